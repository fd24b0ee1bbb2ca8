"""Makes every decision about one run, with no I/O. The coordinator and the simulator both drive it.

The driver calls `tick` a few times a second. After that or any other input, it carries out `commands` and hands
each outcome back. `now` is the driver's clock, in seconds since the Unix epoch; the run's own counts from its start.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mirrormesh._base.limits import MAX_FAULTS, MAX_SECONDS
from mirrormesh.errors import ConflictError, DataError, LimitError, MirrormeshError, NotFoundError, PeerError
from mirrormesh.faults import Fault
from mirrormesh.monitoring.fault_history import FORGETFUL, revised_history, trim_history
from mirrormesh.monitoring.life_cycle import TRANSITIONS, Decision, Phase, Record, ResumeState, Transition
from mirrormesh.monitoring.liveness import UNREACHABLE_SECONDS, name_of
from mirrormesh.monitoring.roster import Assign, Direct, FindProcess, Roster
from mirrormesh.monitoring.run_monitor import Candidate, RunMonitor
from mirrormesh.network.control_messages import HEARTBEAT_SECONDS, REPORT_SECONDS, Delivery, Directive, Receipt
from mirrormesh.network.control_order import VersionCounter
from mirrormesh.network.snapshots import save_interval
from mirrormesh.problems.pooled_newton import QuadraticModel
from mirrormesh.results import Agent, Ending, Run

SAVE_SECONDS = 1.0
RETURN_SECONDS = 2 * HEARTBEAT_SECONDS
"""How long the nodes take to register with a coordinator that has restarted."""


class Conclude(NamedTuple):
    """Work out the standard errors."""


class Release(NamedTuple):
    """Let the nodes go. It is the last command but for saves."""

    agents: list[int]


Command = Record | Assign | Direct | Candidate | Conclude | Release
"""A record is to be saved, and a candidate examined."""


class RunController:
    def __init__(
        self, monitor: RunMonitor, state: ResumeState, find: FindProcess, versions: VersionCounter, now: float
    ) -> None:
        self.monitor = monitor
        self.run = monitor.run
        self.roster = Roster(monitor, dict(state.boots), find, versions)
        self.phase: Phase = "running" if self.run.status == "running" else "assigning" if state.placed else "queued"
        self.placed = self.phase != "queued"
        self.saving = False
        self.store_trouble: str | None = None
        """Why the last save failed."""
        self._liveness = monitor.liveness
        self._liveness.faults = state.faults
        self.fault_history = state.fault_history
        """Every fault that the run has had, by id, once any was added or cleared."""
        self._started_at = None if state.started_at is None else min(state.started_at, now)
        self._returned_at = now + RETURN_SECONDS if self.placed else now
        self._untold: list[tuple[Decision, Transition]] = []
        self._outbox: list[Command] = []
        self._saved_samples, self._saved_events = len(monitor.samples), len(self._liveness.events)
        self._save_at, self._nudge_at, self._announce = now, now, False
        self._lost, self._lost_at = len(self.run.missing_agents), now
        self._examined: Candidate | None = None
        self._examine_at, self._examine_until = math.inf, now
        self.told = self._record()
        """The run as of the last decisions that the nodes and users may know of."""
        self._told_events = self._saved_events

    def seconds(self, now: float) -> float:
        """The run's clock."""
        return 0.0 if self._started_at is None else now - self._started_at

    @property
    def settled(self) -> bool:
        """Whether every decision has been saved, or its save has failed."""
        return not self._untold or (self.store_trouble is not None and self._waits_for_store())

    def view(self) -> Run:
        """The run for users, without a loss that is not yet saved."""
        self.monitor.refresh()
        run = self.run if self.told.run.missing_agents == self.run.missing_agents else self.told.run
        if self.store_trouble is None:
            return run
        warning = f"This run is not saved yet, and would not survive a restart: {self.store_trouble}"
        return run.model_copy(update={"warnings": [*run.warnings, warning]})

    def visible_events(self) -> int:
        """How many of the timeline's events come before any loss or ending that is not yet saved."""
        events = self._liveness.events
        untold = (i for i in range(self._told_events, len(events)) if events[i].kind in ("node_lost", "ended"))
        return next(untold, len(events))

    def members(self) -> list[Agent]:
        """The agents whose nodes it holds. One that is lost is held until that is saved."""
        lost = self.told.run.missing_agents
        return [agent for agent in self.run.agents if agent.agent not in lost] if self.placed else []

    # What users and the scheduler decide

    def resumed(self, now: float) -> None:
        message = "the coordinator restarted and took the run up again"
        self._liveness.note(self.seconds(now), "coordinator_restarted", message)

    def place(self, names: Sequence[str | None]) -> None:
        for agent, name in zip(self.run.agents, names, strict=True):
            agent.node = name
        self.placed, self.run.waiting = True, "waiting for its nodes to load the data"
        self._decide("place")

    def end(self, status: Ending, reason: str, now: float) -> None:
        self.monitor.end(status, reason, self.seconds(now))

    def add_fault(self, key: str, fault: Fault, now: float) -> Fault:
        """Its `after_seconds` counts from now. It comes back counted from the run's start."""
        fault.check(len(self.run.agents), set(self.run.graph.edges), self.run.graph.directed)
        seconds = self.seconds(now)
        kept = {key: old for key, old in self._liveness.faults.items() if old.ends_at > seconds}
        if len(kept) >= MAX_FAULTS:
            raise LimitError(f"faults: the limit is {MAX_FAULTS} for one run; clear some first")
        fault = fault.model_copy(update={"after_seconds": min(seconds + fault.after_seconds, MAX_SECONDS)})
        self._change_faults(kept | {key: fault}, seconds)
        return fault

    def clear_faults(self, key: str | None, now: float) -> None:
        faults = self._liveness.faults
        if key is not None and key not in faults:
            raise NotFoundError(f"this run has no fault {key!r}; GET its faults for their ids")
        if faults and not self.run.finished:
            self._change_faults({k: fault for k, fault in faults.items() if key not in (None, k)}, self.seconds(now))

    def _change_faults(self, faults: dict[str, Fault], seconds: float) -> None:
        if self.run.finished:
            raise ConflictError(f"run {self.run.id} has ended ({self.run.status}); start another")
        self.fault_history = revised_history(self.fault_history or self._liveness.faults, faults, seconds)
        if trim_history(self.fault_history, faults):
            self._liveness.warn(FORGETFUL)
        self._liveness.faults, self.run.faults = faults, list(self.fault_history.values())
        if self.phase == "running":
            self._liveness.track_faults(seconds)
        self._decide("change_faults")

    # What nodes send

    def receive(self, delivery: Delivery, now: float) -> Receipt:
        report, seconds = delivery.report, self.seconds(now)
        if self.told.phase == "ended" or report.agent in self.told.run.missing_agents:
            return Receipt(release=True)
        self.roster.admit_report(delivery)
        if any("\ud800" <= character <= "\udfff" for character in report.failure or ""):
            raise DataError("report.failure: not valid Unicode, so it could be neither shown nor saved")
        self.monitor.report(report, seconds)
        return Receipt(
            directive=None if delivery.version == self.roster.version else self._directive(report.agent, now),
            seconds=seconds,
            saved_round=self.monitor.samples[self._saved_samples - 1].round if self._saved_samples else -1,
        )

    # What the driver must do

    def tick(self, now: float) -> None:
        if self.phase != "running":
            return
        patience_seconds = self.run.spec.network.node_timeout_seconds
        if self.store_trouble and self._waits_for_store() and now - self._lost_at >= patience_seconds:
            self.end("failed", f"The loss of a node could not be saved: {self.store_trouble}.", now)
        self.roster.forget_stale_trouble()
        self.monitor.tick(self.seconds(now))

    def commands(self, now: float) -> list[Command]:
        self._follow_monitor(now)
        if self.phase == self.told.phase == "assigning":
            self._start_if_ready(now)
        commands, self._outbox = self._outbox, []
        if self.told.phase in ("assigning", "running") and not self.run.finished:
            commands += [*self.roster.assignments(now), *self._directives(now), *self._examinations(now)]
        if self._must_save(now):
            commands.append(self.begin_save(now))
        return commands

    def begin_save(self, now: float) -> Record:
        """One save goes on at a time, until `saved`."""
        self.saving, self._save_at = True, now + save_interval(SAVE_SECONDS, len(self.run.features))
        return self._record()

    def _record(self) -> Record:
        self.monitor.refresh()
        lists = {name: value.copy() for name, value in vars(self.run).items() if isinstance(value, list)}
        run = self.run.model_copy(update=lists | {"agents": [agent.model_copy() for agent in self.run.agents]})
        state = ResumeState(
            faults=self._liveness.faults,
            started_at=self._started_at,
            boots=self.roster.boots,
            placed=self.placed,
            fault_history=self.fault_history,
        )
        samples, events = self.monitor.samples[self._saved_samples :], self._liveness.events[self._saved_events :]
        return Record(run, state, samples, events, self.phase, tuple(decision for decision, _ in self._untold))

    def _decide(self, decision: Decision) -> None:
        transition = TRANSITIONS[self.phase, decision]
        self.phase, self._save_at = transition.to, -math.inf
        self._untold.append((decision, transition))

    def _waits_for_store(self) -> bool:
        return self.phase == "running" and any(transition.waits_for_store for _, transition in self._untold)

    def _follow_monitor(self, now: float) -> None:
        if len(self.run.missing_agents) > self._lost:
            self._lost, self._lost_at = len(self.run.missing_agents), now
            self._decide("lose")
        if self.run.finished and (self.phase, "end") in TRANSITIONS:
            self._decide("end")
            self._outbox.append(Conclude())

    def _start_if_ready(self, now: float) -> None:
        if awaited := self.roster.awaited():
            others = f" and {len(awaited) - 1} more" if len(awaited) > 1 else ""
            self.run.waiting = f"waiting for {name_of(awaited[0])}{others} to load the data"
        elif now < self._returned_at and len(list(self.roster.present())) < len(self.run.agents):
            self.run.waiting = "waiting for its nodes to register again"
        else:
            self._started_at = now
            self.monitor.start()
            self._decide("start")

    def _must_save(self, now: float) -> bool:
        changing = self.phase == "running" or self._untold or self.store_trouble is not None
        return bool(changing) and now >= self._save_at and not self.saving and self.phase != "concluding"

    def _directive(self, agent: int, now: float) -> Directive:
        faults = list(self.told.state.faults.values())
        return self.roster.directive_for(agent, self.seconds(now), faults, self.told.run.missing_agents)

    def _directives(self, now: float) -> list[Direct]:
        """A new directive for every node, and once a second the current one for those that may lack it."""
        if self.told.phase != "running" or not (self._announce or now >= self._nudge_at):
            return []
        everyone, self._announce, self._nudge_at = self._announce, False, now + HEARTBEAT_SECONDS
        return [
            Direct(agent.agent, process.boot, self._directive(agent.agent, now))
            for agent, process in self.roster.present()
            if process.boot == self.told.state.boots.get(agent.agent)
            and (everyone or (process.reachable and self.roster.may_lack_directive(agent)))
        ]

    def _examinations(self, now: float) -> list[Candidate]:
        if (candidate := self.monitor.candidate) is None or (candidate is self._examined and now < self._examine_at):
            return []
        if candidate is not self._examined:  # a site gets a little longer than a silent node, whose loss comes first
            self._examine_until = now + self.run.spec.network.node_timeout_seconds + 2 * UNREACHABLE_SECONDS
        self._examined, self._examine_at = candidate, math.inf
        return [candidate]

    # What came of the commands

    def saved(self, record: Record, error: MirrormeshError | None) -> None:
        self.saving, self.store_trouble = False, None if error is None else str(error)
        events = self._saved_events + len(record.events)
        if error is None:
            self._saved_samples += len(record.samples)
            self._saved_events = events
        decided = [transition for _, transition in self._untold[: len(record.decisions)]]
        if error is not None and record.phase != "ended" and any(t.waits_for_store for t in decided):
            return
        del self._untold[: len(decided)]
        self.told, self._told_events = record, events
        tell = {transition.tell for transition in decided}
        if "release" in tell:
            self._outbox.append(Release([agent.agent for agent in self.members()]))
        elif "directive" in tell:
            self.roster.revise()
            self._announce = True

    def assigned(self, sent: Assign, error: MirrormeshError | None, now: float) -> None:
        if not self.run.finished and self.roster.assigned(sent, error, now, self.seconds(now)):
            self._decide("rejoin")

    def examined(self, candidate: Candidate, found: QuadraticModel | MirrormeshError, now: float) -> None:
        if isinstance(found, PeerError | NotFoundError) and now < self._examine_until:
            if candidate is self._examined:
                self._examine_at = now + REPORT_SECONDS
        else:
            self.monitor.confirm(candidate, found, self.seconds(now))

    def concluded(self, error: MirrormeshError | None) -> None:
        if error is not None:
            self._liveness.warn(f"The standard errors could not be worked out: {error}")
        self._decide("conclude")
