"""CSV that a spreadsheet can open safely."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from numbers import Integral, Real

# Controls, line separators, direction marks and half surrogates. Joiners stay, as Persian words and emoji need them.
_INVISIBLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str, keep: str = "") -> str:
    """Spells out, as in `\\x1b`, each character that could steer a terminal or reorder the text around it."""
    return _INVISIBLE.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Floats keep every digit, None is empty, and text that starts like a formula gets an apostrophe."""
    output = io.StringIO()
    csv.writer(output).writerows([_cell(value) for value in row] for row in chain([header], rows))
    return output.getvalue()


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value))
    text = visible(str(value), keep="\t\r\n")
    is_formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if is_formula else text
