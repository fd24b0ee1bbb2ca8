"""The receiving end of a link that is on in some rounds only."""

from mirrormesh.agent.incoming_link import IncomingLink
from mirrormesh.network.frames import Frame, Kind
from mirrormesh.network.schedule import Schedule
from mirrormesh.results import Link
from mirrormesh.spec import NetworkSpec


class ScheduledLink(IncomingLink):
    """A round in which it is off waits for nothing, and takes the last frame again."""

    def __init__(self, link: Link, network: NetworkSpec, frame_bytes: int, schedule: Schedule) -> None:
        super().__init__(link, network, frame_bytes)
        self._schedule = schedule
        self._last: Frame | None = None

    def following(self, round: int) -> int:
        return self._schedule.next_on(round + 1)

    def holds(self, round: int) -> bool:
        return super().holds(round) or not self._schedule.on(round)

    def wait_seconds(self, round: int) -> float:
        return super().wait_seconds(round) if self._schedule.on(round) else 0.0

    def take(self, round: int, now: float) -> Frame | None:
        """A frame that missed its own round is news in the next one, on or off."""
        last = self._last
        late = (last.round if last else -1) < self.newest <= round
        self.idle = not (late or self._schedule.on(round))
        if self.closed or (self.idle and self.counters.down):
            return None
        if self.idle:
            return last
        if self._schedule.on(round):
            self._last = super().take(round, now)
        else:
            frame = self._frames[self.newest]
            self._last = None if frame.kind == Kind.DEAF or self.counters.down else frame
        return self._last
