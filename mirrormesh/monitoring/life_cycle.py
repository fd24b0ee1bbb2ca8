"""A run's life cycle as one table, and the record that lets a restarted coordinator go on with it.

Every decision is saved, and only then told to the nodes, so that a crash between the two loses nothing. If the save
fails, the decision is told all the same and the run warns that it would not survive a restart. The exception is one
that the nodes could not undo, which waits for the store.
"""

from typing import Literal, NamedTuple

from pydantic import BaseModel

from mirrormesh.faults import Fault
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import HEARTBEAT_SECONDS
from mirrormesh.planning.auto_settings import check_method
from mirrormesh.planning.plan import Plan
from mirrormesh.results import Event, Run, Sample

Phase = Literal["queued", "assigning", "running", "concluding", "ended"]
Decision = Literal["place", "start", "rejoin", "change_faults", "lose", "end", "conclude"]


class Transition(NamedTuple):
    to: Phase
    tell: Literal["assignments", "directive", "release"] | None = None
    waits_for_store: bool = False


TRANSITIONS: dict[tuple[Phase, Decision], Transition] = {
    ("queued", "change_faults"): Transition("queued"),
    ("queued", "place"): Transition("assigning", "assignments"),
    ("queued", "end"): Transition("concluding"),
    ("assigning", "change_faults"): Transition("assigning"),
    ("assigning", "start"): Transition("running", "directive"),
    ("assigning", "end"): Transition("concluding"),
    ("running", "change_faults"): Transition("running", "directive"),
    ("running", "rejoin"): Transition("running", "directive"),
    ("running", "lose"): Transition("running", "directive", waits_for_store=True),
    ("running", "end"): Transition("concluding"),
    ("concluding", "conclude"): Transition("ended", "release"),
}
"""An ending is saved with its standard errors, so nothing is saved or told while a run is concluding."""


class ResumeState(BaseModel):
    """What a restarted coordinator needs besides the run and its plan. It is part of the store's format."""

    faults: dict[str, Fault]
    started_at: float | None = None
    """Seconds since the Unix epoch."""
    boots: dict[int, str] = {}
    placed: bool = False
    fault_history: dict[str, Fault] | None = None
    """`Run.faults`, by id."""

    @classmethod
    def new(cls, plan: Plan) -> "ResumeState":
        return cls(faults={str(i): fault for i, fault in enumerate(plan.spec.network.faults)})


class Record(NamedTuple):
    """What one save writes. It shares nothing that changes with the run, so a thread may write it."""

    run: Run
    state: ResumeState
    samples: list[Sample]
    """Those that are not yet saved, as with `events`."""
    events: list[Event]
    phase: Phase
    decisions: tuple[Decision, ...]
    """Those that are not yet told."""


def restore_monitor(
    plan: Plan, run: Run, state: ResumeState, samples: list[Sample], events: list[Event], now: float
) -> RunMonitor:
    """The monitor of a run that was saved, with `now` on the clock of `state.started_at`.

    Raises MirrormeshError if the run cannot go on here, as when its plug-in is gone.
    """
    check_method(plan.spec.with_plugin_digests())
    seconds = 0.0 if state.started_at is None else max(0.0, now - state.started_at)
    # The nodes need a moment to find the coordinator again, and are not silent until they have had it.
    monitor = RunMonitor(plan, run, seconds + HEARTBEAT_SECONDS if run.status == "running" else 0.0)
    monitor.samples, monitor.liveness.events = samples, events
    if run.status == "running":
        monitor.liveness.in_force = {key: f for key, f in state.faults.items() if f.active(run.elapsed_seconds)}
    return monitor
