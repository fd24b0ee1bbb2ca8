"""`accelerated` for wide data: the accelerated primal-dual method APAPC (Kovalev, Salim and Richtárik).

    h_i  = v_i - (∇f_i(x_i) + Σ_j p_ij + μ (v_i - x_i)) / M_i       i sends h_i and p_ij
    p_ij <- (p_ij - p_ji) / 2 + P_ij (h_i - h_j)
    v_i  <- h_i - (the change in Σ_j p_ij) / M_i
    x_i  <- τ v_i + (1 - τ) (x_i + τ (the change in v_i))

μ is the agent's share of l2, D_i its diagonal bound on the Hessian, and M_i = τ D_i + μ. An agent offers M_i / degree,
and 1 / P_ij is the sum of the two offers' inverses. With χ the graph's condition number and κ a typical D_i / μ,
τ is √(χ / κ) / 2, and rounds grow as √(χ κ). Each agent has its own τ, which moves no equilibrium.

Where x meets more curvature than D_i allows, the agent stays put, drops its momentum and doubles D_i for a while.
Assumes l2 above 0, no l1 and no constraint, and sync rounds on a fixed connected graph.
"""

import math

import numpy as np

from mirrormesh.algorithms.base import Context, Landscape
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.local.curvature import Curvature, DiagonalCurvature, Kept
from mirrormesh.algorithms.local.methods import LocalMethod
from mirrormesh.algorithms.local.state import LocalState
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.problems.local_objective import LocalObjective
from mirrormesh.spec import AlgorithmSpec

_LEAST_BOUND = 0.25  # of the one at the start. Large swings in D_i would feed an oscillation.
_CURVATURE_SLACK = 1.2
_CAUTION_DECAY = 0.98


class _MomentumCurvature(DiagonalCurvature):
    def __init__(self, objective: LocalObjective, gain: float, degree: int) -> None:
        super().__init__(objective, gain, degree)
        self._least = super()._bound(objective.start)
        self.ridge = Kept(lambda agents: self._ridge())
        self.share = Kept(self._share)
        """τ, for the bound at an x."""

    def _bound(self, x: Array) -> Array:
        return np.maximum(super()._bound(x), _LEAST_BOUND * self._least)

    def _share(self, x: Array) -> float:
        ridge = self.objective.problem.l2 / self.objective.agents
        return min(1.0, math.sqrt(self._gain * ridge / float(np.median(self.bound(x)))) / 2)

    def offer(self, x: Array) -> Array:
        return (self.share(x) * self.bound(x) + self._ridge()) / self._degree


class LocalAccelerated(LocalMethod):
    """`momentum` holds v and h, and `progress` the factor on D_i less 1."""

    self_healing = False
    handles = frozenset({"start"})
    constraints = ("none",)
    links = LinkSupport()
    diagonal, full = True, False
    curvature: _MomentumCurvature

    def __init__(self, context: Context) -> None:
        super().__init__(context, context.setting("consensus_gain"))

    def _diagonal_curvature(self, objective: LocalObjective, gain: float) -> Curvature:
        return _MomentumCurvature(objective, gain, self.context.degree)

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        if landscape.asynchronous:
            raise SpecError("network.mode: accelerated needs every message in its own round; use sync")
        lone = len(landscape.eigenvalues) == 1
        return {"consensus_gain": 1.0 if lone else landscape.stiffness / float(landscape.eigenvalues[1])}

    def _edge_gains(self, metric: Array, theirs: Array) -> Array:
        gains: Array = metric * theirs / (metric + theirs)
        return gains

    def init(self) -> LocalState:
        state = super().init()
        return state._replace(momentum=np.array([state.x, state.x]))

    def messages(self, state: LocalState) -> Array:
        return super().messages(state._replace(x=state.momentum[1]))

    def update(self, state: LocalState, inbox: Array, round: int) -> LocalState:
        state = self._exchange.advance(state)
        objective, curvature, x, (v, h) = self.objective, self.curvature, state.x, state.momentum
        caution, share, ridge = 1 + state.progress[0], curvature.share(state.anchor), curvature.ridge(objective.agents)
        bound = caution * curvature.bound(state.anchor)
        p = (state.p - inbox[:, 1]) / 2 + self._edges(state.metric, state.their_metrics) * (h - inbox[:, 0])
        feedback = p.sum(axis=0)
        ahead = h - (feedback - state.p.sum(axis=0)) / (share * bound + ridge)
        found = x + share * (ahead - x + (1 - share) * (ahead - v))
        if not objective.quadratic:
            move, curvature_along = found - x, objective.curvature_from(x)
            if not curvature_along(found) <= _CURVATURE_SLACK * (bound * move).dot(move) + 1e-26 * (bound * x).dot(x):
                found, ahead, caution, bound = x, x, 2 * caution / _CAUTION_DECAY, 2 * bound
        h = ahead - (objective.gradient(found) + feedback + ridge * (ahead - found)) / (share * bound + ridge)
        progress = np.array([max(_CAUTION_DECAY * caution - 1, 0), 0])
        return state._replace(x=found, p=p, momentum=np.array([ahead, h]), progress=progress)
