"""Parquet files."""

from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyarrow as pa

from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import limits
from mirrormesh.tables.body import typed_table
from mirrormesh.tables.cells import Cells, concatenate, from_array, from_values, unreadable
from mirrormesh.tables.table import Table

_BATCH_CELLS = 2**22


def is_parquet(path: Path, start: bytes) -> bool:
    return start.startswith(b"PAR1\x15")


def read_parquet(path: Path, options: ReadOptions) -> Table:
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            about = pq.read_metadata(file)
            schema = about.schema.to_arrow_schema()
            limits.check_shape(about.num_rows, about.num_columns)
            _check_size(sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
            # Text stays coded, as one long text repeated in every row would fill the memory.
            texts = [field.name for field in schema if _is_text(field.type)]
            reader = pq.ParquetFile(file, metadata=about, read_dictionary=texts)
            kinds = [_other_content(field.type) for field in schema]
            wanted = [field.name for field, kind in zip(schema, kinds, strict=True) if kind is None]
            parts: dict[str, list[Cells]] = {name: [from_values([])] for name in wanted}
            if len(parts) < len(wanted):
                raise DataError("two columns of the Parquet file have the same name; rename one")
            rows = max(1, _BATCH_CELLS // max(1, len(wanted)))
            for batch in reader.iter_batches(rows, columns=wanted, use_threads=False):
                for name in wanted:
                    parts[name].append(_cells(batch.column(name)))
    except (pa.ArrowException, OSError, ValueError):
        raise DataError("the file is a damaged or encrypted Parquet file; write it again") from None

    def column(field: "pa.Field[Any]", kind: str | None) -> Cells:
        if kind is not None:
            return unreadable(about.num_rows, kind)
        cells = concatenate(parts.pop(field.name))
        return replace(cells, declared="categories") if pa.types.is_dictionary(field.type) else cells

    return typed_table([(f.name, column(f, kind)) for f, kind in zip(schema, kinds, strict=True)], options.decimal)


def _check_size(size: int) -> None:
    if size > limits.MAX_UNPACKED_BYTES:
        raise LimitError(
            f"the file unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES:,} bytes; remove unused columns"
        )


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)


def _other_content(kind: pa.DataType) -> str | None:
    """What a column holds, if that is neither numbers nor text."""
    if isinstance(kind, pa.DictionaryType):
        return _other_content(kind.value_type)
    if pa.types.is_temporal(kind):
        return "durations" if pa.types.is_duration(kind) else "dates or times"
    plain = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean, pa.types.is_null)
    return None if _is_text(kind) or any(test(kind) for test in plain) else "lists, records or bytes"


def _cells(values: "pa.Array[Any]") -> Cells:
    if isinstance(values, pa.DictionaryArray):
        labels = from_values([*values.dictionary.to_pylist(), None])
        return labels.take(np.asarray(cast(Any, values.indices).cast(pa.int64()).fill_null(len(labels) - 1)))
    if pa.types.is_floating(values.type) or (pa.types.is_integer(values.type) and not values.null_count):
        return from_array(values.to_numpy(zero_copy_only=False))
    return from_values(values.to_pylist())
