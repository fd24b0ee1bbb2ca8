"""Compressors: each turns the vectors of a message into a fixed number of bytes, and those back into something near.

All are deterministic, and the error in a vector is at most a fixed share of it. `difference_coding` makes that exact
in the limit. Numbers are sent as multiples of a two-byte scale, so they keep float64's range.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mirrormesh.arrays import Array
from mirrormesh.errors import PeerError
from mirrormesh.spec.network import Compression

_BLOCK = 128
_REFITS = 2
_SCALE_BYTES = 2
_SCALE_SHIFT = np.uint64(47)  # keeps a positive float64's exponent and five more bits


def _scale_codes(scales: Array) -> NDArray[np.uint16]:
    return (scales.view(np.uint64) >> _SCALE_SHIFT).astype("<u2")


def _scales(codes: NDArray[np.uint16]) -> Array:
    """The middle of each code's range. The code of 0 gives 0."""
    middle = (codes.astype(np.uint64) << _SCALE_SHIFT | np.uint64(1) << (_SCALE_SHIFT - np.uint64(1))).view(np.float64)
    return np.where(codes, middle, 0.0)


def _over(values: Array, scales: Array) -> Array:
    return values / np.where(scales, scales, np.inf)


class Compressor(ABC):
    length: int
    """Of what `encode` gives, in bytes."""
    kept: float
    """About one less the squared relative error. It is less for signs and top-k, which leave peaks for later rounds."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape

    @abstractmethod
    def encode(self, vectors: Array) -> bytes: ...

    @abstractmethod
    def decode(self, raw: bytes) -> Array: ...


class Quantizer(Compressor):
    """Evenly spaced levels around 0, or for one bit the sign. Each block of 128 numbers has its own spacing.

    The spacing starts where the largest number just fits, and is then refitted by least squares (Lloyd's method).
    """

    def __init__(self, shape: tuple[int, int], bits: int) -> None:
        super().__init__(shape)
        self._bits = bits
        self._top = max(1, 2 ** (bits - 1) - 1)
        self._starts = np.arange(0, shape[1], _BLOCK)
        self._blocks = np.arange(shape[1]) // _BLOCK
        self._scales = shape[0] * len(self._starts)
        self.length = _SCALE_BYTES * self._scales + math.ceil(math.prod(shape) * bits / 8)
        self.kept = {1: 0.1, 2: 0.79}.get(bits, 1 - 0.5 / self._top**2)

    def _levels(self, vectors: Array, spacings: Array) -> Array:
        if self._bits == 1:
            return np.where(vectors < 0, -1.0, 1.0)
        levels: Array = np.rint(_over(vectors, spacings)).clip(-self._top, self._top)
        return levels

    def encode(self, vectors: Array) -> bytes:
        spacings = np.maximum.reduceat(np.abs(vectors), self._starts, axis=1) / self._top
        for _ in range(_REFITS):
            levels = self._levels(vectors, spacings[:, self._blocks])
            fit, weight = (np.add.reduceat(levels * other, self._starts, axis=1) for other in (vectors, levels))
            spacings = np.abs(_over(fit, weight))
        codes = _scale_codes(spacings)
        levels = self._levels(vectors, _scales(codes)[:, self._blocks])
        numbers = (levels > 0 if self._bits == 1 else levels + self._top).astype("<u2")
        bits = np.unpackbits(numbers.reshape(-1, 1).view(np.uint8), axis=1, count=self._bits, bitorder="little")
        return codes.tobytes() + np.packbits(bits, bitorder="little").tobytes()

    def decode(self, raw: bytes) -> Array:
        spacings = _scales(np.frombuffer(raw, "<u2", self._scales)).reshape(self.shape[0], -1)
        packed = np.frombuffer(raw, np.uint8, offset=_SCALE_BYTES * self._scales)
        bits = np.unpackbits(packed, count=math.prod(self.shape) * self._bits, bitorder="little")
        numbers = bits.reshape(*self.shape, self._bits) @ (1 << np.arange(self._bits, dtype=np.uint16))
        levels = 2.0 * numbers - 1 if self._bits == 1 else numbers - float(self._top)
        vectors: Array = levels * spacings[:, self._blocks]
        return vectors


class SinglePrecision(Compressor):
    kept = 1.0

    def __init__(self, shape: tuple[int, int]) -> None:
        super().__init__(shape)
        self.length = shape[0] * (_SCALE_BYTES + 4 * shape[1])

    def encode(self, vectors: Array) -> bytes:
        codes = _scale_codes(np.abs(vectors).max(axis=1, keepdims=True))
        return codes.tobytes() + _over(vectors, _scales(codes)).astype("<f4").tobytes()

    def decode(self, raw: bytes) -> Array:
        count = self.shape[0]
        ratios = np.frombuffer(raw, "<f4", offset=_SCALE_BYTES * count).reshape(self.shape)
        vectors: Array = ratios * _scales(np.frombuffer(raw, "<u2", count))[:, None]
        return vectors


class LargestEntries(Compressor):
    """The k largest numbers of each vector in single precision, and their places."""

    def __init__(self, shape: tuple[int, int], k: int) -> None:
        super().__init__(shape)
        self._k = min(k, shape[1])
        self._values = SinglePrecision((shape[0], self._k))
        self._place_type = np.min_scalar_type(shape[1] - 1).newbyteorder("<")
        self.length = self._values.length + shape[0] * self._k * self._place_type.itemsize
        self.kept = self._k / shape[1]

    def encode(self, vectors: Array) -> bytes:
        places = np.argpartition(np.abs(vectors), -self._k, axis=1)[:, -self._k :]
        values = self._values.encode(np.take_along_axis(vectors, places, axis=1))
        return values + places.astype(self._place_type).tobytes()

    def decode(self, raw: bytes) -> Array:
        places = np.frombuffer(raw, self._place_type, offset=self._values.length).reshape(-1, self._k)
        if places.max() >= self.shape[1]:
            raise PeerError("a frame with a number beyond the end of its vector")
        vectors = np.zeros(self.shape)
        np.put_along_axis(vectors, places, self._values.decode(raw[: self._values.length]), axis=1)
        return vectors


_COMPRESSORS: dict[str, Callable[..., Compressor]] = {
    "quantize": Quantizer,
    "top_k": LargestEntries,
    "float32": SinglePrecision,
}


def compressor_for(compression: Compression, shape: tuple[int, int]) -> Compressor:
    return _COMPRESSORS[compression.kind](shape, **compression.model_dump(exclude={"kind"}))
