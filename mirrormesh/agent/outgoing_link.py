"""The sending end of one link: the last few messages, and which of them answers a request."""

from collections import deque

from mirrormesh.network.difference_coding import Encoder
from mirrormesh.network.frames import Frame
from mirrormesh.network.schedule import Schedule


class OutgoingLink:
    def __init__(self, history: int, schedule: Schedule | None = None, encoder: Encoder | None = None) -> None:
        self.encoder = encoder
        self.closed = False
        self.unheard = False
        """The receiver's last request said that it goes on without this link."""
        self._frames: deque[Frame] = deque(maxlen=history)
        self._schedule = schedule
        self._due = schedule.next_on(0) if schedule else 0

    @property
    def copy_checksum(self) -> int:
        """Of the copy that the last frame to be asked for leaves, on a compressed link."""
        return 0 if self.encoder is None else self.encoder.sent.checksum

    def publish(self, frame: Frame) -> None:
        """An agent that skips a round in which the link was on makes up for it with the round that it skips to."""
        if self._schedule is not None:
            if frame.round < self._due:
                return
            self._due = self._schedule.next_on(frame.round + 1)
        self._frames.append(frame)
        if self.encoder is not None:
            self.encoder.add(frame)

    def frame(self, wanted: int, held: int, unheard: bool) -> Frame | None:
        """The frame of the round asked for, or the newest if that one is gone. None if it is yet to come.

        `held` is the checksum of the receiver's copy, on a compressed link.
        """
        frames, self.unheard = self._frames, unheard
        if not frames or frames[-1].round < wanted:
            return None
        place = -1
        if frames[-1].round > wanted:
            wanted = self._schedule.next_on(wanted) if self._schedule else wanted
            place = next((place for place, frame in enumerate(frames) if frame.round == wanted), -1)
        return frames[place] if self.encoder is None else self.encoder.frame(place, held)
