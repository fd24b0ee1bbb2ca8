"""Stated limits on files and on the matrices made from them."""

from mirrormesh._base.limits import MAX_SPARSE_FEATURES
from mirrormesh.errors import LimitError

MAX_FILE_BYTES = 2 * 2**30
MAX_ROWS = 20_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 250_000_000
MAX_INDEX = MAX_SPARSE_FEATURES
MAX_ENTRIES = 100_000_000
MAX_LINE_CHARACTERS = 2**22
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_WORKBOOK_MEMORY_BYTES = 4 * 2**30
MAX_WORKBOOK_CPU_SECONDS = 600
MAX_LABEL_CHARACTERS = 1_000


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise LimitError(f"the file is over the limit of {MAX_COLUMNS:,} columns; remove unused columns")
    if rows > MAX_ROWS:
        raise LimitError(f"the file is over the limit of {MAX_ROWS:,} rows; split it into site files")
    if rows * columns > MAX_CELLS:
        raise LimitError(
            f"the file is over the limit of {MAX_CELLS:,} cells; remove unused columns, or split it into site files"
        )
