"""CHOCO-SGD (Koloskova, Stich and Jaggi): gradient steps, and gossip between compressed copies.

    h_i  = x_i - step_k * ∇f_i(x_i)                       step_k = step / (1 + k / halving_round)
    c_i <- c_i + compress(h_i - c_i)
    x_i <- h_i + consensus_gain * Σ_j w_ij (c_j - c_i)          start: x_i = c_i = 0; w are the Metropolis weights

The second line is what a link does under `network.compression`, so the message is h_i. Without compression c_i = h_i,
and this is decentralised gradient descent. The shrinking step brings the agents to the optimum, but only sublinearly.
Assumes smooth convex f_i with a strongly convex sum, on a connected graph, and no constraint.
"""

from typing import NamedTuple

import numpy as np

from mirrormesh.algorithms.base import Algorithm, Context, Landscape
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.mirrors import Euclidean
from mirrormesh.algorithms.mixing import metropolis
from mirrormesh.algorithms.safeguard import shorten
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.spec import AlgorithmSpec


class ChocoState(NamedTuple):
    x: Array
    h: Array


class Choco(Algorithm[ChocoState]):
    exact = False
    safeguarded = True
    constraints = ("none",)
    handles = frozenset({"start", "batch"})
    links = LinkSupport(remembered=(), compression="paired")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._step, self._halving_round = context.setting("step"), context.setting("halving_round")
        degrees = np.array(context.neighbour_degrees, dtype=np.float64)
        self._weights = context.setting("consensus_gain") * metropolis(np.array(context.degree), degrees)
        self._mirror = Euclidean(context.objective)

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        """The paper's steps 4 / (μ (k + a)), starting at 1/L. Its proven gain is far below what works."""
        if settings.options.get("halving_round", 1) <= 0:
            raise SpecError("algorithm.options: halving_round, by which the step has halved, must be above 0")
        step = settings.step if isinstance(settings.step, float) else 1 / landscape.curvature
        halving_round = 4 / (landscape.typical_curvature * step)
        return {"step": step, "consensus_gain": landscape.links.kept, "halving_round": halving_round}

    def init(self) -> ChocoState:
        return self._descend(self.objective.start, 0)

    def messages(self, state: ChocoState) -> Array:
        return self.broadcast(state.h)

    def update(self, state: ChocoState, inbox: Array, round: int) -> ChocoState:
        return self._descend(state.h - self._weights.dot(state.h - inbox[:, 0]), round + 1)

    def _descend(self, x: Array, round: int) -> ChocoState:
        step, gradient = self._step / (1 + round / self._halving_round), self.context.gradient(x, round)
        if not self.context.settings.safeguard:
            return ChocoState(x, x - step * gradient)
        return ChocoState(x, shorten(self._mirror, x, x, gradient, step, coupling=0, limit=1.5)[1])
