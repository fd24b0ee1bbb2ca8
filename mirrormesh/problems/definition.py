"""What is minimised, apart from the data: a loss, a ridge penalty and a constraint."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.losses import Loss, get_loss, is_quadratic
from mirrormesh.spec import Spec


@dataclass(frozen=True)
class Problem:
    loss: Loss
    l2: float
    constraint: str
    free: int
    """How many leading coefficients neither the penalty nor the constraint touches: 1 with an intercept."""

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """The problem that the run really solves: the entropy mirror cannot leave the positive orthant."""
        constraint = spec.problem.constraint
        if constraint == "none" and spec.algorithm.mirror == "entropy":
            constraint = "nonnegative"
        return cls(get_loss(spec.problem.loss), spec.problem.l2, constraint, int(spec.data.intercept))

    @property
    def quadratic(self) -> bool:
        return is_quadratic(self.loss)

    def ridge_rows(self, size: int) -> Array:
        """The matrix P for which the penalty is |P x|² / 2. It has no rows if there is no penalty."""
        rows: Array = np.sqrt(self.l2) * np.eye(size)[self.free if self.l2 else size :]
        return rows

    def start(self, size: int) -> Array:
        """A point that meets the constraint."""
        x = np.zeros(size)
        if self.constraint == "simplex":
            x[self.free :] = 1 / (size - self.free)
        return x

    def nearest(self, metric: Array, point: Array) -> Array:
        """The x that meets the constraint and minimises |metric @ x - point|, for an upper triangular metric."""
        if not np.isfinite(point).all():
            return np.full_like(point, np.nan)
        free = len(point) if self.constraint == "none" else self.free
        x = np.zeros_like(point)
        if free < len(point):
            solve = _nonnegative if self.constraint == "nonnegative" else _simplex
            x[free:] = solve(metric[free:, free:], point[free:])
        x[:free] = np.linalg.solve(metric[:free, :free], point[:free] - metric[:free, free:] @ x[free:])
        return x


def _nonnegative(matrix: Array, target: Array) -> Array:
    from scipy.optimize import nnls  # a node loads SciPy only for a constrained run

    norms = np.linalg.norm(matrix, axis=0)
    scale = np.abs(target).max() or 1.0
    x: Array = nnls(matrix / norms, target / scale, maxiter=30 * len(norms))[0] * scale / norms
    return x


def _simplex(matrix: Array, target: Array) -> Array:
    """On the simplex, matrix @ x - target = B x with B = matrix - target 1ᵀ.

    The u >= 0 that minimises |B u|² + c² (Σu - 1)² is a multiple of the answer for every c > 0. With c the
    smallest column norm of B, that multiple is between 1/2 and 1.
    """
    shifted = matrix - target[:, None]
    weight = np.linalg.norm(shifted, axis=0).min() or 1.0
    u = _nonnegative(np.vstack([shifted, np.full(len(target), weight)]), np.append(0 * target, weight))
    x: Array = u / u.sum()
    return x
