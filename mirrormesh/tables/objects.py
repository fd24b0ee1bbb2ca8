"""A table from Python objects."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mirrormesh.errors import DataError
from mirrormesh.tables.cells import Cells, from_array, from_values
from mirrormesh.tables.names import quote, tidy
from mirrormesh.tables.table import Table


@runtime_checkable
class Columns(Protocol):
    """A mapping from column to values, or a pandas DataFrame."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


Source = Table | Columns | Iterable[Mapping[str, Any]]

_SHAPES = "give a table, a mapping from column names to values, or a list of mappings, one for each row"


def to_table(source: Source) -> Table:
    if isinstance(source, Table):
        return source
    columns = source.items() if isinstance(source, Columns) else _transpose(source)
    named = [(tidy(str(name)), _cells(values)) for name, values in columns]
    rows = len(named[0][1]) if named else 0
    for name, cells in named:
        if len(cells) != rows:
            raise DataError(
                f"column {quote(name)} has {len(cells)} values, but column {quote(named[0][0])} has {rows}; "
                "give every column one value for each row"
            )
    return Table(tuple(name for name, _ in named), tuple(cells for _, cells in named), np.arange(1, rows + 1))


def _transpose(source: object) -> list[tuple[Any, list[Any]]]:
    rows: list[Any] = list(source) if isinstance(source, Iterable) else [source]
    if not all(isinstance(row, Mapping) for row in rows):
        raise DataError(f"the rows have no column names; {_SHAPES}")
    names = dict.fromkeys(name for row in rows for name in row) or [""]
    return [(name, [row.get(name) for row in rows]) for name in names]


def _cells(values: object) -> Cells:
    if isinstance(values, Mapping):
        raise DataError(f"a column holds a mapping in place of its values; {_SHAPES}")
    if hasattr(values, "__array__"):
        return from_array(np.atleast_1d(np.asarray(values)))
    return from_values(list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values])
