"""The HTTP exchange with the neighbours, in both directions. Faults act here, at the sending end.

`pull` makes one request per frame, and `stream` reads frame after frame from one response. They differ in nothing
else: a stream that breaks is asked for again from the round at which it broke.
"""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import aclosing

from mirrormesh.agent.incoming_link import IncomingLink
from mirrormesh.agent.round_machine import RoundMachine
from mirrormesh.errors import NotFoundError, PeerError
from mirrormesh.network.control_messages import Assignment
from mirrormesh.network.frames import POLL_SECONDS, Codec, Kind, Timing
from mirrormesh.service.notifier import Notifier
from mirrormesh.service.options import ServiceOptions
from node.peer_connections import PeerConnection, PullConnection, StreamConnection

log = logging.getLogger(__name__)

_GRACE_SECONDS = 3.0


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
        self._codec = Codec(assignment.run, rounds.message_shape, rounds.max_rounds)
        self._transit_seconds = dict.fromkeys(rounds.incoming_links, math.nan)
        self._streams: dict[int, object] = {}
        self._closed = False

    def now(self) -> float:
        return time.monotonic() - self.epoch

    def close(self) -> None:
        """End every open poll and stream."""
        self._closed = True
        self.published.fire()

    def check_neighbour(self, agent: int) -> None:
        if agent not in self._transit_seconds:
            raise NotFoundError(f"to: agent {agent} is not a neighbour of agent {self._rounds.agent}")

    async def answer(self, target: int, wanted: int) -> tuple[int, int, bytes]:
        """The kind, round and bytes of the next frame for a neighbour, once it exists and the faults let it go."""
        rounds = self._rounds
        give_up_at = self.now() + POLL_SECONDS
        while (frame := rounds.frame_for(target, wanted)) is None:
            if self._closed or (left := give_up_at - self.now()) <= 0:
                return Kind.NOTHING_YET, wanted - 1, self._codec.notice(rounds.agent, Kind.NOTHING_YET)
            await self.published.wait(left)
        hold_seconds = rounds.injector.hold_seconds(target, self.now())
        if hold_seconds == math.inf:
            return Kind.LOST, frame.round, self._codec.notice(rounds.agent, Kind.LOST, frame.round)
        if hold_seconds:
            hold_seconds = await self._hold(hold_seconds)
        timing = Timing(hold_seconds, self.now(), self._transit_seconds[target])
        return frame.kind, frame.round, self._codec.encode(rounds.agent, frame, timing)

    async def _hold(self, seconds: float) -> float:
        """Wait this long, or until the delay is cleared. Returns how long that was."""
        began_at = self.now()
        while not self._closed and (left := began_at + seconds - self.now()) > 0:
            await self.published.wait(left)
            seconds = min(seconds, self._rounds.injector.longest_hold_seconds(began_at))
        return self.now() - began_at

    async def stream(self, target: int, wanted: int) -> AsyncIterator[bytes]:
        """Frames until one is lost. A neighbour has one stream: opening another ends this one."""
        self._streams[target] = mine = object()
        kind: int = Kind.MESSAGE
        while kind != Kind.LOST and not self._closed and self._streams[target] is mine:
            kind, round, raw = await self.answer(target, wanted)
            wanted = round + 1
            yield raw

    async def follow(self, incoming: IncomingLink) -> None:
        """Keep one neighbour's frames coming, until cancelled or until the run goes on without it."""
        async with aclosing((StreamConnection if self._streamed else PullConnection)(self._options)) as connection:
            while not incoming.closed:
                try:
                    pause_seconds = await self._request(connection, incoming)
                except PeerError as error:
                    incoming.counters.rejected += 1
                    if incoming.counters.rejected.bit_count() == 1:
                        log.warning("agent %d sent %s", incoming.source, error, extra={"run": self._run})
                    pause_seconds = incoming.failed()
                if pause_seconds:
                    await asyncio.sleep(pause_seconds)

    async def _request(self, connection: PeerConnection, incoming: IncomingLink) -> float:
        """One request, read to its end. Returns the pause before the next."""
        if incoming.source not in self.peers:
            return incoming.failed()
        rounds, length = self._rounds, self._codec.length
        route = "stream" if self._streamed else "message"
        url = f"{self.peers[incoming.source]}/v1/runs/{self._run}/{route}"
        silence_seconds = POLL_SECONDS + _GRACE_SECONDS + sum(f.longest_hold_seconds for f in rounds.injector.faults)
        pause_seconds: float | None = None
        buffer = b""

        def take(chunk: bytes) -> None:
            nonlocal buffer, pause_seconds
            buffer += chunk
            while self._streamed and len(buffer) >= length:
                pause_seconds, buffer = self._accept(incoming, buffer[:length]), buffer[length:]
            if len(buffer) > length:
                raise PeerError(f"a frame of over {length} bytes")

        if not await connection.read(url, f"to={rounds.agent}&round={incoming.wanted}", silence_seconds, take):
            return incoming.failed()
        if buffer or not self._streamed:
            pause_seconds = self._accept(incoming, buffer)
        if pause_seconds is None:
            return incoming.failed() if self._streamed else 0.0
        return pause_seconds

    def _accept(self, incoming: IncomingLink, raw: bytes) -> float | None:
        """Take in one frame. For one that was lost, returns the pause before asking again."""
        frame, timing = self._codec.decode(incoming.source, raw)
        if frame.kind == Kind.NOTHING_YET:
            return None
        if frame.kind == Kind.LOST:
            self.arrived.fire()
            return incoming.dropped(frame.round)
        if frame.round < incoming.wanted:
            raise PeerError("a frame from before the round that was asked for")
        now = self.now()
        incoming.receive(frame, now)
        self._transit_seconds[incoming.source] = transit_seconds = now - timing.sent_at
        round_trip_seconds = transit_seconds + timing.transit_seconds + timing.held_seconds
        if 0 <= round_trip_seconds < 3600:
            incoming.timed(round_trip_seconds)
        self.arrived.fire()
        return None
