"""Peaceman-Rachford splitting, with curvature shifted among the agents and onto the edges.

    q_ij = 2 * penalty * x_i - z_ij                              the message from i to j
    y_ij = (q_ij + q_ji) / (2 * (penalty + edge_curvature))
    z_ij <- z_ij + relaxation/2 * (2 * penalty * y_ij - q_ij - z_ij)
    x_i  <- argmin f_i(x) + x'S_i x/2 + (penalty - edge_curvature) * degree_i/2 * |x|² - x·Σ_j z_ij

Planning gives each agent the matrix S_i that makes its Hessian a share of the pooled one, in proportion to its degree.
The S_i sum to 0, so the optimum is the same whether they are accurate or not. Every agent then responds alike, and a
mode of the graph shrinks by √((1 - s) / (1 + s)) a round, with s as in `penalty`. That is the rate of Chebyshev's
averaging, and on a cycle s is about 2π / agents. Up to half of the least curvature moves on to the edges, which damps
the modes in which neighbours alternate (see Briceño-Arias and Roldán's leveraged Peaceman-Rachford).

For least squares both halves of the splitting stay convex, so it converges from any z. Any other loss has its planned
Hessian only near the optimum. So its shifts are cut until each local problem is convex everywhere, and they end after
`shift_rounds`. They also end when an agent is lost, as the others' no longer sum to 0. What is left then is `admm`.
So it is from the start where a constraint or l1 holds a coefficient, as the shifts would then slow it down.
Assumes smooth convex f_i with a strongly convex sum, and sync rounds on a fixed connected graph.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mirrormesh._base.limits import MAX_ROUNDS
from mirrormesh.algorithms.admm import Admm, AdmmState
from mirrormesh.algorithms.base import Algorithm, Context, Landscape
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.mixing import largest_root
from mirrormesh.algorithms.penalty import choose_penalty, mixing_speed
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.problems.local_function import LocalFunction
from mirrormesh.problems.local_solver import Proximal
from mirrormesh.spec import AlgorithmSpec

_PLAIN_RELAXATION = 1.8
_CONVEX_SHARE = 0.8  # of the penalty, that a shift may use up
_PATIENCE = 100  # in units of 1 / s rounds, each of which should shrink the error by e


class _Shifts(NamedTuple):
    penalty: float
    share: float
    """How much of the full shifts is safe."""
    edge_curvature: float
    matrices: Array
    speed: float


def _fastest(laplacian: Array, curvatures: Array, penalties: Array, edge_curvatures: Array) -> tuple[float, float]:
    """The pair whose slowest mode is fastest. Each mode of the graph and of the Hessian is a 2 by 2 matrix."""
    degrees = np.diag(laplacian)
    overlaps = 1 - np.linalg.eigvalsh(laplacian / np.sqrt(np.outer(degrees, degrees)))[1:] / 2
    bipartite, overlaps = overlaps[-1] < 1e-9, overlaps[overlaps >= 1e-9]
    penalty, on_edge = penalties[:, None], np.minimum(edge_curvatures, penalties[:, None] / 2)
    edge = (penalty - on_edge) / (penalty + on_edge)
    slowest = np.zeros_like(edge)
    for curvature in curvatures:
        agent = 2 * penalty / (penalty + curvature - on_edge) - 1
        slowest = np.maximum(slowest, np.abs(agent if bipartite else agent * edge))
        for overlap in (*overlaps[:1], *overlaps[-1:]):
            trace = (agent + 1) * (edge + 1) * overlap - agent - edge
            slowest = np.maximum(slowest, largest_root(trace, agent * edge))
    row, column = np.unravel_index(slowest.argmin(), slowest.shape)
    return float(penalties[row]), float(on_edge[row, column])


def _plan_shifts(settings: AlgorithmSpec, landscape: Landscape) -> _Shifts:
    degrees, problem = np.diag(landscape.laplacian), landscape.problem
    hessians = np.array([landscape.hessian(agent) for agent in range(len(degrees))])
    pooled, speed = hessians.sum(axis=0) / degrees.sum(), mixing_speed(landscape)
    curvatures = np.linalg.eigvalsh(pooled)[[0, -1]].clip(0)
    exact = problem.quadratic and problem.spec.tabular
    penalties = np.geomspace(0.5, 2, 101) * landscape.typical_curvature / (float(degrees.mean()) * speed)
    if isinstance(settings.penalty, float):
        penalties = np.array([settings.penalty])
    on_edges = curvatures[0] * (np.linspace(0.01, 0.5, 50) if exact else np.array([0.5]))
    penalty, edge_curvature = _fastest(landscape.laplacian, curvatures, penalties, on_edges)
    matrices = degrees[:, None, None] * pooled - hessians
    share = float(landscape.modelled and not landscape.held_share and problem.spec.constraint != "simplex")
    if share and not exact:
        taken = edge_curvature - float((np.linalg.eigvalsh(matrices)[:, 0] / degrees).min())
        share = min(1.0, _CONVEX_SHARE * min(penalty, choose_penalty(landscape)[0]) / max(taken, 1e-300))
    return _Shifts(penalty, share, edge_curvature, matrices, speed)


class _ShiftedProximal(Proximal):
    """Adds `x'Sx/2` to what it minimises."""

    def __init__(self, objective: LocalFunction, weight: float, shift: Array) -> None:
        super().__init__(objective, weight)
        self._shift = shift

    def _slope(self, pull: Array, x: Array) -> Array:
        return super()._slope(pull - self._shift.dot(x), x)

    def _hessian(self, x: Array) -> Array:
        return super()._hessian(x) + self._shift


class Accelerated(Admm):
    self_healing = False
    handles = frozenset({"l1", "start"})
    adapts = False
    links = LinkSupport(compression="paired")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._agents = self.objective.agents
        self._shift_rounds = 0.0 if context.prepared is None else context.setting("shift_rounds")
        self._shifted_share, self._share = self._share, min(self._share, _PLAIN_RELAXATION / 2)
        edge_curvature = context.setting("edge_curvature")
        if edge_curvature >= self._penalty:
            raise SpecError("algorithm.options: edge_curvature must be under the penalty; leave both automatic")
        self._reflected = self._penalty / (self._penalty + edge_curvature)
        if context.prepared is not None:
            weight = (self._penalty - edge_curvature) * context.degree
            self._shifted = _ShiftedProximal(self.objective, weight, context.setting("shift") * context.prepared)

    @classmethod
    def create(cls, context: Context) -> Algorithm[Any]:
        return cls(context)

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        if isinstance(settings.relaxation, float) and settings.relaxation > 2:
            raise SpecError("algorithm.relaxation: accelerated converges only up to 2; lower it, or use auto")
        if landscape.asynchronous:
            raise SpecError("network.mode: accelerated needs every message in its own round; use sync, or admm")
        if min(settings.options.values(), default=0) < 0 or settings.options.get("shift", 0) > 1:
            raise SpecError("algorithm.options: those of accelerated cannot be negative, and shift is at most 1")
        penalty, relaxation = choose_penalty(landscape)
        if len(landscape.laplacian) == 1:
            return {"penalty": penalty, "relaxation": relaxation, "shift": 0, "edge_curvature": 0, "shift_rounds": 0}
        shifts = _plan_shifts(settings, landscape)
        return {
            "penalty": penalty + shifts.share * (shifts.penalty - penalty),
            "relaxation": relaxation + shifts.share * (2 - relaxation),
            "shift": shifts.share,
            "edge_curvature": shifts.share * shifts.edge_curvature,
            "shift_rounds": MAX_ROUNDS if landscape.problem.quadratic else math.ceil(_PATIENCE / shifts.speed),
        }

    @classmethod
    def prepare(cls, settings: AlgorithmSpec, landscape: Landscape) -> list[Array]:
        shifts = _plan_shifts(settings, landscape) if len(landscape.laplacian) > 1 else None
        return list(shifts.matrices) if shifts and shifts.share else []

    def update(self, state: AdmmState, inbox: Array, round: int) -> AdmmState:
        if round >= self._shift_rounds or self.objective.agents < self._agents:
            return super().update(state, inbox, round)
        sent = 2 * self._penalty * state.x - state.z
        z = state.z + self._shifted_share * (self._reflected * (sent + inbox[:, 0]) - sent - state.z)
        return AdmmState(self._shifted.minimise(self._ones.dot(z), state.x), z)
