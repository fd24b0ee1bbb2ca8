"""Compressed files: gzip, bzip2, xz, and a zip of one table."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import limits
from mirrormesh.tables.names import listing, quote

ZIP = b"PK\x03\x04"

_CHUNK_BYTES = 2**20
_STREAMS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.GzipFile,
    rb"BZh\d(1AY&SY|\x17rE8)": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
_ASIDE = re.compile(r"(read_?me|licen[cs]e|copying)\b.*|.*\.(names|md|pdf)", re.IGNORECASE)
_DOCUMENTS = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a PowerPoint presentation"}


def is_archive(start: bytes) -> bool:
    return start.startswith(ZIP) or any(re.match(mark, start) for mark in _STREAMS)


def zip_members(path: Path, start: bytes) -> list[str]:
    """The files in a zip, and none for any other format. A zip that unpacks too far is refused."""
    if not start.startswith(ZIP):
        return []
    with damage_explained(), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
    _check_size(sum(member.file_size for member in members))
    return [member.filename for member in members]


def unpack(path: Path, start: bytes, options: ReadOptions, target: Path) -> ReadOptions:
    """Write the archive's table to `target`, and return the options that are left for reading it."""
    for mark, open_stream in _STREAMS.items():
        if re.match(mark, start):
            with open_stream(path) as stream:
                _copy(stream, target)
            return options
    name = _choose(zip_members(path, start), options.sheet)
    with damage_explained(), zipfile.ZipFile(path) as archive, archive.open(name) as member:
        _copy(member, target)
    return options.model_copy(update={"sheet": None}) if name == options.sheet else options


@contextmanager
def damage_explained() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError):
        raise DataError(
            "the file is a damaged, incomplete or password-protected archive or workbook; "
            "fetch it again, or save it as plain CSV or xlsx"
        ) from None


def _choose(members: list[str], wanted: str | None) -> str:
    if wanted is not None and wanted in members:
        return wanted
    if kind := next((kind for name, kind in _DOCUMENTS.items() if name in members), None):
        raise DataError(f"the file looks like {kind}, not a table; save the table as CSV or xlsx")
    shown = [name for name in members if not PurePosixPath(name).name.startswith(".")]
    tables = [name for name in shown if not _ASIDE.fullmatch(PurePosixPath(name).name)] or shown
    if not tables:
        raise DataError("the zip holds no file; add the table to it")
    if len(tables) > 1 and wanted is not None:
        raise DataError(f"sheet: the zip has no file {quote(wanted)}; choose from {listing(tables)}")
    if len(tables) > 1:
        raise DataError(f"the zip holds several files ({listing(tables)}); set the sheet option to one")
    return tables[0]


def _copy(source: IO[bytes] | BufferedIOBase, target: Path) -> None:
    """The size is counted as it unpacks, because the one that an archive states can be false."""
    size = 0
    try:
        with target.open("wb") as file:
            while True:
                with damage_explained():
                    chunk = source.read(_CHUNK_BYTES)
                if not chunk:
                    return
                _check_size(size := size + len(chunk))
                file.write(chunk)
    except OSError as error:
        raise DataError(
            f"the file cannot be unpacked into the temporary folder ({error.strerror}); make room there, or set TMPDIR"
        ) from None


def _check_size(size: int) -> None:
    if size > limits.MAX_UNPACKED_BYTES:
        raise LimitError(
            f"the file unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES:,} bytes; "
            "remove unused sheets and columns, or split it into site files"
        )
