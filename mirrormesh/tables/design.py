"""From a table to its schema, and to the matrix that an encoding asks for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import DataSpec
from mirrormesh.tables import limits
from mirrormesh.tables.indexed import take_indices, used_indices, with_named_columns
from mirrormesh.tables.models import Categories, Column, Design, Encoding, Schema, Sparse, Values
from mirrormesh.tables.names import Names, label_number, listing, number_label, quote
from mirrormesh.tables.table import Table

if TYPE_CHECKING:
    from mirrormesh.tables.objects import Source

_BLOCK_CELLS = 2**18
_SPAN_ROWS = 5_000
_CHANGED = "the file may have changed, so start the run again"


def describe(table: Table, data: DataSpec, *, private: bool = False, min_category_rows: int | None = None) -> Schema:
    """The columns that `data` selects.

    With `private`, no error or warning quotes a cell, no identifier is listed, and a category with few rows is
    refused below `min_category_rows`, or else gets a warning.
    """
    from mirrormesh.tables.rare_values import check_rare_values
    from mirrormesh.tables.selection import select

    def column(name: str, values: Values) -> Column:
        return Column(name=name, categories=values.labels if isinstance(values, Categories) else None)

    selection = select(table, data, private)
    classes = _as_classes(selection.target)
    return Schema(
        target=column(selection.target_name, selection.target),
        classes=None if classes is None else classes.labels,
        features=[column(name, values) for name, values in selection.features.items()],
        rows=selection.rows,
        dropped_rows=selection.dropped_rows,
        indices=None if selection.sparse is None else used_indices(selection.sparse).tolist(),
        units=selection.units,
        left_out=selection.left_out,
        spans_constant=not data.intercept and _spans_constant(list(selection.features.values())),
        warnings=selection.warnings + (check_rare_values(selection, min_category_rows) if private else []),
    )


def encode(
    table: Table, data: DataSpec, encoding: Encoding, *, private: bool = False, min_category_rows: int | None = None
) -> Design:
    """The usable rows of a table whose schema went into `encoding`."""
    from mirrormesh.tables.rare_values import check_rare_values
    from mirrormesh.tables.selection import select

    selection = select(table, data, private, keep=[column.name for column in encoding.columns])
    if min_category_rows is not None:
        check_rare_values(selection, min_category_rows)
    if encoding.indexed and selection.sparse is None:
        raise DataError(f"the run was planned for a LIBSVM file; {_CHANGED}")
    names, held = Names(list(selection.features)), list(selection.features.values())
    columns = []
    for column in encoding.columns:
        found = names.find(column.name)
        if len(found) != 1:
            raise DataError(f"there is no column {quote(column.name)}; {_CHANGED}")
        columns.append(_conform(held[found[0]], column.name, column.categories))
    target = selection.target
    if encoding.classes is not None:
        target = _as_classes(target) or target
    return Design(
        features=_features(selection.rows, encoding, columns, selection.sparse),
        target=_conform(target, encoding.target, encoding.classes).astype(np.float64),
        groups=None if selection.groups is None else selection.groups.codes,
        group_names=[] if selection.groups is None else selection.groups.labels,
        dropped_rows=selection.dropped_rows,
        weights=selection.weights,
        offset=selection.offset,
    )


def encode_features(source: "Source", encoding: Encoding) -> "NDArray[np.float64] | Sparse":
    """The features of new rows: a table, a mapping from column to values, or a list of row mappings.

    In a LIBSVM file, an index that the fit has not seen counts for nothing.
    """
    from mirrormesh.tables.columns import ColumnReader
    from mirrormesh.tables.objects import to_table
    from mirrormesh.tables.selection import Finder

    table = with_named_columns(to_table(source), [column.name for column in encoding.columns])
    if not table.rows:
        return np.empty((0, len(encoding.features)))
    if encoding.indexed and table.sparse is None:
        named = [Column(name=name) for name in encoding.features[-encoding.indexed :]]
        encoding = encoding.model_copy(update={"columns": encoding.columns + named, "indexed": 0})
    finder = Finder(table, private=False)
    every_row = np.ones(table.rows, np.bool_)
    columns: list[NDArray[np.float64] | NDArray[np.intp]] = []
    for column in encoding.columns:
        reader = ColumnReader(table, finder.find("features", column.name), column.name, None, private=False)
        missing = reader.missing(numeric=column.categories is None, verbatim=True)
        if missing.any():
            reader.refuse(missing, "is a missing value", "fill it in, or leave the row out")
        if column.categories is None:
            columns.append(reader.numbers())
            continue
        places = _places(reader.categories(every_row), column.categories)
        if (places < 0).any():
            way_out = f"use one of {listing(column.categories)}"
            reader.refuse(places < 0, "is a category that the fit has not seen", way_out)
        columns.append(places)
    return _features(table.rows, encoding, columns, table.sparse)


def linear_predictor(source: "Source", encoding: Encoding, x: Sequence[float]) -> NDArray[np.float64]:
    """For each new row, its features times `x`, plus its offset and the logarithm of its exposure."""
    from mirrormesh.tables.columns import ColumnReader
    from mirrormesh.tables.objects import to_table
    from mirrormesh.tables.selection import Finder, Modifier, read_modifier, total_offset

    table = to_table(source)

    def read(role: Modifier, name: str | None) -> NDArray[np.float64] | None:
        if name is None or not table.rows:
            return None
        named = with_named_columns(table, [name])
        position = Finder(named, private=False).find(role, name)
        return read_modifier(ColumnReader(named, position, name, None, private=False), role, "error")

    offset = total_offset(read("offset", encoding.offset), read("exposure", encoding.exposure))
    eta: NDArray[np.float64] = encode_features(table, encoding) @ np.array(x, np.float64)
    return eta if offset is None else eta + offset


def _spans_constant(columns: Sequence[Values]) -> bool:
    """Whether, beside categories, the numbers hold an intercept already: a column of ones, or shares of a whole."""
    numeric = [values for values in columns if not isinstance(values, Categories)]
    if len(numeric) in (0, len(columns)) or len(numeric) > MAX_FEATURES:
        return False
    sample = np.column_stack([values[:: 1 + len(values) // _SPAN_ROWS] for values in numeric])
    scales = np.maximum(np.abs(sample).max(axis=0), np.finfo(float).tiny)
    factors = np.linalg.lstsq(sample / scales, np.ones(len(sample)))[0] / scales
    with np.errstate(all="ignore"):
        return bool(np.allclose(sum(f * values for f, values in zip(factors, numeric, strict=True)), 1, 0, 1e-9))


def _as_classes(target: Values) -> Categories | None:
    """A target as its one or two values, or None if it has more."""
    if isinstance(target, Categories):
        return target
    low, high = float(target.min()), float(target.max())
    if ((target != low) & (target != high)).any():
        return None
    return Categories([number_label(value) for value in sorted({low, high})], (target > low).astype(np.intp))


def _places(values: Categories, known: Sequence[str]) -> NDArray[np.intp]:
    """Each row's place among the known categories, or -1. The number 501 finds a label 00501."""
    by_label = {label: place for place, label in enumerate(known)}
    by_value: dict[float, int] = {}
    for place, label in enumerate(known):
        if (value := label_number(label)) is not None:
            by_value[value] = -1 if value in by_value else place

    def find(label: str) -> int:
        value = label_number(label)
        exact = value is not None and abs(value) < 2**53
        return by_label.get(label, by_value.get(float(label), -1) if exact else -1)

    return np.array([find(label) for label in values.labels], np.intp)[values.codes]


def _conform(values: Values, name: str, known: list[str] | None) -> NDArray[np.float64] | NDArray[np.intp]:
    if known is None and not isinstance(values, Categories):
        return values
    if known is not None and isinstance(values, Categories) and (places := _places(values, known)).min() >= 0:
        return places
    raise DataError(f"column {quote(name)} holds values that the run was not planned for; {_CHANGED}")


def _features(
    rows: int, encoding: Encoding, columns: Sequence[NDArray[np.float64] | NDArray[np.intp]], sparse: "Sparse | None"
) -> "NDArray[np.float64] | Sparse":
    width = len(encoding.features)
    named = width - encoding.indexed
    indexed = None
    if sparse is not None and encoding.indexed:
        indexed = take_indices(sparse, np.array(encoding.features[named:], np.intp))
    if width > MAX_FEATURES:
        return _sparse_matrix(rows, encoding, columns, indexed)
    matrix = _matrix(rows, width, encoding, columns)
    if indexed is not None:
        matrix[:, named:] = indexed.toarray()
    return matrix


def _sparse_matrix(
    rows: int, encoding: Encoding, columns: Sequence[NDArray[np.float64] | NDArray[np.intp]], indexed: "Sparse | None"
) -> "Sparse":
    """Each named column gives a row one entry, which is 0 for a baseline and is then dropped."""
    from scipy.sparse import csr_array, hstack

    position = int(encoding.intercept)
    count = position + len(columns)
    if rows * count > limits.MAX_ENTRIES:
        raise LimitError(
            f"{rows:,} rows of {count:,} columns are over the limit of {limits.MAX_ENTRIES:,} cells for more than "
            f"{MAX_FEATURES:,} features; list fewer data.features, set data.rows, or split the data into site files"
        )
    entries, places = np.ones((rows, count)), np.zeros((rows, count), np.int32)
    for slot, (column, values) in enumerate(zip(encoding.columns, columns, strict=True), position):
        if column.categories is None:
            entries[:, slot], places[:, slot] = values, position
            position += 1
        else:
            first = int(column.name != encoding.without_baseline)
            entries[:, slot], places[:, slot] = values >= first, np.where(values >= first, position + values - first, 0)
            position += len(column.categories) - first
    starts = np.arange(rows + 1, dtype=np.int32) * count
    matrix = csr_array((entries.ravel(), places.ravel(), starts), shape=(rows, position))
    matrix.eliminate_zeros()
    return matrix if indexed is None else hstack([matrix, indexed], format="csr")


def _matrix(
    rows: int, width: int, encoding: Encoding, columns: Sequence[NDArray[np.float64] | NDArray[np.intp]]
) -> NDArray[np.float64]:
    """The intercept and the named columns' features, at the start of a matrix of this width."""
    if rows * width > limits.MAX_CELLS:
        raise LimitError(
            f"{rows:,} rows of {width:,} features are over the limit of {limits.MAX_CELLS:,} cells; "
            "list fewer data.features, set data.rows, or split the data into site files"
        )
    matrix = np.empty((rows, width))
    # Columns go into a row-major matrix one block of rows at a time, while that block is in the cache.
    step = max(1, _BLOCK_CELLS // width)
    for start in range(0, rows, step):
        block = matrix[start : start + step]
        position = int(encoding.intercept)
        block[:, :position] = 1
        for column, values in zip(encoding.columns, columns, strict=True):
            part = values[start : start + step, np.newaxis]
            if column.categories is not None:
                part = part == np.arange(int(column.name != encoding.without_baseline), len(column.categories))
            block[:, position : position + part.shape[1]] = part
            position += part.shape[1]
    return matrix
