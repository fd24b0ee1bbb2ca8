"""Push-pull (Pu, Shi, Xu and Nedić), with the pushed gradient sent as a running sum (Tian, Sun and Scutari).

    y_i  = ∇f_i(x_i) + Σ_j s_ji - Σ_k s_ik                    j sends to i, and i sends to k
    x_i  <- x_i - consensus_gain * Σ_j (x_i - x_j) / (1 + in-degree_i) - step * y_i
    s_ik <- s_ik + consensus_gain * y_i / (1 + out-degree_i)          start: s_ik = 0

An agent pulls x from those that it hears, and pushes shares of y to those that hear it. s_ik is all that it has pushed
to k, so the next message makes up for a lost one. y is worked out from the sums and not carried along, so the y_i
add up to the agents' gradients at every equilibrium, whatever was lost or restarted. Assumes smooth convex f_i with a
strongly convex sum, on a strongly connected graph, and no constraint.

With pulling weights R, pushing weights C and curvature h, errors obey x' = R x - step·y and y' = C y + h (x' - x).
Directed graphs give complex eigenvalues, which leave a narrow range of stable steps: the automatic one is searched for.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mirrormesh.algorithms.base import Algorithm, Context, Landscape, paired_messages
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.mirrors import Euclidean
from mirrormesh.algorithms.safeguard import shorten
from mirrormesh.arrays import Array
from mirrormesh.spec import AlgorithmSpec

_DESCENTS = np.geomspace(1e-12, 1, 241)  # step·h, in steps of 12%
_EXACT_AGENTS = 100
_MARGIN = 1.5
_STALE_MARGIN = 3.0
_CURVATURE_LIMIT = 0.5


class PushPullState(NamedTuple):
    x: Array
    sums: Array


class PushPull(Algorithm[PushPullState]):
    self_healing = True
    safeguarded = True
    constraints = ("none",)
    handles = frozenset({"start", "batch"})
    links = LinkSupport(directed=True, remembered=(1,), compression="plain")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._step = context.setting("step")
        gain, everyone = context.setting("consensus_gain"), [True] * context.degree
        hears, tells = np.array(context.hears or everyone), np.array(context.tells or everyone)
        self._pull_weights = gain * hears / (1 + hears.sum())
        self._push_weights = gain * tells[:, None] / (1 + tells.sum())
        self._mirror = Euclidean(context.objective)

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        """The fastest step at the typical curvature, among those that are stable with a margin at the highest."""
        gain = settings.consensus_gain if isinstance(settings.consensus_gain, float) else 1.0
        if isinstance(settings.step, float):
            return {"step": settings.step, "consensus_gain": gain}
        rate = cache(_rate_of(_adjacency(landscape), gain))
        limit = _DESCENTS[_last(lambda k: rate(_DESCENTS[k]) < 1)]
        best = _DESCENTS[_last(lambda k: rate(_DESCENTS[k]) < min(1, rate(_DESCENTS[k - 1])))]
        margin = _STALE_MARGIN if landscape.asynchronous or landscape.links.lagging else _MARGIN
        step = min(best / landscape.typical_curvature, limit / (margin * landscape.curvature))
        return {"step": float(step), "consensus_gain": gain}

    def init(self) -> PushPullState:
        return PushPullState(self.objective.start, np.zeros((self.context.degree, self.objective.size)))

    def messages(self, state: PushPullState) -> Array:
        return paired_messages(state.x, state.sums)

    def update(self, state: PushPullState, inbox: Array, round: int) -> PushPullState:
        x, sums = state
        y = self.context.gradient(x, round) + (inbox[:, 1] - sums).sum(axis=0)
        move = self._pull_weights.dot(x - inbox[:, 0]) + self._step * y
        if self.context.settings.safeguard:
            x = shorten(self._mirror, x, x, move / self._step, self._step, coupling=0, limit=_CURVATURE_LIMIT)[1]
        else:
            x = x - move
        return PushPullState(x, sums + self._push_weights * y)


def _last(holds: Callable[[int], bool]) -> int:
    """The last place in `_DESCENTS` that passes a test which all before it pass, by bisection."""
    low, high = 0, len(_DESCENTS)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _adjacency(landscape: Landscape) -> Array:
    """1 in row i and column j if i hears j."""
    if (edges := landscape.links.one_way_edges) is None:
        return (landscape.laplacian < 0).astype(np.float64)
    adjacency = np.zeros_like(landscape.laplacian)
    adjacency[[j for _, j in edges], [i for i, _ in edges]] = 1
    return adjacency


def _rate_of(adjacency: Array, gain: float) -> Callable[[float], float]:
    """The factor by which the slowest error changes in a round, as a function of step·h."""
    agents, identity = len(adjacency), np.eye(len(adjacency))
    heard, told = adjacency.sum(axis=1), adjacency.sum(axis=0)
    pull = identity - gain * (np.diag(heard) - adjacency) / (1 + heard[:, None])
    push = identity - gain * (np.diag(told) - adjacency) / (1 + told)

    if agents <= _EXACT_AGENTS:
        # Σ y - h Σ x never changes and is 0. Taking it out of y removes its eigenvalue, which is 1.
        conserved = np.block([[0 * identity, 0 * identity], [np.ones_like(pull), np.ones_like(pull)]]) / agents
        conserved[:, :agents] *= -1

        def exact_rate(descent: float) -> float:
            errors = np.block([[pull, -descent * identity], [pull - identity, push - descent * identity]])
            return float(np.abs(np.linalg.eigvals(errors - conserved)).max())

        return exact_rate

    # Each eigenvalue w is taken as a mode of its own, with (μ - w)² + step·h (μ - 1) = 0. That is exact on a cycle.
    # Elsewhere y gathers at some agents, which acts as a step that is longer by as much.
    values = np.concatenate([np.linalg.eigvals(weights) for weights in (pull, push)]).astype(np.complex128)
    values = values[np.argsort(np.abs(values - 1))[2:]]
    gathering = agents * np.linalg.solve(identity - push + 1, np.ones(agents)).max()

    def modal_rate(descent: float) -> float:
        felt = descent * gathering
        root = np.sqrt(felt * (felt / 4 + 1 - values))
        return float(max(abs(1 - descent), *(np.abs(values - felt / 2 + sign * root).max() for sign in (1, -1))))

    return modal_rate
