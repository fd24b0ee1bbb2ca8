"""One agent's share of the objective, in scaled coordinates: all that an algorithm sees of the problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.scaling import Scaling


class Solution(NamedTuple):
    x: Array
    value: float
    subgradient: Array
    """With the value, of the agent's own function alone, as it reports them."""


Solver = Callable[[float, Array, Array], Solution]
"""From (penalty, pull, first guess): the minimum of `g(w) + penalty/2 * |w|² - pull·w`, without the regularizer."""


class LocalFunction(ABC):
    """`g(w) = weight * (f(x) + l2/2 * |x|² / agents)` at `x = scaling.user(w)`, and a share of the regularizer.

    A smooth one has `loss` and `loss_hessian`. Any other needs only `solver`, and f may be infinite outside a set of
    its own. Results may be remembered by the identity of w, so callers must not change arrays in place.
    """

    smooth = True
    quadratic = False
    """Whether its Hessian is the same everywhere."""

    def __init__(self, problem: Problem, scaling: Scaling, agents: int) -> None:
        self.problem = problem
        self.scaling = scaling
        self.size = scaling.size
        self.agents = agents
        """How many agents share the penalties. It falls when a run goes on without one."""

    @cached_property
    def start(self) -> Array:
        """This agent's `problem.start`, or 0. It may lie outside the constraint."""
        given = self.problem.spec.start
        return np.zeros(self.size) if given is None else self.scaling.scaled(np.array(given, dtype=np.float64))

    @abstractmethod
    def loss(self, w: Array) -> tuple[float, Array]:
        """The value and gradient of g without the ridge penalty, as an agent reports them."""

    def loss_gradient(self, w: Array) -> Array:
        return self.loss(w)[1]

    @abstractmethod
    def loss_hessian(self, w: Array) -> Array: ...

    def solver(self) -> Solver | None:
        """A local solve of its own. None leaves that to Newton's method."""
        return None

    def value(self, w: Array) -> float:
        return self.loss(w)[0] + (float(w @ self.ridge_gradient(w)) / 2 if self.problem.l2 else 0.0)

    def gradient(self, w: Array) -> Array:
        return self.loss_gradient(w) + self.ridge_gradient(w) if self.problem.l2 else self.loss_gradient(w)

    def hessian(self, w: Array) -> Array:
        return self.loss_hessian(w) + self._ridge / self.agents if self.problem.l2 else self.loss_hessian(w)

    def curvature_from(self, w: Array) -> Callable[[Array], float]:
        """Gives the mean curvature of g on the way from w to a point, times the squared distance."""
        gradient = self.gradient(w)
        return lambda point: float((self.gradient(point) - gradient).dot(point - w))

    @cached_property
    def _ridge(self) -> Array:
        rows = self.scaling.columns(self.problem.ridge_rows(self.size))
        return self.scaling.weight * rows.T @ rows

    def ridge_gradient(self, w: Array) -> Array:
        scaling = self.scaling
        if scaling.dense:
            return np.asarray(self._ridge.dot(w) / self.agents)
        return scaling.weight / self.agents * scaling.columns(self.problem.ridge_gradient(scaling.user(w)))

    def pull_hessian(self, penalty: float) -> Array:
        """The Hessian of what a local solve adds to the agent's own function: the ridge share and the penalty."""
        hessian = penalty * np.eye(self.size)
        return hessian + self._ridge / self.agents if self.problem.l2 else hessian

    def project(self, w: Array, metric: Array | None = None) -> Array:
        """The nearest point that meets the constraint, by |metric @ difference| for a triangular or diagonal metric."""
        return self.prox(w, 0.0, metric)

    def prox(self, w: Array, step: float, metric: Array | None = None) -> Array:
        """As `project`, but it minimises half that distance squared plus `step` times this agent's share of l1."""
        problem, scaling = self.problem, self.scaling
        if not (problem.regularizer.constrained or (step and problem.regularizer.l1)):
            return w
        step *= scaling.weight / self.agents
        if metric is None:
            return scaling.scaled(problem.prox(scaling.to_scaled, w, step))
        factor = metric @ scaling.to_scaled if scaling.dense else metric * scaling.to_scaled
        return scaling.scaled(problem.prox(factor, metric * w if metric.ndim == 1 else metric @ w, step))


class NonsmoothFunction(LocalFunction):
    """Offers only a local solve. Planning pairs it with an algorithm that needs no more."""

    smooth = False

    def loss(self, w: Array) -> tuple[float, Array]:
        raise TypeError("this agent's function has no gradient; use its solver()")

    def loss_hessian(self, w: Array) -> Array:
        raise TypeError("this agent's function has no Hessian; use its solver()")

    def solver(self) -> Solver:
        return self.solve

    @abstractmethod
    def solve(self, penalty: float, pull: Array, guess: Array) -> Solution: ...
