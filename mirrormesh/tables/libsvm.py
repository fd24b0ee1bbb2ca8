"""LIBSVM files, also known as SVMlight: each line has a label, and then `index:value` for each value that is not 0."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import limits
from mirrormesh.tables.cells import from_numbers
from mirrormesh.tables.decoding import open_text
from mirrormesh.tables.numerals import Floats, matches, to_texts
from mirrormesh.tables.table import Table

LABEL = "label"

_BATCH_CHARACTERS = 2**22
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_LINE = rf"^{_NUMBER}(\s+\d+:{_NUMBER})*$"
_LINE_START = re.compile(rb"[-+.\d][-+.,\deE]*+(\s++(qid|\d++):[-+.\d]|$)")


class _Batch(NamedTuple):
    row_numbers: NDArray[np.intp]
    labels: Floats
    lengths: NDArray[np.intp]
    indices: NDArray[np.int32]
    values: Floats


def is_libsvm(path: Path, start: bytes) -> bool:
    """The first line with more than a label decides. A time of day such as 10:30 is told by what follows it."""
    lines = (line.partition(b"#")[0].strip() for line in start.removeprefix(b"\xef\xbb\xbf").splitlines())
    for line in filter(None, lines):
        if not _LINE_START.match(line):
            return False
        if len(words := line.split()) > 1:
            return all(word.count(b":") == 1 for word in words[1:3])
    return False


def read_libsvm(path: Path, options: ReadOptions) -> Table:
    from scipy.sparse import csr_array

    batches: list[_Batch] = []
    rows = entries = 0
    with closing(open_text(path, options.encoding).lines()) as lines:
        for first_row, texts in _batches(lines):
            batches.append(batch := _parse(texts, first_row))
            limits.check_shape(rows := rows + len(batch.labels), 1)
            if (entries := entries + len(batch.values)) > limits.MAX_ENTRIES:
                raise LimitError(
                    f"the file is over the limit of {limits.MAX_ENTRIES:,} index:value pairs; split it into site files"
                )
    row_numbers, labels, lengths, indices, values = map(np.concatenate, zip(*batches, strict=True))
    starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    matrix = csr_array((values, indices, starts), shape=(rows, int(indices.max(initial=0)) + 1))
    matrix.sum_duplicates()
    if (repeats := np.diff(matrix.indptr) < lengths).any():
        _refuse(row_numbers[repeats], "gives an index twice; remove one")
    matrix.eliminate_zeros()
    return Table((LABEL,), (from_numbers(labels),), row_numbers, sparse=matrix, default_target=LABEL)


def _batches(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    batch: list[str] = []
    first_row, characters = 1, 0
    for line in lines:
        batch.append(line)
        if (characters := characters + len(line)) > _BATCH_CHARACTERS:
            yield first_row, batch
            first_row, batch, characters = first_row + len(batch), [], 0
    yield first_row, batch


def _parse(lines: list[str], first_row: int) -> _Batch:
    texts = pc.utf8_trim_whitespace(pc.replace_substring_regex(to_texts(lines), r"#.*|\sqid:\d+", ""))
    filled = np.flatnonzero(np.asarray(pc.binary_length(texts)))
    texts, row_numbers = texts.take(filled), filled + first_row
    if not (valid := matches(texts, _LINE)).all():
        _refuse(row_numbers[~valid], "is not one label followed by index:value pairs, all of them numbers; correct it")
    words = cast(Any, pc.ascii_split_whitespace(pc.replace_substring(texts, ":", " ")))
    numbers = np.asarray(words.flatten().cast(pa.float64()))
    bounds = np.asarray(words.offsets)
    lengths = np.diff(bounds) // 2
    labels, pairs = numbers[bounds[:-1]], np.delete(numbers, bounds[:-1]).reshape(-1, 2)
    if (beyond := pairs[:, 0] > limits.MAX_INDEX).any():
        raise LimitError(
            f"row {np.repeat(row_numbers, lengths)[beyond][0]} has an index over the limit of {limits.MAX_INDEX:,}; "
            "number the features from 1 without gaps"
        )
    if not (finite := np.isfinite(numbers)).all():
        _refuse(np.repeat(row_numbers, np.diff(bounds))[~finite], "has a value that is not finite; correct it")
    return _Batch(row_numbers, labels, lengths, pairs[:, 0].astype(np.int32), pairs[:, 1].copy())


def _refuse(row_numbers: NDArray[np.intp], problem: str) -> NoReturn:
    raise DataError(f"row {row_numbers[0]} of the LIBSVM file {problem}")
