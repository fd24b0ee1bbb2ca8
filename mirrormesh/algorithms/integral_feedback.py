"""Distributed mirror descent with integral feedback (Sun and Shahrampour), with the integral kept per edge.

    c_i  = Σ_j (x_i - x_j)
    y_i  = Σ_j (p_ij - p_ji) / 2
    z_i  <- z_i - step * (∇f_i(x_i) + y_i + consensus_gain * c_i)
    p_ij <- p_ij + step * integral_gain * (x_i - x_j)
    x_i  <- ∇φ*(z_i)                                     start: z_i = p_ij = 0

On a perfect network p_ji = -p_ij, and this is the paper's update. The optimum is the equilibrium only while
Σ y_i = 0. A single integral per agent loses that with the first stale message; here it holds at every equilibrium,
whatever was lost on the way. Assumes convex f_i with a strongly convex sum, on a connected graph.
"""

from typing import NamedTuple

import numpy as np

from mirrormesh.algorithms.base import Context, Landscape, paired_messages
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.mirror_descent import MirrorDescent
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.algorithms.penalty import choose_penalty
from mirrormesh.arrays import Array
from mirrormesh.spec import AlgorithmSpec


class FeedbackState(NamedTuple):
    z: Array
    x: Array
    p: Array


class IntegralFeedback(MirrorDescent[FeedbackState]):
    self_healing = True
    handles = MirrorDescent.handles | {"batch"}
    links = LinkSupport(remembered="all", compression="paired")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._halves, self._gains = np.full(context.degree, 0.5), np.full(context.degree, self.consensus_gain)
        self._integral_step = self.step * context.setting("integral_gain")

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        """The consensus term damps the integral only while step·integral_gain is under consensus_gain."""
        if MIRRORS[settings.mirror].local:
            # At half the consensus gain, the errors obey the recurrence of relaxed ADMM: its settings carry over.
            penalty, relaxation = choose_penalty(landscape)
            gain = settings.consensus_gain if isinstance(settings.consensus_gain, float) else penalty
            step = 1.0 if landscape.asynchronous or landscape.links.lagging else relaxation
            return {"step": step, "consensus_gain": gain, "integral_gain": landscape.links.integral_share * gain / 2}
        chosen = super().tune(settings, landscape)
        damping = chosen["consensus_gain"]
        if isinstance(settings.consensus_gain, float):
            damping = min(damping, settings.consensus_gain)
        share = 1 / 3 if landscape.asynchronous else 0.5  # stale messages use up some of the damping
        return chosen | {"integral_gain": share * landscape.links.integral_share * damping / chosen["step"]}

    def init(self) -> FeedbackState:
        return FeedbackState(*self.start(), p=np.zeros((self.context.degree, self.objective.size)))

    def messages(self, state: FeedbackState) -> Array:
        return paired_messages(state.x, state.p)

    def update(self, state: FeedbackState, inbox: Array, round: int) -> FeedbackState:
        z, x, p = state
        differences = x - inbox[:, 0]
        feedback = self._halves.dot(p - inbox[:, 1]) + self._gains.dot(differences)
        z, x = self.descend(z, x, self.context.gradient(x, round) + feedback)
        return FeedbackState(z, x, p + self._integral_step * differences)
