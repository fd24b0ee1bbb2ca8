"""Turns a mistake in a plug-in's code into an error that says whose it is, and where."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from mirrormesh.errors import MirrormeshError, SpecError


def describe(error: BaseException) -> str:
    """One line, with the file and line that raised an error that is not one of ours."""
    if isinstance(error, MirrormeshError):
        return str(error)[:1000]
    frames = traceback.extract_tb(error.__traceback__)
    if not frames:
        return repr(error)[:800]
    file = frames[-1].filename.replace("\\", "/").rpartition("/")[2]
    return f"{repr(error)[:800]} at {file}, line {frames[-1].lineno}"


@contextmanager
def blame(what: str) -> Iterator[None]:
    try:
        yield
    except MirrormeshError:
        raise
    except Exception as error:
        raise SpecError(f"{what}: {describe(error)}") from error
