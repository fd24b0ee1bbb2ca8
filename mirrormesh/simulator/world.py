"""A coordinator and its nodes in virtual time, with the real run controller and the real round logic."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from mirrormesh.errors import ConflictError, PeerError
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import REPORT_SECONDS, Assignment
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.sources import Source
from mirrormesh.simulator.agenda import Agenda
from mirrormesh.simulator.control_faults import Channel, ControlFaults
from mirrormesh.simulator.peer_network import PeerNetwork
from mirrormesh.simulator.simulated_coordinator import SimulatedCoordinator
from mirrormesh.simulator.simulated_node import SimulatedNode


@dataclass(frozen=True)
class Crash:
    """An agent's process dies. After `for_seconds`, if given, it starts again with no state."""

    agent: int
    after_seconds: float
    for_seconds: float | None = None


class World:
    """Making one submits the run. Without control faults, its agents are then set up and its clock is the world's."""

    def __init__(
        self, plan: Plan, shards: Sequence[Source], crashes: Sequence[Crash], control: ControlFaults | None = None
    ) -> None:
        control = control or ControlFaults()
        self._agenda = agenda = Agenda()
        peers, channel = PeerNetwork(agenda), Channel(agenda, control, plan.spec.seed)
        self._coordinator = SimulatedCoordinator(plan, shards, agenda, channel, control)
        self.nodes = [
            SimulatedNode(i, held, agenda, peers, channel, self._coordinator) for i, held in enumerate(shards)
        ]
        for crash in crashes:
            agenda.after(crash.after_seconds, self.nodes[crash.agent].kill)
            if crash.for_seconds is not None:
                agenda.after(crash.after_seconds + crash.for_seconds, self.nodes[crash.agent].start)
        for assignment, (_, seconds) in zip(self._coordinator.stopped_run, control.stopped_run, strict=True):
            agenda.after(seconds, self._assign_late, assignment)
        for node in self.nodes:
            node.start()
        agenda.after(REPORT_SECONDS, self._tick)

    @property
    def monitor(self) -> RunMonitor:
        return self._coordinator.controller.monitor

    def run(self) -> None:
        while not self._coordinator.done:
            self._agenda.step()

    def _assign_late(self, assignment: Assignment) -> None:
        node = self.nodes[assignment.agent.agent]
        with suppress(ConflictError, PeerError):
            node.answer(node.assign, assignment)

    def _tick(self) -> None:
        for node in self.nodes:
            node.report()
        self._coordinator.tick()
        self._agenda.after(REPORT_SECONDS, self._tick)
