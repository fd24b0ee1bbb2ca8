"""ARFF, the format of Weka and OpenML. SciPy's reader refuses string attributes and sparse rows, and quotes cells."""

import re
from array import array
from collections.abc import Iterator, MutableSequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mirrormesh.errors import DataError
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import limits
from mirrormesh.tables.body import column_batches, typed_table
from mirrormesh.tables.cells import from_text
from mirrormesh.tables.decoding import open_text
from mirrormesh.tables.numerals import Texts, to_texts
from mirrormesh.tables.table import Table

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_CELL = re.compile(rf"(?:^|,)\s*+((?:\d++\s++)?(?:{_QUOTED})(?=\s*+(?:,|$))|[^,]*+)")
_TRAILING_COMMENT = re.compile(rf"""((?:{_QUOTED}|[^%])*+)""")
_ENTRY = re.compile(r"(\d{1,9})\s+(.+)")
_DECLARED = {"{": "categories", "date": "dates or times"}


class _Attribute(NamedTuple):
    name: str
    declared: str | None
    omitted: str
    """The value that a sparse row leaves out."""


def is_arff(path: Path, start: bytes) -> bool:
    return re.match(rb"(?i)(\xef\xbb\xbf)?(\s*+%[^\r\n]*+)*+\s*@relation\s", start) is not None


def read_arff(path: Path, options: ReadOptions) -> Table:
    file = open_text(path, options.encoding)
    row_numbers = array("i")
    with closing(file.lines()) as lines:
        content = ((row, text) for row, line in enumerate(lines, 1) if (text := _without_comment(line)))
        attributes = _read_attributes(content)
        chunks: list[list[Texts]] = [[] for _ in attributes]
        for batch in column_batches(_records(content, attributes, row_numbers), len(attributes), array("i")):
            for column, texts in zip(chunks, batch, strict=True):
                column.append(to_texts(texts))
    columns = [(a.name, replace(from_text(chunks.pop(0), "."), declared=a.declared)) for a in attributes]
    return replace(
        typed_table(columns, "."),
        row_numbers=np.array(row_numbers, np.intp),
        encoding_guessed=file.guessed,
        warnings=file.warnings,
    )


def _without_comment(line: str) -> str:
    content = _TRAILING_COMMENT.match(line) if "%" in line else None
    return (content[1] if content else line).strip()


def _read_attributes(lines: Iterator[tuple[int, str]]) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    for row, line in lines:
        if line.lower() == "@data" and attributes:
            return attributes
        if line.lower().startswith("@relation"):
            continue
        found = _ATTRIBUTE.fullmatch(line)
        if found is None or found[2].lower().startswith("relational"):
            raise DataError(f"row {row} is not an ARFF attribute of numbers, categories, strings or dates; correct it")
        kind = found[2]
        declared = next((content for mark, content in _DECLARED.items() if kind.lower().startswith(mark)), None)
        omitted = _unquoted(_split(kind[1:].removesuffix("}"))[0]) if declared == "categories" else "0"
        attributes.append(_Attribute(_unquoted(found[1]), declared, omitted))
        limits.check_shape(0, len(attributes))
    raise DataError("the ARFF file has no @data line; add it, with the rows below it")


def _records(
    lines: Iterator[tuple[int, str]], attributes: list[_Attribute], row_numbers: MutableSequence[int]
) -> Iterator[list[str]]:
    omitted = [attribute.omitted for attribute in attributes]
    for row, line in lines:
        if line.startswith("{"):
            cells = omitted.copy()
            for entry in filter(None, _split(line[1:].removesuffix("}"))):
                found = _ENTRY.fullmatch(entry)
                if found is None or int(found[1]) >= len(cells) or "}" in found[2].strip("'\"")[-1:]:
                    raise DataError(f"row {row} is not a sparse ARFF row such as {{0 1.5, 3 yes}}; correct it")
                cells[int(found[1])] = _unquoted(found[2])
        else:
            cells = list(map(_unquoted, _split(line.replace("\t", ",") if "," not in line else line)))
        if len(cells) != len(attributes):
            raise DataError(
                f"row {row} has {len(cells)} values, but there are {len(attributes)} attributes; give it one for "
                "each, and make a row's weight an attribute"
            )
        row_numbers.append(row)
        yield cells


def _split(line: str) -> list[str]:
    return [cell.strip() for cell in (_CELL.findall(line) if "'" in line or '"' in line else line.split(","))]


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        return re.sub(r"""\\(['"\\%])""", r"\1", cell[1:-1])
    return "" if cell == "?" else cell
