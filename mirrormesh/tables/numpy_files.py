"""NumPy's .npy and .npz files. Nothing in them is unpickled."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import ReadOptions
from mirrormesh.tables import limits
from mirrormesh.tables.archives import damage_explained, zip_members
from mirrormesh.tables.body import typed_table
from mirrormesh.tables.cells import Cells, from_array, unreadable
from mirrormesh.tables.names import listing, quote
from mirrormesh.tables.table import Table

_OTHER_CONTENT = {"M": "dates or times", "m": "durations", "c": "complex numbers", "V": "lists, records or bytes"}


def is_numpy(path: Path, start: bytes) -> bool:
    members = zip_members(path, start)
    return start.startswith(npy.MAGIC_PREFIX) or (bool(members) and all(name.endswith(".npy") for name in members))


def read_numpy(path: Path, options: ReadOptions) -> Table:
    """A matrix's columns are `column 1`, `column 2`, ... or, for the array X of an .npz file, `X 1`, `X 2`, ..."""
    with path.open("rb") as file:
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            array = _load(file)
            return typed_table(
                list(_columns("column", array[:, None] if _is_vector(array) else array)), options.decimal
            )
    arrays = _load_archive(path, options.sheet)
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{quote(name)} has {len(array):,}" for name, array in list(arrays.items())[:10])
        raise DataError(
            f"the arrays differ in their numbers of rows ({lengths}); save only those of one table, "
            "or set the sheet option to one array"
        )
    return typed_table([found for name, array in arrays.items() for found in _columns(name, array)], options.decimal)


def _load_archive(path: Path, wanted: str | None) -> dict[str, NDArray[Any]]:
    with damage_explained(), zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        limits.check_shape(0, len(names))
        if {"data", "format", "shape"} <= set(names):
            raise DataError("the file is a SciPy sparse matrix, which has no target; save it with one as a LIBSVM file")
        if wanted is not None and wanted not in names:
            raise DataError(f"sheet: there is no array {quote(wanted)}; choose from {listing(names)}")
        arrays, columns = {}, 0
        for name in names if wanted is None else [wanted]:
            with archive.open(f"{name}.npy") as member:
                arrays[name] = array = _load(member)
            limits.check_shape(len(array), columns := columns + _width(array.shape, array.dtype))
    return arrays


def _load(file: IO[bytes]) -> NDArray[Any]:
    """The header is checked first, because NumPy allocates whatever it states."""
    try:
        file.seek(0)
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, kind = read_header(file)
        if kind.hasobject:
            raise DataError("an array holds pickled Python objects, which are never loaded; save numbers or strings")
        if len(shape) not in ((1,) if kind.names else (1, 2)):
            raise DataError(f"an array has the shape {shape}; save a table as vectors, matrices or a vector of records")
        limits.check_shape(shape[0], _width(shape, kind))
        if math.prod(shape) * kind.itemsize > limits.MAX_UNPACKED_BYTES:
            raise LimitError(f"an array is over the limit of {limits.MAX_UNPACKED_BYTES:,} bytes; save a smaller one")
        file.seek(0)
        return np.asarray(npy.read_array(file, allow_pickle=False))
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise DataError("the file is a damaged or incomplete NumPy file; save it again") from None


def _width(shape: tuple[int, ...], kind: np.dtype[Any]) -> int:
    return len(kind.names) if kind.names else math.prod(shape[1:])


def _is_vector(array: NDArray[Any]) -> bool:
    return array.ndim == 1 and not array.dtype.names


def _columns(name: str, array: NDArray[Any]) -> Iterator[tuple[str, Cells]]:
    if array.dtype.names:
        return ((field, _cells(array[field])) for field in array.dtype.names)
    if array.ndim == 1 or (array.shape[1] == 1 and name != "column"):
        return iter([(name, _cells(array.ravel()))])
    return ((f"{name} {position}", _cells(values)) for position, values in enumerate(array.T, 1))


def _cells(values: NDArray[Any]) -> Cells:
    if content := _OTHER_CONTENT.get("V" if values.ndim > 1 else values.dtype.kind):
        return unreadable(len(values), content)
    return from_array(np.strings.decode(values, errors="replace") if values.dtype.kind == "S" else values)
