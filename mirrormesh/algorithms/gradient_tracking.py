"""Gradient tracking (DIGing: Nedić, Olshevsky and Shi; also Qu and Li).

    x_i <- Σ_j W_ij x_j - step * y_i
    y_i <- Σ_j W_ij y_j + ∇f_i(new x_i) - ∇f_i(old x_i)          start: x_i = 0, y_i = ∇f_i(0)

The y_i always sum to the agents' gradients, so each comes to follow the mean gradient. One stale message or lost
state breaks that sum for good. Assumes smooth convex f_i with a strongly convex sum, on a connected graph, and no
constraint.

With Hessians H, errors obey e" = (2W - step·H) e' - (W² - step·H) e. Both matrices are symmetric, so the scalar test
for such a recurrence applies: it is stable if 2·step·H < (I + W)² and step·H < I.
"""

from typing import NamedTuple

from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.mixing import Mixing
from mirrormesh.arrays import Array


class TrackingState(NamedTuple):
    x: Array
    y: Array
    gradient: Array
    """As it was added to y. The objective itself changes when a run goes on without an agent."""


class GradientTracking(Mixing[TrackingState]):
    constraints = ("none",)
    handles = frozenset({"start", "batch"})
    curvature_limit = 0.5
    links = LinkSupport(remembered=(), compression="paired")

    @staticmethod
    def recurrence(w: Array, descent: Array) -> tuple[Array, Array]:
        return 2 * w - descent, w * w - descent

    def init(self) -> TrackingState:
        x = self.objective.start
        gradient = self.context.gradient(x, 0)
        return TrackingState(x, gradient, gradient)

    def messages(self, state: TrackingState) -> Array:
        return self.broadcast(state.x, state.y)

    def update(self, state: TrackingState, inbox: Array, round: int) -> TrackingState:
        x, y, before = state
        x = self.advance(x, self.spread(x, inbox[:, 0]) + self.step * y)
        gradient = self.context.gradient(x, round + 1)
        return TrackingState(x, y - self.spread(y, inbox[:, 1]) + (gradient - before), gradient)
