"""Tells a file's format by its content, and hands it to that format's reader."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import limits
from mirrormesh.tables.table import Table

_DETECT_ALL = ReadOptions()
_START_BYTES = 2**16
_FOREIGN = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|PK\x03\x04": "an archive inside an archive",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"\x04\x22\x4d\x18": "an LZ4 archive",
    rb"\x1f\x9d": "an archive of Unix compress (.Z)",
    rb".{257}ustar[\0 ]": "a tar archive",
    rb"ARROW1|FEA1\0": "an Arrow or Feather file",
    rb"ORC[\0-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"SQLite format": "an SQLite database",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "an R data file (.rds or .RData)",
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"%%MatrixMarket": "a Matrix Market file",
    rb"(\*[^\n]*\n)*NAME\b[^\n]*\n(OBJSENSE\s+\w+\s+)?ROWS\s": "an MPS model",
}


class Format(NamedTuple):
    recognises: Callable[[Path, bytes], bool]
    """Given the file and its first bytes."""
    read: Callable[[Path, ReadOptions], Table]


def _formats() -> list[Format]:
    """Those with a mark of their own, in the order in which they are tried. Any other file is delimited text."""
    from mirrormesh.tables import arff, libsvm, numpy_files, parquet, workbook

    return [
        Format(numpy_files.is_numpy, numpy_files.read_numpy),
        Format(workbook.is_workbook, workbook.read_workbook),
        Format(parquet.is_parquet, parquet.read_parquet),
        Format(arff.is_arff, arff.read_arff),
        Format(libsvm.is_libsvm, libsvm.read_libsvm),
    ]


def read_table(path: Path, options: ReadOptions = _DETECT_ALL) -> Table:
    """Read a file of any format that holds a table, compressed or not. No error or warning here quotes a cell."""
    import pyarrow as pa

    try:
        status = path.stat()
        if not S_ISREG(status.st_mode):
            raise DataError("that is not a regular file; name a file that holds a table")
        if status.st_size > limits.MAX_FILE_BYTES:
            raise LimitError(
                f"the file has {status.st_size:,} bytes, over the limit of {limits.MAX_FILE_BYTES:,}; "
                "remove unused columns, or split it into site files"
            )
        return _read(path, options, may_unpack=True)
    except OSError as error:
        raise DataError(f"the file cannot be read ({error.strerror}); check its name and rights") from None
    finally:
        pa.default_memory_pool().release_unused()


def _read(path: Path, options: ReadOptions, may_unpack: bool) -> Table:
    from mirrormesh.tables.archives import is_archive, unpack
    from mirrormesh.tables.delimited import read_delimited

    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    for known in _formats():
        if known.recognises(path, start):
            return known.read(path, options)
    if may_unpack and is_archive(start):
        with tempfile.TemporaryDirectory(prefix="mirrormesh-") as folder:
            unpacked = Path(folder, "table")
            return _read(unpacked, unpack(path, start, options, unpacked), may_unpack=False)
    for pattern, kind in _FOREIGN.items():
        if re.match(pattern, start, re.DOTALL):
            raise DataError(f"the file looks like {kind}, which is not read; save the table as CSV, xlsx or Parquet")
    return read_delimited(path, options)
