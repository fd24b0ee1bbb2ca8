"""Decides how a run ends, from its agents' reports and the time. The coordinator and the simulator both use it."""

from typing import NamedTuple

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.algorithms import ALGORITHMS
from mirrormesh.arrays import Array
from mirrormesh.errors import ConflictError, DataError, MirrormeshError
from mirrormesh.monitoring.convergence import Reading, stopping_test_for
from mirrormesh.monitoring.liveness import UNREACHABLE_SECONDS, LivenessTracker, describe_link, listing, name_of
from mirrormesh.network.control_messages import REPORT_SECONDS, Report
from mirrormesh.network.snapshots import VECTORS, Collator, counts_in_range
from mirrormesh.network.topologies import components, describe_parts
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.pooled_newton import QuadraticModel, Summariser, model_near
from mirrormesh.results import Agent, Ending, Run, Sample

_BLOW_UP = 1e12


class Candidate(NamedTuple):
    """A point from which the problem of the agents that remain must be examined, before any more rounds are judged."""

    x: Array
    agents: list[int]

    def examine(self, plan: Plan, probe: Summariser) -> QuadraticModel:
        """Slow, and changes nothing, so it may run in a thread. `probe` covers the candidate's agents."""
        return model_near(Problem.of(plan.spec.with_plugin_digests()), probe, plan.features, self.x, plan.encoding)


class RunMonitor:
    """Keeps `run` up to date. A run that already has an x is taken up after its last round."""

    def __init__(self, plan: Plan, run: Run, now: float = 0.0) -> None:
        self.plan = plan
        self.run = run
        self.liveness = LivenessTracker(run, now)
        self.samples: list[Sample] = []
        members = [agent.agent for agent in self.liveness.members]
        self._meter = stopping_test_for(plan, members)
        self._collator = Collator(members, after_round=-1 if run.x is None else run.round)
        self.candidate: Candidate | None = None
        """While there is one, the driver examines it and passes the outcome to `confirm`."""
        self._unconfirmed: tuple[int, Array] | None = None
        """The round that passed the test before the model was confirmed, and its rows."""
        self._first_length: float | None = None
        self._reading: Reading | None = None
        self._overflow: tuple[float, Agent] | None = None
        self._caught_up_at = now + UNREACHABLE_SECONDS if run.status == "running" else 0.0
        """The agents may have finished in time while nobody was listening."""
        if run.missing_agents:
            self._examine_survivors()

    def start(self) -> None:
        """The first round begins, at 0 on the run's clock."""
        spec = self.plan.spec
        self.run.status, self.run.waiting = "running", None
        self.liveness.note(0, "started", f"{spec.algorithm.name} on {len(self.run.agents)} agents, {spec.network.mode}")
        self.liveness.track_faults(0)

    def report(self, report: Report, now: float) -> None:
        rows = report.snapshots
        if rows.size:
            if rows.ndim != 2 or rows.shape[1] != VECTORS + 2 * len(self.plan.features) + self._meter.figures:
                raise DataError("report.snapshots: the rows have the wrong length for this run")
            if not counts_in_range(rows):
                raise DataError("report.snapshots: a round, time or byte count is out of range")
        agent = self.run.agents[report.agent]
        if self.run.finished or agent.status == "lost":
            return
        if report.after_round > self._collator.newest(report.agent):
            raise ConflictError("report.after_round: the snapshots up to there were lost in a restart; send them again")
        self.liveness.hear(report, now)
        if rows.size:
            self._collator.add(report.agent, rows)
        self._judge(now)
        if report.failure is not None:
            self.end("failed", f"{name_of(agent)} could not compute round {report.round + 1}: {report.failure}", now)
        if report.diverged and self._overflow is None:
            self._overflow = (now, agent)

    def tick(self, now: float) -> None:
        """Apply everything that depends on time passing. Call it a few times a second."""
        if self.run.finished:
            return
        run, stop = self.run, self.plan.spec.stop
        timeout_seconds = self.plan.spec.network.node_timeout_seconds
        run.elapsed_seconds = now
        self.liveness.tick(now)
        if self._overflow is not None:
            # The others' reports of the rounds before the overflow are still on their way.
            if now - self._overflow[0] > 2 * REPORT_SECONDS:
                self._diverge(f"the numbers of {name_of(self._overflow[1])} overflowed", now)
        elif stop.max_seconds is not None and now >= max(stop.max_seconds, self._caught_up_at):
            cause = f"It is stalled: {run.stalled}." if run.stalled else "Raise stop.max_seconds to go further."
            self.end("timed_out", f"Stopped after {stop.max_seconds:g} s, at round {run.round}. {cause}", now)
        elif overdue := self.liveness.overdue(now):
            self._lose(overdue, now)
        elif self.candidate is None:
            self.liveness.update_stall(now)
            if self.liveness.seconds_without_progress(now) > timeout_seconds:
                cure = "Mend the link, clear the fault or raise network.node_timeout_seconds."
                self.end("failed", f"No progress for {timeout_seconds:g} s: {run.stalled}. {cure}", now)

    def end(self, status: Ending, reason: str, now: float) -> None:
        """The first ending stands."""
        run = self.run
        if run.finished:
            return
        self.refresh()
        if run.missing_agents:
            reason += f" {self._without(run.missing_agents)}"
        run.status, run.reason, run.stalled, run.waiting = status, reason, None, None
        if self._reading is not None:
            run.elapsed_seconds = self._reading.sample.seconds
        for agent in self.liveness.members:
            agent.round, agent.waiting_for = run.round, []
            if agent.status != "unreachable":
                agent.status = "done"
        self.liveness.note(now, "ended", f"{status}: {reason}")

    def abort(self, reason: str, now: float) -> None:
        """Fail the run after an error, without touching the last reading, which may be its cause."""
        self._reading = None
        self.end("failed", reason, now)

    def refresh(self) -> None:
        """Put the last measured iterate into `run`. It is left until someone looks."""
        if self._reading is None or self.run.finished:
            return
        sample, points, distances, _ = self._reading
        run = self.run
        run.objective, run.gap = sample.objective, sample.gap
        run.consensus_error, run.residual = sample.consensus_error, sample.residual
        xs = self._meter.in_user_units(points)
        run.x = self._meter.answer(points).tolist()
        for agent, x, distance in zip(self.liveness.members, xs, distances.tolist(), strict=True):
            agent.x, agent.distance = x.tolist() if len(x) <= MAX_FEATURES else None, distance

    def confirm(self, candidate: Candidate, found: QuadraticModel | MirrormeshError, now: float) -> None:
        """Take what examining a candidate gave. One that a later loss has replaced counts for nothing."""
        if candidate is not self.candidate or self.run.finished:
            return
        self.candidate = None
        try:
            if isinstance(found, MirrormeshError):
                raise found
            self._meter.confirm(found)
        except MirrormeshError as error:
            whose = "for the agents that remain" if self.run.missing_agents else "at the point reached"
            self.end("failed", f"No answer could be confirmed {whose}: {str(error).rstrip('.')}.", now)
            return
        if self._unconfirmed is not None:
            (round, rows), self._unconfirmed = self._unconfirmed, None
            self._judge_round(self._meter.read(round, rows), rows, now)
        self._judge(now)

    def _judge(self, now: float) -> None:
        while self.candidate is None and not self.run.finished and (batch := self._collator.ready()):
            for reading, rows in zip(self._meter.read_many(*batch), batch[1], strict=True):
                self._judge_round(reading, rows, now)
                if self.candidate is not None or self.run.finished:
                    break
            self._collator.forget(reading.sample.round)

    def _judge_round(self, reading: Reading, rows: Array, now: float) -> None:
        stop, round = self.plan.spec.stop, reading.sample.round
        if (why := self._meter.no_answer) is not None and len(self.liveness.parts(reading.sample.seconds, now)) == 1:
            self.end("failed", f"There is no answer: {why.rstrip('.')}.", now)
            self.run.objective = None
            return
        if self._first_length is None:
            self._first_length = max(reading.length, self._meter.optimum_length, 1.0)
        if not reading.finite or reading.length > _BLOW_UP * self._first_length:
            self._diverge("x grew without bound", now)
            return
        sample = reading.sample
        error = max(sample.residual or 0, sample.consensus_error or 0)
        passed = error < stop.tolerance and len(self.liveness.parts(sample.seconds, now)) == 1
        if passed and not self._meter.confirmed:
            self._unconfirmed = (round, rows)
            self._ask_to_examine(self._meter.in_user_units(reading.points).mean(axis=0))
            return
        self._reading, self.run.round = reading, round
        self.samples.append(sample)
        if not passed and round < stop.max_rounds:
            return
        figures = f"the residual is {sample.residual:.1e} and the consensus error {sample.consensus_error:.1e}"
        if passed:
            self._warn_of_dead_links()
            if self._meter.caveat:
                self.liveness.warn(self._meter.caveat)
            self.end("converged", f"At round {round} {figures}, both under {stop.tolerance:g}.", now)
        else:
            self.end("max_rounds", f"After {round} rounds {figures}. {self._shortfall(now)}", now)

    def _warn_of_dead_links(self) -> None:
        if self.plan.spec.network.mode == "async" and (dead := self.liveness.dead_links()):
            links = listing([describe_link(link) for link in dead])
            self.liveness.warn(f"The answer is exact, but it was reached around links that carry nothing: {links}.")

    def _ask_to_examine(self, x: Array) -> None:
        self.candidate = Candidate(x, [agent.agent for agent in self.liveness.members])

    def _shortfall(self, now: float) -> str:
        spec = self.plan.spec
        name, algorithm = spec.algorithm.name, ALGORITHMS[spec.algorithm.name]
        restarts = self.liveness.restarts
        disturbed = spec.network.mode == "async" or restarts or self.run.missing_agents
        if not spec.stop.tolerance:
            return "A tolerance of 0 runs every round."
        if len(parts := self.liveness.parts(now)) > 1:
            return f"The network is split into {describe_parts(parts)}."
        if not algorithm.exact:
            return f"{name} is not an exact method; use integral_feedback."
        if disturbed and not algorithm.self_healing:
            return f"{name} does not recover from stale messages or lost state; use integral_feedback."
        if self._meter.advice:
            return self._meter.advice
        if spec.algorithm.scaling in ("diagonal", "none"):
            return "Without full scaling, progress can be very slow; set algorithm.scaling to auto."
        if spec.algorithm.mirror == "entropy":
            return "The entropy mirror is slow on correlated features; try the euclidean mirror with a constraint."
        if restarts:
            return f"A node lost its progress on the way ({restarts[-1].message}); raise stop.max_rounds."
        return "Raise stop.max_rounds or stop.tolerance, leave the settings automatic, or use a denser graph."

    def _diverge(self, how: str, now: float) -> None:
        settings = self.plan.spec.algorithm
        cure = "Use a smaller step or gains, or leave them automatic."
        if self.plan.spec.network.mode == "async" and not ALGORITHMS[settings.name].self_healing:
            cure = f"{settings.name} is not built for stale messages; use sync mode or integral_feedback."
        step = f" with step {settings.step:g}" if isinstance(settings.step, float) else ""
        self.end("diverged", f"After round {self.run.round}{step}, {how}. {cure}", now)

    def _lose(self, overdue: list[Agent], now: float) -> None:
        network = self.plan.spec.network
        silent = f"No word from {', '.join(map(name_of, overdue))} for {network.node_timeout_seconds:g} s"
        causes = self.liveness.causes(overdue)
        silent = ". ".join([silent, *causes])
        gone = [agent.agent for agent in overdue]
        before = [agent.agent for agent in self.liveness.members]
        survivors = [agent for agent in before if agent not in gone]
        parts = components(survivors, self.run.graph.edges, self.run.graph.directed)
        if len(parts) > 1 and network.on_node_loss == "continue" and self.liveness.more_may_follow(overdue, now):
            return  # the part that seems cut off may be dead as well
        try:
            if network.on_node_loss == "wait":
                raise DataError(f"{'Mend that' if causes else 'Restart it'}, or set network.on_node_loss to continue")
            if not parts:
                raise DataError("No agent is left")
            if len(parts) > 1:
                raise DataError(f"The survivors are disconnected, in the parts {describe_parts(parts)}")
            meter = stopping_test_for(self.plan, survivors)
        except DataError as error:
            for agent in overdue:
                agent.status = "unreachable"
            self.end("failed", f"{silent}. {error}.", now)
            return
        self.refresh()
        self._meter, self._reading = meter, None
        for agent in overdue:
            agent.status, agent.x, agent.distance, agent.waiting_for = "lost", None, None, []
            self.run.missing_agents.append(agent.agent)
            self.run.rows -= agent.rows
            self._collator.remove(agent.agent)
            self.liveness.note(now, "node_lost", f"going on without {name_of(agent)}", agent.agent)
        self.run.warnings.append(f"{silent}. {self._without(gone)}")
        self.liveness.excuse(now)
        if self._unconfirmed is not None:
            round, rows = self._unconfirmed
            self._unconfirmed = (round, rows[[agent not in gone for agent in before]])
        self._examine_survivors()
        self._judge(now)

    def _examine_survivors(self) -> None:
        """At once, as their rounds would never pass the test if their problem has no answer."""
        if not self._meter.confirmed:
            self._ask_to_examine(self.plan.model().minimiser())

    def _without(self, agents: list[int]) -> str:
        lost = (self.run.agents[number] for number in agents)
        parts = (f"the shard of {name_of(a)}, {a.rows:,} rows" if a.rows else f"all of {name_of(a)}" for a in lost)
        return f"Missing from the answer: {', '.join(parts)}."
