"""The problems that the sweep draws. Agents differ, so that leaving one out moves the optimum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from benchmarks.sweep import optima
from mirrormesh.arrays import Array
from mirrormesh.losses import Loss

if TYPE_CHECKING:
    from benchmarks.convex_problems import Case

Shards = list[tuple[Array, Array]]


@dataclass(frozen=True)
class Problem:
    spec: dict[str, Any]
    shards: Shards | None
    optimum: Callable[[Sequence[int]], Array | None]
    """Of these agents' problem."""
    hard: bool = False
    """No number of rounds is promised for it, so it may end at `max_rounds`."""
    needed: int | None = None
    """An agent without which there is no answer, or a very different one."""
    case: "Case | None" = None
    """Where CVXPY is the judge."""


class PseudoHuber(Loss):
    """A plug-in whose Hessian at the optimum says little about any other point."""

    def value(self, eta: Array, y: Array) -> Array:
        return np.hypot(1, eta - y) - 1

    def slope(self, eta: Array, y: Array) -> Array:
        return (eta - y) / np.hypot(1, eta - y)

    def curvature(self, eta: Array, y: Array) -> Array:
        return np.hypot(1, eta - y) ** -3


def _signals(rng: np.random.Generator, agents: int) -> Shards:
    """Each agent's features, and its true linear predictor."""
    size = rng.integers(1, 4)
    truth, shards = rng.choice([-1, 1], size) * rng.uniform(0.5, 1.5, size), []
    for _ in range(agents):
        features = rng.normal(size=(rng.integers(20, 40), size)) * rng.uniform(0.7, 1.4, size)
        shards.append((features, features @ rng.normal(truth, 0.3)))
    return shards


def _noisy(rng: np.random.Generator, agents: int) -> Shards:
    return [(a, eta + rng.normal(size=len(eta))) for a, eta in _signals(rng, agents)]


def _pooled(shards: Shards, kept: Sequence[int]) -> tuple[Array, Array]:
    return np.vstack([shards[i][0] for i in kept]), np.concatenate([shards[i][1] for i in kept])


def _smooth(loss: str, shards: Shards, l2: float, *, hard: bool = False, needed: int | None = None) -> Problem:
    def optimum(kept: Sequence[int]) -> Array | None:
        a, y = _pooled(shards, kept)
        return optima.smooth(loss, a, y, np.full(a.shape[1], l2))

    return Problem({"loss": PseudoHuber if loss == "pseudo_huber" else loss, "l2": l2}, shards, optimum, hard, needed)


def _model(loss: str, rng: np.random.Generator, agents: int, *, ill_conditioned: bool = False) -> Problem:
    targets: dict[str, Callable[[Array], Any]] = {
        "logistic": lambda eta: rng.random(len(eta)) < expit(eta),
        "poisson": lambda eta: rng.poisson(np.exp(eta / 2)),
    }
    target: Callable[[Array], Any] = targets.get(loss, lambda eta: eta + rng.logistic(size=len(eta)))
    shards = [(a, np.asarray(target(eta), np.float64)) for a, eta in _signals(rng, agents)]
    if ill_conditioned:  # nearly equal columns, in units that are far apart
        size = shards[0][0].shape[1]
        mixing = (np.ones((size, size)) + 10 ** rng.uniform(-3, -1) * np.eye(size)) * 10 ** rng.uniform(-3, 3, size)
        shards = [(a @ mixing, y) for a, y in shards]
    return _smooth(loss, shards, 0.0 if ill_conditioned else float(rng.choice([0, 0, 0.01, 1])))


def _ill_conditioned(rng: np.random.Generator, agents: int) -> Problem:
    return _model(str(rng.choice(["least_squares", "least_squares", "logistic"])), rng, agents, ill_conditioned=True)


def _far_optimum(rng: np.random.Generator, agents: int) -> Problem:
    scale = 10 ** rng.uniform(0, 4)
    shards = _signals(rng, agents)
    truth = scale * rng.normal(size=shards[0][0].shape[1])
    return _smooth("pseudo_huber", [(a, a @ truth + rng.normal(size=len(a))) for a, _ in shards], 0.0, hard=True)


def _separable_but_for_one(rng: np.random.Generator, agents: int) -> Problem:
    needed = int(rng.integers(agents))
    shards = [
        (a, np.where((rng.normal(size=len(a)) if agent == needed else a[:, 0]) > 0, 1.0, 0.0))
        for agent, (a, _) in enumerate(_signals(rng, agents))
    ]
    return _smooth("logistic", shards, float(rng.choice([0, 0, 0.01])), hard=True, needed=needed)


def _regularized(rng: np.random.Generator, agents: int) -> Problem:
    shards, kind = _noisy(rng, agents), rng.choice(["l1", "nonnegative", "box", "ball"])
    bound, l1 = rng.uniform(0.5, 1.5), rng.uniform(1, 20)

    def optimum(kept: Sequence[int]) -> Array | None:
        a, y = _pooled(shards, kept)
        p, q, identity = a.T @ a, -a.T @ y, np.eye(a.shape[1])
        if kind == "l1":
            return optima.lasso(p, q, l1)
        if kind == "ball":
            return optima.ball(p, q, bound)
        if kind == "box":
            return optima.quadratic(p, q, np.vstack([identity, -identity]), np.full(2 * len(q), bound))
        return optima.quadratic(p, q, -identity, np.zeros(len(q)))

    specs: dict[str, dict[str, Any]] = {
        "l1": {"l1": l1},
        "nonnegative": {"constraint": "nonnegative"},
        "box": {"constraint": "box", "lower": -bound, "upper": bound},
        "ball": {"constraint": "ball", "radius": bound},
    }
    return Problem(specs[kind], shards, optimum)


def _own_constraints(rng: np.random.Generator, agents: int) -> Problem:
    """A quadratic program with one inequality for each agent. Some have no feasible point."""
    roots, q = rng.normal(size=(agents, 4, 2)), 3 * rng.normal(size=(agents, 2))
    p, g, h = roots.transpose(0, 2, 1) @ roots, rng.normal(size=(agents, 2)), rng.normal(0.2, 0.5, agents)
    entries = [{"P": p[i].tolist(), "q": q[i].tolist(), "G": [g[i].tolist()], "h": [h[i]]} for i in range(agents)]

    def optimum(kept: Sequence[int]) -> Array | None:
        rows = list(kept)
        return optima.quadratic(p[rows].sum(axis=0), q[rows].sum(axis=0), g[rows], h[rows])

    return Problem({"agents": entries}, None, optimum, hard=True)


def _any_convex(rng: np.random.Generator, agents: int) -> Problem:
    from benchmarks.convex_problems import draw  # CVXPY is slow to load

    case = draw(int(rng.integers(2**31)), agents=agents)

    def optimum(kept: Sequence[int]) -> Array | None:
        found = case.optimum([agent for agent in range(agents) if agent not in kept])
        return found and found.y / case.units

    return Problem(case.spec["problem"], case.shards or None, optimum, hard=True, case=case)


KINDS: dict[str, tuple[Callable[[np.random.Generator, int], Problem], float]] = {
    "least_squares": (partial(_model, "least_squares"), 50),
    "ill_conditioned": (_ill_conditioned, 12),
    "logistic": (partial(_model, "logistic"), 8),
    "poisson": (partial(_model, "poisson"), 4),
    "huber": (partial(_model, "huber"), 3),
    "far_optimum": (_far_optimum, 5),
    "separable_but_for_one": (_separable_but_for_one, 5),
    "regularized": (_regularized, 8),
    "own_constraints": (_own_constraints, 3),
    "any_convex": (_any_convex, 2),
}
"""How to draw each, and how often."""
