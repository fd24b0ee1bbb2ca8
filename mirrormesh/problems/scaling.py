"""The change of variables under which the agents iterate.

They work on `w = to_scaled @ x` and minimise `weight * f_i(to_user @ w)`. The weight is the same for every shard,
so unequal shards keep the optimum. Both matrices are upper triangular.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel

from mirrormesh.arrays import Array, Packed
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.shard import triangular
from mirrormesh.spec import AlgorithmSpec

if TYPE_CHECKING:
    from mirrormesh.problems.pooled_newton import QuadraticModel

_CROSSINGS = 100


class Scaling(BaseModel):
    to_scaled: Packed
    to_user: Packed
    weight: float


def choose_scaling(model: "QuadraticModel", settings: AlgorithmSpec) -> Scaling:
    """Make the agents' mean Hessian the identity, or as near to it as the mirror's domain allows."""
    from scipy.linalg import solve_triangular

    identity = np.eye(len(model.point))
    if settings.scaling == "none":
        return Scaling(to_scaled=identity, to_user=identity, weight=1.0)

    metric = (_widened(model) if widens(model.problem, settings) else model.factor) / math.sqrt(model.rows)
    # A power of ten brings the answer's length between 1 and 10, where the entropy mirrors bend gently.
    entropy, free = settings.mirror == "entropy", model.problem.free
    length = float(np.linalg.norm((metric @ model.minimiser())[free if entropy else 0 :]))
    unit = 10.0 ** math.floor(math.log10(length)) if length > 1e-100 else 1.0

    if entropy or settings.scaling == "diagonal":
        # The intercept's row stays whole. That centres the columns, and moves only an unconstrained coordinate.
        norms = np.linalg.norm(metric[free:, free:], axis=0)
        if entropy and model.problem.constraint == "simplex":
            unit = float(norms.max())
            norms = np.full_like(norms, unit)
        metric[free:, free:] = np.diag(norms)
    metric /= unit
    return Scaling(
        to_scaled=metric,
        to_user=solve_triangular(metric, identity),
        weight=len(model.probes) / (model.rows * unit**2),
    )


def widens(problem: Problem, settings: AlgorithmSpec) -> bool:
    """Whether the scaling may leave the mean Hessian under the identity. A longer step would undo that."""
    return problem.constraint != "none" and settings.scaling == "auto" and settings.mirror != "entropy"


def _widened(model: "QuadraticModel") -> Array:
    """The Hessian's factor, stretched wherever the feasible set is thin beside the agents' opposing gradients.

    Agents cancel those gradients by adding up their differences, and no difference is wider than the set. Where the
    gradients are a million widths, that takes a million rounds. The stretch brings it down to about _CROSSINGS.
    """
    from scipy.linalg import solve_triangular

    free, optimum = model.problem.free, model.minimiser()
    move, bound = optimum - model.point, model.factor[free:, free:]
    gradients = np.array([probe.gradient + (probe.factor @ move) @ probe.factor for probe in model.probes])
    pulls = solve_triangular(model.factor, (gradients - gradients.mean(axis=0)).T, trans="T")
    pull = float(np.linalg.norm(pulls[free:], axis=0).sum())
    extents = np.ones(len(bound))
    if model.problem.constraint == "nonnegative":
        reach = max(float(np.linalg.norm(bound @ optimum[free:])), pull, 1e-100)
        extents = np.maximum(optimum[free:], reach / np.linalg.norm(bound, axis=0))
    _, widths, directions = np.linalg.svd(bound * extents)
    stretch = np.sqrt(widths * np.maximum(pull / _CROSSINGS - widths, 0))[:, None] * directions / extents
    return triangular([model.factor, np.pad(stretch[stretch.any(axis=1)], ((0, 0), (free, 0)))])
