"""The base of every model that users send."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict


class Strict(BaseModel):
    """Immutable, and refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def explain(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's errors as one line that names each field."""
    causes: dict[str, list[str]] = {}
    for error in errors:
        field = ".".join(str(part) for part in error["loc"] if part != "body") or "body"
        cause = error["msg"].removeprefix("Value error, ")
        if error["type"] == "extra_forbidden":
            cause = "unknown field; check its spelling or remove it"
        causes.setdefault(field, []).append(cause)
    lines = [f"{field}: {', or '.join(found)}" for field, found in causes.items()]
    return "; ".join(lines[:10]).encode(errors="backslashreplace").decode()
