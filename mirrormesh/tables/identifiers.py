"""Columns that number the rows. Fitted as a feature, one takes the credit for whatever the rows are sorted by."""

import re

import numpy as np

from mirrormesh.tables.cells import Cells
from mirrormesh.tables.names import quote
from mirrormesh.tables.numerals import Floats

_ROW_NAMES = re.compile(r"row[ ._]?(names?|id)|_?id|unnamed: 0(\.\d+)?|__index_level_\d+__|\.\.\.1", re.IGNORECASE)
_COUNTER = re.compile(r"index|idx|#|n[or]\.?|(row|obs|case|record)([ ._]?(no\.?|num|number))?", re.IGNORECASE)
_ENDS_IN_ID = re.compile(r"(^|[\W_])(?i:id)$|[a-z]I[Dd]$")
_TREND = re.compile(
    r"(?<![a-z])(t|x|n|time|trend|year|yr|quarter|month|week|day|hour|minute|period|age|step|dose)s?(?![a-z])",
    re.IGNORECASE,
)
_FEWEST_COUNTED = 10


def only_numbers_rows(name: str, cells: Cells) -> bool:
    """Both the name and the values must say so: an `index` of prices and an `id` that repeats are features."""
    if _COUNTER.fullmatch(name):
        return _counts(cells.stored)
    if not _ROW_NAMES.fullmatch(name) or (cells.stored > np.floor(cells.stored)).any():
        return False
    written = np.isnan(cells.stored) & ~cells.blank()
    numbers, codes = cells.stored[~np.isnan(cells.stored)], cells.codes[written]
    return len(np.unique(numbers)) + len(np.unique(codes)) == len(numbers) + len(codes)


def identifier_warning(name: str, values: Floats, first_of_many: bool) -> str | None:
    """For a column of numbers that stays a feature. R gives the name X to a first column of row names."""
    named = (_ENDS_IN_ID.search(name) or _ROW_NAMES.fullmatch(name)) and not (values % 1).any()
    trend = _TREND.search(name) and not (first_of_many and name == "X")
    counts = len(values) >= _FEWEST_COUNTED and not trend and _counts(values)
    if not (named or counts):
        return None
    return (
        f"The column {quote(name)} looks like an identifier, but was fitted as a number. "
        "Leave it out of data.features, or list it there if that is meant."
    )


def _counts(values: Floats) -> bool:
    return len(values) > 2 and values[0] % 1 == 0 and values[1] == values[0] + 1 and bool((np.diff(values) == 1).all())
