"""The local files that a study's cells name as their data."""

import hashlib
from functools import lru_cache
from pathlib import Path

from mirrormesh.planning.datasets import BUILTIN
from mirrormesh.spec import Spec


def data_file(spec: Spec) -> Path | None:
    name = spec.data.dataset
    return Path(name) if name is not None and name not in BUILTIN and Path(name).is_file() else None


def digest(file: Path) -> str:
    facts = file.stat()
    return _digest(file.absolute(), facts.st_mtime_ns, facts.st_size)


@lru_cache
def _digest(file: Path, modified_ns: int, size: int) -> str:
    """The time and the size are arguments so that a changed file is read again."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
