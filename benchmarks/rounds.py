"""Rounds until every agent is within 1e-8 of the optimum, relatively and in the data's units.

The counts do not depend on the machine. Run with `python -m benchmarks.rounds`.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mirrormesh.algorithms import ALGORITHMS, Context
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_objective import LocalObjective
from mirrormesh.problems.shard import Shard
from mirrormesh.simulator import prepare

ERROR = 1e-8
MAX_ROUNDS = 6_000
METHODS = {
    "integral_feedback": {},
    "hessian mirror": {"mirror": "hessian"},
    "admm": {"name": "admm"},
    "accelerated": {"name": "accelerated"},
    "extra": {"name": "extra"},
    "gradient_tracking": {"name": "gradient_tracking"},
}
_WINE = {"dataset": "wine-white", "target": "quality", "rows": 4000, "intercept": False}
_RED = {"dataset": "wine-red", "target": "quality"}
CASES: dict[str, dict[str, Any]] = {
    **{
        kind: {"topology": {"kind": kind}}
        for kind in ("cycle", "path", "star", "complete", "grid", "random_regular", "erdos_renyi")
    },
    "cycle, sorted shards": {"data": _WINE | {"split": "sorted"}},
    "cycle, non-negative": {"problem": {"constraint": "nonnegative"}},
    "cycle, red wines": {"data": _RED},
    "star, red wines, poisson": {"data": _RED, "problem": {"loss": "poisson"}, "topology": {"kind": "star"}},
    "two agents": {"topology": {"nodes": 2}},
    "cycle of 20": {"topology": {"nodes": 20}},
    "cycle of 40": {"topology": {"nodes": 40}},
    "cycle of 100": {"topology": {"nodes": 100}},
}
PENALTY_FACTORS = (1, 1.26, 0.79, 1.6, 0.63)
RELAXATIONS = (1.95, 1.8, 1.6, 1.3)


def count_rounds(plan: Plan, shards: Sequence[Shard], limit: int = MAX_ROUNDS) -> int | None:
    """None if `limit` is not enough. The agents run in lock step, which gives the iterates of a sync run."""
    settings, neighbours, problem = plan.spec.algorithm, plan.neighbours, Problem.of(plan.spec)
    agents = []
    for agent, (shard, row) in enumerate(zip(shards, neighbours, strict=True)):
        objective = LocalObjective(shard, problem, plan.scaling, len(shards))
        degrees, prepared = [len(neighbours[j]) for j in row], plan.prepared[agent] if plan.prepared else None
        context = Context(objective, settings, degrees, plan.graph.largest_eigenvalue, prepared=prepared)
        agents.append(ALGORITHMS[settings.name](context))
    links = {link: k for k, link in enumerate((i, j) for i, row in enumerate(neighbours) for j in row)}
    incoming = [np.array([links[j, i] for j in row]) for i, row in enumerate(neighbours)]
    optimum = plan.model().minimiser()
    states = [agent.init() for agent in agents]
    for round in range(limit + 1):
        errors = np.array([state.x for state in states]) @ plan.scaling.to_user.T - optimum
        if np.linalg.norm(errors, axis=1).max() <= ERROR * np.linalg.norm(optimum):
            return round
        sent = np.concatenate([agent.messages(state) for agent, state in zip(agents, states, strict=True)])
        states = [a.update(state, sent[rows], round) for a, state, rows in zip(agents, states, incoming, strict=True)]
    return None


def search_admm(case: dict[str, Any], automatic: int) -> int:
    """The fewest rounds at the automatic settings or on a grid around them."""
    plan, shards = prepare(case | {"algorithm": METHODS["admm"]})
    settings, best = plan.spec.algorithm, automatic
    assert isinstance(settings.penalty, float)
    for factor, relaxation in itertools.product(PENALTY_FACTORS, RELAXATIONS):
        tried = settings.model_copy(update={"penalty": factor * settings.penalty, "relaxation": relaxation})
        spec = plan.spec.model_copy(update={"algorithm": tried})
        best = count_rounds(plan.model_copy(update={"spec": spec}), shards, best) or best
    return best


def measure_case(case: dict[str, Any]) -> dict[str, int | str]:
    row: dict[str, int | str] = {}
    constraint = case.get("problem", {}).get("constraint", "none")
    for method, settings in METHODS.items():
        if constraint in ALGORITHMS[settings.get("name", "integral_feedback")].constraints:
            row[method] = count_rounds(*prepare(case | {"algorithm": settings})) or f"over {MAX_ROUNDS:,}"
        else:
            row[method] = "refused"
    return row | {"admm, best of a grid": search_admm(case, int(row["admm"]))}


def measure() -> dict[str, Any]:
    return {name: measure_case(case) for name, case in CASES.items()}


def main() -> None:
    table = measure()
    columns = list(table["cycle"])
    print("|", " | ".join(["case", *columns]), "|")
    print("|---" + "|--:" * len(columns) + "|")
    for name, row in table.items():
        cells = (f"{value:,}" if isinstance(value, int) else value for value in row.values())
        print("|", " | ".join([name, *cells]), "|")


if __name__ == "__main__":
    main()
