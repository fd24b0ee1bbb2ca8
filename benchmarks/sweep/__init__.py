"""Seeded random fault schedules in the simulator: python -m benchmarks.sweep [--schedules N] [--first SEED]

Every schedule is judged from outside. NumPy and SciPy give the optimum, and the schedule itself says whether it can
be reached.
"""

import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from benchmarks.sweep.schedules import Schedule, draw
from mirrormesh import MirrormeshError, Run
from mirrormesh.results import Event
from mirrormesh.simulator.inputs import prepare_sources
from mirrormesh.simulator.world import World

EXACT = 1e-6
SLACK = 10
"""A looser tolerance allows an error of this many times itself."""
FLAWS = ("wrong_converged", "lost_decision", "evicted", "hang", "not_exact", "unexplained", "raised")


class Outcome(NamedTuple):
    run: Run
    events: list[Event]
    losses: list[list[list[int]]]
    """For each node, the lost agents in each directive that it acted on."""


def play(schedule: Schedule) -> Outcome:
    """Raises MirrormeshError if planning refuses it."""
    problem = schedule.problem
    inputs = problem.case.inputs() if problem.case else {"shards": problem.shards}
    world = World(*prepare_sources(schedule.spec, **inputs), schedule.crashes, schedule.control)
    world.run()
    return Outcome(world.monitor.run, world.monitor.liveness.events, [node.losses for node in world.nodes])


def flaw(schedule: Schedule, outcome: Outcome) -> str | None:
    """Which promise this run broke, if any."""
    run, crashed = outcome.run, {crash.agent for crash in schedule.crashes}
    if run.status == "converged":
        fair = {*schedule.gone} >= {*run.missing_agents} and schedule.connected(run.elapsed_seconds, run.missing_agents)
        if not (fair and error(schedule, run) < max(EXACT, SLACK * run.spec.stop.tolerance)):
            return "wrong_converged"
    if any({*told} - {*later} for node in outcome.losses for told, later in pairwise([*node, run.missing_agents])):
        return "lost_decision"
    if any(event.restarted and event.agent not in crashed for event in outcome.events):
        return "evicted"
    if run.status == "timed_out":
        return "hang"
    if run.status == "converged" or (run.status == "max_rounds" and schedule.problem.hard):
        return None
    return "not_exact" if schedule.can_be_solved() else None if run.reason else "unexplained"


def error(schedule: Schedule, run: Run) -> float:
    """The worst agent's, relative and in the fitted values. Infinite if there is no answer."""
    if case := schedule.problem.case:
        in_objective, in_x = case.errors(run)
        segment = case.kind == "geometric_median" and len(run.agents) - len(run.missing_agents) == 2
        return in_objective if segment else max(in_objective, in_x)  # between two points, every x is a median
    if (optimum := schedule.optimum(run.missing_agents)) is None:
        return np.inf
    kept, shards = [agent for agent in run.agents if agent.agent not in run.missing_agents], schedule.problem.shards
    a = np.eye(len(optimum)) if shards is None else np.vstack([shards[agent.agent][0] for agent in kept])
    errors = np.linalg.norm((np.array([run.x, *(agent.x for agent in kept)]) - optimum) @ a.T, axis=1)
    return float(errors.max() / max(float(np.linalg.norm(a @ optimum)), 0.01 * len(a) ** 0.5))


class Verdict(NamedTuple):
    seed: int
    kind: str
    ending: str
    reason: str
    flaw: str | None
    must_be_exact: bool
    error_over_tolerance: float
    rounds: int
    cpu_seconds: float


def judge(seed: int) -> Verdict:
    began_at, schedule, ratio, rounds = time.process_time(), draw(seed), 0.0, 0
    try:
        outcome = play(schedule)
    except MirrormeshError as refusal:
        ending, reason, found = "refused", str(refusal), None if schedule.optimum([]) is None else "not_exact"
    except Exception as bug:
        ending, reason, found = "raised", repr(bug), "raised"
    else:
        run = outcome.run
        ending, reason, found, rounds = run.status, run.reason, flaw(schedule, outcome), run.round
        ratio = error(schedule, run) / run.spec.stop.tolerance if ending == "converged" else 0.0
    must = not schedule.problem.hard and schedule.can_be_solved()
    return Verdict(seed, schedule.kind, ending, reason, found, must, ratio, rounds, time.process_time() - began_at)


def summarise(judged: Iterable[Verdict]) -> dict[str, Any]:
    """Counts and extremes, and for each kind of flaw the seeds that show it."""
    verdicts = list(judged)
    return {
        "schedules": len(verdicts),
        "must_be_exact": sum(verdict.must_be_exact for verdict in verdicts),
        "problems": dict(Counter(verdict.kind for verdict in verdicts).most_common()),
        "endings": dict(Counter(verdict.ending for verdict in verdicts).most_common()),
        "flaws": {name: [verdict.seed for verdict in verdicts if verdict.flaw == name] for name in FLAWS},
        "worst_error_over_tolerance": round(max(verdict.error_over_tolerance for verdict in verdicts), 2),
        "most_rounds": max(verdict.rounds for verdict in verdicts),
        "cpu_seconds": round(sum(verdict.cpu_seconds for verdict in verdicts), 1),
    }


def judge_all(seeds: range, jobs: int) -> Iterable[Verdict]:
    if jobs == 1:
        yield from map(judge, seeds)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(judge, seeds, chunksize=10)


def measure(schedules: int = 1000, first: int = 0) -> dict[str, Any]:
    return summarise(judge_all(range(first, first + schedules), jobs=1))
