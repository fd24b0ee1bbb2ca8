"""The frame in which one agent's message for one round crosses the network.

    bytes 0-7    run id
          8-11   sender, uint32
          12-15  round, uint32
          16-19  kind, uint32
          20-39  timing: a float32 and two float64
          40-    the vectors, float64

All are little-endian. Every frame of a run has the same length, so a stream needs no other framing.
"""

import math
import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.errors import PeerError

_HEADER = struct.Struct("<8sIIIfdd")

POLL_SECONDS = 2.0
"""The longest that a sender stays silent. It ends a long poll itself, as a cancelled request can leak a connection."""


class Kind(IntEnum):
    MESSAGE = 0
    DEAF = 1
    """A message from an agent that no longer hears the receiver."""
    NOTHING_YET = 2
    LOST = 3
    """A fault took this round's message."""


class Frame(NamedTuple):
    round: int
    vectors: Array
    kind: int = Kind.MESSAGE


class Timing(NamedTuple):
    """Gives a round-trip time without a request or a common clock: the two clocks' offset cancels in the sum."""

    held_seconds: float = 0.0
    sent_at: float = 0.0
    transit_seconds: float = math.nan
    """Arrival less `sent_at`, of the last frame that went the other way."""


def frame_bytes(shape: tuple[int, ...]) -> int:
    return _HEADER.size + 8 * math.prod(shape)


class Codec:
    """Frames of one run, whose messages all have this shape."""

    def __init__(self, run: str, shape: tuple[int, ...], max_rounds: int) -> None:
        self._run = bytes.fromhex(run)
        self._shape = shape
        self._max_rounds = max_rounds
        self.length = frame_bytes(shape)

    def encode(self, sender: int, frame: Frame, timing: Timing) -> bytes:
        header = _HEADER.pack(self._run, sender, frame.round, frame.kind, *timing)
        return header + frame.vectors.astype("<f8", copy=False).tobytes()

    def notice(self, sender: int, kind: Kind, round: int = 0) -> bytes:
        """A frame that carries no message."""
        return self.encode(sender, Frame(round, np.zeros(self._shape), kind), Timing())

    def decode(self, sender: int, raw: bytes) -> tuple[Frame, Timing]:
        if len(raw) != self.length:
            raise PeerError(f"a frame of {len(raw)} bytes, not {self.length}")
        run, agent, round, kind, *timing = _HEADER.unpack_from(raw)
        if run != self._run or agent != sender:
            raise PeerError("a frame from another run or agent")
        if kind > Kind.LOST or round > self._max_rounds:
            raise PeerError("a frame of an unknown kind, or beyond the last round")
        values = np.frombuffer(raw, "<f8", offset=_HEADER.size)
        if not np.isfinite(values).all():
            raise PeerError("a frame with values that are not finite")
        return Frame(round, values.reshape(self._shape), kind), Timing(*timing)
