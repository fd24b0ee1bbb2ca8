"""The columns and rows that a run uses, read and checked."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mirrormesh._base.limits import MAX_AGENTS, MAX_FEATURES
from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import DataSpec, SplitBy
from mirrormesh.tables.columns import ColumnReader
from mirrormesh.tables.identifiers import identifier_warning, only_numbers_rows
from mirrormesh.tables.indexed import with_named_columns
from mirrormesh.tables.models import Categories, Sparse, Values
from mirrormesh.tables.names import Names, quote
from mirrormesh.tables.numerals import Floats, Mask
from mirrormesh.tables.table import Table

Role = Literal["target", "feature", "split"]
Modifier = Literal["weights", "offset", "exposure"]

_INDEX_NAME = re.compile(r"|Unnamed: 0")


@dataclass(frozen=True, eq=False)
class Selection:
    target_name: str
    target: Values
    features: dict[str, Values]
    groups: Categories | None
    rows: int
    dropped_rows: int
    modifiers: dict[str, Floats] = field(default_factory=dict)
    """The weights, offset and exposure as they are written, by column."""
    weights: Floats | None = None
    offset: Floats | None = None
    sparse: "Sparse | None" = None
    units: dict[str, str] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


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
        self._indexed = table.sparse is not None
        self.secret = private and not table.header_certain

    def find(self, field: str, name: str) -> int:
        # NumPy writes a header as a comment, so the first name has a # before it.
        found = self._names.find(name) or [0] * (0 in self._names.find(f"# {name}"))
        if len(found) > 1:
            raise DataError(
                f"{field}: columns {found[0] + 1} and {found[1] + 1} are both named {quote(name)}; "
                "rename one, or leave them out of data.features"
            )
        if not found:
            way_out = "check its spelling" if self.secret else self._names.suggest(name)
            if self._indexed:
                way_out = "a LIBSVM file has 'label', and a column named by each index"
            elif len(self.columns) == 1:
                way_out = f"the file reads as one column, so check the delimiter option; {way_out}"
            raise DataError(f"{field}: there is no column {quote(name)}; {way_out}")
        return found[0]


def select(table: Table, data: DataSpec, private: bool, keep: Collection[str] = ()) -> Selection:
    """The columns in `keep` stay even if they only number the rows. A row of weight 0 is left out."""
    target_name = data.target or table.default_target
    if target_name is None:
        raise DataError("data.target: name the column to predict")
    split_name = data.split.by if isinstance(data.split, SplitBy) else None
    named: dict[Modifier, str | None] = {"weights": data.weights, "offset": data.offset, "exposure": data.exposure}
    table = with_named_columns(
        table, [target_name, split_name, *named.values(), *data.categorical, *(data.features or ())]
    )
    finder = Finder(table, private)
    target = finder.find("data.target", target_name)
    split = None if split_name is None else finder.find("data.split.by", split_name)
    modifiers = {role: finder.find(f"data.{role}", name) for role, name in named.items() if name is not None}
    if clash := [role for role, position in modifiers.items() if position == target]:
        raise DataError(f"data.{clash[0]}: {quote(finder.columns[target])} is the target; name another column")
    listed = {finder.find("data.categorical", name) for name in data.categorical}
    features = _feature_positions(table, data, finder, target, {split, *modifiers.values()})
    left_out = [] if data.features is not None else _row_numbering(table, set(features) - listed, keep)
    _check_totals(table, data)

    def reader(position: int) -> ColumnReader:
        return ColumnReader(table, position, finder.columns[position], data.rows, private)

    def use(position: int, role: Role) -> _Used:
        categorical = position in listed or table.cells[position].declared == "categories"
        return _read(reader(position), role, role != "target" and categorical, data)

    used = [use(target, "target"), *(use(position, "feature") for position in features if position not in left_out)]
    by = None if split is None else use(split, "split")
    extra = {role: read_modifier(reader(position), role, data.missing) for role, position in modifiers.items()}
    usable = _usable_rows([*used, *([by] if by else [])], list(extra.values()))
    dropped_rows = int((~usable).sum())
    if "weights" in extra and not (usable := usable & (extra["weights"] > 0)).any():
        raise DataError("data.weights: every usable row has the weight 0; name another column")
    extra = {role: values[usable] for role, values in extra.items()}
    values = {column.reader.name: _values(column, usable, private) for column in used[1:]}
    numeric = [(c.reader, c.numbers) for c in used if c.numbers is not None]
    numeric += [(r, r.numbers()) for r in map(reader, modifiers.values())]
    doubts = [
        identifier_warning(name, column, name == finder.columns[0] and len(values) > 1)
        for name, column in values.items()
        if data.features is None and not isinstance(column, Categories)
    ]
    return Selection(
        target_name=used[0].reader.name,
        target=_values(used[0], usable, private),
        features=values,
        groups=None if by is None else _categories(by, usable, private),
        rows=int(usable.sum()),
        dropped_rows=dropped_rows,
        modifiers={finder.columns[modifiers[role]]: column for role, column in extra.items()},
        weights=extra.get("weights"),
        offset=total_offset(extra.get("offset"), extra.get("exposure")),
        sparse=None if table.sparse is None or data.features is not None else table.sparse[np.flatnonzero(usable)],
        units={column.name: unit for column, numbers in numeric if (unit := column.unit(numbers))},
        left_out=[finder.columns[position] for position in left_out],
        warnings=[*table.warnings, *filter(None, doubts)],
    )


def read_modifier(reader: ColumnReader, role: Modifier, missing: Literal["error", "drop"]) -> Floats:
    """A column of weights, offsets or exposures, with NaN where one is missing."""
    values = reader.numbers()
    if (gaps := np.isnan(values)).all() or (gaps.any() and missing == "error"):
        reader.refuse(gaps, "is a missing value", f"fill it in, or leave the row out, as data.{role} needs a number")
    if role == "weights" and (values < 0).any():
        reader.refuse(values < 0, "is negative", "a weight is the number of times that its row counts")
    if role == "exposure" and (values <= 0).any():
        reader.refuse(values <= 0, "is not above 0", "an exposure needs a logarithm, so correct or delete the row")
    return values


def total_offset(offset: Floats | None, exposure: Floats | None) -> Floats | None:
    if exposure is None:
        return offset
    return np.log(exposure) if offset is None else np.log(exposure) + offset


def _check_totals(table: Table, data: DataSpec) -> None:
    sound = table.rows - table.suspect_totals
    if table.suspect_totals and (data.rows is None or data.rows > table.rows):
        raise DataError(
            f"row {table.row_numbers[sound]} looks like a total of the rows above; delete it and any subtotals, "
            f"or set data.rows to {sound} to leave it out or to {table.rows} to use it"
        )


def _row_numbering(table: Table, positions: set[int], keep: Collection[str]) -> list[int]:
    kept, names = Names(list(keep)), table.columns

    def numbers_rows(position: int) -> bool:
        return (position == 0 and _is_index(table)) or only_numbers_rows(names[position], table.cells[position])

    return [position for position in sorted(positions) if not kept.find(names[position]) and numbers_rows(position)]


def _feature_positions(table: Table, data: DataSpec, finder: Finder, target: int, others: set[int | None]) -> list[int]:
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
    positions = [position for position in range(len(table.header)) if position != target and position not in others]
    has_index = positions[:1] == [0] and _is_index(table)
    for position in positions[1:] if has_index else positions:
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


def _usable_rows(used: Sequence[_Used], modifiers: Sequence[Floats]) -> Mask:
    usable: Mask = ~np.logical_or.reduce([*(column.missing for column in used), *map(np.isnan, modifiers)])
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
        raise LimitError(f"{subject}, over the limit of {MAX_FEATURES:,} categories; merge rare values")
