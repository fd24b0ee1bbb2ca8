"""Solves seeded problems of every kind with no settings given, and compares each answer with CVXPY's."""

import statistics
from collections import defaultdict
from typing import Any

from benchmarks.convex_problems import ACCURACY, draw
from mirrormesh import MirrormeshError, simulate


def measure(count: int = 200, first: int = 0) -> dict[str, Any]:
    """Prints each problem that ends otherwise. Raises if an answer is wrong, or fewer than 95% converge."""
    results: dict[str, list[tuple[int, float, float]]] = defaultdict(list)
    wrong = 0
    for seed in range(first, first + count):
        case = draw(seed)
        try:
            run = simulate(case.spec, **case.inputs()).run
        except MirrormeshError as error:
            print(f"seed {seed}, {case.kind}: refused: {error}", flush=True)
            continue
        if run.status != "converged":
            print(f"seed {seed}, {case.kind}: {run.status}: {run.reason}", flush=True)
            continue
        results[case.kind].append((run.round, *(errors := case.errors(run))))
        if max(errors) > ACCURACY:
            wrong += 1
            print(f"seed {seed}, {case.kind}: wrongly converged: {case.fault(run)}", flush=True)
    converged = sum(map(len, results.values()))
    if wrong or converged < 0.95 * count:
        raise AssertionError(f"{converged} of {count} converged, {wrong} of them wrongly")
    return {"problems": count, "converged": converged, "kinds": {kind: _row(found) for kind, found in results.items()}}


def _row(found: list[tuple[int, float, float]]) -> dict[str, float]:
    rounds, objective, x = zip(*found, strict=True)
    counts = {"converged": len(found), "median_rounds": statistics.median(rounds), "most_rounds": max(rounds)}
    return counts | {"worst_objective_error": max(objective), "worst_x_error": max(x)}
