"""What an agent makes of its own curvature: the offer to its neighbours, and the figures for the stopping test."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from mirrormesh.algorithms.local.figures import BoundFigures, NewtonFigures
from mirrormesh.algorithms.local.state import FINAL, LocalState, Stage
from mirrormesh.arrays import Array
from mirrormesh.problems.local_objective import LocalObjective

T = TypeVar("T")

_LEAST_EIGENVALUE = 1e-13  # of a metric with a unit diagonal; rounding in the sums is near 1e-16 times its size
_TRUSTED_DRIFT = 0.2
_POWER_STEPS = 30


class Kept(Generic[T]):
    """A function's last result, for as long as its arguments are the same objects."""

    def __init__(self, make: Callable[..., T]) -> None:
        self._make = make
        self._last: tuple[tuple[Any, ...], T] | None = None

    def __call__(self, *arguments: Any) -> T:
        last = self._last
        if last is None or any(old is not new for old, new in zip(last[0], arguments, strict=True)):
            last = self._last = (arguments, self._make(*arguments))
        return last[1]


class Curvature(ABC):
    levels: ClassVar[int]
    """How often an offer is averaged with the neighbours'."""
    shape: tuple[int, ...]
    packed_size: int

    def __init__(self, objective: LocalObjective) -> None:
        self.objective = objective
        self.bound = Kept(self._bound)
        """At an x: a metric that is no less than the agent's Hessian there."""
        self._of_rows = Kept(lambda x: objective.row_curvatures(objective.predictors(x)))

    @abstractmethod
    def _bound(self, x: Array) -> Array: ...

    @abstractmethod
    def drift(self, state: LocalState) -> float:
        """How much the Hessian has changed since the epoch began, as a share of the metric."""

    @abstractmethod
    def figures(self, state: LocalState) -> tuple[float, ...]: ...

    def offer(self, x: Array) -> Array:
        return self.bound(x)

    def progress(self, metric: Array, residual: Array, differences: Array) -> Array:
        return np.zeros(2)

    def regular(self, offer: Array) -> bool:
        return True

    def singular(self, at: Stage) -> bool:
        """Whether the offer is still singular, though every agent's curvature has had time to reach it."""
        return self.levels + at.agents < at.level < FINAL

    def pack(self, offer: Array) -> Array:
        return offer

    def unpack(self, packed: Array) -> Array:
        return packed

    def _change(self, state: LocalState) -> Array:
        objective = self.objective
        return np.abs(objective.row_curvatures(objective.predictors(state.x)) - self._of_rows(state.anchor))


class _Norm(NamedTuple):
    factor: Array
    inverse: Array
    sensitivity: Array
    """The most that a move of length 1 changes each coefficient."""


class FullCurvature(Curvature):
    """The whole Hessian.

    A metric is a mean of agents' Hessians, so it is less than their sum. A gradient's length in its inverse therefore
    bounds the length of the pooled Newton step, which nobody computes.
    """

    levels = 3

    def __init__(self, objective: LocalObjective) -> None:
        super().__init__(objective)
        self.shape = (objective.size, objective.size)
        self._upper = np.triu_indices(objective.size)
        self.packed_size = len(self._upper[0])
        self._norm = Kept(_norm_of)
        self._leverage = Kept(lambda metric: np.square(objective.shard.features @ self._norm(metric).inverse).sum(1))
        self._radius = Kept(self._trusted_radius)

    def _bound(self, x: Array) -> Array:
        return self.objective.hessian(x)

    def offer(self, x: Array) -> Array:
        """Exactly symmetric, as the neighbours will hold it."""
        return self.unpack(self.pack(self.objective.hessian(x)))

    def pack(self, offer: Array) -> Array:
        return offer[self._upper]

    def unpack(self, packed: Array) -> Array:
        offer = np.empty(self.shape)
        offer[self._upper] = offer.T[self._upper] = packed
        return offer

    def regular(self, offer: Array) -> bool:
        roots = np.sqrt(np.diag(offer))
        return bool(roots.min() > 1e-140 and np.linalg.eigvalsh(offer / np.outer(roots, roots))[0] > _LEAST_EIGENVALUE)

    def drift(self, state: LocalState) -> float:
        return 0.0 if self.objective.quadratic else float(self._change(state) @ self._leverage(state.metric))

    def progress(self, metric: Array, residual: Array, differences: Array) -> Array:
        norm = self._norm(metric)
        distance = np.linalg.norm(differences @ norm.factor.T, axis=1).max()
        return np.array([np.linalg.norm(residual @ norm.inverse), distance])

    def figures(self, state: LocalState) -> NewtonFigures:
        at, objective, x = state.at, self.objective, state.x
        if at.level != FINAL or not self.drift(state) <= _TRUSTED_DRIFT:
            return NewtonFigures(singular=self.singular(at) and (objective.quadratic or not state.metric.any()))
        norm = self._norm(state.metric)
        shares = (np.abs(x) / norm.sensitivity)[~objective.problem.resting(x)]
        length = float(np.linalg.norm(norm.factor @ x))
        return NewtonFigures(
            agents=at.agents,
            epoch=at.epoch,
            residual=state.progress[0],
            distance=state.progress[1],
            length=length,
            least_length=shares.min(initial=length),
            pull=float(np.linalg.norm(objective.loss_gradient(x) @ norm.inverse)),
            radius=0.0 if objective.quadratic else self._radius(state.metric, state.anchor),
            sensitivity=float(np.linalg.norm(norm.sensitivity)),
            steepness=math.sqrt(np.trace(state.metric)),
        )

    def _trusted_radius(self, metric: Array, anchor: Array) -> float:
        """How far x can move, in the metric, before the Hessian can have changed by half of it."""
        objective, leverage, here = self.objective, self._leverage(metric), self._of_rows(anchor)
        eta, reach = objective.predictors(anchor), np.sqrt(leverage)
        if not reach.any():
            return 1e100
        radius = 1e6 * (1 + float(np.abs(eta).max())) / float(reach.max())
        for _ in range(60):
            changes = [np.abs(objective.row_curvatures(eta + side * radius * reach) - here) for side in (-1, 1)]
            if np.maximum(*changes) @ leverage <= 0.5:
                return radius
            radius /= 4
        return 0.0


def _norm_of(metric: Array) -> _Norm:
    roots = np.sqrt(np.diag(metric))
    factor = np.asarray(np.linalg.cholesky(metric / np.outer(roots, roots)).T, np.float64)
    inverse = np.linalg.inv(factor) / roots[:, None]
    return _Norm(factor * roots, inverse, np.linalg.norm(inverse, axis=1))


class DiagonalCurvature(Curvature):
    """A diagonal bound on the Hessian, for sparse rows. It takes time and memory in proportion to their entries."""

    levels = 0

    def __init__(self, objective: LocalObjective, gain: float, degree: int) -> None:
        super().__init__(objective)
        self.shape, self.packed_size = (objective.size,), objective.size
        self._gain, self._degree = gain, max(degree, 1)

    def _ridge(self) -> Array:
        return self.objective.ridge_gradient(np.ones(self.objective.size))

    def _bound(self, x: Array) -> Array:
        """The Hessian's diagonal, times the largest eigenvalue of the Hessian that it scales.

        A column with one or two entries here would make that eigenvalue as large as a row is long, so each diagonal
        entry first gets a few typical entries more.
        """
        rows: Any = self.objective.shard.features
        curvatures, size = self._of_rows(x), self.objective.size
        diagonal = curvatures @ rows.power(2)
        counts = np.bincount(rows.indices, minlength=size)
        if not (seen := diagonal > 0).any():
            return self._ridge() + 1e-100
        entries = diagonal / np.maximum(counts, 1)
        typical = float(np.median(entries[seen]))
        diagonal += 3 * min(3.0, rows.nnz / size) * np.sqrt(np.where(seen, entries, typical) * typical)
        root, largest = np.sqrt(diagonal), 0.0
        vector = 1.5 + np.cos(np.arange(size) ** 2.0)  # positive, and like no pattern that data has
        for _ in range(_POWER_STEPS):
            vector /= np.linalg.norm(vector)
            vector = (curvatures * (rows @ (vector / root))) @ rows / root
            largest = float(np.linalg.norm(vector))
        bound: Array = 1.03 * largest * diagonal + self._ridge()
        return bound

    def offer(self, x: Array) -> Array:
        """Enough for agreement to keep pace with the slowest part of the fit. More would only shorten the step."""
        bound, problem = self.bound(x), self.objective.problem
        wanted = self._gain * problem.l2 / self.objective.agents
        offer: Array = np.clip(wanted, 0.01 * bound, 0.5 * bound) / self._degree
        return offer

    def drift(self, state: LocalState) -> float:
        return float(self._change(state).sum() / max(self._of_rows(state.anchor).sum(), 1e-300))

    def figures(self, state: LocalState) -> BoundFigures:
        objective, free = self.objective, self.objective.problem.free
        curvatures = objective.row_curvatures(objective.predictors(state.x))
        coupling = float(np.linalg.norm((curvatures @ objective.shard.features)[free:])) if free else 0.0
        return BoundFigures(float(self.bound(state.anchor).max()), float(curvatures.sum()), coupling)
