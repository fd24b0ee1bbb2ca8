"""The stopping tests under `scaling: local`. They add up what the agents report, and see no Hessian."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from mirrormesh.algorithms.local.figures import BoundFigures, NewtonFigures
from mirrormesh.arrays import Array
from mirrormesh.monitoring.stopping_test import HIGH_FLOOR, LOW_FLOOR, Reading, StoppingTest
from mirrormesh.network.snapshots import LOSS
from mirrormesh.planning.plan import Plan

_COEFFICIENT_SLACK = 100
_UNKNOWN = 1.0  # no tolerance is as large
_AGREED = 1e-3
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


class LocalTest(StoppingTest):
    def __init__(self, plan: Plan, agents: Sequence[int]) -> None:
        super().__init__(plan, agents)
        self._agents = len(agents)

    @abstractmethod
    def _errors(self, round: int, x: Array, points: Array, gradients: Array, figures: Array) -> tuple[float, Array]:
        """The residual, and each agent's consensus error. `figures` has one row for each field."""

    def read(self, round: int, rows: Array) -> Reading:
        with np.errstate(all="ignore"):
            points, gradients = self._vectors(rows)
            x, losses = self.answer(points), rows[:, LOSS]
            residual, distances = self._errors(round, x, points, gradients, rows[:, -self.figures :].T)
            objective = None
            if distances.max() < _AGREED:
                penalties = x @ self.problem.ridge_gradient(x) / 2 + self.problem.l1_penalty(x)
                objective = float(losses.sum() + np.vdot(gradients, x - points) + penalties)
            sample = self._sample(round, rows, objective=objective, residual=residual, consensus_error=distances.max())
            return Reading(sample, points, distances, math.sqrt(np.abs(losses).sum()))

    def in_user_units(self, points: Array) -> Array:
        return points

    def answer(self, points: Array) -> Array:
        """Near agreement, a coefficient that any agent holds on a bound, or at 0 under l1, is returned as that."""
        x, free, regularizer = super().answer(points), self.problem.free, self.problem.regularizer
        if not regularizer.trivial:
            kinks = regularizer.nearest_kink(x[free:])
            x[free:] = np.where((points[:, free:] == kinks).any(axis=0), kinks, x[free:])
        return x


class LocalNewtonTest(LocalTest):
    """Bounds the Newton test's two figures by sums of lengths that the agents measure, each in its own metric.

    Those sums take for granted that the agents' multipliers cancel and that they have heard one another. So the
    agents' distance from their mean, and their summed gradient, are measured here too, in the data's own units.
    """

    figures = len(NewtonFigures._fields)

    def answer(self, points: Array) -> Array:
        """Under a regularizer, the x of the agent that holds the most coefficients on a bound or at 0.

        To put one coefficient there and leave the rest could spoil the fit, where columns are correlated.
        """
        if self.problem.regularizer.trivial:
            return super().answer(points)
        return np.array(points[np.argmax([self.problem.resting(x).sum() for x in points])])

    def _errors(self, round: int, x: Array, points: Array, gradients: Array, figures: Array) -> tuple[float, Array]:
        found = dict(zip(NewtonFigures._fields, figures, strict=True))
        if found["singular"].all():
            self.no_answer = (
                "the columns are collinear, or so nearly that algorithm.scaling local cannot tell them apart. "
                "Leave some out, set problem.l2 above 0, or use algorithm.scaling auto, which names them"
            )
        current = (found["agents"] == self._agents).all() and np.ptp(found["epoch"]) == 0
        if not current or not (self.problem.quadratic or 2 * found["residual"].sum() < found["radius"].min()):
            self.advice = (
                None
                if self.problem.quadratic
                else (
                    f"The curvature has not settled. That happens when {self.problem.loss.unbounded}; "
                    "then set problem.l2 above 0. Otherwise raise stop.max_rounds."
                )
            )
            return _UNKNOWN, np.full(len(points), _UNKNOWN)
        self.advice = None
        residual, distances = self._relative(x, points, gradients, found, HIGH_FLOOR)
        if self._patient(round, max(residual, distances.max())):
            residual, distances = self._relative(x, points, gradients, found, LOW_FLOOR)
        return residual, distances

    def _relative(
        self, x: Array, points: Array, gradients: Array, found: dict[str, Array], floor: float
    ) -> tuple[float, Array]:
        root = math.sqrt(self._agents)
        length = float(np.linalg.norm(found["length"])) / root
        least = floor * max(length, found["pull"].mean(), 1e-200)
        unit = max(min(length, _COEFFICIENT_SLACK * found["least_length"].max()), least)
        residual, distance = found["residual"].sum() / root / unit, found["distance"].sum() / 2 / unit

        allowed = max(_COEFFICIENT_SLACK * float(np.linalg.norm(x)), least * found["sensitivity"].max())
        steepness = float(np.linalg.norm(found["steepness"]))
        slope = _unbalanced(self, x, gradients, steepness**2)
        residual = max(residual, float(np.linalg.norm(slope)) / (steepness * root * max(length, least)))
        return residual, np.maximum(np.linalg.norm(points - x, axis=1) / allowed, distance)


class GradientBoundTest(LocalTest):
    """With a ridge penalty, `|x - x*| <= |∇F(x)| / l2`. An intercept has none, and is bounded by its curvature."""

    figures = len(BoundFigures._fields)

    def _errors(self, round: int, x: Array, points: Array, gradients: Array, figures: Array) -> tuple[float, Array]:
        problem, (steepest, curvature, coupling) = self.problem, figures.sum(axis=1)
        self.advice = "A wide model is slow where its penalty is small. Raise problem.l2 or stop.max_rounds."
        slope = _unbalanced(self, x, gradients, steepest)
        error, weakest = float(np.linalg.norm(slope[problem.free :])) / problem.l2, problem.l2
        error *= 1 if problem.regularizer.trivial else 2
        if problem.free:
            if not _intercept_found(self, slope, curvature):
                return _UNKNOWN, np.full(len(points), _UNKNOWN)
            mean = coupling / curvature  # of the rows: how far the intercept moves with the other coefficients
            error += mean * abs(slope[0]) / problem.l2
            error = math.hypot(error, abs(slope[0]) / curvature + mean * error)
            weakest = min(weakest, curvature)
        # Each gradient was taken at its agent's own x, and that can hide an error this much larger than their spread.
        spread = np.linalg.norm(points - x, axis=1) * max(1.0, math.sqrt(steepest / weakest) / 2)
        length, pull = float(np.linalg.norm(x)), float(np.linalg.norm(gradients, axis=1).sum()) / steepest
        unit = max(length, HIGH_FLOOR * pull, 1e-200)
        if self._patient(round, max(error, spread.max()) / unit):
            unit = max(length, LOW_FLOOR * pull, 1e-200)
        return min(error / unit, 1e100), np.minimum(spread / unit, 1e100)


class KktTest(LocalTest):
    """For the lasso: every coefficient's optimality condition holds to a share of l1. That bounds F, and not x."""

    figures = len(BoundFigures._fields)

    def _errors(self, round: int, x: Array, points: Array, gradients: Array, figures: Array) -> tuple[float, Array]:
        problem, (steepest, curvature, _) = self.problem, figures.sum(axis=1)
        self.advice = (
            "A wide lasso is slow where it keeps nearly as many coefficients as there are rows. "
            "Raise problem.l1 or stop.max_rounds, or add problem.l2."
        )
        slope = _unbalanced(self, x, gradients, steepest)
        if problem.free and not _intercept_found(self, slope, curvature):
            return _UNKNOWN, np.full(len(points), _UNKNOWN)
        unit = max(float(np.linalg.norm(x)), HIGH_FLOOR * problem.regularizer.l1 / steepest)
        return float(np.abs(slope).max()) / problem.regularizer.l1, np.linalg.norm(points - x, axis=1) / unit


def _unbalanced(test: StoppingTest, x: Array, gradients: Array, steepest: float) -> Array:
    """The part of the summed gradient that neither the regularizer nor rounding accounts for."""
    problem = test.problem
    slope, rounding = gradients.sum(axis=0) + problem.ridge_gradient(x), np.abs(gradients).sum(axis=0)
    if not problem.regularizer.trivial:
        slope = steepest * (x - problem.prox(np.ones_like(x), x - slope / steepest, 1 / steepest))
        rounding += steepest * np.abs(x)
    return np.asarray(np.sign(slope) * np.maximum(np.abs(slope) - _ROUNDING * rounding, 0))


def _intercept_found(test: StoppingTest, slope: Array, curvature: float) -> bool:
    """Where every row has one class, the gradient vanishes as the intercept grows, but its Newton step does not."""
    found = curvature > 0 and (test.problem.quadratic or abs(slope[0]) <= 0.1 * curvature)
    if not found:
        test.advice = "The intercept has not settled. It never does if every row has the same class."
    return bool(found)
