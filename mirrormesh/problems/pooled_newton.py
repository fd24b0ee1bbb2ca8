"""Learns a problem's geometry before a run, and refuses a problem that has no single answer.

Least squares has one Hessian, so one probe of each shard is enough. Any other loss can be thousands of times
flatter at its optimum than at 0, and scaling by the wrong Hessian slows every round by that factor. Damped Newton
steps on the shards' summaries therefore go on until the Hessian settles. The run gets that Hessian and never the
point: its agents start from 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.shard import ShardSummary, triangular
from mirrormesh.problems.solvability import check_rank, no_minimum

Summariser = Callable[[Array], list[ShardSummary]]

_SETTLED = 0.1  # no row's eta moves further than this, so no row's curvature changes by much over a tenth
_FADING = 0.8  # a Newton step down an exponential tail leaves exp(-1/2) of the Hessian's factor
_LEAST_FACTOR = 1e-30  # of that at 0, to stand in where every row's curvature has underflowed
_STRETCHES = 8.0 ** np.arange(1, 15)
_MAX_STEPS = 200
_MAX_HALVINGS = 200
_POLISH_STEPS = 3


@dataclass(frozen=True)
class QuadraticModel:
    """The second-order model of F at `point`: value + gradient·e + |factor @ e|² / 2."""

    problem: Problem
    point: Array
    probes: list[ShardSummary]
    value: float
    gradient: Array
    factor: Array

    @classmethod
    def at(cls, problem: Problem, point: Array, probes: list[ShardSummary]) -> "QuadraticModel":
        ridge = problem.ridge_rows(len(point))
        with np.errstate(all="ignore"):
            pull = ridge @ point
            value = sum(np.inf if probe.value is None else probe.value for probe in probes) + pull @ pull / 2
            gradient = sum((probe.gradient for probe in probes), pull @ ridge)
            factor = triangular([*(probe.factor for probe in probes), ridge])
        square = np.pad(factor, ((0, len(point) - len(factor)), (0, 0)))
        return cls(problem, point, probes, float(value), gradient, square)

    @property
    def rows(self) -> int:
        return sum(probe.rows for probe in self.probes)

    def minimiser(self) -> Array:
        from scipy.linalg import solve_triangular

        descent = solve_triangular(self.factor, self.gradient, trans="T")
        return self.problem.nearest(self.factor, self.factor @ self.point - descent)

    def covariance(self) -> Array:
        """The inverse of the Hessian."""
        inverse = np.linalg.inv(self.factor)
        return inverse @ inverse.T

    def check_unique(self, features: Sequence[str]) -> float:
        """The condition number of the features. Raises DataError, naming columns, if it is too large."""
        return check_rank(self.problem, self.factor, self.rows, features)


def pooled_model(
    problem: Problem, probe: Summariser, features: Sequence[str], *, polish: bool
) -> tuple[QuadraticModel, float]:
    """A model of F whose Hessian is close to the optimum's, and the features' condition number.

    `polish` goes on until the model's minimiser is the optimum, which a run's gap is measured against.
    """
    origin = np.zeros(len(features))
    first = QuadraticModel.at(problem, origin, probe(origin))
    if not np.isfinite(first.value):
        raise DataError("the data's values are so large that the loss overflows; use larger units")
    condition = first.check_unique(features)
    if problem.quadratic:
        return first, condition
    search = _Search(first, probe, condition)
    model = search.settle(features)
    for _ in range(_POLISH_STEPS if polish else 0):
        model = search.descend(model, search.newton_step(model))
    return model, condition


@dataclass(frozen=True)
class _Search:
    first: QuadraticModel
    """The model at 0, where every row has the same curvature, so its factor measures how far a move takes eta."""
    probe: Summariser
    condition: float

    def settle(self, features: Sequence[str]) -> QuadraticModel:
        problem, model = self.first.problem, self.first
        if problem.constraint == "simplex":
            model = self._at(self._feasible(model.point))
            if not np.isfinite(model.value):
                raise DataError(
                    "problem.constraint: the loss overflows on the simplex; put the features in larger units"
                )
        for _ in range(_MAX_STEPS):
            move = self.newton_step(model)
            if np.linalg.norm(self.first.factor @ move) < _SETTLED:
                return model
            before, model = model, self.descend(model, move)
            if self._on_a_tail(before, model, move):
                beyond = self._look_beyond(before, move)
                if beyond is None:
                    raise no_minimum(problem, self._moving(move), features)
                model = beyond
        raise DataError(
            f"the loss's curvature did not settle in {_MAX_STEPS} Newton steps, as the data is very nearly separable "
            "or has extreme values; look for outliers, or raise problem.l2"
        )

    def newton_step(self, model: QuadraticModel) -> Array:
        factor = triangular([model.factor, _LEAST_FACTOR * self.first.factor])
        return replace(model, factor=factor).minimiser() - model.point

    def descend(self, model: QuadraticModel, move: Array) -> QuadraticModel:
        """The model after the longest of move, move/2, ... that lowers F enough, rounding aside."""
        for _ in range(_MAX_HALVINGS):
            trial = self._at(model.point + move)
            if trial.value <= model.value + 1e-4 * min(float(model.gradient @ move), 0) + self._rounding(model):
                return trial
            move = move / (2 if np.isfinite(trial.value) else 16)
        raise DataError("problem.loss: no step lowers this loss; check that its slope is its value's derivative")

    def _on_a_tail(self, before: QuadraticModel, after: QuadraticModel, move: Array) -> bool:
        """Whether a step that nothing bounds gains next to nothing, while the curvature along it still fades."""
        problem = before.problem
        if (problem.l2 or problem.constraint == "simplex") and self._moving(move)[problem.free :].any():
            return False
        fading = np.linalg.norm(after.factor @ move) < _FADING * np.linalg.norm(before.factor @ move)
        return bool(fading and -before.gradient @ move < min(self._rounding(before), 1e-3))

    def _look_beyond(self, model: QuadraticModel, move: Array) -> QuadraticModel | None:
        """A clearly lower point further along. One far outlier's tail can hide what the other rows have to gain."""
        blur = 1e-14 * self._shares(move).sum() * np.sqrt(abs(model.value) + model.rows)  # from rounding in eta
        for stretch in _STRETCHES:
            margin = 100 * self._rounding(model) + stretch * blur
            trial = self._at(self._feasible(model.point + stretch * move))
            if trial.value < model.value - margin:
                return trial
            if not trial.value <= model.value + margin:
                break
        return None

    def _rounding(self, model: QuadraticModel) -> float:
        """A generous bound on the rounding error in F."""
        return 1e-14 * (abs(model.value) + model.rows) * max(self.condition, 10)

    def _moving(self, move: Array) -> NDArray[np.bool_]:
        shares = self._shares(move)
        return np.asarray(shares >= 1e-3 * shares.max())

    def _shares(self, move: Array) -> Array:
        """How far each coefficient's part of a move takes eta."""
        return np.asarray(np.abs(move) * np.linalg.norm(self.first.factor, axis=0))

    def _feasible(self, point: Array) -> Array:
        return self.first.problem.nearest(self.first.factor, self.first.factor @ point)

    def _at(self, point: Array) -> QuadraticModel:
        return QuadraticModel.at(self.first.problem, point, self.probe(point))
