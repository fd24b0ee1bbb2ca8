"""What a selected column means: numbers or categories, and where it has gaps."""

import unicodedata
from collections import Counter
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mirrormesh.errors import DataError, LimitError
from mirrormesh.tables import limits
from mirrormesh.tables.cells import UNCALCULATED
from mirrormesh.tables.decoding import ENCODING_ADVICE, looks_garbled
from mirrormesh.tables.models import Categories
from mirrormesh.tables.names import label_number, number_label, quote, sort_labels
from mirrormesh.tables.numerals import NULLS, Floats, Mask, is_gap, matches, parse_numerals, to_texts
from mirrormesh.tables.table import Table

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = (
    r"(?i)^(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|(19|20)\d\d[-/](0\d|1[0-2])|\d{1,2}:\d\d(:[\d.]+)?( ?[ap]m)?"
    rf"|(\d{{1,2}}[-. ]+)?{_MONTH}[-., ]+(\d{{1,2}},? )?\d{{2,4}}( .*)?)$"
)
_DURATION = (
    r"(?i)^(-?\d+ days?,? \+?\d+:\d\d(:[\d.]+)?|-?\d{3,}:\d\d:[\d.]+|-\d+:\d\d(:[\d.]+)?"
    r"|P(\d+[YMWD])*T([\d.]+[HMS])+|(\d+(\.\d+)? ?(d|days?|h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?),? ?){2,})$"
)
_AMOUNT = r"[-+−]?\d[\d.,]*"
_WITH_UNIT = rf"^({_AMOUNT} ?[^\d\s.,+-][^\d]{{0,11}}|(USD|EUR|GBP|CHF|Rs\.?|kr\.?|[A-Z]{{1,2}}\$) ?{_AMOUNT})$"
_BOOLEANS = {"true": "True", "false": "False"}


class ColumnReader:
    """Reads the first `rows` cells of one column. With `private`, its errors quote no cell."""

    def __init__(self, table: Table, position: int, name: str, rows: int | None, private: bool) -> None:
        self.name = name
        self._table = table
        self._private = private
        self._cells = cells = table.cells[position].take(slice(rows))
        self._numerals = parse_numerals(cells.texts)
        self._is_word = ~self._numerals.valid & ~is_gap(cells.texts)
        self._words = cells.holding(self._is_word)
        self._numbers = ~np.isnan(cells.stored) | cells.holding(self._numerals.valid)
        if cells.declared not in (None, "categories") and cells.blank().all():
            raise DataError(f"column {quote(name)} holds {cells.declared}; write plain numbers, or leave it out")
        if (formulas := cells.holding(np.asarray(pc.is_in(cells.texts, to_texts([UNCALCULATED]))))).any():
            way_out = "open the workbook in a spreadsheet, have it recalculate, and save it"
            self.refuse(formulas, "is a formula that was never calculated", way_out)

    def is_numeric(self) -> bool:
        """Numbers with a few words among them are still numbers, and the words are errors."""
        if self._cells.declared not in (None, "categories"):
            return False
        if self._numbers.sum() >= self._words.sum():
            return True
        return self.count_values(self._numbers) > self.count_values(self._words)

    def missing(self, *, numeric: bool, verbatim: bool = False) -> Mask:
        """`verbatim` takes a text such as NA for a category, unless the rest are numbers."""
        if numeric or (self._numbers.any() and not self._words.any()):
            return ~self._numbers & ~self._words
        if verbatim:
            return self._cells.blank()
        return self._cells.holding(np.asarray(pc.is_in(self._cells.texts, to_texts(NULLS))))

    def refuse(self, rows: Mask, problem: str, way_out: str) -> NoReturn:
        """Raise an error about the first of `rows`."""
        row, others = int(rows.argmax()), int(rows.sum()) - 1
        text = self._cells.text(row)
        cell = "the cell" if self._private or text in ("", UNCALCULATED) else quote(text)
        more = f" ({others:,} more row{'s' * (others > 1)} too)" if others else ""
        place = f"row {self._table.row_numbers[row]}, column {quote(self.name)}"
        raise DataError(f"{place}: {cell} {problem}{more}; {way_out}")

    def numbers(self, way_out: str = "") -> Floats:
        """Finite values, with NaN where one is missing."""
        cells = self._cells
        if self._words.any():
            units = self._words[0] and self._words.sum() == 1
            hint = "delete the row if it holds units, or else " if units else ""
            self.refuse(self._words, "is not a number", f"{hint}correct or empty the cell{way_out}")
        values = cells.stored
        if self._numerals.valid.any():
            values = np.where(np.isnan(values), self._written_values()[cells.codes], values)
            if (unread := self._numbers & np.isnan(values)).any():
                self._refuse_mark(unread)
            self._check_signs(values)
        if np.isinf(values).any():
            self.refuse(np.isinf(values), "is not finite", "correct or empty the cell")
        return values

    def unit(self, values: Floats) -> str | None:
        """The sign that its numbers are written with, or how large they are without one. Zeros have no unit."""
        signed = self._cells.holding(self._numerals.signs != "") & (values != 0)
        if signed.any():
            return str(self._numerals.signs[self._cells.codes[signed.argmax()]])
        largest = max(np.nanmax(values), -np.nanmin(values))
        return None if largest == 0 else "fraction" if largest <= 1 else "number"

    def count_values(self, rows: Mask) -> int:
        stored = self._cells.stored[rows]
        written = np.isnan(stored)
        return len(np.unique(stored[~written])) + len(np.unique(self._cells.codes[rows][written]))

    def categories(self, rows: Mask) -> Categories:
        """The sorted labels of `rows`, and each row's place among them."""
        stored = self._cells.stored[rows]
        written = np.isnan(stored)
        numbers, number_codes = np.unique(stored[~written], return_inverse=True)
        texts, text_codes = np.unique(self._cells.codes[rows][written], return_inverse=True)
        found = [*map(number_label, numbers.tolist()), *self._labels(texts)]
        labels = sort_labels(found)
        if max(map(len, labels), default=0) > limits.MAX_LABEL_CHARACTERS:
            raise LimitError(
                f"column {quote(self.name)} has a text over the limit of {limits.MAX_LABEL_CHARACTERS:,} "
                "characters for a category; leave the column out of data.features"
            )
        if self._table.encoding_guessed and any(map(looks_garbled, labels)):
            raise DataError(f"column {quote(self.name)} is in neither UTF-8 nor Windows-1252; {ENCODING_ADVICE}")
        places = {label: place for place, label in enumerate(labels)}
        codes = np.empty(len(stored), np.intp)
        codes[~written], codes[written] = number_codes, text_codes + len(numbers)
        return Categories(labels, np.array([places[label] for label in found], np.intp)[codes])

    def resemblance(self) -> str | None:
        """What a column of text holds, if that is hardly meant as categories."""
        cells = self._cells
        if cells.declared is not None:
            return None if cells.declared == "categories" else cells.declared
        half = self._words.sum() / 2
        if cells.holding(matches(cells.texts, _DATE)).sum() > half:
            return "dates or times"
        if cells.holding(durations := matches(cells.texts, _DURATION)).any() and (
            cells.holding(durations | matches(cells.texts, _DATE)).sum() > half
        ):
            return "durations"
        with_unit = matches(cells.texts, _WITH_UNIT) & self._is_word
        if cells.holding(with_unit).sum() > half:
            amounts = cells.texts.filter(pa.array(with_unit))
            units = Counter(pc.replace_substring_regex(amounts[:1000], _AMOUNT, "").to_pylist())
            if max(units.values()) > max(2, units.total() / 2) or matches(amounts, r"\d[.,]\d").any():
                return "numbers with a unit"
        return None

    def _labels(self, codes: NDArray[np.int32]) -> list[str]:
        texts = [str(text) for text in self._cells.texts.take(codes).to_pylist()]
        if self._words.any():
            return [_BOOLEANS.get(text.lower()) or unicodedata.normalize("NFC", text) for text in texts]
        values = self._written_values()[codes].tolist()
        return [
            text if (text.isdigit() and text.isascii()) or label_number(repr(value)) is None else number_label(value)
            for text, value in zip(texts, values, strict=True)
        ]

    def _mark(self) -> str | None:
        """The decimal mark: as given, or as the column shows, or as the rest of the file does."""
        if mark := self._table.decimal or self._cells.mark or self._numerals.proven_mark():
            return mark
        point, comma = self._numerals.point, self._numerals.comma
        if np.array_equal(point, comma, equal_nan=True):
            return "."
        marks = set(self._table.proven_marks)
        if self._table.usual_mark and not (np.abs(point) > np.abs(comma)).any():
            marks.add(self._table.usual_mark)
        return marks.pop() if len(marks) == 1 else None

    def _written_values(self) -> Floats:
        """The value of each distinct text, or NaN if it has none or could have two."""
        point, comma = self._numerals.point, self._numerals.comma
        mark = self._mark()
        if mark is None:
            return np.where(point == comma, point, np.nan)
        return point if mark == "." else comma

    def _refuse_mark(self, rows: Mask) -> NoReturn:
        mark = self._mark()
        if mark is None:
            problem = "is ambiguous, as its mark may separate decimals or thousands"
            self.refuse(rows, problem, 'set the decimal option to "." or ","')
        way_out = "check the decimal option" if self._table.decimal else "write the whole column in one way"
        self.refuse(rows, f'is not a number with "{mark}" as the decimal mark', way_out)

    def _check_signs(self, values: Floats) -> None:
        """5% beside 7, or $5 beside €7, cannot be put on one scale. A bare amount beside $5 can."""
        if not (self._numerals.signs != "").any():
            return
        signs = self._numerals.signs[self._cells.codes]
        counted = self._numbers & (values != 0)
        if not (signs[counted] == "%").any():
            counted &= signs != ""
        kinds, counts = np.unique(signs[counted], return_counts=True)
        if len(kinds) > 1:
            odd = counted & (signs != kinds[counts.argmax()])
            problem = "differs from the rest of the column in its percent or currency sign"
            self.refuse(odd, problem, "write the whole column in one unit")
