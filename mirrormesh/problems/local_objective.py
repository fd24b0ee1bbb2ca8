"""One agent's share of the objective, in scaled coordinates."""

from collections.abc import Callable
from dataclasses import replace

from mirrormesh.arrays import Array
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import Shard


class LocalObjective:
    """`g(w) = weight * (f(x) + penalty(x) / agents)` at `x = to_user @ w`.

    The last point's gradient is remembered by identity, so callers must not change arrays in place.
    """

    def __init__(self, shard: Shard, problem: Problem, scaling: Scaling, agents: int) -> None:
        self.problem = problem
        self.scaling = scaling
        self.size = len(scaling.to_user)
        self.quadratic = problem.quadratic
        self.agents = agents
        """How many agents share the penalty. It falls when a run goes on without one."""
        if self.quadratic:
            shard = shard.compressed()
        self._shard = replace(shard, features=shard.features @ scaling.to_user)
        ridge = problem.ridge_rows(self.size) @ scaling.to_user
        self._ridge = scaling.weight * ridge.T @ ridge if problem.l2 else None
        self._last: tuple[Array, Array, Array] | None = None

    def _evaluate(self, w: Array) -> tuple[Array, Array, Array]:
        last = self._last
        if last is None or last[0] is not w:
            shard = self._shard
            eta = shard.shifted(shard.features.dot(w))
            slopes = shard.weighted(self.problem.loss.slope(eta, shard.target))
            gradient = self.scaling.weight * slopes.dot(shard.features)
            last = self._last = (w, eta, gradient)
        return last

    def loss(self, w: Array) -> tuple[float, Array]:
        """The value and gradient of g without the penalty, as an agent reports them."""
        _, eta, gradient = self._evaluate(w)
        values = self._shard.weighted(self.problem.loss.value(eta, self._shard.target))
        return self.scaling.weight * float(values.sum()), gradient

    def _curvatures(self, eta: Array) -> Array:
        return self._shard.weighted(self.problem.loss.curvature(eta, self._shard.target))

    def value(self, w: Array) -> float:
        penalty = 0.0 if self._ridge is None else float(w @ self._ridge @ w) / (2 * self.agents)
        return self.loss(w)[0] + penalty

    def gradient(self, w: Array) -> Array:
        gradient = self._evaluate(w)[2]
        return gradient if self._ridge is None else gradient + self._ridge.dot(w) / self.agents

    def curvature_from(self, w: Array) -> Callable[[Array], float]:
        """Gives the curvature of g on the way from w to a point, times the squared distance.

        It is the mean over the way or the value at w, whichever is more. The mean alone would allow a leap from a
        steep wall far into the flat beyond it, from where the way back is slow.
        """
        eta, gradient = self._evaluate(w)[1], self.gradient(w)
        curvature = self.scaling.weight * self._curvatures(eta)

        def curvature_along(point: Array) -> float:
            change = self._evaluate(point)[1] - eta
            return max(float((self.gradient(point) - gradient).dot(point - w)), float(curvature.dot(change * change)))

        return curvature_along

    def hessian(self, w: Array) -> Array:
        features, curvature = self._shard.features, self._curvatures(self._evaluate(w)[1])
        hessian: Array = self.scaling.weight * (features.T * curvature) @ features
        return hessian if self._ridge is None else hessian + self._ridge / self.agents

    def project(self, w: Array, metric: Array | None = None) -> Array:
        """The nearest point that meets the constraint, by |metric @ difference| for an upper triangular metric."""
        if self.problem.constraint == "none":
            return w
        to_scaled = self.scaling.to_scaled
        if metric is None:
            return to_scaled @ self.problem.nearest(to_scaled, w)
        return to_scaled @ self.problem.nearest(metric @ to_scaled, metric @ w)
