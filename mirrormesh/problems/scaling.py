"""The change of variables under which the agents iterate.

They work on `w = scaled(x)` and minimise `weight * f_i(user(w))`. The weight is the same for every agent, so unequal
shards keep the optimum.
"""

import math
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import BaseModel, model_validator

from mirrormesh.arrays import Array, Packed
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.shard import triangular
from mirrormesh.spec import AlgorithmSpec

if TYPE_CHECKING:
    from mirrormesh.problems.quadratic_model import QuadraticModel

_CROSSINGS = 100


class Scaling(BaseModel):
    """An operator and its inverse: two upper triangular matrices, or two vectors that stand for diagonal ones.

    Its methods take one vector, or one in each row.
    """

    to_scaled: Packed
    to_user: Packed
    weight: float

    @model_validator(mode="after")
    def _square(self) -> Self:
        shape = self.to_user.shape
        if len(shape) not in (1, 2) or not 0 < shape[0] == shape[-1] or self.to_scaled.shape != shape:
            raise ValueError("scaling should hold two square matrices, or two vectors, of one size")
        return self

    @classmethod
    def of(cls, metric: Array, weight: float) -> Self:
        if metric.ndim == 1:
            return cls(to_scaled=metric, to_user=1 / metric, weight=weight)
        from scipy.linalg import solve_triangular

        return cls(to_scaled=metric, to_user=solve_triangular(metric, np.eye(len(metric))), weight=weight)

    @classmethod
    def identity(cls, size: int) -> Self:
        return cls.of(np.ones(size), 1.0)

    @property
    def size(self) -> int:
        return len(self.to_user)

    @property
    def dense(self) -> bool:
        return self.to_user.ndim == 2

    def scaled(self, x: Array) -> Array:
        return _apply(self.to_scaled, x)

    def user(self, w: Array) -> Array:
        return _apply(self.to_user, w)

    def columns(self, rows: Array) -> Array:
        """Rows that act on x, such as features or a gradient, as rows that act on w."""
        return rows @ self.to_user if self.dense else rows * self.to_user

    def user_columns(self, rows: Array) -> Array:
        """The inverse of `columns`."""
        return rows @ self.to_scaled if self.dense else rows * self.to_scaled

    def rounding(self, w: Array) -> Array:
        """A generous bound on the rounding error in `user(w)`."""
        return 1e-13 * _apply(np.abs(self.to_user), np.abs(w))

    def sensitivity(self) -> Array:
        """The most that a move of length 1 in w changes each coefficient."""
        return np.linalg.norm(self.to_user, axis=1) if self.dense else self.to_user


def _apply(operator: Array, vectors: Array) -> Array:
    if operator.ndim == 1:
        return operator * vectors
    return operator @ vectors if vectors.ndim == 1 else vectors @ operator.T


def choose_scaling(model: "QuadraticModel", settings: AlgorithmSpec) -> Scaling:
    """Make the agents' mean Hessian the identity, or as near to it as the mirror's domain allows."""
    if settings.scaling == "none":
        return Scaling.of(np.eye(len(model.point)), 1.0)
    metric = (_widened(model) if widens(model.problem, settings) else model.factor) / math.sqrt(model.rows)
    # A power of ten brings the answer's length between 1 and 10, where the entropy mirrors bend gently.
    first = model.problem.free if settings.mirror == "entropy" else 0
    length = float(np.linalg.norm((metric @ model.minimiser())[first:]))
    unit = 10.0 ** math.floor(math.log10(length)) if length > 1e-100 else 1.0
    metric, unit = restrict(metric, unit, model.problem, settings)
    return Scaling.of(metric / unit, len(model.probes) / (model.rows * unit**2))


def restrict(metric: Array, unit: float, problem: Problem, settings: AlgorithmSpec) -> tuple[Array, float]:
    """As much of a metric as the settings allow, and the length in it that becomes 1."""
    entropy, free = settings.mirror == "entropy", problem.free
    if entropy or settings.scaling == "diagonal":
        # The intercept's row stays whole. That centres the columns, and moves only an unconstrained coordinate.
        metric, norms = metric.copy(), np.linalg.norm(metric[free:, free:], axis=0)
        if entropy and problem.constraint == "simplex":
            unit = float(norms.max())
            norms = np.full_like(norms, unit)
        metric[free:, free:] = np.diag(norms)
    return metric, unit


def widens(problem: Problem, settings: AlgorithmSpec) -> bool:
    """Whether the scaling may leave the mean Hessian under the identity. A longer step would undo that."""
    return problem.constraint != "none" and settings.scaling == "auto" and settings.mirror != "entropy"


def _widened(model: "QuadraticModel") -> Array:
    """The Hessian's factor, stretched wherever the feasible set is thin beside the agents' opposing gradients.

    Agents cancel those gradients by adding up their differences, and no difference is wider than the set. Where the
    gradients are a million widths, that takes a million rounds. The stretch brings it down to about _CROSSINGS.
    """
    free, optimum = model.problem.free, model.minimiser()
    bound, pulls = model.factor[free:, free:], model.opposing_gradients(optimum)
    pull = float(np.linalg.norm(pulls[free:], axis=0).sum())
    reach = max(float(np.linalg.norm(bound @ optimum[free:])), pull, 1e-100)
    extents = model.problem.regularizer.extents(np.maximum(optimum[free:], reach / np.linalg.norm(bound, axis=0)))
    _, widths, directions = np.linalg.svd(bound * extents)
    stretch = np.sqrt(widths * np.maximum(pull / _CROSSINGS - widths, 0))[:, None] * directions / extents
    return triangular([model.factor, np.pad(stretch[stretch.any(axis=1)], ((0, 0), (free, 0)))])
