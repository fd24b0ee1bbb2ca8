"""From a table's matrix to a shard. A node imports this, so it loads nothing else of planning."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.arrays import Array
from mirrormesh.problems.shard import Shard
from mirrormesh.tables import Design

_EVERY_ROW = slice(None)


def shard_type(columns: int) -> type[Shard]:
    """Rows are sparse exactly where they are too wide to pool. Only then does a node load SciPy for them."""
    if columns <= MAX_FEATURES:
        return Shard
    from mirrormesh.problems.sparse_shard import SparseShard

    return SparseShard


def shard_of(design: Design, rows: slice | NDArray[np.intp] = _EVERY_ROW) -> Shard:
    weights, offset = (None if part is None else part[rows] for part in (design.weights, design.offset))
    return shard_type(design.features.shape[1])(
        cast(Array, design.features[rows]), design.target[rows], weights, offset
    )
