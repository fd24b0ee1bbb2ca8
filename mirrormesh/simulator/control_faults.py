"""What can go wrong with the coordinator, its store and its calls. By default nothing does, and all is instant."""

import random
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from mirrormesh.errors import ConflictError, MirrormeshError, NotFoundError, PeerError
from mirrormesh.results import EventKind
from mirrormesh.simulator.agenda import Agenda

Answer = TypeVar("Answer")

_GIVE_UP_SECONDS = 0.3
_CLEAN_CALLS = 2  # an assignment and its shard


@dataclass(frozen=True)
class Outage:
    """It begins `after_seconds` after the run's first event of that kind is decided, or else after the submission."""

    after_seconds: float
    for_seconds: float
    event: EventKind | None = None


@dataclass(frozen=True)
class ControlFaults:
    crashes: Sequence[Outage] = ()
    """The coordinator dies, and starts again with what its store holds."""
    full_disk: Sequence[Outage] = ()
    save_seconds: float = 0.0
    """A save is on disk after half of this."""
    disturbance: float = 0.0
    """The chance that a call to or from the coordinator is lost, loses its answer, comes late or comes twice."""
    late_seconds: float = 5.0
    """The longest that a late or second copy takes."""
    stopped_run: Sequence[tuple[int, float]] = ()
    """Agents whose nodes get the assignment of an earlier run, which was stopped, and after how many seconds."""


class Channel:
    """Carries calls. After one that is disturbed the next two on that route are not, so silences stay short."""

    def __init__(self, agenda: Agenda, faults: ControlFaults, seed: int) -> None:
        self._agenda = agenda
        self._faults = faults
        self._rng = random.Random(f"{seed}/control")
        self._owed: Counter[Hashable] = Counter()

    def call(
        self, route: Hashable, request: Callable[[], Answer], reply: Callable[[Answer | MirrormeshError], None]
    ) -> None:
        """`request` runs at the far end, any number of times. `reply` runs once."""
        rng = self._rng
        if not self._faults.disturbance or self._owed[route] > 0 or rng.random() >= self._faults.disturbance:
            self._owed[route] = max(0, self._owed[route] - 1)
            reply(_outcome(request))
            return
        self._owed[route] = _CLEAN_CALLS
        fate = rng.choice(["lost", "unanswered", "late", "twice", "slow answer"])
        answer = _outcome(request) if fate not in ("lost", "late") else None
        if fate in ("late", "twice"):
            self._agenda.after(rng.uniform(0, self._faults.late_seconds), _outcome, request)
        outcome = answer if fate in ("twice", "slow answer") else PeerError("the call timed out")
        self._agenda.after(rng.uniform(0, _GIVE_UP_SECONDS), reply, outcome)


def _outcome(request: Callable[[], Answer]) -> Answer | MirrormeshError:
    """Any other error is the user's own, and is raised to them."""
    try:
        return request()
    except (ConflictError, NotFoundError, PeerError) as error:
        return error
