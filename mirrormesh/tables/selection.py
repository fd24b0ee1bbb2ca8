"""The columns and rows that a run uses, read and checked."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mirrormesh._base.limits import MAX_AGENTS, MAX_FEATURES
from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import DataSpec, SplitBy
from mirrormesh.tables.columns import ColumnReader
from mirrormesh.tables.models import Categories, Values
from mirrormesh.tables.names import Names, quote
from mirrormesh.tables.numerals import Floats, Mask
from mirrormesh.tables.table import Table

Role = Literal["target", "feature", "split"]

_INDEX_NAME = re.compile(r"|Unnamed: 0")


@dataclass(frozen=True, eq=False)
class Selection:
    target_name: str
    target: Values
    features: dict[str, Values]
    groups: Categories | None
    rows: int
    dropped_rows: int


@dataclass(frozen=True, eq=False)
class _Used:
    reader: ColumnReader
    role: Role
    listed: bool
    numbers: Floats | None
    missing: Mask


class Finder:
    """Finds a table's columns by name."""

    def __init__(self, table: Table, private: bool) -> None:
        self.columns = table.columns
        self._names = Names(self.columns)
        self.secret = private and not table.header_certain

    def find(self, field: str, name: str) -> int:
        found = self._names.find(name)
        if len(found) > 1:
            raise DataError(
                f"{field}: columns {found[0] + 1} and {found[1] + 1} are both named {quote(name)}; "
                "rename one, or leave them out of data.features"
            )
        if not found:
            way_out = "check its spelling" if self.secret else self._names.suggest(name)
            if len(self.columns) == 1:
                way_out = f"the file reads as one column, so check the delimiter option; {way_out}"
            raise DataError(f"{field}: there is no column {quote(name)}; {way_out}")
        return found[0]


def select(table: Table, data: DataSpec, private: bool) -> Selection:
    finder = Finder(table, private)
    if data.target is None:
        raise DataError("data.target: name the column to predict")
    target = finder.find("data.target", data.target)
    split = finder.find("data.split.by", data.split.by) if isinstance(data.split, SplitBy) else None
    listed = {finder.find("data.categorical", name) for name in data.categorical}
    features = _feature_positions(table, data, finder, target, split)
    sound = table.rows - table.suspect_totals
    if table.suspect_totals and (data.rows is None or data.rows > table.rows):
        raise DataError(
            f"row {table.row_numbers[sound]} looks like a total of the rows above; delete it and any subtotals, "
            f"or set data.rows to {sound} to leave it out or to {table.rows} to use it"
        )

    def use(position: int, role: Role) -> _Used:
        reader = ColumnReader(table, position, finder.columns[position], data.rows, private)
        return _read(reader, role, role != "target" and position in listed, data)

    used = [use(target, "target"), *(use(position, "feature") for position in features)]
    by = None if split is None else use(split, "split")
    usable = _usable_rows(used if by is None else [*used, by])
    rows = int(usable.sum())
    return Selection(
        target_name=used[0].reader.name,
        target=_values(used[0], usable, private),
        features={column.reader.name: _values(column, usable, private) for column in used[1:]},
        groups=None if by is None else _categories(by, usable, private),
        rows=rows,
        dropped_rows=len(usable) - rows,
    )


def _feature_positions(table: Table, data: DataSpec, finder: Finder, target: int, split: int | None) -> list[int]:
    if data.features is not None:
        positions = [finder.find("data.features", name) for name in data.features]
        if target in positions:
            raise DataError(f"data.features: {quote(finder.columns[target])} is the target; remove it")
        if len(set(positions)) < len(positions):
            twice = next(position for position in positions if positions.count(position) > 1)
            raise DataError(f"data.features: {quote(finder.columns[twice])} is listed twice; remove one")
        return positions
    if finder.secret:
        raise DataError(
            "data.features: list the columns; the file's header could be a row of data, "
            "so the site does not reveal its names"
        )
    positions = [position for position in range(len(table.header)) if position not in (target, split)]
    if positions[:1] == [0] and _is_index(table):
        del positions[0]
    for position in positions:
        name = finder.columns[position]
        if not table.header[position]:
            raise DataError(f"{name} has values but no name; name it, or give data.features, where it is {quote(name)}")
        finder.find("data.features", name)
    return positions


def _is_index(table: Table) -> bool:
    """An unnamed first column that labels the rows, as pandas and R write one."""
    if not _INDEX_NAME.fullmatch(table.header[0]):
        return False
    stored = table.cells[0].stored
    return not (stored > np.floor(stored)).any()


def _read(reader: ColumnReader, role: Role, listed: bool, data: DataSpec) -> _Used:
    numeric = role != "split" and not listed and reader.is_numeric()
    as_categories = ", or list the column in data.categorical to use its values as categories"
    numbers = reader.numbers(as_categories if role == "feature" else "") if numeric else None
    missing = reader.missing(numeric=numeric, verbatim=listed)
    if missing.all():
        raise DataError(
            f"column {quote(reader.name)} has no values; fill it in (a workbook's formulas count once "
            "a spreadsheet has saved their results), or leave it out of data.features"
        )
    if not numeric and not listed and role != "split" and (content := reader.resemblance()):
        way_out = f", leave it out of data.features{as_categories}" if role == "feature" else ""
        raise DataError(f"column {quote(reader.name)} holds {content}; write them as plain numbers{way_out}")
    if missing.any() and data.missing == "error":
        way_out = 'fill it in, or set data.missing to "drop" to leave such rows out'
        if not numeric and role != "target" and not reader.missing(numeric=False, verbatim=True).any():
            way_out += as_categories
        reader.refuse(missing, "is a missing value", way_out)
    return _Used(reader, role, listed, numbers, missing)


def _usable_rows(used: Sequence[_Used]) -> Mask:
    usable: Mask = ~np.logical_or.reduce([column.missing for column in used])
    if not usable.any():
        worst = max(used, key=lambda column: int(column.missing.sum()))
        raise DataError(
            f"every row has a missing value, most of them in column {quote(worst.reader.name)}; "
            "fill it in, or leave it out of data.features"
        )
    return usable


def _values(column: _Used, usable: Mask, private: bool) -> Values:
    if column.numbers is None:
        return _categories(column, usable, private)
    return column.numbers if usable.all() else column.numbers[usable]


def _categories(column: _Used, usable: Mask, private: bool) -> Categories:
    name = quote(column.reader.name)
    count, rows = column.reader.count_values(usable), int(usable.sum())
    if column.role == "split" and count > MAX_AGENTS:
        raise LimitError(
            f"data.split.by: column {name} has {count:,} values, over the limit of {MAX_AGENTS:,} agents; "
            "split by a column with fewer"
        )
    if column.role == "feature":
        _refuse_identifier(name, count, rows, column.listed, private)
    if column.role == "target":
        # Two classes can have a few more spellings than two: TRUE, True and true.
        categories = column.reader.categories(usable) if count <= MAX_FEATURES else None
        if categories is None or len(categories.labels) > 2:
            raise DataError(
                f"data.target: column {name} holds text with {count:,} different values; "
                "a target holds numbers or, for logistic loss, two values"
            )
        return categories
    return column.reader.categories(usable)


def _refuse_identifier(name: str, count: int, rows: int, listed: bool, private: bool) -> None:
    subject = f"column {name} has {count:,} different values in {rows:,} rows"
    if private:
        identifies = count > max(2, rows / 2)
    else:
        identifies = not listed and (count > max(20, rows / 2) or count == rows > 4)
    if identifies or (count > MAX_FEATURES and not listed):
        way_out = "" if private or count > MAX_FEATURES else ", or list it in data.categorical"
        raise DataError(f"{subject}, like an identifier or free text; leave it out of data.features{way_out}")
    if count > MAX_FEATURES:
        raise LimitError(f"{subject}, over the limit of {MAX_FEATURES:,} features; merge rare values")
