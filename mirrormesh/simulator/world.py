"""Drives the nodes' own round logic and the coordinator's own run monitor in virtual time."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mirrormesh._base.plugin_errors import describe
from mirrormesh.agent.round_machine import RoundMachine
from mirrormesh.errors import MirrormeshError
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import REPORT_SECONDS
from mirrormesh.network.frames import Frame
from mirrormesh.planning.plan import Plan, summariser
from mirrormesh.problems.shard import Shard

# Together these make a clean round take 20 ms, about what ten local nodes take, so timed faults fall alike.
LATENCY_SECONDS = 0.018
COMPUTE_SECONDS = 0.002


@dataclass(frozen=True)
class Crash:
    """An agent's process dies. After `for_seconds`, if given, it starts again with no state."""

    agent: int
    after_seconds: float
    for_seconds: float | None = None


class _Process:
    """One life of one agent."""

    def __init__(self, rounds: RoundMachine) -> None:
        self.rounds = rounds
        self.alive = True
        self.computing = False
        self.alarm = math.inf
        self.polls: list[_Process] = []
        """The neighbours that wait for its next frame."""


class World:
    def __init__(self, plan: Plan, shards: Sequence[Shard], crashes: Sequence[Crash]) -> None:
        self.monitor = RunMonitor(plan, plan.new_run("0" * 16))
        self.monitor.liveness.faults = {str(i): fault for i, fault in enumerate(plan.spec.network.faults)}
        self._shards = shards
        self._now = 0.0
        self._agenda: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._lost = 0
        self._processes = [self._boot(agent) for agent in range(len(shards))]
        for crash in crashes:
            self._after(crash.after_seconds, self._kill, crash.agent)
            if crash.for_seconds is not None:
                self._after(crash.after_seconds + crash.for_seconds, self._restart, crash.agent)

    def run(self) -> None:
        self.monitor.start()
        for process in self._processes:
            self._start(process)
        self._after(REPORT_SECONDS, self._collect)
        while not self.monitor.run.finished:
            self._now, _, action, arguments = heapq.heappop(self._agenda)
            action(*arguments)

    def _after(self, seconds: float, action: Callable[..., None], *arguments: object) -> None:
        heapq.heappush(self._agenda, (self._now + seconds, next(self._order), action, arguments))

    def _boot(self, agent: int) -> _Process:
        plan, run = self.monitor.plan, self.monitor.run
        rounds = RoundMachine(plan.assignment(run, agent), self._shards[agent])
        rounds.injector.faults = plan.spec.network.faults
        rounds.lose(run.missing_agents)
        return _Process(rounds)

    def _start(self, process: _Process) -> None:
        process.rounds.start(self._now)
        self._publish(process)
        for source in process.rounds.incoming_links:
            self._pull(process, source)

    def _kill(self, agent: int) -> None:
        process = self._processes[agent]
        process.alive = False
        polls, process.polls = process.polls, []
        for puller in polls:
            self._pull(puller, agent)

    def _restart(self, agent: int) -> None:
        if not self._processes[agent].alive and agent not in self.monitor.run.missing_agents:
            self._processes[agent] = self._boot(agent)
            self.monitor.liveness.restarted(agent, self._now)
            self._start(self._processes[agent])

    def _pull(self, puller: _Process, source: int) -> None:
        incoming, sender = puller.rounds.incoming_links[source], self._processes[source]
        if not puller.alive or incoming.closed:
            return
        if not sender.alive:
            self._after(LATENCY_SECONDS + incoming.failed(), self._pull, puller, source)
            return
        frame = sender.rounds.frame_for(
            puller.rounds.agent, incoming.wanted, incoming.copy_checksum, incoming.counters.down
        )
        if frame is None:
            sender.polls.append(puller)
            return
        hold_seconds, lost, silent = sender.rounds.injector.fate(puller.rounds.agent, self._now, frame.size)
        if lost:
            self._after(LATENCY_SECONDS + hold_seconds, self._drop, puller, source, frame, silent)
        else:
            incoming.timed(LATENCY_SECONDS + hold_seconds)
            self._after(LATENCY_SECONDS + hold_seconds, self._deliver, puller, source, frame)

    def _drop(self, puller: _Process, source: int, frame: Frame, silent: bool) -> None:
        pause_seconds = puller.rounds.incoming_links[source].dropped(frame.round, frame.size, silent)
        self._after(pause_seconds, self._pull, puller, source)
        self._consider(puller)

    def _deliver(self, puller: _Process, source: int, frame: Frame) -> None:
        puller.rounds.receive(source, frame, self._now)
        self._pull(puller, source)
        self._consider(puller)

    def _consider(self, process: _Process) -> None:
        """Begin the round's computing if it may begin, or else set an alarm for its deadline."""
        rounds = process.rounds
        if process.computing or not process.alive or rounds.finished:
            return
        ready_at = rounds.ready_at()
        if ready_at <= self._now + 1e-9:
            process.computing = True
            seconds = COMPUTE_SECONDS + rounds.injector.pause_seconds(self._now)
            self._after(seconds, self._step, process, seconds)
        elif ready_at != process.alarm and ready_at < math.inf:
            process.alarm = ready_at
            self._after(ready_at - self._now, self._consider, process)

    def _step(self, process: _Process, seconds: float) -> None:
        if process.alive:
            rounds = process.rounds
            inputs = rounds.gather(self._now)
            try:
                outcome = rounds.compute(inputs)
            except Exception as error:  # a plug-in's code runs here, and fails the run as it would on a node
                rounds.failure = describe(error)
                return
            rounds.commit(outcome, self._now, seconds)
            process.computing = False
            self._publish(process)

    def _publish(self, process: _Process) -> None:
        polls, process.polls = process.polls, []
        for puller in polls:
            self._pull(puller, process.rounds.agent)
        self._consider(process)

    def _collect(self) -> None:
        living = [process for process in self._processes if process.alive]
        for process in living:
            report = process.rounds.report(self._now)
            self.monitor.report(report, self._now)
            process.rounds.acknowledge(report, saved_round=report.round)
        self.monitor.tick(self._now)
        while (candidate := self.monitor.candidate) is not None and not self.monitor.run.finished:
            plan, shards = self.monitor.plan, [self._shards[agent] for agent in candidate.agents]
            try:
                self.monitor.confirm(candidate, candidate.examine(plan, summariser(shards, plan.spec)), self._now)
            except MirrormeshError as error:
                self.monitor.confirm(candidate, error, self._now)
        lost = self.monitor.run.missing_agents
        if len(lost) > self._lost:
            self._lost = len(lost)
            for process in living:
                process.rounds.lose(lost)
                self._consider(process)
        self._after(REPORT_SECONDS, self._collect)
