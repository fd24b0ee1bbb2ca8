"""The part of F that has no gradient and that all agents know: `l1 * Σ|x_k|`, within a constraint set.

A regularizer sees only the coefficients that it applies to, so never an intercept. A metric is an upper triangular
matrix, or a vector that stands for a diagonal one.
"""

from typing import ClassVar

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.problems.bounded_lasso import bounded_lasso
from mirrormesh.spec import ProblemSpec

_MAX_BALL_STEPS = 200


class Regularizer:
    """The l1 penalty between two bounds. A subclass narrows the set."""

    always_bounded: ClassVar[bool] = False

    def __init__(self, l1: float = 0.0, lower: Array | float = -np.inf, upper: Array | float = np.inf) -> None:
        self.l1 = l1
        self.lower = lower
        self.upper = upper
        self.constrained = self.always_bounded or bool(np.isfinite(lower).any() or np.isfinite(upper).any())
        self.trivial = not (l1 or self.constrained)
        self._guess: Array | None = None
        """The last answer. It shortens the search for the next, and does not change it."""

    def value(self, x: Array) -> float:
        """At a point of the set."""
        return self.l1 * float(np.abs(x).sum()) if self.l1 else 0.0

    def stops(self, direction: Array) -> bool:
        """Whether it keeps x from going this way for ever."""
        if self.l1 or self.always_bounded:
            return bool(direction.any())
        return bool(
            ((direction > 0) & np.isfinite(self.upper)).any() or ((direction < 0) & np.isfinite(self.lower)).any()
        )

    def extents(self, reach: Array) -> Array:
        """How far each coefficient can move in the set, given how far it would without one."""
        width = self.upper - self.lower
        return np.where(np.greater(width, 0), np.minimum(width, reach), reach)

    def nearest_kink(self, x: Array) -> Array:
        """For each coefficient, the nearest value at which it can rest: a bound, or 0 under l1. Infinite if none."""
        kink = np.where(x - self.lower <= self.upper - x, self.lower, self.upper)
        zero = np.clip(0.0, self.lower, self.upper)
        return np.where(np.abs(x - zero) < np.abs(x - kink), zero, kink) if self.l1 else kink

    def prox(self, metric: Array, point: Array, step: float) -> Array:
        """The x of the set that minimises `|metric @ x - point|² / 2 + step * l1 * Σ|x_k|`."""
        weight = step * self.l1
        if metric.ndim == 1:
            shrunk: Array = np.sign(point) * np.maximum(np.abs(point / metric) - weight / metric**2, 0)
            return np.asarray(shrunk.clip(self.lower, self.upper) + 0.0)
        guess, zero = self._guess, np.zeros(metric.shape[1])
        guess = zero if guess is None or guess.shape != zero.shape or not np.isfinite(guess).all() else guess
        x = self._guess = bounded_lasso(metric, point, weight, self.lower + zero, self.upper + zero, guess)
        return x


class Nonnegative(Regularizer):
    def __init__(self, l1: float = 0.0) -> None:
        super().__init__(l1, lower=0.0)

    def prox(self, metric: Array, point: Array, step: float) -> Array:
        return super().prox(metric, point, step) if self.l1 or metric.ndim == 1 else _nonnegative(metric, point)


class Simplex(Nonnegative):
    """Non-negative coefficients that sum to 1, on which the l1 penalty is a constant."""

    always_bounded = True

    def extents(self, reach: Array) -> Array:
        return np.ones_like(reach)

    def prox(self, metric: Array, point: Array, step: float) -> Array:
        """On the simplex, metric @ x - point = B x with B = metric - point 1ᵀ.

        The u >= 0 that minimises |B u|² + c² (Σu - 1)² is a multiple of the answer for every c > 0. With c the
        smallest column norm of B, that multiple is between 1/2 and 1.
        """
        if metric.ndim == 1:
            return _diagonal_simplex(metric, point)
        shifted = metric - point[:, None]
        weight = np.linalg.norm(shifted, axis=0).min() or 1.0
        u = _nonnegative(np.vstack([shifted, np.full(len(point), weight)]), np.append(0 * point, weight))
        x: Array = u / u.sum()
        return x


class Ball(Regularizer):
    """`|x| <= radius`, in the Euclidean norm."""

    always_bounded = True

    def __init__(self, l1: float, radius: float) -> None:
        super().__init__(l1)
        self.radius = radius

    def extents(self, reach: Array) -> Array:
        return np.minimum(2 * self.radius, reach)

    def prox(self, metric: Array, point: Array, step: float) -> Array:
        """Adds the ridge penalty under which |x| is the radius, by Newton's method on 1/|x| within a bracket."""
        x = super().prox(metric, point, step)
        length = float(np.linalg.norm(x))
        if not length > self.radius:
            return x
        pull = metric * point if metric.ndim == 1 else point @ metric
        ridge, low, high, factor = 0.0, 0.0, float(np.linalg.norm(pull)) / self.radius, metric
        for _ in range(_MAX_BALL_STEPS):
            ridge += (length / self.radius - 1) * length**2 / _inverse_form(factor, x) if length else np.inf
            ridge = ridge if low < ridge < high else (low + high) / 2
            factor, shifted = _with_ridge(metric, point, ridge)
            x = super().prox(factor, shifted, step)
            length = float(np.linalg.norm(x))
            low, high = (ridge, high) if length > self.radius else (low, ridge)
            if not (abs(length / self.radius - 1) > 1e-14 and high - low > 1e-15 * high):
                break
        return x * (self.radius / length) if length else x


def regularizer_of(spec: ProblemSpec, constraint: str) -> Regularizer:
    """A box's bounds must be numbers or lists, as planning leaves them."""
    if constraint == "ball":
        return Ball(spec.l1, spec.radius or np.inf)
    if constraint in _FIXED_SETS:
        return _FIXED_SETS[constraint](spec.l1)
    return Regularizer(spec.l1, _bound(spec.lower, -np.inf), _bound(spec.upper, np.inf))


_FIXED_SETS = {"nonnegative": Nonnegative, "simplex": Simplex}


def _bound(given: object, absent: float) -> Array | float:
    if isinstance(given, list):
        return np.array([absent if value is None else value for value in given], dtype=np.float64)
    assert not isinstance(given, dict), "planning turns a map of bounds into a list"
    return float(given) if isinstance(given, int | float) else absent


def _nonnegative(matrix: Array, target: Array) -> Array:
    from scipy.optimize import nnls  # a node loads SciPy only for a constrained run

    norms = np.linalg.norm(matrix, axis=0)
    scale = np.abs(target).max() or 1.0
    x: Array = nnls(matrix / norms, target / scale, maxiter=30 * len(norms))[0] * scale / norms
    return x


def _diagonal_simplex(metric: Array, point: Array) -> Array:
    """x = max(pull - level, 0) / metric², at the level where it sums to 1."""
    pull, inverse = metric * point, metric**-2.0
    pull = pull - pull.max()
    order = np.argsort(-pull)
    level = ((np.cumsum((pull * inverse)[order]) - 1) / np.cumsum(inverse[order])).max()
    x: Array = np.maximum(pull - level, 0) * inverse
    return x / float(x.sum())


def _with_ridge(metric: Array, point: Array, ridge: float) -> tuple[Array, Array]:
    """The metric and point of the same least squares plus `ridge/2 * |x|²`."""
    if metric.ndim == 1:
        factor = np.sqrt(metric**2 + ridge)
        return factor, metric * point / factor
    size = len(point)
    stacked = np.vstack([np.column_stack([metric, point]), np.sqrt(ridge) * np.eye(size, size + 1)])
    factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    return factor[:size, :size], factor[:size, size]


def _inverse_form(metric: Array, x: Array) -> float:
    """xᵀH⁻¹x, with H the Hessian of the least squares in the coefficients that are not 0."""
    if metric.ndim == 1:
        return float(np.square(x / metric).sum())
    factor = np.asarray(np.linalg.qr(metric[:, x != 0], mode="r"))
    return float(np.square(np.linalg.solve(factor.T, x[x != 0])).sum())
