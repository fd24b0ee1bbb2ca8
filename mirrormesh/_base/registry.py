"""Names for the parts that a spec can choose, built in or from installed packages."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Generic, TypeVar, cast

from mirrormesh.errors import SpecError

T = TypeVar("T")


class Registry(Generic[T]):
    """`plug_ins` is an entry-point group and the class that its entries must extend."""

    def __init__(self, field: str, builtin: Mapping[str, T], plug_ins: tuple[str, type] | None = None) -> None:
        self._field = field
        self._known = dict(builtin)
        self._plug_ins = plug_ins

    def names(self) -> list[str]:
        installed = entry_points(group=self._plug_ins[0]).names if self._plug_ins else set()
        return [*self._known, *sorted(installed - self._known.keys())]

    def __getitem__(self, name: str) -> T:
        if name not in self._known:
            self._known[name] = self._load(name)
        return self._known[name]

    def _load(self, name: str) -> T:
        if self._plug_ins is None or name not in self.names():
            hint = ", or install the plug-in on the coordinator and every node" if self._plug_ins else ""
            raise SpecError(f"{self._field}: {name!r} is unknown; choose from {', '.join(self.names())}{hint}")
        group, base = self._plug_ins
        try:
            loaded = entry_points(group=group)[name].load()
        except Exception as error:
            raise SpecError(f"{self._field}: the plug-in {name!r} failed to load: {error!r}") from error
        if not (isinstance(loaded, type) and issubclass(loaded, base)):
            raise SpecError(f"{self._field}: the plug-in {name!r} must be a subclass of {base.__name__}")
        return cast(T, loaded)
