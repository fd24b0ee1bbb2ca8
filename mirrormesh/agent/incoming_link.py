"""The receiving end of one link: which frame to ask for, which to use, and how long to wait for it."""

import math
from dataclasses import dataclass

from mirrormesh.network.difference_coding import Decoder
from mirrormesh.network.frames import Frame, Kind
from mirrormesh.results import Link
from mirrormesh.spec import NetworkSpec

_HELD_FRAMES = 4
_LOSSES_IN_A_ROW = 3
_FIRST_RETRY_SECONDS = 0.005
_LONGEST_RETRY_SECONDS = 0.25
_LONGEST_WAIT_SECONDS = 2.0
_DOWN_WAIT_SECONDS = 0.02  # keeps an agent that is cut off from spinning through its rounds
_HEAD_START_DEADLINES = 5
_GAP_MEMORY = 0.95
PATIENCE_SECONDS = 5.0
"""How long async rounds use a silent neighbour's last message before they go on without the edge."""


@dataclass(slots=True)
class LinkCounters:
    """The fields of `Link` that change, as plain attributes for the round's path."""

    messages: int
    bytes: int
    retries: int
    drops: int
    rejected: int
    staleness: int
    max_staleness: int
    round_trip_ms: float | None
    down: bool
    bytes_sent: int = 0
    last_error: str | None = None


class IncomingLink:
    def __init__(self, link: Link, network: NetworkSpec, frame_bytes: int) -> None:
        """`frame_bytes` is the size of a plain message's frame."""
        self.source = link.source
        self.counters = LinkCounters(**link.model_dump(include={*LinkCounters.__slots__} - {"down"}), down=False)
        self.newest = -1
        self.wanted = 0
        """The round to ask the neighbour for."""
        self.closed = False
        self.heard_at = 0.0
        self.idle = False
        """The frame last taken stands in for an edge that is off in that round."""
        self.directed = False
        """Lags add up round a directed graph and make its errors circle, so async rounds there allow less of them."""
        self.capacity = _HELD_FRAMES
        self.decoder: Decoder | None = None
        self._target = link.target
        self._frames: dict[int, Frame] = {}
        self._frame_bytes = frame_bytes
        self._sync = network.mode == "sync"
        self._deadline_seconds = network.deadline_ms / 1000
        self._gap_seconds = 0.0
        """The longest recent time between two frames."""
        self._failures = 0

    @property
    def copy_checksum(self) -> int:
        """Of the copy that a compressed link holds. Each request gives it."""
        return 0 if self.decoder is None else self.decoder.copy.checksum

    def following(self, round: int) -> int:
        """The next round that has a frame."""
        return round + 1

    def receive(self, frame: Frame, now: float) -> None:
        if self.decoder is not None:
            frame = self.decoder.decode(frame)
        counters = self.counters
        counters.messages += 1
        size = self._frame_bytes if frame.body is None and frame.attachment is None else frame.size
        counters.bytes += size
        counters.bytes_sent += size
        self._failures = 0
        if frame.round < self.wanted:
            return
        # One long silence may be an outage. Only a neighbour that is slow again and again is believed in full.
        gap_seconds = min(now - self.heard_at, PATIENCE_SECONDS + 2 * self._gap_seconds)
        self._gap_seconds = max(gap_seconds, _GAP_MEMORY * self._gap_seconds)
        counters.down = False
        self.heard_at = now
        self.newest = frame.round
        self.wanted = self.following(frame.round)
        self._frames[frame.round] = frame
        if len(self._frames) > self.capacity:
            del self._frames[next(iter(self._frames))]

    def dropped(self, round: int, size: int = 0, silent: bool = False) -> float:
        """Note a lost frame, and return the pause before the next request.

        After a notice it is asked for again in sync mode, and on a directed graph if the one before was lost too.
        After a silent loss the time-out has been pause enough.
        """
        self.counters.drops += 1
        self.counters.bytes_sent += size
        if silent:
            self.counters.retries += 1
            return 0.0
        if self._sync:
            return self.failed()
        if self.directed and self.wanted > self.following(self.newest) and not self.counters.down:
            self.counters.retries += 1
            return 2 * _FIRST_RETRY_SECONDS  # backing off would let a long burst outlast the link's patience
        self.wanted = max(self.wanted, self.following(round))
        return 0.0

    def failed(self) -> float:
        """Note a request that must be repeated, and return the pause before that."""
        self.counters.retries += 1
        self._failures += 1
        return min(_FIRST_RETRY_SECONDS * 2.0 ** min(self._failures - 1, 10), _LONGEST_RETRY_SECONDS)

    def timed(self, seconds: float) -> None:
        average, ms = self.counters.round_trip_ms, 1000 * max(seconds, 0)
        self.counters.round_trip_ms = ms if average is None else average + (ms - average) / 8

    def holds(self, round: int) -> bool:
        return round in self._frames

    def wait_seconds(self, round: int) -> float:
        """How long after its start this round may wait for the neighbour.

        In async mode the wait doubles with each round that the neighbour is behind, so a fast agent keeps within
        a few rounds of a slow one and messages never grow very stale. That alone would let the pace multiply with
        each hop away from a very slow agent, so the first wait also lasts until shortly before a frame is due.
        """
        if self.closed or self.newest >= round:
            return 0.0
        if self._sync:
            return math.inf
        if self.counters.down:
            return _DOWN_WAIT_SECONDS
        if self.wanted > round:  # this round's frame was lost, and no other is due
            return 0.0 if round - self.newest <= _LOSSES_IN_A_ROW else self._deadline_seconds
        head_start_seconds = 0 if self.directed else _HEAD_START_DEADLINES * self._deadline_seconds
        first = max(self._deadline_seconds, self._gap_seconds - head_start_seconds)
        return max(first, min(first * 2.0 ** min(round - self.wanted, 20), _LONGEST_WAIT_SECONDS))

    def take(self, round: int, now: float) -> Frame | None:
        """The frame for this round's update, or None to do without the edge.

        Both ends must do without it, or one would keep a share of the integral that the other has let go.
        """
        if self.closed:
            return None
        if self._sync:
            return self._frames[round]
        counters = self.counters
        patience_seconds = max(PATIENCE_SECONDS, 4 * self._deadline_seconds, 2 * self._gap_seconds)
        counters.down = self.newest < round and now - self.heard_at > patience_seconds
        in_step = round in self._frames and self.newest <= self.following(round)
        frame = self._frames.get(round if in_step else self.newest)
        if frame is None:
            return None
        counters.staleness = max(0, round - frame.round)
        if counters.down or frame.kind == Kind.DEAF:
            return None
        counters.max_staleness = max(counters.max_staleness, counters.staleness)
        return frame

    def link(self) -> Link:
        counters = {name: getattr(self.counters, name) for name in LinkCounters.__slots__}
        return Link(source=self.source, target=self._target, **counters)
