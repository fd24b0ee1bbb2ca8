"""Finds the row of column names among titles and export details."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mirrormesh.errors import DataError
from mirrormesh.tables import limits
from mirrormesh.tables.names import tidy
from mirrormesh.tables.numerals import is_gap, parse_numerals, to_texts

SAMPLE_ROWS = 200
_SPARE_COLUMNS = 20
_YEAR = re.compile(r"(1[89]|2[01])\d\d")
_PREAMBLE = re.compile(r"#(?![A-Z/0]+[!?]?$)|sep=")


@dataclass(frozen=True)
class Header:
    row: int
    """Counted from 1. Without a header, the number of rows above the data."""
    names: tuple[str, ...]
    """Up to the last column worth reading: a spreadsheet may add thousands of empty ones."""
    certain: bool
    """Found without help, and plainly not a row of data."""


def find_header(records: Sequence[Sequence[object]], header_row: int | None) -> Header:
    """The header among a file's first records. `header_row` overrides the search, and 0 says that there is none."""
    sample = [_trimmed(record) for record in records[:SAMPLE_ROWS]]
    if not header_row and not any(sample):
        raise DataError(
            "the file is empty; it needs a row of column names and rows of data"
            if len(records) < SAMPLE_ROWS
            else f"the first {SAMPLE_ROWS} rows are empty; set the header_row option"
        )
    if header_row == 0:
        return _numbered(sample)
    extent = max(map(len, sample), default=0)
    limits.check_shape(0, extent)
    found, certain = _search(sample, extent) if extent else (None, False)
    row = header_row or found
    if row is None:
        raise DataError(
            "no row of column names was found above the first row of numbers; set the header_row option "
            "to 0 if there is none or, if the names are numbers or come further down, to their row"
        )
    names = _trimmed(records[row - 1]) if row <= len(records) else []
    if not names:
        raise DataError(f"header_row: row {row} is empty; give the row of the column names, counted from 1")
    limits.check_shape(0, len(names))
    width = min(len(records[row - 1]), max(extent, len(names)) + _SPARE_COLUMNS)
    return Header(row, (*names, *[""] * (width - len(names))), certain and row == found and extent > 1)


def _numbered(sample: list[list[str]]) -> Header:
    """Names for a file that has none. Comments at its top are passed over."""
    above = next((row for row, cells in enumerate(sample) if cells and not _PREAMBLE.match(cells[0])), len(sample))
    width = max(map(len, sample[above:]), default=1)
    limits.check_shape(0, width)
    return Header(above, tuple(f"column {position}" for position in range(1, width + 1)), certain=True)


def _trimmed(record: Sequence[object]) -> list[str]:
    cells = [tidy(str(cell)) if cell != "" else "" for cell in record]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _search(sample: list[list[str]], extent: int) -> tuple[int | None, bool]:
    """The row with the most distinct words above the first row of numbers, and whether it is unlike data."""
    texts = to_texts([cell for row in sample for cell in (*row, *[""] * (extent - len(row)))])
    filled = np.array([[bool(cell) for cell in row] + [False] * (extent - len(row)) for row in sample])
    number = parse_numerals(texts).valid.reshape(filled.shape)
    word = ~number & ~is_gap(texts).reshape(filled.shape)

    rows = np.flatnonzero(filled.sum(axis=1) >= min(2, filled.sum(axis=1).max()))
    body = rows[len(rows) // 2 :]
    used = filled[body].mean(axis=0) >= min(0.5, filled[body].mean(axis=0).max())
    numeric = number[body].sum(axis=0) >= np.maximum(1, word[body].sum(axis=0))
    wide = filled[:, used].sum(axis=1) > used.sum() / 2
    if not numeric.any():
        first = int(rows[wide[rows].argmax()])
        below = {cell for row in sample[first + 1 :] for cell in enumerate(row) if cell[1]}
        return first + 1, below.isdisjoint(enumerate(sample[first]))

    # A label and a number, such as "Rows: 300", are a detail of the export if the table is wider.
    is_data = wide & (filled.sum(axis=1) >= min(3, used.sum()))
    is_data &= number[:, numeric].any(axis=1) & ~word[:, numeric].any(axis=1)
    end = int(is_data.argmax()) if is_data.any() else len(sample)
    candidates = [row for row in range(end) if word[row, numeric].any()]

    def merit(row: int) -> tuple[int, int, int]:
        words = {sample[row][column] for column in np.flatnonzero(word[row] & (used | numeric))}
        # Among equals, take the first after an empty row: details come above it, and units below.
        return len(words) if wide[row] or len(words) > 1 else 0, int((~filled[:row].any(axis=1)).sum()), -row

    if not candidates:
        return (end + 1 if _names_years(sample[end:], np.flatnonzero(numeric).tolist()) else None), False
    best = max(candidates, key=merit)
    return best + 1, bool(word[best, numeric].sum() > number[best, numeric].sum())


def _names_years(rows: list[list[str]], columns: list[int]) -> bool:
    """Whether the first row has two or more years in order, above columns that do not hold years."""
    first, *below = [[row[column] if column < len(row) else "" for column in columns] for row in rows] or [[]]
    in_order = sorted(set(first)) in (first, first[::-1])
    if len(first) < 2 or not below or not in_order or not all(map(_YEAR.fullmatch, first)):
        return False
    return all(
        sum(bool(_YEAR.fullmatch(cell)) for cell in cells) < len(cells) / 2 for cells in zip(*below, strict=True)
    )
