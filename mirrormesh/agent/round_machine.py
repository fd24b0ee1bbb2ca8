"""One agent's rounds, as a state machine with no sockets or clocks. The node and the simulator both drive it.

The driver repeats: wait until `ready_at()`, then `gather`, `compute` and `commit`. Meanwhile it carries frames from
the neighbours' `frame_for` to `receive`. Times are seconds on the run's clock.

Round numbers only go up, and an agent that finds itself behind takes its neighbour's number. That is all that a
restarted agent needs to rejoin, and it keeps async agents on a common count.
"""

from collections import deque
from collections.abc import Collection
from itertools import islice
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from mirrormesh._base.plugin_errors import blame
from mirrormesh.agent.neighbourhood import Attachments, Neighbourhood, directions
from mirrormesh.algorithms import Context, algorithm_of
from mirrormesh.arrays import Array, check_shape
from mirrormesh.errors import SpecError
from mirrormesh.faults import Injector
from mirrormesh.network.control_messages import Assignment, Report
from mirrormesh.network.frames import Frame
from mirrormesh.network.snapshots import ROUND, VECTORS, next_sampled, snapshot
from mirrormesh.problems.batches import batches_of
from mirrormesh.problems.sources import Source, local_function

_REPORT_VALUES = 2**20
OVERFLOW = 1e150


class Attaching(Protocol):
    """An algorithm that now and then sends more than its messages. An attachment rides on a frame, and is lost with it.

    It is never compressed, and is not sent in a round in which its edge is off.
    """

    most_attached: int
    """The most numbers in one attachment."""

    def attachments(self, state: Any) -> Attachments:
        """For each neighbour, a flat array of finite numbers or None."""

    def absorb(self, state: Any, attachments: Attachments) -> Any:
        """The state that goes into an update whose frames have attachments. A stale frame brings its own again."""


class Inputs(NamedTuple):
    inbox: Array
    next_round: int
    attachments: Attachments | None = None


class Outcome(NamedTuple):
    round: int
    state: Any
    messages: Array
    loss: tuple[float, Array] | None
    """The local loss and its gradient, in a round that is sampled."""
    attachments: Attachments | None = None


class RoundMachine:
    def __init__(self, assignment: Assignment, shard: Source) -> None:
        spec = assignment.spec
        self.agent = assignment.agent.agent
        self.max_rounds = spec.stop.max_rounds
        self.injector = Injector(self.agent, spec.seed, retry_seconds=spec.network.retry_ms / 1000)
        self.exchange = spec.network.exchange
        self.round = 0
        self.diverged = False
        self.failure: str | None = None
        self.compute_seconds = assignment.agent.compute_seconds
        self.wait_seconds = assignment.agent.wait_seconds
        self._sync = spec.network.mode == "sync"
        self._agents = spec.topology.nodes or 1
        self._objective = local_function(shard, spec, assignment.scaling)
        degrees = list(assignment.neighbours.values())
        context = Context(
            self._objective,
            spec.algorithm,
            degrees,
            assignment.stiffness,
            *directions(assignment),
            assignment.prepared,
            seed=(spec.seed, self.agent),
            batches=batches_of(shard, self._objective, spec.algorithm.batch),
        )
        self._name = spec.algorithm.name
        self._snapshots: deque[Array] = deque()
        self._delivered: deque[Array] = deque()
        self._next_sample = 0
        self._began_at: float | None = None
        with np.errstate(all="ignore"), blame(f"algorithm.name: {self._name} could not start"):
            self.algorithm = algorithm_of(spec.algorithm).create(context)
            self.most_attached: int = getattr(self.algorithm, "most_attached", 0)
            state = self.algorithm.init()
            vectors = np.shape(self.algorithm.messages(state))[1:-1] or (1,)
            self.message_shape = (vectors[0], self._objective.size)
            self._outbox_shape = (context.degree, *self.message_shape)
            self.resume(0, state)
        self.links = Neighbourhood(assignment, self.message_shape, self.algorithm.links)
        self.incoming_links = self.links.incoming

    def resume(self, round: int, state: Any) -> None:
        """Before `start`: begin from this state."""
        self.state = state
        self._first = self._outcome(round, state)
        self._messages = self._first.messages

    def start(self, now: float) -> None:
        for incoming in self.incoming_links.values():
            incoming.heard_at = now
            incoming.wanted = incoming.following(self._first.round - 1)
        self.commit(self._first, now, 0.0)

    @property
    def finished(self) -> bool:
        return self.diverged or self.failure is not None or self.round >= self.max_rounds

    def frame_for(self, target: int, wanted: int, copy_checksum: int = 0, down: bool = False) -> Frame | None:
        """The answer to a request, or None if it is yet to come. The arguments are from the target's incoming link."""
        return self.links.outgoing[target].frame(wanted, copy_checksum, down)

    def receive(self, source: int, frame: Frame, now: float) -> None:
        self.incoming_links[source].receive(frame, now)

    def lose(self, agents: Collection[int]) -> None:
        """Go on without these agents for good."""
        self._objective.agents = max(1, self._agents - len(agents))
        self.links.close(agents)

    def ready_at(self) -> float:
        """When the round may go on if nothing more arrives. That is never while a sync round lacks a message."""
        assert self._began_at is not None
        if self._overtaken():
            return self._began_at
        longest = 0.0
        for incoming in self.incoming_links.values():
            longest = max(longest, incoming.wait_seconds(self.round))
        return self._began_at + longest

    def _overtaken(self) -> int | None:
        """The round to skip to, if a neighbour no longer has the one that a sync round needs."""
        if self._sync:
            for incoming in self.incoming_links.values():
                if incoming.newest > self.round and not incoming.holds(self.round) and not incoming.closed:
                    return incoming.newest
        return None

    def gather(self, now: float) -> Inputs:
        if skip_to := self._overtaken():
            return Inputs(self._messages.copy(), skip_to)
        next_round = self.round + 1
        if not self._sync:
            for incoming in self.incoming_links.values():
                if incoming.newest > max(next_round, incoming.following(self.round)) and not incoming.closed:
                    next_round = incoming.newest
        inbox, attachments = self.links.inbox(self._messages, self.round, now)
        return Inputs(inbox, next_round, attachments)

    def compute(self, inputs: Inputs) -> Outcome:
        """The heavy part. It changes nothing that the other methods read, so it may run in a thread."""
        with np.errstate(all="ignore"):
            state = self.state
            if inputs.attachments is not None:
                state = cast(Attaching, self.algorithm).absorb(state, inputs.attachments)
            return self._outcome(inputs.next_round, self.algorithm.update(state, inputs.inbox, self.round))

    def _outcome(self, round: int, state: Any) -> Outcome:
        if not (isinstance(state, tuple) and hasattr(state, "x")):
            raise SpecError(f"algorithm.name: {self._name}'s state should be a NamedTuple with a field x")
        x = state.x
        check_shape(f"algorithm.name: {self._name}'s x", x, self.message_shape[1:])
        x.setflags(write=False)  # a change in place would get the gradient that was remembered for the old x
        messages = self.algorithm.messages(state)
        check_shape(f"algorithm.name: {self._name}'s messages", messages, self._outbox_shape)
        loss = self.algorithm.measure(state) if round >= self._next_sample else None
        return Outcome(round, state, messages, loss, self._attachments(state) if self.most_attached else None)

    def _attachments(self, state: Any) -> Attachments:
        attachments = cast(Attaching, self.algorithm).attachments(state)
        given = (array for array in attachments if array is not None)
        fit = all(array.ndim == 1 and len(array) <= self.most_attached and np.isfinite(array).all() for array in given)
        if not fit or len(attachments) != self._outbox_shape[0]:
            raise SpecError(
                f"algorithm.name: {self._name}'s attachments should be, for each neighbour, None or a flat array of "
                f"at most {self.most_attached} finite numbers"
            )
        return attachments

    def commit(self, outcome: Outcome, now: float, compute_seconds: float) -> None:
        self.compute_seconds += compute_seconds
        if self._began_at is not None:
            self.wait_seconds += max(0.0, now - self._began_at - compute_seconds)
        self._began_at = now
        x = outcome.state.x
        if not np.abs(outcome.messages if outcome.messages.size else x).max() < OVERFLOW:
            self.diverged = True
            return
        self.round, self.state, self._messages = outcome.round, outcome.state, outcome.messages
        self.links.publish(self.round, outcome.messages, outcome.attachments)
        if outcome.loss is not None:
            incoming_links = self.incoming_links.values()
            received = sum(incoming.counters.bytes for incoming in incoming_links)
            sent = sum(incoming.counters.bytes_sent for incoming in incoming_links)
            self._snapshots.append(snapshot(self.round, now, received, x, *outcome.loss, sent=sent))
            self._next_sample = min(next_sampled(self.round, len(x)), self.max_rounds)

    def report(self, now: float) -> Report:
        """The snapshots that are not yet acknowledged, oldest first, and the counters."""
        batch = max(_REPORT_VALUES // (2 * self._objective.size + VECTORS), 1)
        waiting = (
            []
            if self.finished
            else [j for j, incoming in self.incoming_links.items() if incoming.wait_seconds(self.round)]
        )
        waited = max(0.0, now - self._began_at) if waiting and self._began_at is not None else 0.0
        complete = len(self._snapshots) <= batch
        return Report(
            agent=self.agent,
            round=self.round,
            snapshots=np.array(list(islice(self._snapshots, batch))),
            after_round=int(self._delivered[-1][ROUND]) if self._delivered else -1,
            links=[incoming.link() for incoming in self.incoming_links.values()],
            waiting_for=waiting,
            compute_seconds=self.compute_seconds,
            wait_seconds=self.wait_seconds + waited,
            diverged=self.diverged and complete,
            failure=self.failure,
        )

    def acknowledge(self, report: Report, saved_round: int) -> None:
        """Do not send this report's snapshots again, and forget those that the coordinator has on disk."""
        self._delivered.extend(self._snapshots.popleft() for _ in report.snapshots)
        while self._delivered and self._delivered[0][ROUND] <= saved_round:
            self._delivered.popleft()

    def rewind(self) -> None:
        """Send again whatever the coordinator has not saved, as it may have crashed."""
        self._snapshots.extendleft(reversed(self._delivered))
        self._delivered.clear()
