"""From our request to our answer, against only the iterations of DISROPT's gradient tracking over MPI.

Every agent must end within 1e-8 of the optimum, which is checked afterwards. DISROPT gets the same scaled shards,
Metropolis weights and the best step of a fine search, and runs exactly the rounds that it needs. So do our methods,
except in the last row, where the run is left to find out for itself that it has converged.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.quadratic_cycle import QuadraticCycle
from benchmarks.runs import fixed_rounds
from mirrormesh import Client, LocalCluster, simulate

ACCURACY = 1e-8
TRIALS = {10: 3, 2: 5}
REQUESTS = 3
"""In each trial, for each of our methods."""
MOST_ROUNDS = 1000
OURS = ("gradient_tracking", "admm", "accelerated")

Figures = dict[str, float]


def _tracking_rounds(cycle: QuadraticCycle, step: float) -> int:
    for round, w in zip(range(MOST_ROUNDS), cycle.gradient_tracking(step), strict=False):
        if not ACCURACY < (error := cycle.error(w @ cycle.to_user.T)) < 1e12:
            return round if error <= ACCURACY else MOST_ROUNDS
    return MOST_ROUNDS


def _disropt(cycle: QuadraticCycle, rounds: int, step: float) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.npz")
        np.savez(path, rounds=rounds, step=step, weights=cycle.weights, hessians=cycle.hessians, pulls=cycle.pulls)
        mpiexec = Path(sys.executable).with_name("mpiexec")
        command = [str(mpiexec), "-n", str(cycle.agents), sys.executable, "-m", "benchmarks.rival_rank", str(path)]
        result = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, timeout=1800).stdout)
    return {
        "rounds": rounds,
        "iterating, s": result["seconds"],
        "error": cycle.error(np.array(result["x"]) @ cycle.to_user.T),
    }


def _our_specs(agents: int) -> dict[str, dict[str, Any]]:
    specs = {}
    for name in OURS:
        fields = {"topology": {"nodes": agents}, "algorithm": {"name": name}}
        samples = simulate(fixed_rounds(MOST_ROUNDS, "stream", **fields)).samples
        rounds = next(sample.round for sample in samples if sample.error is not None and sample.error <= ACCURACY)
        specs[name] = fixed_rounds(rounds, "stream", **fields)
    return specs | {f"{OURS[-1]}, until converged": specs[OURS[-1]] | {"stop": {"tolerance": ACCURACY / 100}}}


def _ours(client: Client, cycle: QuadraticCycle, spec: dict[str, Any]) -> Figures:
    began_at = time.monotonic()
    run = client.run(spec)
    return {
        "request to answer, s": time.monotonic() - began_at,
        "iterating, s": run.elapsed_seconds,
        "rounds": run.round,
        "error": cycle.error([agent.x for agent in run.agents]),
    }


def _medians(trials: list[Figures]) -> Figures:
    if any(trial["error"] > ACCURACY for trial in trials):
        raise RuntimeError(f"an answer is not within {ACCURACY:g}: {trials}")
    return {key: median(trial[key] for trial in trials) for key in trials[0] if key != "error"}


def _compare(agents: int) -> dict[str, Any]:
    """The two sides take turns. Neither has a process alive while the other is timed."""
    cycle, specs = QuadraticCycle(agents), _our_specs(agents)
    rounds, step = min((_tracking_rounds(cycle, step), step) for step in np.geomspace(0.02, 1, 200))
    theirs: list[Figures] = []
    ours: dict[str, list[Figures]] = {name: [] for name in specs}
    for _ in range(TRIALS[agents]):
        theirs.append(_disropt(cycle, rounds, step))
        with LocalCluster(agents) as cluster:
            cluster.client.run(specs[OURS[-1]])  # as the ranks' imports are kept out of DISROPT's time
            for name, spec in specs.items():
                ours[name] += [_ours(cluster.client, cycle, spec) for _ in range(REQUESTS)]
    disropt = _medians(theirs)
    sides = {name: _medians(trials) for name, trials in ours.items()}
    for side in sides.values():
        side["times faster"] = disropt["iterating, s"] / side["request to answer, s"]
    return {f"DISROPT, step {step:.2g}": disropt, **sides}


def measure() -> dict[str, Any]:
    return {f"{agents} agents": _compare(agents) for agents in TRIALS}
