"""Rows that sum up others. Fitted as data, one would outweigh all the others."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from mirrormesh.tables.cells import Cells
from mirrormesh.tables.header import SAMPLE_ROWS
from mirrormesh.tables.numerals import Floats, Mask, matches, parse_numerals, to_texts

_MOST_TOTALS = 10
_COLUMNS_TRIED = 4
_TOTAL = r"(sub-?)?total[se]?|sum|(zwischen)?summe|gesamt(summe|ergebnis)?|somme|suma|totaal|итого|всего|合计|合計"
_AVERAGE = "average|mean|median"
_NAMES_A_SUM = re.compile(rf"\b({_TOTAL})\b", re.IGNORECASE)
_SUBTOTAL = re.compile(rf"sub[- ]?total|zwischensumme|^({_TOTAL})\b|\b({_TOTAL})\W*$", re.IGNORECASE)
_SUMMARY = re.compile(rf"((grand )?({_TOTAL})|total général|{_AVERAGE})\s*:?", re.IGNORECASE)


def find_totals(columns: Sequence[Cells]) -> tuple[int, int]:
    """Where the proven totals begin, and where the suspected ones do.

    A total is proven by a label and a sum together. With only one of the two it is suspected.
    """
    end = suspect = len(columns[0])
    for row in range(end - 1, max(1, end - 1 - _MOST_TOTALS), -1):
        texts = [cells.text(row) for cells in columns]
        labels = [
            text
            for text, cells in zip(texts, columns, strict=True)
            if (_NAMES_A_SUM.search(text) or _SUMMARY.fullmatch(text))
            and np.count_nonzero(cells.codes == cells.codes[row]) == 1
        ]
        numeric = np.flatnonzero(parse_numerals(to_texts(texts)).valid).tolist()
        above = (columns[position].take(slice(row + 1)) for position in numeric)
        if any(map(_NAMES_A_SUM.search, labels)) and row == end - 1:
            if any(_ends_in_sum(cells, addends=2, tolerance=1e-3) for cells in above):
                end = suspect = row
                continue
            summed = False
        else:
            summed = len(numeric) > 1 and all(_ends_in_sum(cells, addends=3, tolerance=1e-6) for cells in above)
        if not summed and not any(map(_SUMMARY.fullmatch, labels)):
            break
        suspect = row
    return end, suspect


def find_subtotals(columns: Sequence[Cells]) -> tuple[NDArray[np.intp], bool]:
    """The rows among the data that look like totals, and whether each is proven by a label and a sum together."""
    for cells in columns:
        labelled = cells.holding(_flag(cells, _NAMES_A_SUM.search))
        summaries = labelled | cells.holding(_flag(cells, _SUMMARY.fullmatch))
        if not _among_data(labelled, summaries):
            continue
        if any(_are_sums(values, labelled) for column in columns for values in column.readings()):
            return np.flatnonzero(labelled), True
        if _among_data(plain := cells.holding(_flag(cells, _SUBTOTAL.search)), summaries):
            return np.flatnonzero(plain), False
    unlabelled = columns[0].blank()
    if _among_data(unlabelled, unlabelled) and any(
        _are_sums(v, unlabelled) for column in columns for v in column.readings()
    ):
        return np.flatnonzero(unlabelled), False
    return next(map(np.flatnonzero, _other_summaries(columns)), np.empty(0, np.intp)), False


def _other_summaries(columns: Sequence[Cells]) -> Iterator[Mask]:
    """Rows labelled as means that are means, and rows under any one label, such as All or World, that are sums."""
    worded = [bool(np.isnan(cells.stored[:SAMPLE_ROWS]).all()) for cells in columns]
    labels = list(compress(columns, worded))[:_COLUMNS_TRIED]
    numbers = [cells.stored for cells, words in zip(columns, worded, strict=True) if not words][-_COLUMNS_TRIED:]
    for cells in labels if numbers else ():
        means = cells.holding(_flag(cells, _SUMMARY.fullmatch))
        if _among_data(means, means) and all(_are_sums(values, means, averaged=True) for values in numbers):
            yield means
        # Rows that sum up the others hold half of their column's sum, which is quick to look for.
        sums = [np.bincount(cells.codes, np.where(np.isfinite(values), values, 0)) for values in numbers]
        with np.errstate(all="ignore"):
            halves = sum(np.isclose(2 * by_label / by_label.sum(), 1, rtol=1e-3) for by_label in sums)
        for code in np.flatnonzero(halves)[:_COLUMNS_TRIED]:
            marked = cells.codes == code
            proofs = sum(_are_sums(values, marked) for values in numbers) * np.count_nonzero(marked)
            if proofs > 1 and len(marked) > 4 and _among_data(marked, marked):
                yield marked


def _flag(cells: Cells, test: Callable[[str], object]) -> Mask:
    flagged = matches(cells.texts, f"(?i){_TOTAL}|{_AVERAGE}").copy()
    flagged[flagged] = [bool(test(str(text))) for text in cells.texts.take(np.flatnonzero(flagged)).to_pylist()]
    return flagged


def _among_data(marked: Mask, summaries: Mask) -> bool:
    """Whether a marked row has data below it. Summaries at the bottom alone are for `find_totals` to judge."""
    return bool(0 < np.count_nonzero(marked) <= len(marked) / 2 + 1 and not summaries[marked.argmax() :].all())


def _are_sums(values: Floats, marked: Mask, *, averaged: bool = False) -> bool:
    """Whether each marked row is the sum of all the data, or of the group above it; or else each, of that below it."""
    data = np.where(marked | ~np.isfinite(values), 0, values)
    groups = np.cumsum(marked)
    with np.errstate(all="ignore"):
        divisors = np.maximum(np.bincount(groups, ~marked), 1) if averaged else 1
        sums, addends = np.bincount(groups, data) / divisors, np.bincount(groups, data != 0)
        overall = np.isclose(values[marked], sums.sum(), rtol=1e-3, atol=0)
        for side in (slice(-1), slice(1, None)):
            own = np.isclose(values[marked], sums[side], rtol=1e-2 if averaged else 1e-3, atol=0)
            if (own | overall).all() and (np.where(own, addends[side], addends.sum()) >= 2).any():
                return True
    return False


def _ends_in_sum(cells: Cells, addends: int, tolerance: float) -> bool:
    """Whether the last cell is the sum of the others, under either decimal mark."""
    for values in cells.readings():
        above = values[:-1][np.isfinite(values[:-1])]
        with np.errstate(all="ignore"):
            close = np.isclose(values[-1], above.sum(), rtol=tolerance, atol=0)
        if close and np.count_nonzero(above) >= addends:
            return True
    return False
