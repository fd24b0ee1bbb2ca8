"""Newton steps on one agent's objective plus a pull towards a point, within the constraint."""

from typing import NamedTuple

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.problems.local_function import LocalFunction, Solution, Solver

_MAX_STEPS = 50
_MAX_HALVINGS = 60
_CLOSE = 1e-6  # after a relative move this short, about its square is left


class _Metric(NamedTuple):
    agents: int
    factor: Array
    inverse: Array


def _factor(hessian: Array, weight: float | Array) -> Array:
    """An upper triangular R with RᵀR = hessian + weight, and a little more so that rounding cannot break it."""
    if np.ndim(weight):
        hessian, weight = hessian + weight, 0.0
    if not np.isfinite(hessian).all():
        return np.diag(np.full(len(hessian), np.nan))
    shift = weight + 1e-15 * len(hessian) * np.diag(hessian) + 1e-300
    return np.asarray(np.linalg.cholesky(hessian + np.diag(shift)).T)


class Proximal:
    """Minimises `g(x) + weight/2 * |x|² - pull·x`, plus `share` times the agent's part of the regularizer.

    The weight may be a symmetric matrix. A share of None leaves the regularizer out, with its constraint.
    """

    def __init__(self, objective: LocalFunction, weight: float | Array, share: float | None = 1.0) -> None:
        self._objective = objective
        self.weight = weight
        self.share = share
        self._kept: _Metric | None = None
        self._centre: Array | None = None

    def minimise(self, pull: Array, x: Array, centre: Array | None = None) -> Array:
        """From a first guess x that meets the constraint. Least squares takes one step.

        With a centre, the weight applies to `x - centre`, which keeps digits that a large pull would cancel.
        """
        objective, self._centre = self._objective, centre
        for _ in range(_MAX_STEPS):
            slope = self._slope(pull, x)
            metric = self._metric(x)
            goal: Array = x - metric.inverse.dot(metric.inverse.T.dot(slope))
            if self.share is not None:
                goal = objective.prox(goal, self.share, metric.factor)
            if objective.quadratic:
                return goal
            length = np.linalg.norm(metric.factor @ (goal - x))
            if not length > _CLOSE * np.linalg.norm(metric.factor @ x):
                return goal
            if self.share and objective.problem.regularizer.l1:  # its subgradient at the goal bounds its slope
                hidden = -slope - (metric.factor @ (goal - x)) @ metric.factor
                x = self._search(pull - hidden, x, goal, slope + hidden)
            else:
                x = self._search(pull, x, goal, slope)
        return x

    def _slope(self, pull: Array, x: Array) -> Array:
        away = x if self._centre is None else x - self._centre
        slope: Array = self._objective.gradient(x) + np.dot(self.weight, away) - pull
        return slope

    def _hessian(self, x: Array) -> Array:
        return self._objective.hessian(x)

    def _search(self, pull: Array, x: Array, goal: Array, slope: Array) -> Array:
        """Halve the move while it ends on a steep rise. Slopes keep the digits that values would cancel."""
        for _ in range(_MAX_HALVINGS):
            move = goal - x
            if self._slope(pull, goal).dot(move) <= -0.25 * slope.dot(move):
                break
            goal = x + move / 2
        return goal

    def _metric(self, x: Array) -> _Metric:
        objective, kept = self._objective, self._kept
        if kept is None or not objective.quadratic or kept.agents != objective.agents:
            agents = objective.agents
            factor = _factor(self._hessian(x), self.weight)
            kept = self._kept = _Metric(agents, factor, np.asarray(np.linalg.inv(factor), np.float64))
        return kept


def local_solver(objective: LocalFunction) -> Solver:
    """The function's own local solve, or else Newton's method."""
    newton = Proximal(objective, 0.0, share=None)

    def solve(penalty: float, pull: Array, guess: Array) -> Solution:
        nonlocal newton
        if newton.weight != penalty:
            newton = Proximal(objective, penalty, share=None)
        x = newton.minimise(pull, guess)
        return Solution(x, *objective.loss(x))

    return objective.solver() or solve
