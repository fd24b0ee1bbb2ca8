"""The paper's two baselines: distributed mirror descent without the integral.

    z_i <- z_i - step * (weight_k * ∇f_i(x_i) + consensus_gain * Σ_j (x_i - x_j))
    x_i <- ∇φ*(z_i)

With weight_k = 1 the agents settle apart from one another and from the optimum. With weight_k = 1/√k they approach
it, but only sublinearly.
"""

import math
from typing import NamedTuple

from mirrormesh.algorithms.base import Landscape
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.mirror_descent import MirrorDescent
from mirrormesh.arrays import Array
from mirrormesh.spec import AlgorithmSpec


class DescentState(NamedTuple):
    z: Array
    x: Array


class ConstantStep(MirrorDescent[DescentState]):
    exact = False
    handles = frozenset({"start", "batch"})
    links = LinkSupport(remembered=(), compression="paired")

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        """Without the integral's damping, the full gain would sit on the edge of the stable range."""
        chosen = super().tune(settings, landscape)
        return chosen | {"consensus_gain": 0.9 * chosen["consensus_gain"]}

    def gradient_weight(self, k: int) -> float:
        return 1.0

    def init(self) -> DescentState:
        return DescentState(*self.start())

    def messages(self, state: DescentState) -> Array:
        return self.broadcast(state.x)

    def update(self, state: DescentState, inbox: Array, round: int) -> DescentState:
        z, x = state
        gradient = self.gradient_weight(round + 1) * self.context.gradient(x, round)
        return DescentState(*self.descend(z, x, gradient + self.consensus_gain * (x - inbox[:, 0]).sum(axis=0)))


class DiminishingStep(ConstantStep):
    def gradient_weight(self, k: int) -> float:
        return 1 / math.sqrt(k)
