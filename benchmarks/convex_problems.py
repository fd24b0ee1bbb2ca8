"""Seeded convex problems of every kind, each with CVXPY's answer to the pooled problem.

    case = draw(7)
    run = simulate(case.spec, **case.inputs()).run
    case.fault(run)                                       # None if the run's answer is right

A problem is made in well-scaled variables y, where CVXPY solves it. mirrormesh gets it in x = y / units. In every third
problem the units, the cost and the constraints' rows span several orders of magnitude.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import cvxpy
import numpy as np

from mirrormesh import CvxpyObjective, Run, SmoothObjective
from mirrormesh.arrays import Array

cp: Any = cvxpy
ACCURACY = 1e-6
_SOLVERS = [{"solver": "SCS", "eps": 1e-12, "max_iters": 5000}] + [
    {"solver": "CLARABEL", "tol_gap_abs": size, "tol_gap_rel": size, "tol_feas": size} for size in (1e-14, 1e-12, 1e-10)
]
"""The first that succeeds counts. On a curved cone, Clarabel's x has only half the digits of its objective."""
Part = Callable[[Any], tuple[Any, list[Any]]]
"""From the variable y: a cost and constraints."""


class Optimum(NamedTuple):
    value: float
    y: Array


@dataclass
class Case:
    kind: str
    random: np.random.Generator
    agents: int
    badly_scaled: bool
    units: Array
    cost_unit: float
    """F is this times the cost in y."""
    spec: dict[str, Any]
    parts: list[Part] = field(default_factory=list)
    shared: list[Part] = field(default_factory=list)
    shards: list[tuple[Array, Array]] = field(default_factory=list)
    makers: list[Callable[[], Any]] = field(default_factory=list)
    unique: bool = True

    @property
    def size(self) -> int:
        return len(self.units)

    def inputs(self) -> dict[str, Any]:
        """The arguments that `simulate` needs beside the spec."""
        return {"shards": self.shards or None, "objectives": [make() for make in self.makers] or None}

    def optimum(self, without: Sequence[int] = ()) -> Optimum | None:
        """None if the problem has no answer without these agents."""
        y = cp.Variable(self.size)
        built = [part(y) for part in [p for i, p in enumerate(self.parts) if i not in without] + self.shared]
        problem = cp.Problem(cp.Minimize(sum(cost for cost, _ in built)), [c for _, own in built for c in own])
        for settings in _SOLVERS:
            with warnings.catch_warnings(action="ignore"):
                try:
                    problem.solve(**settings)
                except cp.SolverError:
                    continue
            if problem.status == cp.OPTIMAL:
                break
        return None if y.value is None else Optimum(float(problem.value), y.value)

    def errors(self, run: Run) -> tuple[float, float]:
        """The relative errors in the objective and, where the answer is unique, in x."""
        best = self.optimum(run.missing_agents)
        if best is None or run.objective is None:
            return np.inf, np.inf
        apart = np.linalg.norm(np.array(run.x) * self.units - best.y) / max(float(np.linalg.norm(best.y)), 1e-3)
        return abs(run.objective / self.cost_unit - best.value) / max(abs(best.value), 1e-3), float(apart * self.unique)

    def fault(self, run: Run) -> str | None:
        objective, x = self.errors(run)
        return f"the objective is off by {objective:.1e} and x by {x:.1e}" if max(objective, x) > ACCURACY else None

    def spread(self, count: int, orders: float) -> Array:
        return 10 ** (self.random.uniform(-orders, orders, count) * self.badly_scaled)


def _penalise(case: Case, *, l1: float = 0, l2: float = 0) -> None:
    """Weights for variables of a typical unit."""
    typical = float(np.exp(np.log(case.units).mean()))
    case.spec["problem"] |= {"l1": l1 * typical * case.cost_unit, "l2": l2 * typical**2 * case.cost_unit}
    ratios = typical / case.units
    if l1:
        case.shared.append(lambda y: (l1 * cp.norm1(cp.multiply(ratios, y)), []))
    if l2:
        case.shared.append(lambda y: (l2 / 2 * cp.sum_squares(cp.multiply(ratios, y)), []))


def _box(case: Case) -> None:
    lower, upper = -case.random.uniform(0, 1, case.size), case.random.uniform(0.1, 1, case.size)
    bounds = {"lower": (lower / case.units).tolist(), "upper": (upper / case.units).tolist()}
    case.spec["problem"] |= {"constraint": "box"} | bounds
    case.shared.append(lambda y: (0, [lower <= y, y <= upper]))


def _ball(case: Case) -> None:
    radius = case.random.uniform(0.1, 0.6) * float(np.linalg.norm(1 / case.units))
    case.spec["problem"] |= {"constraint": "ball", "radius": radius}
    case.shared.append(lambda y: (0, [cp.norm(cp.multiply(1 / (radius * case.units), y)) <= 1]))


def _table(case: Case, loss: str, rows: int = 30) -> None:
    """Correlated columns, with means that differ between the agents. The target's unit sets the cost's."""
    random, size = case.random, case.size
    truth, mixing = random.normal(size=size) * (random.random(size) < 0.7), random.normal(size=(size, size)) / size
    binary, quantile = loss in ("logistic", "hinge"), float(random.uniform(0.1, 0.9))
    unit = 1.0 if binary else float(case.spread(1, 3)[0])
    case.cost_unit = unit if loss == "quantile" else unit**2
    constants = {"huber": {"delta": unit}, "quantile": {"quantile": quantile}}
    case.spec["problem"] |= {"loss": loss, "parameters": constants.get(loss, {})}

    def part(a: Array, b: Array, y: Any) -> tuple[Any, list[Any]]:
        eta = a @ y
        costs: dict[str, Callable[[], Any]] = {
            "least_squares": lambda: cp.square(eta - b) / 2,
            "logistic": lambda: cp.logistic(eta) - cp.multiply(b, eta),
            "hinge": lambda: cp.pos(1 - cp.multiply(2 * b - 1, eta)),
            "huber": lambda: cp.huber(eta - b) / 2,
            "quantile": lambda: cp.maximum(quantile * (b - eta), (1 - quantile) * (eta - b)),
        }
        return cp.sum(costs[loss]()), []

    for _ in range(case.agents):
        a = random.normal(size=(rows, size)) @ (np.eye(size) + 2 * mixing) + random.normal(size=size) / 2
        noisy = a @ truth + random.standard_t(3, rows) * (1.5 if binary else 0.7)
        b = np.where(binary, noisy > 0, noisy)
        case.shards.append((a * case.units * unit, b * unit))
        case.parts.append(partial(part, a, b))


def _program(case: Case, *, curved: bool, constrained: bool = True) -> None:
    """All agents' constraints hold at one point. Agent 0 has an equality too, and the last has bounds."""
    random, size, units = case.random, case.size, case.units
    inside, entries = random.normal(size=size), []

    def part(factor: Array, q: Array, rows: Array, limits: Array, equal: int, y: Any) -> tuple[Any, list[Any]]:
        own = [rows[equal:] @ y <= limits[equal:]] + [rows[0] @ y == limits[0]] * equal
        return cp.sum_squares(factor @ y) / 2 + q @ y, own * constrained

    for agent in range(case.agents):
        factor, q = random.normal(size=(size // 2 + 1, size)) * curved, 3 * random.normal(size=size)
        rows, equal = random.normal(size=(3, size)), int(agent == 0 and size > 2)
        room = random.uniform(0.1, 1, 3) * (np.arange(3) >= equal)
        if agent == case.agents - 1:
            rows, room = np.vstack([rows, np.eye(size), -np.eye(size)]), np.append(room, [3] * 2 * size)
        limits, lengths = rows @ inside + room, case.spread(len(rows), 3)
        case.parts.append(partial(part, factor, q, rows, limits, equal))
        entry = {"P": case.cost_unit * (factor * units).T @ (factor * units), "q": case.cost_unit * q * units}
        rows, limits = rows * units * lengths[:, None], limits * lengths
        if constrained:
            entry |= {"G": rows[equal:], "h": limits[equal:], "A": rows[:equal], "b": limits[:equal]}
        entries.append({name: value.tolist() for name, value in entry.items() if value.any() or name != "P"})
    case.spec["problem"]["agents"] = entries


def _soft_maximum(case: Case) -> None:
    """log Σ exp(a·y + b) + |y - c|²/20, with no Hessian given."""

    def make(a: Array, b: Array, c: Array) -> SmoothObjective:
        def value(x: Array) -> float:
            y = x * case.units
            return case.cost_unit * float(np.logaddexp.reduce(a @ y + b) + (y - c) @ (y - c) / 20)

        def gradient(x: Array) -> Array:
            y = x * case.units
            shares = np.exp(a @ y + b - np.logaddexp.reduce(a @ y + b))
            return np.asarray(case.cost_unit * case.units * (shares @ a + (y - c) / 10))

        return SmoothObjective(case.size, value, gradient)

    def part(a: Array, b: Array, c: Array, y: Any) -> tuple[Any, list[Any]]:
        return cp.log_sum_exp(a @ y + b) + cp.sum_squares(y - c) / 20, []

    for _ in range(case.agents):
        numbers = [case.random.normal(size=shape) for shape in ((6, case.size), 6, case.size)]
        case.makers.append(partial(make, *numbers))
        case.parts.append(partial(part, *numbers))


def _modelled(case: Case, *, private: bool) -> None:
    """A distance to a point, or a fit with a private variable that shares a constraint with y."""

    def part(a: Array, c: Array, y: Any) -> tuple[Any, list[Any]]:
        if not private:
            return cp.norm(y - c), []
        own = cp.Variable(len(a), nonneg=True)
        return cp.sum_squares(y - c) / 2 + cp.sum(own) + cp.sum_squares(own), [a @ y <= own - 0.5]

    def make(own: Part) -> CvxpyObjective:
        x = cp.Variable(case.size)
        cost, constraints = own(cp.multiply(case.units, x))
        return CvxpyObjective(x, case.cost_unit * cost, constraints)

    for _ in range(case.agents):
        case.parts.append(partial(part, case.random.normal(size=(2, case.size)), case.random.normal(size=case.size)))
        case.makers.append(partial(make, case.parts[-1]))


_SQUARES = partial(_table, loss="least_squares")
KINDS: dict[str, list[Callable[[Case], None]]] = {
    "lasso": [_SQUARES, partial(_penalise, l1=25)],
    "elastic_net": [partial(_SQUARES, rows=1), partial(_penalise, l1=0.5, l2=0.5)],
    "box": [_SQUARES, _box],
    "ball": [_SQUARES, _ball],
    "sparse_logistic": [partial(_table, loss="logistic"), partial(_penalise, l1=4)],
    "hinge": [partial(_table, loss="hinge"), partial(_penalise, l2=1)],
    "huber": [partial(_table, loss="huber")],
    "quantile": [partial(_table, loss="quantile")],
    "quadratic": [partial(_program, curved=True, constrained=False), partial(_penalise, l1=1)],
    "quadratic_program": [partial(_program, curved=True)],
    "linear_program": [partial(_program, curved=False)],
    "smooth": [_soft_maximum],
    "smooth_in_box": [_soft_maximum, _box],
    "geometric_median": [partial(_modelled, private=False)],
    "private_variables": [partial(_modelled, private=True)],
    "huber_lasso": [partial(_table, loss="huber"), partial(_penalise, l1=10)],
}


def draw(seed: int, kind: str | None = None, agents: int | None = None) -> Case:
    """Without a kind, seeds go through the kinds in turn. The spec has `problem` and `topology`."""
    random, kind = np.random.default_rng(seed), kind or list(KINDS)[seed % len(KINDS)]
    agents, size, bad = agents or int(random.integers(3, 8)), int(random.integers(2, 8)), seed % 3 == 2
    topology = {"kind": str(random.choice(["cycle", "path", "star", "complete"])), "nodes": agents}
    units, cost_unit = 10 ** (random.uniform(-3, 3, size) * bad), 10 ** (random.uniform(-4, 4) * bad)
    case = Case(kind, random, agents, bad, units, cost_unit, {"problem": {}, "topology": topology})
    for step in KINDS[kind]:
        step(case)
    return case
