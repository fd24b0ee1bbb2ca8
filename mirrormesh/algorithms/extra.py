"""EXTRA (Shi, Ling, Wu and Yin), with its second mixing matrix (I + W) / 2. With a regularizer it is their PG-EXTRA.

    x_i <- prox(Σ_j W_ij x_j - step * ∇f_i(x_i) - u_i)
    u_i <- u_i + (x_i - Σ_j W_ij x_j) / 2          with the old x; start: x_i = project(0), u_i = 0

This is the published two-step recurrence, summed over the rounds. The optimum is the equilibrium only while
Σ u_i = 0, which one stale message or lost state breaks for good. Assumes smooth convex f_i with a strongly convex sum,
on a connected graph.

With Hessians H, errors obey e" = (I + W - step·H) e' - ((I + W)/2 - step·H) e. Both matrices are symmetric, so the
scalar test for such a recurrence applies: it is stable if 4·step·H < 5I + 3W and step·H < I.
"""

from typing import NamedTuple

import numpy as np

from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.mixing import Mixing
from mirrormesh.arrays import Array


class ExtraState(NamedTuple):
    x: Array
    u: Array


class Extra(Mixing[ExtraState]):
    curvature_limit = 1.0
    handles = frozenset({"l1", "start", "batch"})
    links = LinkSupport(compression="paired")

    @staticmethod
    def recurrence(w: Array, descent: Array) -> tuple[Array, Array]:
        return 1 + w - descent, (1 + w) / 2 - descent

    def init(self) -> ExtraState:
        return ExtraState(self.objective.project(self.objective.start), np.zeros(self.objective.size))

    def messages(self, state: ExtraState) -> Array:
        return self.broadcast(state.x)

    def update(self, state: ExtraState, inbox: Array, round: int) -> ExtraState:
        x, u = state
        spread = self.spread(x, inbox[:, 0])
        return ExtraState(self.advance(x, spread + self.step * self.context.gradient(x, round) + u), u + spread / 2)
