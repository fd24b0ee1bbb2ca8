"""Gradients estimated from a few of an agent's rows."""

from typing import TYPE_CHECKING

from mirrormesh.arrays import Array
from mirrormesh.problems.local_function import LocalFunction
from mirrormesh.problems.shard import Shard

if TYPE_CHECKING:
    from numpy.random import Generator


class Batches:
    """Rows are drawn evenly and without replacement, and scaled up so that the mean is the true gradient."""

    def __init__(self, shard: Shard, objective: LocalFunction, size: int) -> None:
        self._shard, self._objective, self._size = shard, objective, size

    def gradient(self, w: Array, random: "Generator") -> Array:
        shard, objective, scaling = self._shard, self._objective, self._objective.scaling
        count = len(shard.target)
        rows = random.choice(count, self._size, replace=False)
        features = shard.features[rows]
        eta = features @ scaling.user(w) + (0 if shard.offset is None else shard.offset[rows])
        slopes = objective.problem.loss.slope(eta, shard.target[rows])
        slopes = slopes * (1 if shard.weights is None else shard.weights[rows])
        gradient = scaling.weight * count / self._size * scaling.columns(features.T @ slopes)
        return gradient + objective.ridge_gradient(w) if objective.problem.l2 else gradient


def batches_of(source: object, objective: LocalFunction, size: int | None) -> Batches | None:
    """None where a batch would be all of the rows."""
    return (
        Batches(source, objective, size) if isinstance(source, Shard) and size and size < len(source.target) else None
    )
