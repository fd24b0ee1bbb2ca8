"""The columns of a LIBSVM file, which are named by their index and stay in one sparse matrix."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mirrormesh.tables import limits
from mirrormesh.tables.table import Table

if TYPE_CHECKING:
    from mirrormesh.tables.models import Sparse

_INDEX = re.compile(r"0|[1-9][0-9]{0,8}")


def used_indices(matrix: "Sparse") -> NDArray[np.intp]:
    return np.flatnonzero(np.bincount(matrix.indices))


def column_names(table: Table, most: int) -> tuple[list[str], int]:
    """The first names of all of a table's columns, and how many there are."""
    indices = np.empty(0, np.intp) if table.sparse is None else used_indices(table.sparse)
    return [*table.columns, *map(str, indices[:most].tolist())][:most], len(table.header) + len(indices)


def with_named_columns(table: Table, names: Iterable[str | None]) -> Table:
    """The table with each named index moved out of its sparse matrix, to be a column like any other."""
    from mirrormesh.tables.cells import from_numbers

    wanted = sorted({int(name) for name in names if name is not None and _INDEX.fullmatch(name)})
    if table.sparse is None or not wanted:
        return table
    limits.check_shape(table.rows, len(wanted))
    columns = take_indices(table.sparse, np.array(wanted)).T.toarray()
    rest = table.sparse.copy()
    rest.data[np.isin(rest.indices, wanted)] = 0
    rest.eliminate_zeros()
    header, cells = (*table.header, *map(str, wanted)), (*table.cells, *map(from_numbers, columns))
    return replace(table, header=header, cells=cells, sparse=rest)


def take_indices(matrix: "Sparse", indices: NDArray[np.intp]) -> "Sparse":
    """These columns, which are in rising order. One beyond the matrix's last is all 0."""
    from scipy.sparse import csr_array

    places = np.full(matrix.shape[1], -1, np.int32)
    within = indices[indices < len(places)]
    places[within] = np.arange(len(within))
    columns = places[matrix.indices]
    kept = columns >= 0
    starts = np.concatenate([[0], np.cumsum(kept)])[matrix.indptr].astype(np.int32)
    return csr_array((matrix.data[kept], columns[kept], starts), shape=(matrix.shape[0], len(indices)))
