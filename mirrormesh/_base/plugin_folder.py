"""The folder of plug-in files, whose contents a spec names as `file:name`."""

import hashlib
import os
import re
import sys
import threading
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from mirrormesh._base.plugin_errors import describe
from mirrormesh.errors import SpecError, StartupError

VARIABLE = "MIRRORMESH_PLUGINS"
_STEM = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")

_modules: dict[str, tuple[str, ModuleType]] = {}
"""By file: the digest of the text that was run, and the module that it made."""
_lock = threading.RLock()


def use_folder(folder: str | os.PathLike[str] | None) -> None:
    """For this process and those that it starts. None changes nothing."""
    if folder is not None:
        if not Path(folder).is_dir():
            raise StartupError(f"--plugins {folder} is not a folder")
        os.environ[VARIABLE] = str(Path(folder).resolve())


def files() -> list[str]:
    """Without their `.py`."""
    folder = os.environ.get(VARIABLE)
    return sorted(path.stem for path in Path(folder).glob("*.py") if _STEM.fullmatch(path.stem)) if folder else []


def _read(file: str) -> tuple[Path, bytes]:
    if not (given := os.environ.get(VARIABLE)):
        raise SpecError(f"there is no plug-in folder to look for {file!r} in; give --plugins DIR or set {VARIABLE}")
    folder = Path(given).resolve()
    if not folder.is_dir():
        raise SpecError(f"{VARIABLE} does not name a folder")
    known = files()
    if file not in known or not (path := (folder / f"{file}.py").resolve()).is_relative_to(folder):
        others = ", ".join(f"{name}.py" for name in known[:20] if name != file) or "none"
        raise SpecError(f"there is no file {file + '.py'!r} inside the plug-in folder; its other files are: {others}")
    try:
        return path, path.read_bytes()
    except OSError as error:
        raise SpecError(f"the plug-in file {file}.py cannot be read: {error.strerror}") from None


def _digest(source: bytes) -> str:
    """Line ends do not count, as git changes them between systems."""
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:16]


def digest(file: str) -> str:
    return _digest(_read(file)[1])


def definitions(file: str) -> dict[str, object]:
    """The public classes and functions that the file itself defines, and not those that it imports.

    A file that has changed is run again.
    """
    path, source = _read(file)
    with _lock:
        if file not in _modules or _modules[file][0] != _digest(source):
            _modules[file] = (_digest(source), _run(file, path, source))
        module = _modules[file][1]
    return {
        name: value
        for name, value in vars(module).items()
        if callable(value) and not name.startswith("_") and getattr(value, "__module__", None) == module.__name__
    }


def _run(file: str, path: Path, source: bytes) -> ModuleType:
    """From the very bytes that were digested. Python's own loader would read again, or use stale bytecode."""
    spec = spec_from_file_location(f"mirrormesh_plugin_{file}", path)
    assert spec is not None, "a .py file has a loader"
    module = sys.modules[spec.name] = module_from_spec(spec)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except SyntaxError as error:
        raise SpecError(f"the plug-in file {file}.py failed to load: {error.msg}, line {error.lineno}") from error
    except (Exception, SystemExit) as error:
        raise SpecError(f"the plug-in file {file}.py failed to load: {describe(error)}") from error
    return module
