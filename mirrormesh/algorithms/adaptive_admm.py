"""Relaxed ADMM for any convex f_i: with kinks, with constraints of its own, or with no curvature to set a penalty by.

    z_ij <- mix(ρ_ij x_i + s_ij, ρ_ij x_j - s_ji)          by relaxation/2; i sends x_i, s_ij and a proposal for ρ_ij
    x_i  <- argmin f_i(x) + Σ_j (ρ_ij/2 * |x|² - z_ij·x)
    s_ij <- z_ij - ρ_ij x_i                                so Σ_j s_ij is a subgradient of f_i at x_i

The messages hold no penalty inside them. So at rest x_i = x_j and s_ij = -s_ji, which is the optimum, even if a lost
message or a restart has left the two ends with different penalties. Both use the geometric mean of their proposals.

Rounds form epochs. Within one, z is drawn towards its first value with weight 1/(k + 2), which is Halpern's iteration
and stops a linear program from circling. After one, each end proposes a penalty nearer to |Δs| / |Δx| over the epoch.

The regularizer acts as one more neighbour, which answers at once with a prox. The local solve therefore never sees it.
"""

from typing import NamedTuple

import numpy as np

from mirrormesh.algorithms.base import Algorithm, Context, Landscape
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.penalty import choose_penalty
from mirrormesh.arrays import Array
from mirrormesh.problems.local_solver import local_solver
from mirrormesh.spec import AlgorithmSpec

_SHORTEST_EPOCH, _LONGEST_EPOCH = 16, 512
_EPOCH_BITS = 3  # four epochs for each doubling of the round
_TRUST = 0.5  # how far a proposal goes towards the ratio, in logarithms
_MAX_CHANGE = 10.0
_RANGE = 1e4  # of a penalty around |s| / |x|; beyond it the local solve loses the digits of one or the other


class AdaptiveState(NamedTuple):
    """`s`, `proposals` and the anchors have a row for each edge."""

    x: Array
    value: Array
    subgradient: Array
    s: Array
    proposals: Array
    """Logarithms of penalties."""
    epoch: Array
    anchor_x: Array
    anchor_s: Array
    middle: Array
    """The mean of the two ends' x, and of s_ij and -s_ji, when the epoch began."""


def _epoch_of(round: int) -> int:
    """Its first round."""
    length = min(max(1 << max(round.bit_length() - _EPOCH_BITS, 0), _SHORTEST_EPOCH), _LONGEST_EPOCH)
    return round - round % length


class AdaptiveAdmm(Algorithm[AdaptiveState]):
    links = LinkSupport(remembered="all", compression="plain")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._penalty = context.setting("penalty")
        self._share = context.setting("relaxation") / 2
        self._adaptive = context.settings.adaptive is True
        self._solve = local_solver(self.objective)
        self._regularized = not (self.objective.problem.regularizer.trivial and context.degree)
        """A lone agent needs the extra edge too, to make its local solve strongly convex."""

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        return dict(zip(("penalty", "relaxation"), choose_penalty(landscape), strict=True))

    def init(self) -> AdaptiveState:
        edges = self.context.degree + self._regularized
        start = self.objective.project(self.objective.start)
        x, value, subgradient = self._solve(edges * self._penalty, edges * self._penalty * start, start)
        s = np.tile(self._penalty * (start - x), (edges, 1))
        proposals, middle = np.full(edges, np.log(self._penalty)), np.zeros((2, *s.shape))
        middle[0] = start
        return AdaptiveState(x, np.array(value), subgradient, s, proposals, np.array(0.0), x, s, middle)

    def measure(self, state: AdaptiveState) -> tuple[float, Array]:
        return float(state.value), state.subgradient

    def messages(self, state: AdaptiveState) -> Array:
        degree = self.context.degree
        messages = np.zeros((degree, 3, len(state.x)))
        messages[:, 0], messages[:, 1], messages[:, 2] = state.x, state.s[:degree], state.proposals[:degree, None]
        return messages

    def update(self, state: AdaptiveState, inbox: Array, round: int) -> AdaptiveState:
        other_x, other_s, penalties = self._other_ends(state, inbox)
        if self._adaptive and (epoch := _epoch_of(round)) != state.epoch:
            middle = np.array([state.x + other_x, state.s - other_s]) / 2
            proposals = self._propose(state, middle, penalties[:, 0])
            state = state._replace(
                proposals=proposals, epoch=np.array(float(epoch)), anchor_x=state.x, anchor_s=state.s, middle=middle
            )
        z = penalties * state.x + state.s
        z += self._share * (penalties * other_x - other_s - z)
        if self._adaptive:
            z += (penalties * state.anchor_x + state.anchor_s - z) / (round - state.epoch + 2)
        x, value, subgradient = self._solve(float(penalties.sum()), z.sum(axis=0), state.x)
        return state._replace(x=x, value=np.array(value), subgradient=subgradient, s=z - penalties * x)

    def _other_ends(self, state: AdaptiveState, inbox: Array) -> tuple[Array, Array, Array]:
        """x_j, s_ji and ρ_ij, with a row for each edge."""
        degree = self.context.degree
        logarithms = state.proposals.copy()
        logarithms[:degree] = (logarithms[:degree] + inbox[:, 2].mean(axis=1)) / 2
        other_x, other_s, penalties = inbox[:, 0], inbox[:, 1], np.exp(logarithms)[:, None]
        if self._regularized:
            penalty = float(penalties[-1, 0])
            aim = state.x - state.s[-1] / penalty
            x = self.objective.prox(aim, 1 / penalty)
            other_x, other_s = np.vstack([other_x, x]), np.vstack([other_s, penalty * (aim - x)])
        return other_x, other_s, penalties

    def _propose(self, state: AdaptiveState, middle: Array, penalties: Array) -> Array:
        length, forces = np.linalg.norm(middle, axis=2)
        moved, pushed = np.linalg.norm(middle - state.middle, axis=2)
        noise = 1e-13 * (penalties * length + forces) + 1e-300
        change = (((pushed + noise) / (penalties * moved + noise)) ** _TRUST).clip(1 / _MAX_CHANGE, _MAX_CHANGE)
        natural = np.maximum(forces, self._penalty) / np.maximum(length, 1)
        return np.asarray(np.log((penalties * change).clip(natural / _RANGE, natural * _RANGE)))
