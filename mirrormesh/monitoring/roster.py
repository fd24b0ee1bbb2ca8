"""Which process holds each agent's part in a run, and which must be given its part or a directive."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from mirrormesh.errors import BusyError, ConflictError, MirrormeshError, NotFoundError, PeerError
from mirrormesh.faults import Fault
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import Assignment, Delivery, Directive
from mirrormesh.network.control_order import VersionCounter
from mirrormesh.results import Agent

_RETRY_SECONDS = 0.5
_NO_PROCESS = ""


class Process(Protocol):
    """The last process that registered under an agent's node's name."""

    @property
    def boot(self) -> str: ...
    @property
    def url(self) -> str | None: ...
    @property
    def reachable(self) -> bool: ...


FindProcess = Callable[[Agent], Process | None]


class Assign(NamedTuple):
    """Send the assignment and then the shard."""

    agent: int
    boot: str
    assignment: Assignment


class Direct(NamedTuple):
    agent: int
    boot: str
    directive: Directive


class Roster:
    """Times are on the driver's clock."""

    def __init__(self, monitor: RunMonitor, boots: dict[int, str], find: FindProcess, versions: VersionCounter) -> None:
        self.boots = boots
        """Which process was given each agent's part."""
        self.version = versions.next()
        """Of the current directive."""
        self._monitor = monitor
        self._liveness = monitor.liveness
        self._find = find
        self._versions = versions
        self._attempts: dict[int, tuple[Assign, float]] = {}
        """Each agent's last assignment that has not succeeded, and when to try again."""
        self._failed: set[int] = set()
        self._sequences: dict[int, int] = {}
        """Of the newest report from the process that holds each part."""

    def present(self) -> Iterator[tuple[Agent, Process]]:
        for agent in self._liveness.members:
            if (process := self._find(agent)) is not None:
                yield agent, process

    def awaited(self) -> list[Agent]:
        """The agents whose nodes answer and lack their parts, but for those with which an attempt has failed."""
        lacking = (a for a, process in self.present() if process.reachable and process.boot != self.boots.get(a.agent))
        return [agent for agent in lacking if agent.agent not in self._failed]

    def assignments(self, now: float) -> list[Assign]:
        """For every process that lacks its part. Each replaces any attempt that is still under way for that agent."""
        due, trouble = [], self._liveness.trouble
        for agent, process in self.present():
            number, last = agent.agent, self._attempts.get(agent.agent)
            if process.boot == self.boots.get(number) or not process.reachable:
                continue
            if last is None or last[0].boot != process.boot:
                trouble[number] = f"the node{f' at {process.url}' if process.url else ''} has not yet taken its part"
            elif now < last[1]:
                continue
            assignment = self._monitor.plan.assignment(self._monitor.run, number)
            due.append(Assign(number, process.boot, assignment.model_copy(update={"version": self._versions.next()})))
            self._attempts[number] = due[-1], math.inf
        return due

    def assigned(self, sent: Assign, error: MirrormeshError | None, now: float, seconds: float) -> bool:
        """Take an assignment's outcome. True if the agent has thereby joined a run that is under way."""
        number, run = sent.agent, self._monitor.run
        if number not in self._attempts or self._attempts[number][0] is not sent or number in run.missing_agents:
            return False
        if isinstance(error, PeerError | BusyError | ConflictError):  # a conflict: it restarted between the two calls
            self._attempts[number] = sent, now + _RETRY_SECONDS
            self._failed.add(number)
            self._liveness.trouble[number] = f"the assignment failed: {error}"
            return False
        if error is not None:
            self._monitor.end("failed", f"A node could not take its part. {error}", seconds)
            return False
        del self._attempts[number]
        self._liveness.trouble.pop(number, None)
        self._sequences.pop(number, None)
        again, self.boots[number] = number in self.boots, sent.boot
        if run.status == "running":
            (self._liveness.restarted if again else self._liveness.joined_late)(number, seconds)
        return run.status == "running"

    def revise(self, above: int = 0) -> None:
        """Make a new directive, which each node gets in the answer to its next report."""
        self._versions.observe(above)
        self.version = self._versions.next()

    def directive_for(self, agent: int, seconds: float, faults: Sequence[Fault], lost: Sequence[int]) -> Directive:
        found = {j: self._find(self._monitor.run.agents[j]) for j in self._monitor.plan.neighbours[agent]}
        peers = {j: process.url for j, process in found.items() if process is not None and process.url}
        return Directive(version=self.version, seconds=seconds, peers=peers, faults=list(faults), lost=list(lost))

    def directed(self, sent: Direct, error: MirrormeshError | None) -> None:
        process = self._find(self._monitor.run.agents[sent.agent])
        if error is None or process is None or not process.boot == sent.boot == self.boots.get(sent.agent):
            return
        if isinstance(error, NotFoundError) and sent.directive.version == self.version:  # something has displaced it
            self.boots[sent.agent] = _NO_PROCESS
        elif process.reachable:
            self._liveness.trouble[sent.agent] = f"the last call failed: {error}"

    def forget_stale_trouble(self) -> None:
        """Once a node that had its part sends no heartbeats either, it is simply gone."""
        for number in self._liveness.trouble.keys() - self._attempts.keys():
            if (process := self._find(self._monitor.run.agents[number])) is None or not process.reachable:
                del self._liveness.trouble[number]

    def may_lack_directive(self, agent: Agent) -> bool:
        """A node does not begin to report until it has had one."""
        return agent.status == "unreachable" or agent.agent not in self._sequences

    def admit_report(self, delivery: Delivery) -> None:
        """Raises ConflictError for a report from another process, or one that a newer one has overtaken."""
        agent = delivery.report.agent
        if self.boots.get(agent) != delivery.boot or self._monitor.run.status == "queued":
            raise ConflictError(f"this process is not agent {agent} of the run")
        newest = self._sequences.setdefault(agent, -1)
        if delivery.sequence is not None:
            if delivery.sequence <= newest:
                raise ConflictError("sequence: this report came late, or twice")
            self._sequences[agent] = delivery.sequence
        if delivery.version > self.version:  # it is from before a restart
            self.revise(above=delivery.version)
