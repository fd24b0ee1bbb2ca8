"""A user's own smooth function, and the checks that it gets before a run."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh._base.plugin_errors import blame
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.problems.curvature import convex_factor
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.derivative_check import check_convex, check_derivative, difference_hessian
from mirrormesh.problems.local_function import LocalFunction
from mirrormesh.problems.objectives import Coefficients, Objective
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import ShardSummary

_CHECKED_POINTS = 3


class SmoothObjective(Objective):
    """A convex function of `size` variables, given as plain functions of a NumPy vector.

    `value(x)` returns a number and `gradient(x)` a vector. `hessian(x)` returns a matrix; without it, differences of
    the gradient stand in. Outside the function's domain, return NaN or infinity.

        centre = np.array([1.0, 2.0])
        SmoothObjective(2, value=lambda x: (x - centre) @ (x - centre), gradient=lambda x: 2 * (x - centre))
    """

    smooth = True

    def __init__(
        self,
        size: int,
        value: Callable[[Array], float],
        gradient: Callable[[Array], ArrayLike],
        hessian: Callable[[Array], ArrayLike] | None = None,
    ) -> None:
        if not isinstance(size, int | np.integer) or not 0 < size <= MAX_FEATURES:
            raise SpecError(f"SmoothObjective: size should be a whole number from 1 to {MAX_FEATURES}, not {size!r}")
        self.size = int(size)
        self._value, self._gradient, self._hessian = value, gradient, hessian

    def _call(self, name: str, function: Callable[[Array], ArrayLike], x: Array, shape: tuple[int, ...]) -> Array:
        with np.errstate(all="ignore"), blame(f"the objective failed in {name}()"):
            try:
                returned = function(x.copy())
            except OverflowError:  # the math module raises where NumPy gives infinity
                return np.full(shape, np.inf)
            result = np.array(returned, dtype=np.float64)
        if returned is None or (result.shape != shape and not result.size == 1 == np.prod(shape)):
            found = "None" if returned is None else f"shape {result.shape}"
            raise SpecError(f"wrong shape: the objective's {name}() should return shape {shape}, not {found}")
        return result.reshape(shape)

    def value(self, x: Array) -> float:
        return float(self._call("value", self._value, x, ()))

    def gradient(self, x: Array) -> Array:
        return self._call("gradient", self._gradient, x, (self.size,))

    def hessian(self, x: Array) -> Array:
        if self._hessian is None:
            return difference_hessian(self.gradient, x)
        return self._call("hessian", self._hessian, x, (self.size, self.size))

    def factor(self, x: Array) -> Array:
        """Of the Hessian, without the negative curvature that differences can show. `check` finds the real thing."""
        hessian = np.nan_to_num(self.hessian(x), posinf=0, neginf=0)
        factor = convex_factor((hessian + hessian.T) / 2, np.inf)
        assert factor is not None
        return factor

    def localise(self, problem: Problem, scaling: Scaling, agents: int) -> LocalFunction:
        return _Scaled(self, problem, scaling, agents)

    def coefficients(self, x: Array) -> Coefficients:
        factor = self.factor(x)
        hessian = factor.T @ factor
        return Coefficients(hessian, self.gradient(x) - hessian @ x, np.zeros((0, self.size)), np.zeros(0))

    def summary(self, x: Array) -> ShardSummary:
        value, gradient = self.value(x), self.gradient(x)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return ShardSummary(rows=1, value=None, gradient=0 * x, factor=np.zeros((1, self.size)))
        return ShardSummary(rows=1, value=value, gradient=gradient, factor=self.factor(x))

    def check(self, problem: Problem, x: Array) -> None:
        """At a few points around x that meet the constraint. x itself may be special, as where a gradient is 0."""
        random, ones = np.random.default_rng(0), np.ones(self.size)
        reach = np.where(x != 0, np.abs(x), 1.0)
        points = [x]
        for _ in range(_CHECKED_POINTS):
            point = (x + problem.nearest(ones, x + reach * random.uniform(-1, 1, self.size))) / 2
            if np.isfinite(self.value(point)) and np.isfinite(self.gradient(point)).all():
                points.append(point)
        for point in points[1:] or points:
            check_derivative("gradient", self.value, self.gradient(point), point)
            if self._hessian is not None:
                mix = random.normal(size=self.size) * reach
                check_derivative("Hessian", self._along(mix), mix @ self.hessian(point), point)
        check_convex(self.gradient, self.hessian, points)

    def _along(self, direction: Array) -> Callable[[Array], float]:
        return lambda x: float(direction @ self.gradient(x))


class _Scaled(LocalFunction):
    def __init__(self, objective: SmoothObjective, problem: Problem, scaling: Scaling, agents: int) -> None:
        super().__init__(problem, scaling, agents)
        self._objective = objective
        self._last: tuple[Array, Array] | None = None

    def _user(self, w: Array) -> Array:
        """Rounding in the scaling must not take x past a bound, where the function may be undefined."""
        x, regularizer = self.scaling.user(w), self.problem.regularizer
        if not regularizer.constrained:
            return x
        inside = x.clip(regularizer.lower, regularizer.upper)
        return np.where(np.abs(inside - x) <= self.scaling.rounding(w), inside, x)

    def loss_gradient(self, w: Array) -> Array:
        last = self._last
        if last is None or last[0] is not w:
            last = self._last = w, self.scaling.weight * self.scaling.columns(self._objective.gradient(self._user(w)))
        return last[1]

    def loss(self, w: Array) -> tuple[float, Array]:
        return self.scaling.weight * self._objective.value(self._user(w)), self.loss_gradient(w)

    def loss_hessian(self, w: Array) -> Array:
        factor = self.scaling.columns(self._objective.factor(self._user(w)))
        return self.scaling.weight * factor.T @ factor
