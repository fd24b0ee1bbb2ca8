"""Carries out the run controller's commands in virtual time, with a store that outlives a crash."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from mirrormesh.errors import ConflictError, MirrormeshError, PeerError, StoreError
from mirrormesh.monitoring.life_cycle import Record, ResumeState, restore_monitor
from mirrormesh.monitoring.roster import Assign, Direct
from mirrormesh.monitoring.run_controller import Command, Conclude, Release, RunController
from mirrormesh.monitoring.run_monitor import Candidate, RunMonitor
from mirrormesh.network.control_messages import SILENT_SECONDS, Delivery, Receipt
from mirrormesh.network.control_order import VersionCounter
from mirrormesh.planning.plan import Plan, summariser
from mirrormesh.problems.quadratic_model import QuadraticModel
from mirrormesh.problems.sources import Source
from mirrormesh.results import Agent, Event, Run, Sample
from mirrormesh.simulator.agenda import Agenda
from mirrormesh.simulator.control_faults import Channel, ControlFaults, Outage
from mirrormesh.simulator.simulated_node import SimulatedNode

_RUN, _STOPPED_RUN = "0" * 16, "f" * 16


@dataclass
class _Member:
    node: SimulatedNode
    boot: str
    agenda: Agenda
    heard_at: float
    url: None = None

    @property
    def reachable(self) -> bool:
        return self.agenda.now - self.heard_at < SILENT_SECONDS


class SimulatedCoordinator:
    """The standard errors are left to the caller."""

    def __init__(
        self, plan: Plan, sources: Sequence[Source], agenda: Agenda, channel: Channel, faults: ControlFaults
    ) -> None:
        self.done = False
        self._plan = plan
        self._sources = sources
        self._agenda = agenda
        self._channel = channel
        self._save_seconds = faults.save_seconds
        self._members: dict[int, _Member] = {}
        self._versions = VersionCounter(0)
        self.stopped_run = [
            plan.assignment(plan.new_run(_STOPPED_RUN), agent).model_copy(update={"version": self._versions.next()})
            for agent, _ in faults.stopped_run
        ]
        self._up, self._busy, self._full_until = True, False, 0.0
        self._outages: list[tuple[Outage, Callable[[float], None]]] = [
            *((outage, self._crash) for outage in faults.crashes),
            *((outage, self._fill_disk) for outage in faults.full_disk),
        ]
        monitor = RunMonitor(plan, plan.new_run(_RUN))
        self.controller = RunController(monitor, ResumeState.new(plan), self._find, self._versions, 0.0)
        self._stored = self.controller.told
        self._samples: list[Sample] = []
        self._events: list[Event] = []

    def _find(self, agent: Agent) -> _Member | None:
        return self._members.get(agent.agent)

    def register(self, node: SimulatedNode, boot: str, run: str | None) -> Receipt:
        self._check_up()
        controller, known = self.controller, self._members.get(node.agent)
        if known is not None and known.boot == boot:
            known.heard_at = self._agenda.now
        elif boot != node.boot:
            raise ConflictError("another process answers at that address")
        else:
            self._members[node.agent] = _Member(node, boot, self._agenda, self._agenda.now)
            controller.roster.revise()
            self._work()
        return Receipt(release=run is not None and node.agent in controller.told.run.missing_agents)

    def receive(self, run: str, delivery: Delivery) -> Receipt:
        self._check_up()
        return self.controller.receive(delivery, self._agenda.now)

    def tick(self) -> None:
        if self._up:
            self.controller.tick(self._agenda.now)
            self._work()

    def _check_up(self) -> None:
        if not self._up:
            raise PeerError("the connection was refused")

    def _work(self) -> None:
        """An outcome that comes at once is taken up by the loop that is already under way."""
        if self._busy:
            return
        self._busy, controller = True, self.controller
        registered = len(self._members) == len(self._sources) or self._agenda.now > SILENT_SECONDS
        if controller.phase == "queued" and registered:
            controller.place([None] * len(self._sources))
        while not self.done and (commands := controller.commands(self._agenda.now)):
            for command in commands:
                self._carry_out(controller, command)
        self._busy = False
        if self._outages:
            self._begin_outages()

    def _carry_out(self, controller: RunController, command: Command) -> None:
        match command:
            case Record():
                self._later(controller, self._save_seconds / 2, self._write, command)
            case Assign():
                self._assign(controller, command)
            case Direct():
                node = self._members[command.agent].node
                self._call(node, partial(controller.roster.directed, command), node.direct, _RUN, command.directive)
            case Candidate():
                controller.examined(command, self._examine(command), self._agenda.now)
            case Conclude():
                controller.concluded(None)
            case Release():
                self.done = True

    def _later(
        self, controller: RunController, seconds: float, action: Callable[..., None], *arguments: object
    ) -> None:
        """Unless the coordinator has crashed by then."""

        def act() -> None:
            if self._up and controller is self.controller:
                action(*arguments)
                self._work()

        if seconds:
            self._agenda.after(seconds, act)
        else:
            act()

    def _call(
        self,
        node: SimulatedNode,
        reply: Callable[[MirrormeshError | None], None],
        action: Callable[..., None],
        *arguments: object,
    ) -> None:
        request = partial(node.answer, action, *arguments)
        self._channel.call(("call", node.agent), request, partial(self._later, self.controller, 0, reply))

    def _assign(self, controller: RunController, command: Assign) -> None:
        node = self._members[command.agent].node

        def loaded(error: MirrormeshError | None) -> None:
            controller.assigned(command, error, self._agenda.now)

        def assigned(error: MirrormeshError | None) -> None:
            if error is None:
                self._call(node, loaded, node.load, _RUN, command.assignment.version)
            else:
                loaded(error)

        self._call(node, assigned, node.assign, command.assignment)

    def _examine(self, candidate: Candidate) -> QuadraticModel | MirrormeshError:
        try:
            sources = [self._sources[agent] for agent in candidate.agents]
            return candidate.examine(self._plan, summariser(sources, self._plan.spec))
        except MirrormeshError as error:
            return error

    def _write(self, record: Record) -> None:
        error = StoreError("the disk is full") if self._agenda.now < self._full_until else None
        if error is None:
            self._stored = record
            self._samples += record.samples
            self._events += record.events
        self._later(self.controller, self._save_seconds / 2, self.controller.saved, record, error)

    def _begin_outages(self) -> None:
        happened = {None, *(event.kind for event in self.controller.monitor.liveness.events)}
        for outage, begin in self._outages:
            if outage.event in happened:
                self._agenda.after(outage.after_seconds, begin, outage.for_seconds)
        self._outages = [(outage, begin) for outage, begin in self._outages if outage.event not in happened]

    def _fill_disk(self, seconds: float) -> None:
        self._full_until = max(self._full_until, self._agenda.now + seconds)

    def _crash(self, seconds: float) -> None:
        if self._up and self._stored.run.finished:
            self.done = True
        elif self._up:
            self._up = False
            self._agenda.after(seconds, self._restart)

    def _restart(self) -> None:
        """Through JSON, as from a real store."""
        now, plan = self._agenda.now, Plan.model_validate_json(self._plan.model_dump_json())
        run = Run.model_validate_json(self._stored.run.model_dump_json())
        state = ResumeState.model_validate_json(self._stored.state.model_dump_json())
        monitor = restore_monitor(plan, run, state, list(self._samples), list(self._events), now)
        self._up, self._members, self._versions = True, {}, VersionCounter(int(1e6 * now))
        self.controller = RunController(monitor, state, self._find, self._versions, now)
        self.controller.resumed(now)
