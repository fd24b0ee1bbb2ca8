"""A script that prints one sheet of a workbook: a line of JSON about the sheet, then one for each row.

It runs as a process of its own because calamine holds a whole sheet in memory, empty cells included, and
aborts when memory runs out. A small file can ask for gigabytes; here it only meets this process's limits.
"""

import json
import os
import re
import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, repeat
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_CHUNK_BYTES = 2**20


def _confine(memory_bytes: int, cpu_seconds: int) -> None:
    if sys.platform != "win32":
        import resource

        caps = {resource.RLIMIT_CORE: 0, resource.RLIMIT_AS: memory_bytes, resource.RLIMIT_CPU: cpu_seconds}
        for kind, most in caps.items():
            with suppress(ValueError, OSError):  # A lower limit is already in force.
                resource.setrlimit(kind, (most, most))


def _holds_numbers(sheet: CalamineSheet) -> bool:
    rows = islice(sheet.iter_rows(), 10_000)
    return sheet.width > 1 and sum(any(type(cell) in (int, float) for cell in row) for row in rows) > 1


def _choose(book: CalamineWorkbook, wanted: str | None) -> CalamineSheet | list[str]:
    """The sheet to read, or the names to choose from."""
    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        named = [sheet for sheet in listed if sheet.name.strip().casefold() == wanted.strip().casefold()]
        return book.get_sheet_by_name(named[0].name) if named else [sheet.name for sheet in listed]
    visible = (book.get_sheet_by_name(s.name) for s in listed if s.visible == SheetVisibleEnum.Visible)
    sheets = [sheet for sheet in visible if sheet.height]
    if len(sheets) > 1:
        # Notes and cover sheets are passed over, but not a longer sheet whose numbers are stored as text.
        tables = [sheet for sheet in sheets if _holds_numbers(sheet)]
        shortest = min((sheet.height for sheet in tables), default=0)
        sheets = [sheet for sheet in sheets if sheet in tables or (sheet.width > 1 and sheet.height >= shortest)]
    return sheets[0] if len(sheets) == 1 else [sheet.name for sheet in sheets]


def _find_uncalculated(file: IO[bytes], sheet_name: str) -> tuple[dict[int, list[int]], int]:
    """The columns, by row, of an xlsx sheet's formulas that have no result, and how many more are in doubt.

    A program that writes a workbook leaves a formula's result out, or stores 0 and asks the spreadsheet to calculate
    everything on opening (`fullCalcOnLoad`). A spreadsheet drops that request when it saves the results.
    A 0 is only in doubt where the program gave results to other formulas of its column.
    """
    if not zipfile.is_zipfile(file):
        return {}, 0
    with zipfile.ZipFile(file) as archive:
        try:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            part = _sheet_part(archive, book, sheet_name)
            with archive.open(part) as sheet:
                if not _has_formulas(sheet):
                    return {}, 0
        except (KeyError, StopIteration):  # xlsb or ods
            return {}, 0
        pending = any(calc.get("fullCalcOnLoad") in ("1", "true") for calc in book.iterfind("{*}calcPr"))
        found: dict[int, list[int]] = defaultdict(list)
        zeros: dict[int, list[int]] = defaultdict(list)
        with_results = set()
        with archive.open(part) as sheet:
            for row, column, result in _formulas(sheet):
                if result is None:
                    found[row].append(column)
                elif result != "0":
                    with_results.add(column)
                elif pending:
                    zeros[column].append(row)
    for column in zeros.keys() - with_results:
        for row in zeros.pop(column):
            found[row].append(column)
    return found, sum(map(len, zeros.values()))


def _sheet_part(archive: zipfile.ZipFile, book: ElementTree.Element, name: str) -> str:
    sheet = next(sheet for sheet in book.iterfind("{*}sheets/{*}sheet") if sheet.get("name") == name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(found.attrib["Target"] for found in links if found.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _has_formulas(sheet: IO[bytes]) -> bool:
    end = b""
    while chunk := sheet.read(_CHUNK_BYTES):
        if _FORMULA.search(end + chunk):
            return True
        end = chunk[-16:]
    return False


def _formulas(sheet: IO[bytes]) -> Iterator[tuple[int, int, str | None]]:
    """Each formula's row, column and stored result."""
    row = -1
    for _, element in ElementTree.iterparse(sheet):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column_of(cell.attrib["r"]) if "r" in cell.attrib else column + 1
            if cell.find("{*}f") is not None:
                result = cell.findtext("{*}v")
                yield row, column, result if result or cell.get("t") == "str" else None
        element.clear()


def _column_of(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter.upper()) - ord("A") + 1
    return number - 1


def _print_sheet(path: str, sheet: str | None, uncalculated: str, memory_bytes: int, cpu_seconds: int) -> None:
    _confine(memory_bytes, cpu_seconds)
    try:
        with Path(path).open("rb") as file:
            chosen = _choose(CalamineWorkbook.from_filelike(file), sheet)
    except CalamineError as error:
        if "limit exceeded" in str(error):
            os.abort()  # As calamine itself does in releases that have no limit of their own.
        raise
    if isinstance(chosen, list):
        print(json.dumps({"sheets": chosen}))
        return
    with Path(path).open("rb") as file:
        marked, doubtful = _find_uncalculated(file, chosen.name)
    # Calamine's rows start at the top but at the first column with a value, and a formula may lie beyond them all.
    top, start = chosen.start or (0, 0)
    columns = [start, start + chosen.width - 1, *chain.from_iterable(marked.values())]
    left, right = min(columns[:1] + columns[2:]), max(columns) + 1
    height = max(top + chosen.height, max(marked, default=-1) + 1)
    print(json.dumps({"rows": height - top, "columns": right - left, "doubtful": doubtful}))
    before = [""] * (start - left)
    for number, cells in enumerate(islice(chain(chosen.iter_rows() if chosen.height else (), repeat([])), height)):
        row = [*before, *cells, *[""] * (right - start - len(cells))]
        for column in marked.get(number, ()):
            row[column - left] = uncalculated
        print(json.dumps(row, default=str))


if __name__ == "__main__":
    _print_sheet(**json.loads(sys.argv[1]))
