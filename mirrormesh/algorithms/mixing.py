"""What gradient tracking, EXTRA and NIDS share: averaging with the neighbours, and a step that can shorten itself.

    W = I - consensus_gain * M          M is the Laplacian of the weights 1 / (1 + max(degree_i, degree_j))

A gain of 1 gives the usual Metropolis matrix. With the safeguard on, an agent halves its whole move until the
curvature that it meets allows it. The move is 0 at the optimum either way, so agents need not agree on that.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from mirrormesh.algorithms.base import Algorithm, Context, Landscape, S
from mirrormesh.algorithms.mirrors import Euclidean
from mirrormesh.algorithms.safeguard import shorten
from mirrormesh.arrays import Array
from mirrormesh.spec import AlgorithmSpec

_MARGIN = 1.1  # planning knows a varying curvature to about a tenth
_STEPS = np.geomspace(1e-9, 1, 600)  # step·L
_REACHES = np.linspace(0.3, 1.8, 31)  # the largest eigenvalue of I - W


def metropolis(degrees: Array, others: Array) -> Array:
    weights: Array = 1 / (1 + np.maximum(degrees, others))
    return weights


def _spectrum(laplacian: Array) -> tuple[float, float]:
    """M's smallest eigenvalue above 0, and its largest. A lone agent counts as a complete graph."""
    if len(laplacian) == 1:
        return 1.0, 1.0
    degrees = np.diag(laplacian)
    weights = (laplacian < 0) * metropolis(degrees[:, None], degrees)
    values = np.linalg.eigvalsh(np.diag(weights.sum(axis=1)) - weights)
    return float(values[1]), float(values[-1])


def largest_root(b: Array, c: Array) -> Array:
    """The larger modulus of the roots of μ² - bμ + c."""
    discriminant = b * b - 4 * c
    return np.where(discriminant < 0, np.sqrt(np.abs(c)), (np.abs(b) + np.sqrt(np.abs(discriminant))) / 2)


class Mixing(Algorithm[S]):
    safeguarded = True
    curvature_limit: ClassVar[float]
    """The most that the safeguard lets step·curvature be."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.step = context.setting("step")
        degrees = np.array(context.neighbour_degrees, dtype=np.float64)
        self._weights = context.setting("consensus_gain") * metropolis(np.array(context.degree), degrees)
        self._mirror = Euclidean(context.objective)

    @staticmethod
    @abstractmethod
    def recurrence(w: Array, descent: Array) -> tuple[Array, Array]:
        """b and c in the errors' recurrence e" = b·e' - c·e, at an eigenvalue w of W with step·Hessian = descent."""

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        """The pair on a grid whose slowest mode is fastest.

        The modes are the agents' mean, the smoothest disagreement, and the roughest one at the highest curvature of
        any agent. Where the last is stable, the method's stability condition holds for the whole network. Compression
        lowers the gain, and edges that are often off the step.
        """
        second, largest = _spectrum(landscape.laplacian)
        highest, longest = _MARGIN * landscape.curvature, max(1, cls.curvature_limit)
        steps = np.array([settings.step]) if isinstance(settings.step, float) else _STEPS * longest / highest
        given = settings.consensus_gain
        gains = np.array([given]) if isinstance(given, float) else _REACHES / largest * landscape.links.kept**0.75
        typical = steps[:, None] * landscape.typical_curvature
        modes = [(second, typical), (largest, typical), (largest, steps[:, None] * highest)]
        slowest = np.abs(1 - typical)
        with np.errstate(all="ignore"):
            for value, descent in modes:
                slowest = np.maximum(slowest, largest_root(*cls.recurrence(1 - gains * value, descent)))
        row, column = np.unravel_index(slowest.argmin(), slowest.shape)
        step = steps[row] * (1 if isinstance(settings.step, float) else landscape.links.activity)
        return {"step": float(step), "consensus_gain": float(gains[column])}

    def spread(self, own: Array, others: Array) -> Array:
        """This agent's row of (I - W) v."""
        spread: Array = self._weights.dot(own - others)
        return spread

    def advance(self, x: Array, move: Array) -> Array:
        """x - move, after the prox of the regularizer."""
        if not self.context.settings.safeguard:
            return self.objective.prox(x - move, self.step)
        return shorten(self._mirror, x, x, move / self.step, self.step, coupling=0, limit=self.curvature_limit)[1]
