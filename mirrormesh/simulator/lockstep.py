"""A sync run in which nothing goes wrong. Every agent is then in the same round, so no events need ordering.

The agents' algorithms and the run monitor are those of `World`, and so are the iterates, the samples and their times.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from mirrormesh._base.plugin_errors import describe
from mirrormesh.agent.round_machine import OVERFLOW, RoundMachine
from mirrormesh.algorithms import ALGORITHMS
from mirrormesh.arrays import Array
from mirrormesh.errors import MirrormeshError
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import REPORT_SECONDS, Report
from mirrormesh.network.frames import frame_bytes
from mirrormesh.network.snapshots import BYTES, LOSS, ROUND, SECONDS, SENT, VECTORS, next_sampled
from mirrormesh.planning.plan import Plan, summariser
from mirrormesh.problems.sources import Source
from mirrormesh.simulator.peer_network import COMPUTE_SECONDS, COSTS

_FEWEST_ROUNDS, _MOST_ROUNDS = 12, 128  # between two reports
_MOST_VALUES = 2**20


def is_clean(plan: Plan) -> bool:
    """Whether each round is only an exchange of whole messages. A plug-in's are left to `World`, which checks each."""
    spec = plan.spec
    network, topology = spec.network, spec.topology
    plain = network.mode == "sync" and not (network.faults or network.compression)
    fixed = not (topology.directed or topology.changing)
    known = spec.algorithm.name in ALGORITHMS.builtin and spec.algorithm.scaling != "local"
    return plain and fixed and known and spec.stop.max_seconds is None


class Lockstep:
    def __init__(self, plan: Plan, sources: Sequence[Source]) -> None:
        self.monitor = RunMonitor(plan, plan.new_run("0" * 16))
        self._plan, self._sources = plan, sources
        machines = [RoundMachine(plan.assignment(self.monitor.run, i), held) for i, held in enumerate(sources)]
        self._algorithms = [machine.algorithm for machine in machines]
        self._states = [machine.state for machine in machines]
        self._frame_bytes = frame_bytes(machines[0].message_shape)
        self._degrees = [len(row) for row in plan.neighbours]
        links = {link: k for k, link in enumerate((i, j) for i, row in enumerate(plan.neighbours) for j in row)}
        self._opposite = np.array([links[j, i] for i, j in links], np.intp)
        """For each row of all agents' messages, the row that comes the other way."""
        self._rows = [slice(*ends) for ends in pairwise(accumulate(self._degrees, initial=0))]
        self._latency_seconds = COSTS[plan.spec.network.exchange].soonest_seconds if links else 0.0
        self._round, self._now, self._next_sample = -1, 0.0, 0
        self._sent = np.empty(0)
        self._times: list[tuple[int, float]] = []
        """The sampled rounds that are not yet reported. The next three have an entry for each agent in each."""
        self._xs: list[Array] = []
        self._losses: list[float] = []
        self._gradients: list[Array] = []
        self._failure: tuple[int, str] | None = None
        self._overflowed: int | None = None

    def run(self) -> None:
        monitor, stop = self.monitor, self._plan.spec.stop
        most = min(_MOST_ROUNDS, max(1, _MOST_VALUES // (len(self._states) * len(self._plan.features))))
        monitor.start()
        while not monitor.run.finished:
            spare = max(_FEWEST_ROUNDS, self._round // 4) if stop.tolerance else most  # past the round that converges
            with np.errstate(all="ignore"):
                for _ in range(min(spare, most, stop.max_rounds - self._round)):
                    if not self._advance():
                        break
            self._report()
            self._confirm()
            if self._overflowed is not None:
                monitor.tick(self._now + 3 * REPORT_SECONDS)
        for link in monitor.run.links:
            link.messages, link.round_trip_ms = self._round + 1, 1000 * self._latency_seconds
            link.bytes = link.bytes_sent = link.messages * self._frame_bytes

    def _advance(self) -> bool:
        """To the next round, unless an agent fails or its numbers overflow."""
        round, states, inbox = self._round, self._states, self._sent
        sampled, messages, measures = round + 1 >= self._next_sample, [], []
        try:
            for agent, algorithm in enumerate(self._algorithms):
                state = states[agent]
                if round >= 0:
                    state = states[agent] = algorithm.update(state, inbox[self._rows[agent]], round)
                messages.append(algorithm.messages(state))
                if sampled:
                    measures.append(algorithm.measure(state))
        except Exception as error:  # a user's objective or loss runs here, and fails the run as it would on a node
            self._failure = agent, describe(error)
            return False
        sent = np.concatenate(messages)
        if not np.abs(sent if sent.size else states[0].x).max() < OVERFLOW:
            self._overflowed = next((i for i, own in enumerate(messages) if not (np.abs(own) < OVERFLOW).all()), 0)
            return False
        self._round, self._sent = round + 1, sent[self._opposite]
        if round >= 0:
            self._now = self._now + self._latency_seconds + COMPUTE_SECONDS
        if sampled:
            self._times.append((self._round, self._now))
            self._xs += [state.x for state in states]
            self._losses += [loss for loss, _ in measures]
            self._gradients += [gradient for _, gradient in measures]
            self._next_sample = min(next_sampled(self._round), self._plan.spec.stop.max_rounds)
        return True

    def _take_snapshots(self) -> Array:
        """By round and agent."""
        shape = len(self._times), len(self._states)
        if not self._times:
            return np.empty((*shape, 0))
        counts = np.empty((*shape, VECTORS))
        counts[..., [ROUND, SECONDS]] = np.array(self._times)[:, None]
        counts[..., BYTES] = counts[..., SENT] = counts[..., ROUND] * self._degrees * self._frame_bytes
        counts[..., LOSS] = np.reshape(self._losses, shape)
        vectors = [np.concatenate(kept).reshape(*shape, -1) for kept in (self._xs, self._gradients)]
        self._times, self._xs, self._losses, self._gradients = [], [], [], []
        return np.concatenate([counts, *vectors], axis=2)

    def _report(self) -> None:
        snapshots, round = self._take_snapshots(), max(self._round, 0)
        reports = [
            Report(
                agent=agent,
                round=round,
                snapshots=snapshots[:, agent],
                links=[],
                waiting_for=[],
                compute_seconds=round * COMPUTE_SECONDS,
                wait_seconds=round * self._latency_seconds,
                diverged=agent == self._overflowed,
            )
            for agent in range(len(self._states))
        ]
        for report in reports:
            self.monitor.report(report, self._now)
        if self._failure is not None:  # last, as one of the rounds before it may end the run
            self._confirm()
            self.monitor.report(reports[self._failure[0]].model_copy(update={"failure": self._failure[1]}), self._now)

    def _confirm(self) -> None:
        monitor, plan = self.monitor, self._plan
        while (candidate := monitor.candidate) is not None and not monitor.run.finished:
            try:
                monitor.confirm(candidate, candidate.examine(plan, summariser(self._sources, plan.spec)), self._now)
            except MirrormeshError as error:
                monitor.confirm(candidate, error, self._now)
