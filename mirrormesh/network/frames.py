"""The frame in which one agent's message for one round crosses the network.

    bytes 0-7    run id
          8-11   sender, uint32
          12-15  round, uint32
          16     kind, plus 128 if the message is compressed, plus 64 if it has an attachment
          17-19  the body's length: how many float64 in a plain message, and otherwise how many bytes
          20-39  timing: a float32 and two float64. A notice has none, and a compressed message every eighth round
          then   the body: the vectors as float64, or what `compression` made of them, or a lost frame's size

With an attachment, its length follows byte 19 as a uint32, and its float64 follow the body.

All are little-endian. A frame tells its own length, so a stream needs no other framing.
"""

import math
import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.errors import PeerError

_HEADER = struct.Struct("<8sIII")
_TIMING = struct.Struct("<fdd")
_COMPRESSED, _ATTACHED = 128, 64
_TIMED_ROUNDS = 8
_SIZE_BYTES = 4
_NO_VECTORS = np.empty((0, 0))

HEADER_BYTES = _HEADER.size
POLL_SECONDS = 2.0
"""The longest that a sender stays silent. It ends a long poll itself, as a cancelled request can leak a connection."""


class Kind(IntEnum):
    MESSAGE = 0
    DEAF = 1
    """A message from an agent that no longer hears the receiver."""
    NOTHING_YET = 2
    LOST = 3
    """A fault took this round's message."""
    TIMED_OUT = 4
    """Ends the request that a silent loss left open, once the receiver's time-out has passed."""


class Frame(NamedTuple):
    round: int
    vectors: Array
    kind: int = Kind.MESSAGE
    body: bytes | None = None
    """What crosses in place of the vectors, in a compressed message or a notice."""
    attachment: Array | None = None

    @property
    def size(self) -> int:
        """On the wire, in bytes."""
        size = HEADER_BYTES if self.attachment is None else HEADER_BYTES + _SIZE_BYTES + 8 * len(self.attachment)
        if self.body is None:
            return size + _TIMING.size + 8 * self.vectors.size
        return size + _TIMING.size * _timed(self.kind, self.round) + len(self.body)

    @property
    def lost_bytes(self) -> int:
        """The size of the frame that a notice stands for."""
        return int.from_bytes(self.body or b"", "little")


class Timing(NamedTuple):
    """Gives a round-trip time without a request or a common clock: the two clocks' offset cancels in the sum."""

    held_seconds: float = 0.0
    sent_at: float = 0.0
    transit_seconds: float = math.nan
    """Arrival less `sent_at`, of the last frame that went the other way."""


UNTIMED = Timing(sent_at=math.nan)


def _timed(kind: int, round: int) -> bool:
    """Whether a frame that is not a plain message has timing. On every one, it would outweigh 40 numbers of 4 bits."""
    return kind <= Kind.DEAF and round % _TIMED_ROUNDS == 0


def frame_bytes(shape: tuple[int, ...]) -> int:
    """Of a plain message."""
    return HEADER_BYTES + _TIMING.size + 8 * math.prod(shape)


class _Layout(NamedTuple):
    """A frame's header, and the offsets of its parts. A part that is absent is empty."""

    round: int
    kind: int
    plain: bool
    attached: bool
    timing: int
    body: int
    attachment: int
    end: int


def _floats(raw: bytes, start: int, end: int) -> Array:
    values = np.frombuffer(raw, "<f8", (end - start) // 8, start)
    if np.count_nonzero(np.isfinite(values)) < len(values):  # sooner than `all`
        raise PeerError("a frame with values that are not finite")
    return values


class Codec:
    """Frames of one run, whose messages all have this shape, and if compressed `compressed_bytes` in their body."""

    def __init__(
        self,
        run: str,
        shape: tuple[int, ...],
        max_rounds: int,
        compressed_bytes: int | None = None,
        most_attached: int = 0,
    ) -> None:
        self._run = bytes.fromhex(run)
        self._shape = shape
        self._max_rounds = max_rounds
        self._most_attached = most_attached
        self._lengths: dict[int, int | None] = dict.fromkeys(Kind, _SIZE_BYTES)
        """What a header may give as the body's length, by its byte 16."""
        for kind in (Kind.MESSAGE, Kind.DEAF):
            for code in (kind, kind + _ATTACHED) if most_attached else (kind,):
                self._lengths |= {code: math.prod(shape), code + _COMPRESSED: compressed_bytes}
        self.length = frame_bytes(shape) + max(0, (compressed_bytes or 0) - 8 * math.prod(shape))
        """Of the longest frame."""
        if most_attached:
            self.length += _SIZE_BYTES + 8 * most_attached

    def encode(self, sender: int, frame: Frame, timing: Timing) -> bytes:
        round, vectors, kind, body, attachment = frame
        timed = _TIMING.pack(*timing) if body is None or _timed(kind, round) else b""
        if body is None:
            word, body = kind | vectors.size << 8, vectors.astype("<f8", copy=False).tobytes()
        else:
            word = kind | _COMPRESSED * (kind <= Kind.DEAF) | len(body) << 8
        if attachment is None:
            return _HEADER.pack(self._run, sender, round, word) + timed + body
        header = _HEADER.pack(self._run, sender, round, word | _ATTACHED)
        count = len(attachment).to_bytes(_SIZE_BYTES, "little")
        return b"".join((header, count, timed, body, attachment.astype("<f8", copy=False).tobytes()))

    def notice(self, sender: int, kind: Kind, round: int = 0, lost_bytes: int = 0) -> bytes:
        """A frame that carries no message."""
        return self.encode(sender, Frame(round, _NO_VECTORS, kind, lost_bytes.to_bytes(_SIZE_BYTES, "little")), UNTIMED)

    def whole_length(self, sender: int, raw: bytes | bytearray) -> int:
        """Of the frame that these bytes begin, or 0 if some of it is yet to come."""
        if len(raw) < HEADER_BYTES + _SIZE_BYTES:
            return 0
        end = self._layout(sender, raw).end
        return end if end <= len(raw) else 0

    def _layout(self, sender: int, raw: bytes | bytearray) -> _Layout:
        run, agent, round, word = _HEADER.unpack_from(raw)
        code, length = word & 255, word >> 8
        if run != self._run or agent != sender:
            raise PeerError("a frame from another run or agent")
        attached = bool(code & _ATTACHED)
        timing = HEADER_BYTES + _SIZE_BYTES * attached
        count = int.from_bytes(raw[HEADER_BYTES:timing], "little")
        if self._lengths.get(code) != length or count > self._most_attached or round > self._max_rounds:
            raise PeerError("a frame of an unknown kind or length, or beyond the last round")
        kind = code % _ATTACHED
        plain = kind <= Kind.DEAF and code < _COMPRESSED
        body = timing + _TIMING.size * (plain or _timed(kind, round))
        attachment = body + (8 * length if plain else length)
        return _Layout(round, kind, plain, attached, timing, body, attachment, attachment + 8 * count)

    def decode(self, sender: int, raw: bytes) -> tuple[Frame, Timing]:
        if len(raw) < HEADER_BYTES + _SIZE_BYTES or len(raw) != (at := self._layout(sender, raw)).end:
            raise PeerError(f"a frame of {len(raw)} bytes, which is not the length that it should have")
        attachment = _floats(raw, at.attachment, at.end) if at.attached else None
        if at.plain:
            frame = Frame(
                at.round, _floats(raw, at.body, at.attachment).reshape(self._shape), at.kind, None, attachment
            )
        else:
            frame = Frame(at.round, _NO_VECTORS, at.kind, raw[at.body : at.attachment], attachment)
        return frame, Timing(*_TIMING.unpack_from(raw, at.timing)) if at.body > at.timing else UNTIMED
