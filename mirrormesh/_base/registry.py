"""Names for the parts that a spec can choose: built in, from installed packages, from files, or from this process."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import entry_points
from typing import Generic, TypeVar, cast

from mirrormesh._base import plugin_folder
from mirrormesh.errors import SpecError

T = TypeVar("T")

IN_PROCESS = "<python>"
"""Stands in place of the file, in the name of a class or function that a Python program put in a spec."""
_in_process: dict[str, object] = {}


def name_for(plug_in: object) -> str:
    """A name by which every registry of this process finds this class or function."""
    name = first = f"{IN_PROCESS}:{getattr(plug_in, '__name__', type(plug_in).__name__)}"
    count = 1
    while _in_process.setdefault(name, plug_in) is not plug_in:
        count += 1
        name = f"{first}-{count}"
    return name


def file_of(name: str) -> str | None:
    """The file in the plug-in folder that this name points to, if any."""
    file, colon, _ = name.partition(":")
    return file.removesuffix(".py") if colon and file != IN_PROCESS else None


class Registry(Generic[T]):
    """`plug_ins` is an entry-point group, and the class that entries extend or the arguments that they take."""

    def __init__(
        self, field: str, builtin: Mapping[str, T], plug_ins: tuple[str, type | tuple[str, ...]] | None = None
    ) -> None:
        self._field = field
        self.builtin = tuple(builtin)
        self._known = dict(builtin)
        self._plug_ins = plug_ins

    def names(self) -> list[str]:
        """A file that fails to load adds none. Naming it gives the cause."""
        names = self._installed()
        for file in plugin_folder.files() if self._plug_ins else ():
            with suppress(SpecError):
                found = plugin_folder.definitions(file).items()
                names += [f"{file}:{name}" for name, value in found if not self._misfit(value)]
        return names

    def __getitem__(self, name: str) -> T:
        if name in self._known:
            return self._known[name]
        if self._plug_ins is None or ":" not in name:
            self._known[name] = self._checked(name, self._from_package(name))
            return self._known[name]
        return self._checked(name, self._from_file(name))

    def _installed(self) -> list[str]:
        installed = entry_points(group=self._plug_ins[0]).names if self._plug_ins else set()
        return [*self._known, *sorted(installed - self._known.keys())]

    def _from_package(self, name: str) -> object:
        if self._plug_ins is None or name not in self._installed():
            hint = "install the plug-in on the coordinator and every node, or name one in a file as file:name"
            choices = [f"choose from {', '.join(self.names())}"] * bool(self.names()) + [hint] * bool(self._plug_ins)
            raise SpecError(f"{self._field}: {name!r} is unknown; {', or '.join(choices)}")
        try:
            return entry_points(group=self._plug_ins[0])[name].load()
        except Exception as error:
            raise SpecError(f"{self._field}: the plug-in {name!r} failed to load: {error!r}") from error

    def _from_file(self, name: str) -> object:
        if (file := file_of(name)) is None:
            if name not in _in_process:
                raise SpecError(
                    f"{self._field}: {name!r} exists only in the program that made the spec, as code is never sent; "
                    "put it in a file in the plug-in folder, and name it as file:name"
                )
            return _in_process[name]
        try:
            found = plugin_folder.definitions(file)
        except SpecError as error:
            raise SpecError(f"{self._field}: {error}") from error
        if (wanted := name.partition(":")[2]) not in found:
            fitting = ", ".join(other for other, value in found.items() if not self._misfit(value)) or "none"
            raise SpecError(f"{self._field}: {file}.py does not define {wanted!r}; of this kind it defines {fitting}")
        return found[wanted]

    def _checked(self, name: str, loaded: object) -> T:
        if misfit := self._misfit(loaded):
            raise SpecError(f"{self._field}: the plug-in {name!r} must be {misfit}")
        return cast(T, loaded)

    def _misfit(self, loaded: object) -> str | None:
        """What it should have been, if it is not."""
        assert self._plug_ins is not None
        kind = self._plug_ins[1]
        if isinstance(kind, type):
            return None if isinstance(loaded, type) and issubclass(loaded, kind) else f"a subclass of {kind.__name__}"
        with suppress(TypeError, ValueError):
            if callable(loaded) and inspect.signature(loaded).bind(*kind):
                return None
        return f"a function of ({', '.join(kind)})"
