"""Workbooks: xlsx, and also xls, xlsb and ods."""

import json
import subprocess
import sys
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import limits
from mirrormesh.tables.archives import zip_members
from mirrormesh.tables.body import build_table, column_batches
from mirrormesh.tables.cells import UNCALCULATED, Cells, concatenate, from_values
from mirrormesh.tables.header import SAMPLE_ROWS, find_header
from mirrormesh.tables.names import listing, number_label, quote
from mirrormesh.tables.table import Table

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_MAIN_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGED = (
    "the file is a damaged or password-protected workbook, or a document of another kind; "
    "save it again as plain xlsx or CSV"
)


def is_workbook(path: Path, start: bytes) -> bool:
    members = (name.lower().replace("\\", "/") for name in zip_members(path, start))
    return start.startswith(_COMPOUND_FILE) or not _MAIN_PARTS.isdisjoint(members)


def read_workbook(path: Path, options: ReadOptions) -> Table:
    with closing(_sheet_lines(path, options.sheet)) as records:
        _check_sheet(about := next(records), options.sheet)
        head = list(islice(records, max(SAMPLE_ROWS, options.header_row or 0)))
        shown = [[number_label(cell) if isinstance(cell, float) else cell for cell in row] for row in head]
        header = find_header(shown, options.header_row)
        columns: list[list[Cells]] = [[from_values([])] for _ in head[0]]
        for batch in column_batches(chain(head[header.row :], records), len(columns), []):
            for parts, values in zip(columns, batch, strict=True):
                parts.append(from_values(values))
    header = replace(header, names=(*header.names, *[""] * (len(columns) - len(header.names))))
    cells = [concatenate(columns.pop(0)) for _ in header.names]
    table = build_table(header, cells, [], options.decimal)
    doubt = (
        f"{about['doubtful']:,} of the workbook's formulas have the result 0 and may never have been calculated. "
        "Open it in a spreadsheet and save it again."
    )
    return replace(table, usual_mark=None, warnings=table.warnings + (doubt,) * bool(about["doubtful"]))


def _check_sheet(about: dict[str, Any], wanted: str | None) -> None:
    if "sheets" not in about:
        limits.check_shape(about["rows"], about["columns"])
    elif wanted is not None:
        raise DataError(f"sheet: there is no sheet {quote(wanted)}; choose from {listing(about['sheets'])}")
    elif about["sheets"]:
        raise DataError(f"several sheets hold data ({listing(about['sheets'])}); set the sheet option to one")
    else:
        raise DataError("no visible sheet holds a table; add one, or name one with the sheet option")


def _sheet_lines(path: Path, sheet: str | None) -> Generator[Any, None, None]:
    request = {
        "path": str(path),
        "sheet": sheet,
        "uncalculated": UNCALCULATED,
        "memory_bytes": limits.MAX_WORKBOOK_MEMORY_BYTES,
        "cpu_seconds": limits.MAX_WORKBOOK_CPU_SECONDS,
    }
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheet_reader.py")), json.dumps(request)]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as reader:
        assert reader.stdout is not None
        try:
            yield from (json.loads(line) for line in reader.stdout if line.endswith(b"\n"))
            status = reader.wait()
        finally:
            reader.kill()
    if status < 0:
        raise LimitError(
            f"reading the workbook goes over the limit of {limits.MAX_WORKBOOK_MEMORY_BYTES:,} bytes of memory "
            f"or {limits.MAX_WORKBOOK_CPU_SECONDS} seconds; delete any cells far from the table, "
            "or save the sheet as CSV"
        )
    if status > 0:
        raise DataError(_DAMAGED)
