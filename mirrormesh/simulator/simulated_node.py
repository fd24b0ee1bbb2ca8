"""A node as the coordinator sees it, with the real node's rules for the order of messages."""

import itertools
from collections.abc import Callable
from typing import Protocol

from mirrormesh.agent.round_machine import RoundMachine
from mirrormesh.errors import ConflictError, MirrormeshError, NotFoundError, PeerError
from mirrormesh.network.control_messages import HEARTBEAT_SECONDS, Assignment, Delivery, Directive, Receipt
from mirrormesh.network.control_order import ControlOrder
from mirrormesh.problems.sources import Source
from mirrormesh.simulator.agenda import Agenda
from mirrormesh.simulator.control_faults import Channel
from mirrormesh.simulator.peer_network import Participant, PeerNetwork


class Coordinator(Protocol):
    def register(self, node: "SimulatedNode", boot: str, run: str | None) -> Receipt: ...
    def receive(self, run: str, delivery: Delivery) -> Receipt: ...


class SimulatedNode:
    """It keeps no checkpoint."""

    def __init__(
        self, agent: int, source: Source, agenda: Agenda, peers: PeerNetwork, channel: Channel, coordinator: Coordinator
    ) -> None:
        self.agent = agent
        self.boot: str | None = None
        """None while no process runs."""
        self.losses: list[list[int]] = []
        """The lost agents of each directive that it has acted on."""
        self._source = source
        self._agenda = agenda
        self._peers = peers
        self._channel = channel
        self._coordinator = coordinator
        self._count = itertools.count()
        self._order = ControlOrder()
        self._pending: Assignment | None = None
        self._current: Participant | None = None

    def start(self) -> None:
        if self.boot is None:
            self.boot, self._order, self._pending = str(next(self._count)), ControlOrder(), None
            self._send_heartbeat(self.boot)

    def kill(self) -> None:
        self.boot = None
        self._suspend()

    def answer(self, action: Callable[..., None], *arguments: object) -> None:
        if self.boot is None:
            raise PeerError("the connection was refused")
        action(*arguments)

    def assign(self, assignment: Assignment) -> None:
        if self._order.admit_assignment(assignment.run, assignment.version):
            self._suspend()
            self._pending = assignment

    def load(self, run: str, version: int | None) -> None:
        self._order.check_shard(run, version)
        if self._pending is None or self._pending.run != run:
            raise ConflictError(f"this node has no assignment in run {run!r}")
        self._current = Participant(run, RoundMachine(self._pending, self._source))
        self._pending = None
        self._peers.join(self._current)

    def direct(self, run: str, directive: Directive) -> None:
        if self._current is None or self._current.run != run:
            raise NotFoundError(f"this node is not in run {run!r}")
        if self._order.admit_directive(directive.version, self._current.version):
            self.losses.append(directive.lost)
            self._peers.direct(self._current, directive)

    def release(self, run: str) -> None:
        self._order.release(run)
        if self._pending is not None and self._pending.run == run:
            self._pending = None
        if self._current is not None and self._current.run == run:
            self._suspend()

    def _suspend(self) -> None:
        if self._current is not None:
            self._peers.leave(self._current)
            self._current = None

    def _send_heartbeat(self, boot: str) -> None:
        run = self._current.run if self._current else None

        def take(receipt: Receipt | MirrormeshError) -> None:
            if isinstance(receipt, Receipt) and receipt.release and run is not None and self.boot == boot:
                self.release(run)
            self._agenda.after(
                HEARTBEAT_SECONDS / (1 if isinstance(receipt, Receipt) else 4), self._send_heartbeat, boot
            )

        if self.boot == boot:
            self._channel.call(("heartbeat", self.agent), lambda: self._coordinator.register(self, boot, run), take)

    def report(self) -> None:
        """Unless the last one still awaits its answer."""
        if (part := self._current) is None or part.version < 0 or part.reporting or self.boot is None:
            return
        report = part.rounds.report(self._agenda.now - part.epoch)
        delivery = Delivery(boot=self.boot, version=part.version, sequence=next(self._count), report=report)

        def take(receipt: Receipt | MirrormeshError) -> None:
            part.reporting = False
            if part is not self._current:
                return
            if isinstance(receipt, MirrormeshError):
                part.rounds.rewind()
            elif receipt.release:
                self.release(part.run)
            else:
                part.rounds.acknowledge(report, receipt.saved_round)
                part.epoch -= max(0.0, receipt.seconds - (self._agenda.now - part.epoch))
                if receipt.directive is not None:
                    self.direct(part.run, receipt.directive)

        part.reporting = True
        self._channel.call(("report", self.agent), lambda: self._coordinator.receive(part.run, delivery), take)
