"""Compression that is exact in the limit: a link carries the change from the copy that its receiver already holds.

    copy <- copy + compress(message - copy)          at both ends; start: copy = 0

As the messages settle, the differences and so the errors go to 0. A copy is known by its checksum. Each request names
the copy that the receiver holds, which acknowledges it, and each body begins with the name of the copy that it builds
on. After a loss the sender codes the message again, from the copy that was named. If it does not know that one, as
after a restart of either end, it sends one plain message, which becomes the copy.
"""

import zlib
from collections import deque
from typing import NamedTuple, Self

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.errors import PeerError
from mirrormesh.network.compression import Compressor
from mirrormesh.network.frames import Frame

CHECKSUM_BYTES = 4


class Copy(NamedTuple):
    vectors: Array
    checksum: int

    @classmethod
    def of(cls, vectors: Array) -> Self:
        return cls(vectors, zlib.crc32(np.ascontiguousarray(vectors, "<f8").data))


class _Coded(NamedTuple):
    frame: Frame
    base: Copy | None
    copy: Copy


class Encoder:
    """The sending end. It codes each of the link's last `history` messages from the copy that the one before leaves."""

    def __init__(self, compressor: Compressor, history: int) -> None:
        self.sent = self._held = Copy.of(np.zeros(compressor.shape))
        """The copy that the last frame to be asked for leaves."""
        self._compressor = compressor
        self._recent: deque[_Coded] = deque(maxlen=history)

    def add(self, frame: Frame) -> None:
        self._recent.append(self._code(frame, self._recent[-1].copy if self._recent else self.sent))

    def error(self) -> Array:
        """The newest message less its copy."""
        if not self._recent:
            return np.zeros(self._compressor.shape)
        return self._recent[-1].frame.vectors - self._recent[-1].copy.vectors

    def frame(self, place: int, held: int) -> Frame:
        """The message at this place among the recent ones, for a receiver whose copy has this checksum."""
        coded = self._recent[place]
        base = next((copy for copy in (coded.base, self.sent, self._held) if copy and copy.checksum == held), None)
        if base is not coded.base:
            coded = self._recent[place] = self._code(coded.frame, base)
        self._held, self.sent = base or self._held, coded.copy
        return coded.frame

    def _code(self, frame: Frame, base: Copy | None) -> _Coded:
        if base is None:
            return _Coded(frame._replace(body=None), None, Copy.of(frame.vectors))
        raw = self._compressor.encode(frame.vectors - base.vectors)
        body = base.checksum.to_bytes(CHECKSUM_BYTES, "little") + raw
        return _Coded(frame._replace(body=body), base, Copy.of(base.vectors + self._compressor.decode(raw)))


class Decoder:
    """The receiving end."""

    def __init__(self, compressor: Compressor) -> None:
        self.copy = Copy.of(np.zeros(compressor.shape))
        self._compressor = compressor

    def decode(self, frame: Frame) -> Frame:
        """The frame with the new copy as its vectors. One that is refused changes nothing."""
        if frame.body is not None:
            if int.from_bytes(frame.body[:CHECKSUM_BYTES], "little") != self.copy.checksum:
                raise PeerError("a frame that builds on a message which did not arrive")
            with np.errstate(all="ignore"):
                vectors = self.copy.vectors + self._compressor.decode(frame.body[CHECKSUM_BYTES:])
            if not np.isfinite(vectors).all():
                raise PeerError("a frame with values that are not finite")
            frame = frame._replace(vectors=vectors)
        self.copy = Copy.of(frame.vectors)
        return frame
