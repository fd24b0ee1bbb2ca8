"""Rows with more columns than can be pooled, in compressed sparse row form."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from mirrormesh.errors import DataError
from mirrormesh.problems.shard import Shard


@dataclass(frozen=True)
class SparseShard(Shard):
    features: Any

    def __post_init__(self) -> None:
        rows = csr_array(self.features, dtype=np.float64)
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        object.__setattr__(self, "features", rows)

    def _feature_parts(self) -> list[memoryview]:
        """Each row's end as int64, the entries as float64, and their columns as int32, padded to 8 bytes."""
        rows = self.features
        columns = np.append(rows.indices, [0] * (rows.nnz % 2))
        parts = ((rows.indptr[1:], "<i8"), (rows.data, "<f8"), (columns, "<i4"))
        return [np.ascontiguousarray(part, kind).data for part, kind in parts]

    def compressed(self) -> Self:
        """Its triangular factor would be dense."""
        return self

    @classmethod
    def from_bytes(cls, raw: bytes | bytearray, columns: int, rows: int | None = None) -> Self:
        damaged = DataError(f"shard: {len(raw)} bytes are not {rows} sparse rows of {columns} features and a target")
        if not rows or rows < 0 or len(raw) < 16 * rows:
            raise damaged
        ends = np.append(0, np.frombuffer(raw, "<i8", rows))
        entries = int(ends[-1])
        tail = 8 * rows + 12 * entries + 4 * (entries % 2)
        if (np.diff(ends) < 0).any() or (ends < 0).any() or len(raw) - tail not in (8 * rows, 24 * rows):
            raise damaged
        values = np.frombuffer(raw, "<f8", entries, 8 * rows)
        places = np.frombuffer(raw, "<i4", entries, 8 * (rows + entries))
        vectors = np.frombuffer(raw, "<f8", offset=tail).reshape(-1, rows)
        if places.min(initial=0) < 0 or places.max(initial=0) >= columns:
            raise damaged
        if not (np.isfinite(values).all() and np.isfinite(vectors).all()):
            raise DataError("shard: some values are not finite")
        return cls(csr_array((values, places, ends.astype(np.int32)), shape=(rows, columns)), *vectors)
