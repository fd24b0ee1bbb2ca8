"""Integrates the paper's continuous-time system, and reports it as a run.

Round k stands for the time k * step, so that the samples line up with those of the discrete run. A sample's
`seconds` is that time.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import LSODA

from mirrormesh.arrays import Array
from mirrormesh.errors import LimitError, SpecError
from mirrormesh.monitoring.convergence import ConvergenceMeter, Reading
from mirrormesh.monitoring.standard_errors import conclude
from mirrormesh.network.snapshots import next_sampled, snapshot
from mirrormesh.planning.plan import Plan, summariser
from mirrormesh.research.ode_system import OdeSystem, check_feedback, check_pooled
from mirrormesh.results import Ending, Event, Run
from mirrormesh.simulator import Simulation
from mirrormesh.simulator.inputs import Arrays, prepare
from mirrormesh.spec import Spec, SpecLike, parse_spec

MAX_EQUATIONS = 4_000
MAX_SOLVER_STEPS = 100_000
MAX_SPAN_ROUNDS = 2**62
_ACCURACY = 1e-10  # of one solver step, relative and absolute


@dataclass(frozen=True)
class Trajectory(Simulation):
    times: Array = field(repr=False)
    """One for each sample."""
    x: Array = field(repr=False)
    """By time, agent and feature, in the data's own units."""


class _SolverError(Exception):
    """The solver cannot go further."""


def integrate(
    spec: SpecLike = None,
    until: float | None = None,
    features: ArrayLike | None = None,
    target: ArrayLike | None = None,
    *,
    shards: Sequence[Arrays] | None = None,
) -> Trajectory:
    """Follow the system until it meets `stop.tolerance`, or to the time `until`, by default `stop.max_rounds` steps.

    The data is given as to `simulate`.
    """
    check_feedback(parse_spec(spec), "the continuous-time system")
    plan, held = prepare(spec, features, target, shards)
    check_pooled(plan, "the continuous-time system")
    if (equations := 2 * len(held) * len(plan.features)) > MAX_EQUATIONS:
        raise LimitError(
            f"topology.nodes: {len(held):,} agents and {len(plan.features):,} features make {equations:,} equations, "
            f"over the limit of {MAX_EQUATIONS:,}; use fewer of either, or simulate rounds with a small step"
        )
    dynamics, meter = OdeSystem(plan, held), ConvergenceMeter(plan, range(len(held)))
    if until is None:
        until = plan.spec.stop.max_rounds * dynamics.step
    elif not 0 < until <= MAX_SPAN_ROUNDS * dynamics.step:
        raise SpecError(f"until: should be a time above 0 and at most {MAX_SPAN_ROUNDS * dynamics.step:.3g}")
    readings, status, reason = _follow(dynamics, meter, plan.spec, until)
    x = meter.in_user_units(np.array([reading.points for reading in readings]))
    run = _as_run(plan, readings[-1], x[-1])
    run.status, run.reason = status, reason
    conclude(plan, run, summariser(held, plan.spec))
    samples = [reading.sample for reading in readings]
    events = [
        Event(seconds=0, round=0, kind="started", message=f"the continuous-time system on {len(held)} agents"),
        Event(seconds=run.elapsed_seconds, round=run.round, kind="ended", message=f"{status}: {reason}"),
    ]
    return Trajectory(run, samples, events, np.array([sample.seconds for sample in samples]), x)


def _follow(
    dynamics: OdeSystem, meter: ConvergenceMeter, spec: Spec, until: float
) -> tuple[list[Reading], Ending, str]:
    tolerance, end = spec.stop.tolerance, min(until, spec.stop.max_seconds or math.inf)
    readings: list[Reading] = []
    try:
        for round, time, state in _states(dynamics, end):
            points = zip(dynamics.mirrors, dynamics.mapped(state)[1], strict=True)
            rows = [snapshot(round, time, 0, x, *mirror.objective.loss(x)) for mirror, x in points]
            readings.append(meter.read(round, np.array(rows)))
            residual, disagreement = readings[-1].sample.residual or 0, readings[-1].sample.consensus_error or 0
            figures = f"At time {time:.6g} the residual is {residual:.1e} and the consensus error {disagreement:.1e}"
            if residual < tolerance and disagreement < tolerance:
                return readings, "converged", f"{figures}, both under {tolerance:g}."
    except _SolverError as error:
        cause = f"The solver stopped after time {readings[-1].sample.seconds:.6g}: {error}."
        return readings, "failed", f"{cause} Leave the scaling and the gains automatic, or end at an earlier time."
    if end < until:
        return readings, "timed_out", f"{figures}. Raise stop.max_seconds to go further."
    cure = "Give a later time to end at (--until)." if tolerance else "A tolerance of 0 runs to the end."
    return readings, "max_rounds", f"{figures}. {cure}"


def _states(dynamics: OdeSystem, end: float) -> Iterator[tuple[int, float, Array]]:
    """The round, time and state at each sampled round. LSODA turns implicit when the system is stiff."""
    yield 0, 0.0, dynamics.start
    solver = LSODA(
        lambda _, state: dynamics.velocity(state),
        0.0,
        dynamics.start,
        end,
        rtol=_ACCURACY,
        atol=_ACCURACY,
        jac=lambda _, state: dynamics.jacobian(state),
    )
    round, last = 1, max(1, math.ceil(end / dynamics.step * (1 - 1e-14)))
    for _ in range(MAX_SOLVER_STEPS):
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # the status tells of a failure
            solver.step()
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            raise _SolverError("it cannot keep its accuracy")
        while round < last and (time := round * dynamics.step) <= solver.t:
            yield round, time, np.asarray(solver.dense_output()(time), dtype=np.float64)
            round = next_sampled(round)
        if solver.status == "finished":
            yield last, end, np.asarray(solver.y, dtype=np.float64)
            return
    raise _SolverError(f"it has taken {MAX_SOLVER_STEPS:,} steps")


def _as_run(plan: Plan, reading: Reading, x: Array) -> Run:
    run, sample = plan.new_run("0" * 16), reading.sample
    if plan.spec.network.mode == "async" or plan.spec.network.faults:
        run.warnings.append("The continuous-time system has no messages, so network.mode and faults were ignored.")
    run.round, run.elapsed_seconds, run.x = sample.round, sample.seconds, x.mean(axis=0).tolist()
    run.objective, run.gap = sample.objective, sample.gap
    run.consensus_error, run.residual = sample.consensus_error, sample.residual
    for agent, own, distance in zip(run.agents, x.tolist(), reading.distances.tolist(), strict=True):
        agent.status, agent.round, agent.x, agent.distance = "done", sample.round, own, distance
    return run
