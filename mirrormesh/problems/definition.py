"""What is minimised, apart from each agent's own part: a loss, a ridge penalty and a regularizer."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mirrormesh.arrays import Array
from mirrormesh.losses import LeastSquares, Loss, get_loss, is_quadratic
from mirrormesh.problems.regularizers import Regularizer, regularizer_of
from mirrormesh.spec import ProblemSpec, Spec


@dataclass(frozen=True)
class Problem:
    loss: Loss
    l2: float
    constraint: str
    free: int
    """How many leading coefficients neither a penalty nor the constraint touches: 1 with an intercept."""
    spec: ProblemSpec = field(default_factory=ProblemSpec)

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """The problem that the run really solves: the entropy mirror cannot leave the positive orthant."""
        given, constraint = spec.problem, spec.problem.constraint
        if constraint == "none" and spec.algorithm.mirror == "entropy":
            constraint = "nonnegative"
        if not given.tabular:
            return cls(LeastSquares(), given.l2, constraint, 0, given)
        return cls(get_loss(given.loss, given.parameters), given.l2, constraint, int(spec.data.intercept), given)

    @cached_property
    def regularizer(self) -> Regularizer:
        return regularizer_of(self.spec, self.constraint)

    @property
    def quadratic(self) -> bool:
        return self.spec.tabular and is_quadratic(self.loss)

    def ridge_rows(self, size: int) -> Array:
        """The matrix P for which the penalty is |P x|² / 2. It has no rows if there is no penalty."""
        rows: Array = np.sqrt(self.l2) * np.eye(size)[self.free if self.l2 else size :]
        return rows

    def ridge_gradient(self, x: Array) -> Array:
        gradient = self.l2 * x
        gradient[: self.free] = 0
        return gradient

    def l1_penalty(self, x: Array) -> float:
        return self.regularizer.value(x[self.free :])

    def resting(self, x: Array) -> NDArray[np.bool_]:
        """Which coefficients are exactly on a bound, or at 0 under the l1 penalty."""
        held = x[self.free :]
        return np.concatenate([np.zeros(self.free, np.bool_), held == self.regularizer.nearest_kink(held)])

    def start(self, size: int) -> Array:
        """The point nearest to 0 that meets the constraint."""
        return self.nearest(np.ones(size), np.zeros(size))

    def nearest(self, metric: Array, point: Array) -> Array:
        """The x that meets the constraint and minimises |metric @ x - point|."""
        return self.prox(metric, point, 0.0)

    def prox(self, metric: Array, point: Array, step: float) -> Array:
        """The x that meets the constraint and minimises `|metric @ x - point|² / 2 + step * l1_penalty(x)`.

        The metric is an upper triangular matrix, or a vector that stands for a diagonal one.
        """
        if not np.isfinite(point).all():
            return np.full_like(point, np.nan)
        free = len(point) if self.regularizer.trivial else self.free
        x = np.zeros_like(point)
        if free < len(point):
            block = metric[free:] if metric.ndim == 1 else metric[free:, free:]
            if block.ndim == 2 and np.count_nonzero(block) == len(block):  # diagonal, which has a closed form
                block, point = np.abs(np.diag(block)), np.append(point[:free], np.sign(np.diag(block)) * point[free:])
            x[free:] = self.regularizer.prox(block, point[free:], step)
        if metric.ndim == 1:
            x[:free] = point[:free] / metric[:free]
        else:
            x[:free] = np.linalg.solve(metric[:free, :free], point[:free] - metric[:free, free:] @ x[free:])
        return x
