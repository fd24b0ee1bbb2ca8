"""The simulator's CPU time for one round, against tvopt's gradient tracking (Aug-DGM) and against plain NumPy.

All get the paper's problem on a cycle. Ours measures and judges every round, which the others do not. A round's time
is the difference between a long run and a short one, so that nobody's set-up counts.
"""

import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from tvopt import costs, distributed_solvers, networks

from benchmarks.quadratic_cycle import QuadraticCycle
from benchmarks.runs import fixed_rounds
from mirrormesh import simulate

ROUNDS = {10: (25, 1000), 100: (25, 325)}
REPEATS = 5
OURS = ("gradient_tracking", "integral_feedback", "admm")
STEP = 0.01


def _tvopt(cycle: QuadraticCycle, rounds: int) -> None:
    losses = [costs.Quadratic(hessian, -pull) for hessian, pull in zip(cycle.hessians, cycle.pulls, strict=True)]
    network = networks.Network(networks.circle_graph(cycle.agents))
    x = distributed_solvers.aug_dgm({"f": costs.SeparableCost(losses), "network": network}, STEP, num_iter=rounds)
    if not np.isfinite(x).all():
        raise RuntimeError("tvopt diverged")


def _numpy(cycle: QuadraticCycle, rounds: int) -> None:
    for _ in zip(range(rounds), cycle.gradient_tracking(STEP), strict=False):
        pass


def _ours(name: str, cycle: QuadraticCycle, rounds: int) -> None:
    run = simulate(fixed_rounds(rounds, "pull", topology={"nodes": cycle.agents}, algorithm={"name": name})).run
    if run.round != rounds:
        raise RuntimeError(f"the run ended {run.status}: {run.reason}")


def _microseconds_a_round(solve: Callable[[QuadraticCycle, int], None], cycle: QuadraticCycle) -> float:
    short, long = ROUNDS[cycle.agents]
    began_at = time.process_time()
    solve(cycle, short)
    between = time.process_time()
    solve(cycle, long)
    return 1e6 * (time.process_time() - between - (between - began_at)) / (long - short)


def _compare(agents: int) -> dict[str, Any]:
    cycle = QuadraticCycle(agents)
    sides = {"tvopt": _tvopt, "numpy": _numpy} | {name: partial(_ours, name) for name in OURS}
    trials = [{name: _microseconds_a_round(solve, cycle) for name, solve in sides.items()} for _ in range(1 + REPEATS)]
    times = {name: median(trial[name] for trial in trials[1:]) for name in sides}  # the first trial warms up
    return {
        name: {"µs a round": times[name], "tvopt / this": times["tvopt"] / times[name]}
        | {"this / numpy": times[name] / times["numpy"]}
        for name in sides
    }


def measure() -> dict[str, Any]:
    return {f"{agents} agents": _compare(agents) for agents in ROUNDS}
