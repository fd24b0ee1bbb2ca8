"""The rows below the header: which of them are data, and whether they line up with it."""

import re
from collections.abc import Iterable, Iterator, MutableSequence, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mirrormesh.errors import DataError
from mirrormesh.tables import limits
from mirrormesh.tables.cells import Cells
from mirrormesh.tables.header import SAMPLE_ROWS, Header
from mirrormesh.tables.names import tidy
from mirrormesh.tables.numerals import Mask, parse_numerals, to_texts
from mirrormesh.tables.table import Table
from mirrormesh.tables.totals import find_subtotals, find_totals

Value = TypeVar("Value")

_BATCH_CELLS = 50_000
_MOST_NOTES = 20
_NOTE = re.compile(r"```|# |\*+ |\(\d+ rows?\b|(sources?|notes?)\s*:", re.IGNORECASE)


def column_batches(
    records: Iterable[Sequence[Value]], width: int, lengths: MutableSequence[int]
) -> Iterator[Iterable[Sequence[Value | str]]]:
    """Records cut or padded to `width`, as columns of a few rows at a time.

    Each record's count of cells is added to `lengths`, negated if it has values beyond `width`.
    """
    remaining = iter(records)
    while batch := list(islice(remaining, max(200, _BATCH_CELLS // width))):
        rows: list[Sequence[Value | str]] = list(batch)
        counts = list(map(len, batch))
        for position, count in enumerate(counts):
            if count != width:
                record = batch[position]
                rows[position] = [*record[:width], *[""] * (width - count)]
                if any(tidy(str(cell)) for cell in record[width:] if cell != ""):
                    counts[position] = -count
        lengths.extend(counts)
        limits.check_shape(len(lengths), width)
        yield zip(*rows, strict=True)


def build_table(header: Header, columns: Sequence[Cells], lengths: MutableSequence[int], decimal: str | None) -> Table:
    """Leave out empty rows, unnamed empty columns, notes and totals, and refuse rows that do not line up.

    `lengths` is from `column_batches`, or empty if every row is known to be as long as the header.
    """
    counts = np.array(lengths or [len(columns)])
    filled = np.zeros(len(columns[0]), np.int32) + 2 * (counts < 0)
    kept = []
    for name, cells in zip(header.names, columns, strict=True):
        present = ~cells.blank()
        filled += present
        if name or present.any():
            kept.append((name, cells))
    rows = np.flatnonzero(filled)
    if len(kept) > 1:
        rows = rows[: len(rows) - _count_notes(kept[0][1], rows, filled)]
    if not len(rows):
        raise DataError(f"the file has column names in row {header.row} but no rows of data below them")
    if lengths:
        _check_lengths(header, counts[rows], columns[-1].blank()[rows], rows)

    unbroken = rows[-1] == len(rows) - 1
    body = [cells.take(slice(len(rows)) if unbroken else rows) for _, cells in kept]
    subtotals, proven = find_subtotals(body)
    warnings = [_about_subtotals(rows[subtotals] + header.row + 1, proven)] if len(subtotals) else []
    if proven:
        data = np.delete(np.arange(len(rows)), subtotals)
        rows, body = rows[data], [cells.take(data) for cells in body]
    if _is_second_header(body):
        warnings.append(
            f"Row {rows[0] + header.row + 1} looks like a second header row, but was used as data. "
            f"If it is one, delete it, or set the header_row option to {rows[0] + header.row + 1}."
        )
    end, first_suspect = find_totals(body)
    return Table(
        tuple(name for name, _ in kept),
        tuple(cells.take(slice(end)) for cells in body),
        rows[:end] + header.row + 1,
        decimal,
        header_certain=header.certain,
        suspect_totals=end - first_suspect,
        warnings=tuple(warnings),
    )


def typed_table(columns: Sequence[tuple[str, Cells]], decimal: str | None) -> Table:
    """The table of a format that states its own names and rows, so that nothing is searched for."""
    if not columns or not len(columns[0][1]):
        raise DataError("the file has no rows of data")
    names, cells = zip(*columns, strict=True)
    return Table(tuple(map(tidy, names)), cells, np.arange(1, len(cells[0]) + 1), decimal)


def _about_subtotals(row_numbers: NDArray[np.intp], proven: bool) -> str:
    rest = f" and {len(row_numbers) - 5:,} more" if len(row_numbers) > 5 else ""
    listed = f"row{'s' * (len(row_numbers) > 1)} {', '.join(map(str, row_numbers[:5]))}{rest}"
    if proven:
        return f"Totals of other rows were left out: {listed}."
    return f"Rows that look like subtotals were used as data: {listed}. If they are subtotals, delete them."


def _is_second_header(columns: Sequence[Cells]) -> bool:
    """Whether the first row's numbers are years, or number the columns, unlike all that lies below them."""
    if len(columns[0]) < 4:
        return False
    sample = [np.fmin(*cells.take(slice(SAMPLE_ROWS)).readings()) for cells in columns]
    numeric = [values for values in sample if np.isfinite(values[0]) and np.isfinite(values[1:]).any()]
    if not numeric or any(values[0] % 1 for values in numeric):
        return False
    first = np.array([values[0] for values in numeric])
    unlabelled = any(np.flatnonzero(cells.take(slice(SAMPLE_ROWS)).blank()).tolist() == [0] for cells in columns)
    if ((first >= 1800) & (first < 2200)).all():
        apart = np.array([np.nanmin(np.abs(values[1:] / values[0] - 1)) > 0.25 for values in numeric])
        return bool(apart.any() if unlabelled else apart.all())
    fractions = any((values[np.isfinite(values)] % 1).any() for values in numeric)
    counts = len(first) > 1 and bool((np.diff(np.abs(first)) == 1).all()) and abs(first[0]) in (1, 2)
    return counts and fractions and (unlabelled or len(first) > 3)


def _count_notes(first: Cells, rows: NDArray[np.intp], filled: NDArray[np.int32]) -> int:
    """Last rows with one text alone, which follow an empty row or start like a note."""
    notes = 0
    for count in range(1, min(_MOST_NOTES, len(rows) - 1) + 1):
        row = int(rows[-count])
        text = first.text(row)
        if filled[row] > 1 or not text or parse_numerals(to_texts([text])).valid[0]:
            break
        if rows[-count - 1] < row - 1 or _NOTE.match(text):
            notes = count
    return notes


def _check_lengths(header: Header, counts: NDArray[np.intc], last_blank: Mask, rows: NDArray[np.intp]) -> None:
    named = max(position for position, name in enumerate(header.names, 1) if name)
    wrong = counts < named
    if last_blank.any():
        # An extra delimiter can push a row's values into an empty last cell without spilling over.
        wrong |= (counts > max(len(header.names), np.median(counts))) & ~last_blank
    if wrong.any():
        first = wrong.argmax()
        count = abs(int(counts[first]))
        model = "the widest row" if header.names[0] == "column 1" else f"the header in row {header.row}"
        raise DataError(
            f"row {rows[first] + header.row + 1} has {count} cell{'s' * (count != 1)}, but {model} has {named}; "
            "give every row a cell for each column, quote cells that contain the delimiter, "
            "or set the delimiter or header_row option"
        )
