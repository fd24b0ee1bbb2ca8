"""NIDS (Li, Shi and Yan), with its mixing matrix (I + W) / 2. Without a regularizer it is also exact diffusion.

    u_i <- u_i + (v_i - Σ_j W_ij v_j) / 2
    x_i <- prox(x_i - step * ∇f_i(x_i) - u_i)                           with the new u
    v_i <- 2 x_i - old x_i - step * (∇f_i(x_i) - ∇f_i(old x_i))         start: x_i = project(0), u_i = v_i = 0

This is the published two-step recurrence, summed over the rounds. It differs from EXTRA in that the change of the
gradient is mixed too, which frees the step from the graph: it is stable if step·H < 2I and W > -I. The optimum is the
equilibrium only while Σ u_i = 0, which one stale message or lost state breaks for good. Assumes smooth convex f_i with
a strongly convex sum, on a connected graph.
"""

from typing import NamedTuple

import numpy as np

from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.mixing import Mixing
from mirrormesh.arrays import Array


class NidsState(NamedTuple):
    x: Array
    u: Array
    v: Array
    gradient: Array


class Nids(Mixing[NidsState]):
    curvature_limit = 1.9
    handles = frozenset({"l1", "start", "batch"})
    links = LinkSupport(compression="paired")

    @staticmethod
    def recurrence(w: Array, descent: Array) -> tuple[Array, Array]:
        return (1 + w) / 2 * (2 - descent), (1 + w) / 2 * (1 - descent)

    def init(self) -> NidsState:
        x, zero = self.objective.project(self.objective.start), np.zeros(self.objective.size)
        return NidsState(x, zero, zero, self.context.gradient(x, 0))

    def messages(self, state: NidsState) -> Array:
        return self.broadcast(state.v)

    def update(self, state: NidsState, inbox: Array, round: int) -> NidsState:
        old, u, v, before = state
        u = u + self.spread(v, inbox[:, 0]) / 2
        x = self.advance(old, self.step * before + u)
        gradient = self.context.gradient(x, round + 1)
        return NidsState(x, u, 2 * x - old - self.step * (gradient - before), gradient)
