"""CSV, TSV, columns between spaces, and their kin.

Arrow parses a file that is plain UTF-8, rectangular and free of quotes below its header, without the GIL.
Any other goes through the csv module in batches: it is strict about quotes, where Arrow lets an unclosed
one swallow the rows after it.
"""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, cast

import pyarrow as pa
import pyarrow.csv

from mirrormesh.errors import DataError
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import limits
from mirrormesh.tables.body import build_table, column_batches
from mirrormesh.tables.cells import from_text
from mirrormesh.tables.decoding import ENCODING_ADVICE, TextFile, looks_garbled, open_text
from mirrormesh.tables.header import SAMPLE_ROWS, Header, find_header
from mirrormesh.tables.names import label_number, quote
from mirrormesh.tables.numerals import Texts, parse_numerals, to_texts
from mirrormesh.tables.table import Table

# In order of preference: a comma also turns up inside numbers and names.
_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}
_DECLARATION = re.compile(r'"?sep=([^\w"\r\n])"?\1*\s*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_SAMPLE_CHARACTERS = 2**20
_WIDEST_RECORD = 2**14  # A spreadsheet may pad every row with empty cells to its own width.
_ROW_NAMES = (
    "The header has one name fewer than the rows have cells, so the first cell of each row was taken for its name, "
    "as R writes it."
)


def read_delimited(path: Path, options: ReadOptions) -> Table:
    file = open_text(path, options.encoding)
    detected = _detect_delimiter(file)
    delimiter = _parse_delimiter(options.delimiter) if options.delimiter else detected
    with closing(file.lines()) as lines:
        records = _records(_unpadded(lines, options.header_row != 0) if delimiter == " " else lines, delimiter)
        head = list(islice(records, max(SAMPLE_ROWS, options.header_row or 0)))
        row_names = options.header_row in (None, 1) and _has_row_names(head, file, delimiter)
        if row_names:
            head[0].insert(0, "")
        header = find_header(head, options.header_row)
        if file.guessed and any(map(looks_garbled, header.names)):
            raise DataError(f"the column names are in neither UTF-8 nor Windows-1252; {ENCODING_ADVICE}")
        lengths = array("i")
        columns = _read_plain(file, delimiter, header, len(head[max(header.row - 1, 0)]))
        if columns is None:
            columns = [[] for _ in header.names]
            for batch in column_batches(chain(head[header.row :], records), len(columns), lengths):
                for chunks, texts in zip(columns, batch, strict=True):
                    chunks.append(to_texts(texts))
    cells = [from_text(columns.pop(0), options.decimal) for _ in header.names]
    table = build_table(header, cells, lengths, options.decimal)
    return replace(
        table,
        warnings=file.warnings + (_ROW_NAMES,) * row_names + table.warnings,
        usual_mark="." if delimiter in ", " else None,
        encoding_guessed=file.guessed,
        header_certain=header.certain and delimiter == detected,
    )


def _parse_delimiter(option: str) -> str:
    delimiter = {**_DELIMITERS, "space": " ", "\\t": "\t"}.get(option.lower(), option)
    if not re.fullmatch(r"[\t ,;|:~^!#&*/@\x1f]", delimiter):
        raise DataError(
            f"delimiter: {quote(option)} cannot separate cells; give one punctuation mark, "
            "or comma, semicolon, tab, pipe or space"
        )
    return delimiter


def _detect_delimiter(file: TextFile) -> str:
    """The one that gives rows of equal length and cells that are numbers."""
    sample: list[str] = []
    characters = 0
    with closing(file.lines()) as lines:
        for line in islice(lines, SAMPLE_ROWS):
            sample.append(line)
            characters += len(line)
            if characters > _SAMPLE_CHARACTERS:
                break
    if sample and (declared := _DECLARATION.fullmatch(sample[0])):
        return _parse_delimiter(declared[1])

    def merit(delimiter: str) -> float:
        rows: list[list[str]] = []
        lines = _unpadded(iter(sample), named=True) if delimiter == " " else sample
        with suppress(csv.Error):
            rows.extend(row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if row)
        lengths = Counter(len(row) for row in rows if len(row) > 1)
        if not lengths:
            return 0
        cells = [cell for row in rows for cell in map(str.strip, row) if cell] or [""]
        return max(lengths.values()) / len(rows) + float(parse_numerals(to_texts(cells)).valid.mean())

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS.values()}
    if _is_spaced(sample) and (spaced := merit(" ")) > 1:
        merits[" "] = spaced
    return max(merits, key=merits.__getitem__) if any(merits.values()) else ","


def _is_spaced(sample: list[str]) -> bool:
    """Spaces also occur inside cells, so they count only in every line, and where no other delimiter is in most."""
    lines = [_QUOTED.sub("q", line).strip() for line in sample if line.strip() and not line.startswith("#")]
    others = (sum(delimiter in line for line in lines) for delimiter in _DELIMITERS.values())
    return all(" " in line for line in lines) and max(others) < len(lines) / 2


def _has_row_names(head: list[list[str]], file: TextFile, delimiter: str) -> bool:
    """R leaves the column of row names out of the header. Beside commas, an unquoted one may be a decimal comma's."""
    rows = [record for record in head[1:] if record]
    if len(rows) < 2 or len(head[0]) < 2 or any(len(row) != len(head[0]) + 1 for row in rows):
        return False
    with closing(file.lines()) as lines:
        quoted = all(line.startswith('"') for line in islice(lines, 2))
    names = [row[0] for row in rows]
    labels = len(set(names)) == len(names) and not any(re.fullmatch(r"[-+]?\d*[.,]\d+.*", name) for name in names)
    return labels and (quoted or delimiter in " \t") and bool(head[0][0]) and any(row[-1] for row in rows)


def _unpadded(lines: Iterator[str], named: bool) -> Iterator[str]:
    """Lines of columns between spaces. Comments become empty, but NumPy writes the header as the last one on top."""
    comments = 0
    last = ""
    for line in lines:
        if not line.startswith("#"):
            break
        comments, last = comments + 1, line.lstrip("#")
    else:
        return
    has_own_names = not any(label_number(word) is not None for word in line.split())
    yield from ["\n"] * (comments - 1)
    if comments:
        yield last.strip() + "\n" if named and not has_own_names else "\n"
    yield from ("\n" if text.startswith("#") else text.strip() + "\n" for text in chain([line], lines))


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    padded_quote = re.compile(rf'" +(?={re.escape(delimiter)}|\r?$)')
    unpadded = (padded_quote.sub('"', line) if '" ' in line else line for line in lines)
    row = 1
    try:
        for record in csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True):
            if len(record) > _WIDEST_RECORD:
                limits.check_shape(0, len(record))
            yield record
            row += 1
    except csv.Error as error:
        cause = "a quote that is never closed, or text after a closing quote"
        if "field limit" in str(error):
            cause = f"a quote that is never closed, or a cell of over {csv.field_size_limit():,} characters"
        raise DataError(
            f'row {row} has {cause}; write a quote inside a quoted cell as "", or check the delimiter option'
        ) from None


def _read_plain(file: TextFile, delimiter: str, header: Header, width: int) -> list[list[Texts]] | None:
    """Each column's chunks, or None if the file needs the general parser."""
    if file.quotes is None or delimiter == " " or width != len(header.names):
        return None
    with closing(file.lines()) as lines:
        above = list(islice(lines, header.row))
    # An odd count means a line break inside a cell, after which lines no longer match rows.
    quotes = [line.count('"') for line in above]
    if sum(quotes) != file.quotes or any(count % 2 for count in quotes):
        return None
    names = [str(position) for position in range(width)]
    columns: list[list[Texts]] = [[] for _ in names]
    rows = 0
    try:
        batches = pyarrow.csv.open_csv(
            # Given a path, Arrow would go by its suffix. It closes the file once it has stopped reading ahead.
            cast(BinaryIO, pa.OSFile(str(file.path), "rb")),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=header.row, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
        for batch in batches:
            rows += batch.num_rows
            limits.check_shape(rows, width)
            for chunks, texts in zip(columns, batch.columns, strict=True):
                chunks.append(cast(Texts, texts))
    except pa.ArrowInvalid:
        return None
    return columns
