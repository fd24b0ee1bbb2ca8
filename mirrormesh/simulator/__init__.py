"""A whole run in one process: the same spec, algorithms and faults as on real nodes, in virtual time."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from mirrormesh.errors import SpecError
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.monitoring.standard_errors import conclude
from mirrormesh.planning.plan import Plan, summariser
from mirrormesh.problems.objectives import Objective
from mirrormesh.problems.sources import Source
from mirrormesh.results import Event, Run, Sample
from mirrormesh.simulator.inputs import Arrays, prepare, prepare_sources
from mirrormesh.simulator.lockstep import Lockstep, is_clean
from mirrormesh.simulator.world import Crash, World
from mirrormesh.spec import SpecLike, parse_spec

__all__ = ["Crash", "Simulation", "prepare", "simulate"]


@dataclass(frozen=True)
class Simulation:
    run: Run
    samples: list[Sample]
    events: list[Event]


def simulate(
    spec: SpecLike = None,
    features: ArrayLike | None = None,
    target: ArrayLike | None = None,
    *,
    shards: Sequence[Arrays] | None = None,
    objectives: Sequence[Objective] | None = None,
    crashes: Sequence[Crash] = (),
) -> Simulation:
    """Run a spec. The same arguments always give the same result, times included.

    The data is the spec's (`data.dataset` may be a file's path), or `features` and `target`, which are split as the
    spec says, or `shards`, one (features, target) pair per agent. Arrays get no intercept unless the spec has `data`.
    In place of data, `objectives` gives each agent a `SmoothObjective` or a `CvxpyObjective`.

        simulate({"problem": {"l1": 100}}).run.x
        simulate({"problem": {"agents": [{"P": [[1]], "q": [-1]}, {"P": [[1]], "q": [-3]}]}}).run.x     # [2.0]
    """
    plan, held = prepare_sources(spec, features, target, shards, objectives)
    for crash in crashes:
        if not 0 <= crash.agent < len(held) or crash.after_seconds < 0 or (crash.for_seconds or 0) < 0:
            raise SpecError(f"crashes: {crash} needs an agent from 0 to {len(held) - 1}, and times from 0 up")
    monitor = run_plan(plan, held, crashes)
    run = monitor.run
    run.requested = parse_spec(spec).model_dump(mode="json", exclude_unset=True)
    kept = [shard for agent, shard in enumerate(held) if agent not in run.missing_agents]
    conclude(plan, run, summariser(kept, plan.spec))
    return Simulation(run, monitor.samples, monitor.liveness.events)


def run_plan(plan: Plan, held: Sequence[Source], crashes: Sequence[Crash] = ()) -> RunMonitor:
    """Run what `prepare_sources` gave, to its end."""
    world = Lockstep(plan, held) if is_clean(plan) and not crashes else World(plan, held, crashes)
    world.run()
    return world.monitor
