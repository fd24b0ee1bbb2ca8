"""One column's cells, before anything is decided about what they mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Self, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mirrormesh.tables.names import INVISIBLE, number_label
from mirrormesh.tables.numerals import AMBIGUOUS, NULLS, Floats, Mask, Texts, matches, parse_numerals, to_texts

UNCALCULATED = "#UNCALCULATED!"
"""The text that stands for a formula with no result."""

_PADDING = " \t\r\n\u00a0\u2009\u202f\u3000" + INVISIBLE
_PROBE_ROWS = 500
_EXACT_INTEGERS = 2**53


@dataclass(frozen=True, eq=False)
class Cells:
    """Row i holds the number `stored[i]` or, where that is NaN, the text `texts[codes[i]]`.

    `mark` is the decimal mark that the stored numbers were written with, if they had one. `declared` is what the
    file's own types say that the column holds: "categories", or something that cannot be fitted, such as "durations".
    """

    stored: Floats
    texts: Texts
    codes: NDArray[np.int32]
    mark: str | None = None
    declared: str | None = None

    def __post_init__(self) -> None:
        self.stored.flags.writeable = self.codes.flags.writeable = False

    def __len__(self) -> int:
        return len(self.stored)

    def take(self, rows: slice | NDArray[np.intp]) -> Self:
        return replace(self, stored=self.stored[rows], codes=self.codes[rows])

    def holding(self, flagged: Mask) -> Mask:
        """The rows whose text is one of the flagged `texts`."""
        if not flagged.any():
            return np.zeros(len(self), np.bool_)
        rows: Mask = np.isnan(self.stored) & (flagged.all() or flagged[self.codes])
        return rows

    def blank(self) -> Mask:
        return self.holding(np.asarray(pc.binary_length(self.texts)) == 0)

    def readings(self) -> tuple[Floats, Floats]:
        """Each row's number with a decimal point and with a decimal comma, or NaN."""
        written = np.isnan(self.stored)
        if not written.any():
            return self.stored, self.stored
        used, codes = np.unique(self.codes, return_inverse=True)
        numerals = parse_numerals(self.texts.take(used))
        point, comma = (np.where(written, values[codes], self.stored) for values in (numerals.point, numerals.comma))
        return point, comma

    def text(self, row: int) -> str:
        number = float(self.stored[row])
        return str(self.texts[int(self.codes[row])].as_py()) if math.isnan(number) else number_label(number)


def from_numbers(stored: Floats, mark: str | None = None) -> Cells:
    return Cells(stored, to_texts([""]), np.broadcast_to(np.int32(0), len(stored)), mark)


def from_text(chunks: Sequence[Texts], decimal: str | None) -> Cells:
    """Cells of a text file. A column of plain numbers is converted at once, which frees its text."""
    texts = pc.utf8_trim(pa.concat_arrays([to_texts([]), *chunks]), _PADDING)
    null = pc.is_in(texts, to_texts(NULLS))
    written = texts.filter(pc.invert(null))
    # Arrow is slow to fail on every row of a long column, so try a few first.
    plain = _plain_numbers(written[:_PROBE_ROWS], decimal)
    if plain is not None and len(written) > _PROBE_ROWS:
        plain = _plain_numbers(written, decimal)
    if plain is None:
        return _mixed(np.broadcast_to(np.nan, len(texts)), texts)
    if len(written) == len(texts):
        return from_numbers(*plain)
    stored = np.full(len(texts), np.nan)
    stored[~np.asarray(null)] = plain[0]
    return replace(_mixed(stored, pc.if_else(null, texts, to_texts([""])[0])), mark=plain[1])


def from_values(values: Sequence[object]) -> Cells:
    """Cells of a worksheet or of Python objects, where a number needs no reading."""
    if set(map(type, values)) == {float}:
        return from_numbers(np.array(values, np.float64))
    numbers, texts = zip(*map(_number_or_text, values), strict=True) if values else ((), ())
    return _mixed(np.array(numbers, np.float64), pc.utf8_trim(to_texts(texts), _PADDING))


def from_array(values: NDArray[Any]) -> Cells:
    kind = values.dtype.kind
    exact = kind == "f" or (kind in "iu" and (np.abs(values.astype(np.float64)) < _EXACT_INTEGERS).all())
    if exact and values.ndim == 1:
        return from_numbers(values.astype(np.float64))
    return from_values((values.astype(str) if kind in "mM" else values).tolist())


def unreadable(rows: int, content: str) -> Cells:
    """A column that no run can use, and so is not read."""
    return replace(from_numbers(np.broadcast_to(np.nan, rows)), declared=content)


def concatenate(parts: Sequence[Cells]) -> Cells:
    offsets = np.cumsum([0, *(len(part.texts) for part in parts[:-1])])
    merged = pa.concat_arrays([part.texts for part in parts]).dictionary_encode()
    codes = np.concatenate([part.codes + offset for part, offset in zip(parts, offsets, strict=True)])
    stored = np.concatenate([part.stored for part in parts])
    return Cells(stored, cast(Texts, merged.dictionary), np.asarray(merged.indices)[codes])


def _mixed(stored: Floats, texts: Texts) -> Cells:
    encoded = texts.dictionary_encode()
    return Cells(stored, cast(Texts, encoded.dictionary), np.asarray(encoded.indices))


def _number_or_text(value: object) -> tuple[float, str]:
    if isinstance(value, float):
        return value, ""
    if isinstance(value, Integral):
        # A longer integer may be a label, whose digits only text can keep.
        if not isinstance(value, bool) and abs(int(value)) < _EXACT_INTEGERS:
            return float(value), ""
    elif isinstance(value, Real | Decimal):
        return float(value), ""
    text = "" if value is None else str(value)
    return math.nan, text.encode(errors="replace").decode()


def _plain_numbers(texts: Texts, decimal: str | None) -> tuple[Floats, str | None] | None:
    """Values and decimal mark, if converting neither guesses nor loses digits that a label would need."""
    marks = [mark for mark in ".," if pc.any(pc.starts_with(pc.ascii_ltrim(texts, "+-0123456789"), mark)).as_py()]
    mark = marks[0] if marks else None
    if len(marks) > 1 or (mark and decimal and mark != decimal):
        return None
    try:
        values = np.asarray((pc.replace_substring(texts, ",", ".") if mark == "," else texts).cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    if not np.isfinite(values).all():
        return None
    if mark is None:
        lossy = (np.abs(values) >= _EXACT_INTEGERS).any() or matches(texts, r"^0\d").any()
        return None if lossy else (values, None)
    proven = decimal or any(
        (matches(part, "[.,]") & ~matches(part, AMBIGUOUS)).any() for part in (texts[:_PROBE_ROWS], texts)
    )
    return (values, mark) if proven else None
