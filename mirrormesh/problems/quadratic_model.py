"""The pooled problem to second order, from a summary of each agent's function at one point."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.shard import ShardSummary, triangular
from mirrormesh.problems.solvability import MAX_CONDITION, check_rank, condition_of

Summariser = Callable[[Array], list[ShardSummary]]


@dataclass(frozen=True)
class QuadraticModel:
    """The second-order model of F at `point`: value + slope_along(e) + |factor @ e|² / 2."""

    problem: Problem
    point: Array
    probes: list[ShardSummary]
    value: float
    gradient: Array
    """Of all but the l1 penalty."""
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
        return cls(problem, point, probes, float(value) + problem.l1_penalty(point), gradient, square)

    @property
    def rows(self) -> int:
        return sum(probe.rows for probe in self.probes)

    @property
    def observations(self) -> float:
        return sum(probe.rows if probe.observations is None else probe.observations for probe in self.probes)

    def slope_along(self, move: Array) -> float:
        """The first-order change in F, with the l1 penalty's change in full."""
        free, l1 = self.problem.free, self.problem.regularizer.l1
        kinked = l1 * float((np.abs(self.point + move) - np.abs(self.point))[free:].sum()) if l1 else 0.0
        return float(self.gradient @ move) + kinked

    def minimiser(self) -> Array:
        from scipy.linalg import solve_triangular

        descent = solve_triangular(self.factor, self.gradient, trans="T")
        return self.problem.prox(self.factor, self.factor @ self.point - descent, 1.0)

    def opposing_gradients(self, x: Array) -> Array:
        """How each agent's gradient at x differs from their mean, as a column in the Hessian's metric."""
        from scipy.linalg import solve_triangular

        move = x - self.point
        gradients = np.array([probe.gradient + (probe.factor @ move) @ probe.factor for probe in self.probes])
        return np.asarray(solve_triangular(self.factor, (gradients - gradients.mean(axis=0)).T, trans="T"))

    def covariance(self) -> Array:
        """The inverse of the Hessian."""
        inverse = np.linalg.inv(self.factor)
        return inverse @ inverse.T

    def check_unique(self, features: Sequence[str]) -> float:
        """The condition number of the features. Raises DataError, naming columns, if it is too large."""
        if self.problem.spec.tabular:
            return check_rank(self.problem, self.factor, self.rows, features)
        if (condition := condition_of(self.factor)) > MAX_CONDITION:
            raise DataError("The agents' summed Hessian is singular, so they do not determine one answer")
        return condition
