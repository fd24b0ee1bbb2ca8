"""Relaxed ADMM with a dual variable per edge (Bastianello, Carli, Schenato and Todescato).

    q_ij = 2 * penalty * x_i - z_ij                              the message from i to j
    z_ij <- z_ij + relaxation/2 * (q_ji - z_ij)
    x_i  <- argmin f_i(x) + penalty * degree_i/2 * |x|² - x·Σ_j z_ij          within the constraint; start: z_ij = 0

A relaxation of 1 is classical ADMM. This is an averaged non-expansive map of z for every penalty above 0 and every
relaxation under 2, so no setting is unstable and any z is a valid start. An agent that gets its own message back comes
to rest at z_ij = penalty * x_i, where that edge has no effect. Assumes convex f_i with a strongly convex sum, on a
connected graph. `adaptive_admm` is the form for functions with no Hessian.
"""

from typing import Any, NamedTuple

import numpy as np

from mirrormesh.algorithms.adaptive_admm import AdaptiveAdmm
from mirrormesh.algorithms.base import Algorithm, Context, Landscape
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.penalty import choose_penalty
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.problems.local_solver import Proximal
from mirrormesh.spec import AlgorithmSpec


class AdmmState(NamedTuple):
    x: Array
    z: Array


class Admm(Algorithm[AdmmState]):
    self_healing = True
    handles = frozenset({"l1", "start", "nonsmooth"})
    adapts = True
    links = LinkSupport(remembered="all", compression="paired")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._penalty = context.setting("penalty")
        self._share = context.setting("relaxation") / 2
        self._ones = np.ones(context.degree)  # a product with it sums a few rows far sooner than `sum`
        self._proximal = Proximal(self.objective, self._penalty * context.degree)

    @classmethod
    def create(cls, context: Context) -> Algorithm[Any]:
        return (
            AdaptiveAdmm(context) if context.settings.adaptive is True or not context.objective.smooth else cls(context)
        )

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        if isinstance(settings.relaxation, float) and settings.relaxation >= 2:
            raise SpecError("algorithm.relaxation: admm converges only under 2; use 1 for classical ADMM, or auto")
        penalty, relaxation = choose_penalty(landscape)
        return {"penalty": penalty, "relaxation": relaxation}

    def init(self) -> AdmmState:
        start = self.objective.start
        return AdmmState(self.objective.project(start), np.tile(self._penalty * start, (self.context.degree, 1)))

    def messages(self, state: AdmmState) -> Array:
        return (2 * self._penalty * state.x - state.z)[:, None]

    def update(self, state: AdmmState, inbox: Array, round: int) -> AdmmState:
        z = state.z + self._share * (inbox[:, 0] - state.z)
        return AdmmState(self._proximal.minimise(self._ones.dot(z), state.x), z)
