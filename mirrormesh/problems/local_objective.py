"""The local function of an agent that holds rows of data."""

from collections.abc import Callable
from dataclasses import replace

from mirrormesh.arrays import Array
from mirrormesh.losses import PiecewiseLoss, is_smooth
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_function import LocalFunction, Solver
from mirrormesh.problems.piecewise_solver import PiecewiseSolver
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import Shard


class LocalObjective(LocalFunction):
    """f is the loss, summed over the shard's rows."""

    def __init__(self, shard: Shard, problem: Problem, scaling: Scaling, agents: int) -> None:
        super().__init__(problem, scaling, agents)
        self.quadratic, self.smooth = problem.quadratic, is_smooth(problem.loss)
        if self.quadratic:
            shard = shard.compressed()
        self.shard = replace(shard, features=scaling.columns(shard.features))
        self._columns = self.shard.features.T
        self._last: tuple[Array, Array, Array, Array] | None = None

    def _evaluate(self, w: Array) -> tuple[Array, Array, Array, Array]:
        """w, the linear predictors, the gradient and the rows' slopes."""
        last = self._last
        if last is None or last[0] is not w:
            shard = self.shard
            eta = shard.shifted(shard.features.dot(w))
            slopes = shard.weighted(self.problem.loss.slope(eta, shard.target))
            gradient = self.scaling.weight * self._columns.dot(slopes)
            last = self._last = (w, eta, gradient, slopes)
        return last

    def loss(self, w: Array) -> tuple[float, Array]:
        _, eta, gradient, slopes = self._evaluate(w)
        if self.quadratic:
            residuals = slopes if self.shard.weights is None else eta - self.shard.target
            return self.scaling.weight * float(slopes.dot(residuals)) / 2, gradient
        values = self.shard.weighted(self.problem.loss.value(eta, self.shard.target))
        return self.scaling.weight * float(values.sum()), gradient

    def predictors(self, w: Array) -> Array:
        return self._evaluate(w)[1]

    def row_curvatures(self, eta: Array) -> Array:
        return self.shard.weighted(self.problem.loss.curvature(eta, self.shard.target))

    def loss_gradient(self, w: Array) -> Array:
        return self._evaluate(w)[2]

    def curvature_from(self, w: Array) -> Callable[[Array], float]:
        """Gives the curvature of g on the way from w to a point, times the squared distance.

        It is the mean over the way or the value at w, whichever is more. The mean alone would allow a leap from a
        steep wall far into the flat beyond it, from where the way back is slow.
        """
        eta, gradient = self._evaluate(w)[1], self.gradient(w)
        curvature = self.scaling.weight * self.row_curvatures(eta)

        def curvature_along(point: Array) -> float:
            change = self._evaluate(point)[1] - eta
            return max(float((self.gradient(point) - gradient).dot(point - w)), float(curvature.dot(change * change)))

        return curvature_along

    def loss_hessian(self, w: Array) -> Array:
        features, curvature = self.shard.features, self.row_curvatures(self._evaluate(w)[1])
        hessian: Array = self.scaling.weight * (features.T * curvature) @ features
        return hessian

    def solver(self) -> Solver | None:
        loss = self.problem.loss
        return PiecewiseSolver(self, self.shard, loss) if isinstance(loss, PiecewiseLoss) else None
