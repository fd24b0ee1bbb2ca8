"""Keeps released names working under their old paths, from the table in `old_names`. The core never uses them."""

import functools
import operator
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from mirrormesh._compat.old_names import KEYWORDS, MEMBERS, MODULES, NAMES

_AFFECTED = {*MODULES, *(place.partition(":")[0] for place in (*NAMES, *MEMBERS, *KEYWORDS))}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def old_submodule(package: str, name: str) -> ModuleType:
    if f"{package}.{name}" not in MODULES:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def _load(place: str) -> Any:
    module, _, name = place.partition(":")
    return operator.attrgetter(name)(import_module(module))


def _rows(table: Mapping[str, Any], module: str) -> Iterator[tuple[str, Any]]:
    return ((place.partition(":")[2], row) for place, row in table.items() if place.startswith(f"{module}:"))


def _look_up(module: str, name: str) -> Any:
    if place := NAMES.get(f"{module}:{name}"):
        return _load(place)
    if module in MODULES and name == "__all__":
        held = [*vars(import_module(MODULES[module])), *dict(_rows(NAMES, module))]
        return [name for name in held if not name.startswith("_")]
    if module in MODULES and not name.startswith("__") and not _is_submodule(module, name):
        return getattr(import_module(MODULES[module]), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _is_submodule(module: str, name: str) -> bool:
    """An old module may now be a package, which the import system asks for a name before it loads that submodule."""
    path = vars(sys.modules[module]).get("__path__")
    return path is not None and PathFinder.find_spec(name, path) is not None


class _OldModule(ModuleType):
    """A program that changes a limit, or patches a function and later undoes that, reaches the module that uses it."""

    def __setattr__(self, name: str, value: object) -> None:
        if name.startswith("__"):
            super().__setattr__(name, value)
            return
        module, _, new = NAMES.get(f"{self.__name__}:{name}", f"{MODULES[self.__name__]}:{name}").partition(":")
        home = import_module(module)
        vars(self).setdefault("_originals", {}).setdefault(name, getattr(home, new, None))
        setattr(home, new, value)

    def __delattr__(self, name: str) -> None:
        setattr(self, name, vars(self)["_originals"][name])


class _OldMember:
    def __init__(self, new: str) -> None:
        self._new = new

    def __get__(self, instance: object, owner: type) -> Any:
        if ":" in self._new:
            return _load(self._new).__get__(instance, owner)
        return operator.attrgetter(self._new)(owner if instance is None else instance)

    def __set__(self, instance: object, value: object) -> None:
        if ":" in self._new:
            _load(self._new).__set__(instance, value)
            return
        path, _, name = self._new.rpartition(".")
        setattr(operator.attrgetter(path)(instance) if path else instance, name, value)


def _add_members(kind: Any, members: Mapping[str, str]) -> None:
    for old, new in members.items():
        setattr(kind, old, _OldMember(new))

    def follow_overrides(subclass: Any, /, **options: object) -> None:
        super(kind, subclass).__init_subclass__(**options)
        for old, new in members.items():
            if old in vars(subclass) and new.isidentifier():
                setattr(subclass, new, vars(subclass)[old])

    kind.__init_subclass__ = classmethod(follow_overrides)


def _with_keywords(method: Callable[..., Any], renamed: Mapping[str, str]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(*arguments: object, **keywords: object) -> Any:
        return method(*arguments, **{renamed.get(name, name): value for name, value in keywords.items()})

    return call


def _add_old_names(module: ModuleType) -> None:
    vars(module)["__getattr__"] = functools.partial(_look_up, module.__name__)
    for name, members in _rows(MEMBERS, module.__name__):
        _add_members(getattr(module, name), members)
    for path, renamed in _rows(KEYWORDS, module.__name__):
        name, _, method = path.partition(".")
        kind = getattr(module, name)
        setattr(kind, method, _with_keywords(getattr(kind, method), renamed))


class _Loader:
    """Runs a module's file, if it still has one, and then adds its old names."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return None if self._real else _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if self._real:
            self._real.exec_module(module)
        _add_old_names(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _AFFECTED:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        loader: Any = _Loader(spec.loader)
        spec.loader = loader
        return spec
