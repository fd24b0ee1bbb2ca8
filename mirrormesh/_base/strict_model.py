"""The base of every model that users send."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict


class Strict(BaseModel):
    """Immutable, and refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def given(self) -> dict[str, Any]:
        """As JSON: the fields that were set, and tags such as a fault's `kind`, which have one possible value."""
        fields = self.model_dump(mode="json", exclude_unset=True)
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if get_origin(field.annotation) is Literal and len(get_args(field.annotation)) == 1:
                fields[name] = value
            elif name in fields and isinstance(value, Strict):
                fields[name] = value.given()
            elif name in fields and isinstance(value, list) and all(isinstance(part, Strict) for part in value):
                fields[name] = [part.given() for part in value]
        return fields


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
