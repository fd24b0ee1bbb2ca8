"""The HTTP exchange with the neighbours, in both directions. Faults act here, at the sending end.

`pull` makes one request per frame, and `stream` reads frame after frame from one response. They differ in nothing
else: a stream that breaks is asked for again from the round at which it broke.
"""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import aclosing

from mirrormesh.agent.incoming_link import IncomingLink
from mirrormesh.agent.round_machine import RoundMachine
from mirrormesh.errors import NotFoundError, PeerError
from mirrormesh.network.control_messages import Assignment
from mirrormesh.network.frames import POLL_SECONDS, UNTIMED, Codec, Kind, Timing
from mirrormesh.service.notifier import Notifier
from mirrormesh.service.options import ServiceOptions
from node.peer_connections import PeerConnection, PullConnection, StreamConnection

log = logging.getLogger(__name__)

_GRACE_SECONDS = 3.0
_ERROR_CHARACTERS = 1000
_ERRORS_KEPT = 1000


class Exchange:
    def __init__(self, assignment: Assignment, rounds: RoundMachine, options: ServiceOptions) -> None:
        self.peers: dict[int, str] = {}
        self.arrived = Notifier()
        self.published = Notifier()
        self.epoch = time.monotonic()
        """When the run's clock read 0."""
        self._run = assignment.run
        self._rounds = rounds
        self._options = options
        self._streamed = assignment.spec.network.exchange == "stream"
        self._codec = Codec(
            assignment.run, rounds.message_shape, rounds.max_rounds, rounds.links.compressed_bytes, rounds.most_attached
        )
        self._transit_seconds = dict.fromkeys(rounds.incoming_links, math.nan)
        self._streams: dict[int, object] = {}
        self._errors: Counter[str] = Counter()
        self._closed = False

    def now(self) -> float:
        return time.monotonic() - self.epoch

    def close(self) -> None:
        """End every open poll and stream."""
        self._closed = True
        self.published.fire()

    def check_neighbour(self, agent: int) -> None:
        if agent not in self._rounds.links.outgoing:
            raise NotFoundError(f"to: agent {agent} is not a neighbour that agent {self._rounds.agent} sends to")

    async def answer(self, target: int, wanted: int, copy: int = 0, down: bool = False) -> tuple[int, int, bytes]:
        """The kind, round and bytes of the next frame for a neighbour, once it exists and the faults let it go."""
        return (await self._answer(target, wanted, copy, down))[:3]

    async def _answer(self, target: int, wanted: int, copy: int, down: bool) -> tuple[int, int, bytes, int]:
        """Also gives the checksum of the copy that the neighbour holds afterwards."""
        rounds = self._rounds
        give_up_at = self.now() + POLL_SECONDS
        while (frame := rounds.frame_for(target, wanted, copy, down)) is None:
            if self._closed or (left := give_up_at - self.now()) <= 0:
                return Kind.NOTHING_YET, wanted - 1, self._codec.notice(rounds.agent, Kind.NOTHING_YET), copy
            await self.published.wait(left)
        size, next_copy = frame.size, rounds.links.outgoing[target].copy_checksum
        hold_seconds, lost, silent = rounds.injector.fate(target, self.now(), size)
        if hold_seconds:
            hold_seconds = await self._hold(hold_seconds, target, size)
        if lost:
            kind = Kind.TIMED_OUT if silent else Kind.LOST
            return kind, frame.round, self._codec.notice(rounds.agent, kind, frame.round, size), copy
        timing = Timing(hold_seconds, self.now(), self._transit_seconds.get(target, math.nan))
        return frame.kind, frame.round, self._codec.encode(rounds.agent, frame, timing), next_copy

    async def _hold(self, seconds: float, target: int, size: int) -> float:
        """Wait this long, or until the fault is cleared. Returns how long that was."""
        began_at, link = self.now(), (self._rounds.agent, target)
        while not self._closed and (left := began_at + seconds - self.now()) > 0:
            await self.published.wait(left)
            seconds = min(seconds, self._rounds.injector.longest_hold_seconds(began_at, link, size))
        return self.now() - began_at

    async def stream(self, target: int, wanted: int, copy: int = 0, down: bool = False) -> AsyncIterator[bytes]:
        """Frames until one is lost. A neighbour has one stream: opening another ends this one."""
        self._streams[target] = mine = object()
        kind: int = Kind.MESSAGE
        while kind < Kind.LOST and not self._closed and self._streams[target] is mine:
            kind, round, raw, copy = await self._answer(target, wanted, copy, down)
            wanted, down = round + 1, down and kind == Kind.NOTHING_YET
            yield raw

    async def follow(self, incoming: IncomingLink) -> None:
        """Keep one neighbour's frames coming, until cancelled or until the run goes on without it."""
        async with aclosing((StreamConnection if self._streamed else PullConnection)(self._options)) as connection:
            while not incoming.closed:
                try:
                    pause_seconds = await self._request(connection, incoming)
                except PeerError as error:
                    incoming.counters.rejected += 1
                    pause_seconds = self._failed(incoming, f"it sent {error}")
                if pause_seconds:
                    await asyncio.sleep(pause_seconds)

    def _failed(self, incoming: IncomingLink, cause: str) -> float:
        """Keep the cause of a failed request, log it ever more seldom, and return the pause before the next."""
        source = incoming.source
        incoming.counters.last_error = error = f"{self.peers[source]}: {cause}"[:_ERROR_CHARACTERS]
        if error not in self._errors and len(self._errors) >= _ERRORS_KEPT:
            self._errors.clear()
        self._errors[error] += 1
        if self._errors[error].bit_count() == 1:
            log.warning("no message from agent %d at %s", source, error, extra={"run": self._run})
        return incoming.failed()

    async def _request(self, connection: PeerConnection, incoming: IncomingLink) -> float:
        """One request, read to its end. Returns the pause before the next."""
        if incoming.source not in self.peers:
            return incoming.failed()
        rounds, codec, source = self._rounds, self._codec, incoming.source
        url = f"{self.peers[source]}/v1/runs/{self._run}/{'stream' if self._streamed else 'message'}"
        silence_seconds = POLL_SECONDS + _GRACE_SECONDS
        if rounds.injector.faults:
            silence_seconds += rounds.injector.longest_hold_seconds(None, (source, rounds.agent), codec.length)
        pause_seconds: float | None = None
        buffer = bytearray()

        def take(chunk: bytes) -> None:
            nonlocal pause_seconds
            buffer.extend(chunk)
            while self._streamed and (length := codec.whole_length(source, buffer)):
                pause_seconds = self._accept(incoming, bytes(buffer[:length]))
                del buffer[:length]
            if len(buffer) > codec.length:
                raise PeerError(f"a frame of over {codec.length} bytes")

        query = f"to={rounds.agent}&round={incoming.wanted}"
        if incoming.decoder is not None or incoming.counters.down:
            query += f"&copy={incoming.copy_checksum}&down={incoming.counters.down:d}"
        if not await connection.read(url, query, silence_seconds, take):
            return self._failed(incoming, connection.error) if connection.error else incoming.failed()
        if buffer or not self._streamed:
            pause_seconds = self._accept(incoming, bytes(buffer))
        if pause_seconds is None:
            return incoming.failed() if self._streamed else 0.0
        return pause_seconds

    def _accept(self, incoming: IncomingLink, raw: bytes) -> float | None:
        """Take in one frame. For one that was lost, returns the pause before asking again."""
        frame, timing = self._codec.decode(incoming.source, raw)
        if frame.kind == Kind.NOTHING_YET:
            return None
        if frame.kind >= Kind.LOST:
            self.arrived.fire()
            return incoming.dropped(frame.round, frame.lost_bytes, silent=frame.kind == Kind.TIMED_OUT)
        if frame.round < incoming.wanted:
            raise PeerError("a frame from before the round that was asked for")
        now = self.now()
        incoming.receive(frame, now)
        if timing is not UNTIMED:
            self._transit_seconds[incoming.source] = transit_seconds = now - timing.sent_at
            round_trip_seconds = transit_seconds + timing.transit_seconds + timing.held_seconds
            if 0 <= round_trip_seconds < 3600:
                incoming.timed(round_trip_seconds)
        self.arrived.fire()
        return None
