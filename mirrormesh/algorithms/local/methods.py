"""Integral feedback and ADMM with a matrix for each edge's gain, `P_ij = gain * (M_i + M_j) / 2`.

M_i is agent i's metric. Both methods send x and one multiplier for each edge, in the data's own units. So a new P_ij
changes the steps and not where they come to rest, and the two ends of an edge need not take it up in the same round.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.algorithms.admm import Admm
from mirrormesh.algorithms.base import Algorithm, Context, Landscape, paired_messages
from mirrormesh.algorithms.link_support import LinkSupport
from mirrormesh.algorithms.local.curvature import Curvature, DiagonalCurvature, FullCurvature, Kept
from mirrormesh.algorithms.local.exchange import MetricExchange
from mirrormesh.algorithms.local.state import LocalState
from mirrormesh.algorithms.penalty import choose_penalty
from mirrormesh.arrays import Array
from mirrormesh.problems.local_objective import LocalObjective
from mirrormesh.problems.local_solver import Proximal
from mirrormesh.spec import AlgorithmSpec

_MAX_HALVINGS = 60


class Step(NamedTuple):
    x: Array
    p: Array
    subgradient: Array
    """Of the regularizer's share at the new x, as the step implies it."""
    feedback: Array
    """A sum over edges that cancels over all agents."""


def times(metric: Array, vector: Array) -> Array:
    """For one metric and vector, or for one of each in every row."""
    return metric * vector if metric.ndim == vector.ndim else (metric @ vector[..., None])[..., 0]


class LocalMethod(Algorithm[LocalState]):
    self_healing = True
    handles = frozenset({"l1", "start"})
    links = LinkSupport(remembered="all", compression="paired")
    diagonal: ClassVar[bool] = False
    """Whether it can do without a d×d matrix."""
    full: ClassVar[bool] = True
    """Whether it can use one."""

    def __init__(self, context: Context, gain: float) -> None:
        super().__init__(context)
        objective = context.objective
        assert isinstance(objective, LocalObjective), "planning allows only rows of data"
        self.curvature: Curvature = (
            FullCurvature(objective) if objective.size <= MAX_FEATURES else self._diagonal_curvature(objective, gain)
        )
        self._gain = gain if objective.size <= MAX_FEATURES else 1.0  # a diagonal offer has the gain in it
        self._exchange = MetricExchange(self.curvature, context.degree)
        self.most_attached = self._exchange.most_attached
        self._edges = Kept(self._edge_gains)
        self._proximal = Kept(lambda edges: Proximal(objective, edges.sum(axis=0)))

    def _diagonal_curvature(self, objective: LocalObjective, gain: float) -> Curvature:
        return DiagonalCurvature(objective, gain, self.context.degree)

    def _edge_gains(self, metric: Array, theirs: Array) -> Array:
        edges = np.empty_like(theirs)
        for edge, other in zip(edges, theirs, strict=True):
            edge[:] = self._gain / 2 * (metric + (other if other.any() else metric))
        return edges

    def init(self) -> LocalState:
        x = self.objective.project(self.objective.start)
        return self._exchange.init(x, np.zeros((self.context.degree, len(x))))

    def messages(self, state: LocalState) -> Array:
        return paired_messages(state.x, state.p)

    def attachments(self, state: LocalState) -> list[Array | None]:
        return self._exchange.attachments(state)

    def absorb(self, state: LocalState, attachments: Sequence[Array | None]) -> LocalState:
        return self._exchange.absorb(state, attachments)

    def measure(self, state: LocalState) -> tuple[float, Array]:
        loss, gradient = self.objective.loss(state.x)
        return loss, np.append(gradient, self.curvature.figures(state))


class SteppingMethod(LocalMethod):
    """One whose x and multipliers are all that it carries from round to round."""

    @abstractmethod
    def step(self, state: LocalState, edges: Array, inbox: Array) -> Step: ...

    def update(self, state: LocalState, inbox: Array, round: int) -> LocalState:
        state = self._exchange.advance(state)
        if not state.metric.any():
            return state
        x, p, subgradient, feedback = self.step(state, self._edges(state.metric, state.their_metrics), inbox)
        if not self.curvature.levels:
            return state._replace(x=x, p=p)
        residual = self.objective.gradient(x) + feedback
        if not self.objective.problem.regularizer.trivial:
            residual += subgradient
        progress = self.curvature.progress(state.metric, residual, x - np.vstack([inbox[:, 0], state.x]))
        return state._replace(x=x, p=p, progress=progress)

    def solve(self, x: Array, edges: Array, pull: Array, share: float) -> tuple[Array, Array]:
        """The x' that minimises `g + share * regularizer + |x' - x|²_P / 2 - pull·x'`, and that subgradient."""
        proximal = self._proximal(edges)
        proximal.share = share
        found = proximal.minimise(pull, x, centre=x)
        return found, (pull - self.objective.gradient(found) - times(edges, found - x).sum(axis=0)) / share


class LocalAdmm(SteppingMethod):
    """Relaxed ADMM in the variables `p_ij = z_ij - P_ij x_i`."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, context.setting("penalty"))
        self._share = context.setting("relaxation") / 2

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        return Admm.tune(settings, landscape)

    def step(self, state: LocalState, edges: Array, inbox: Array) -> Step:
        x, p = state.x, state.p
        pulls = p + self._share * (times(edges, inbox[:, 0] - x) - p - inbox[:, 1])
        found, subgradient = self.solve(x, edges, pulls.sum(axis=0), 1.0)
        return Step(found, pulls - times(edges, found - x), subgradient, (inbox[:, 1] - p).sum(axis=0) / 2)


class LocalFeedback(SteppingMethod):
    """Integral feedback. The `hessian` mirror is `g + |x|²_P / 2`. The `euclidean` one is a bound on its Hessian."""

    mirrored = True
    safeguarded = True
    diagonal = True

    def __init__(self, context: Context) -> None:
        super().__init__(context, context.setting("consensus_gain"))
        self._step = context.setting("step")
        self._integral = self._step * context.setting("integral_gain") / context.setting("consensus_gain")
        self._mirror = Kept(self._linear_mirror)

    @classmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        """From the graph alone: in its own metric, an agent's curvature is about 1."""
        gain, step = choose_penalty(landscape)
        if settings.mirror == "euclidean":
            step = 1.85
            if landscape.diagonal and len(landscape.eigenvalues) > 1:
                gain = landscape.stiffness / float(landscape.eigenvalues[1])
        stale = landscape.asynchronous or landscape.links.lagging
        step = settings.step if isinstance(settings.step, float) else 1.0 if stale else step
        gain = settings.consensus_gain if isinstance(settings.consensus_gain, float) else gain
        share = 0.5 if settings.mirror == "hessian" else (1 / 3 if landscape.asynchronous else 0.5) / step
        return {"step": step, "consensus_gain": gain, "integral_gain": share * landscape.links.integral_share * gain}

    def step(self, state: LocalState, edges: Array, inbox: Array) -> Step:
        x, p = state.x, state.p
        pulls, feedback = times(edges, x - inbox[:, 0]), (p - inbox[:, 1]).sum(axis=0) / 2
        gradient, step = self.objective.gradient(x), self._step
        direction = gradient + feedback + pulls.sum(axis=0)
        if self.context.settings.mirror == "hessian":
            # New metrics stir up an error that is multiplied by 1 - step in each round, so a step of 1 clears it.
            if 0 <= state.at.age - state.at.began - self.curvature.levels <= 1:
                step = min(step, 1.0)
            found, subgradient = self.solve(x, edges, gradient - step * direction, step)
        else:
            found, subgradient = self._descend(x, direction, *self._mirror(edges, state.anchor))
        return Step(found, p + step / self._step * self._integral * pulls, subgradient, feedback)

    def _linear_mirror(self, edges: Array, anchor: Array) -> tuple[Array, Array, Array, Array]:
        """The neighbours' part of the mirror's Hessian, all of it, its factor and its inverse. It bears steps to 2."""
        coupling = max(2 - self._integral, 1.0) * edges.sum(axis=0)
        whole = self.curvature.bound(anchor) + coupling
        if whole.ndim == 1:
            return coupling, whole, np.sqrt(whole), 1 / whole
        factor = np.asarray(np.linalg.cholesky(whole + np.diag(1e-15 * len(whole) * np.diag(whole))).T)
        inverse = np.linalg.inv(factor)
        return coupling, whole, factor, inverse @ inverse.T

    def _descend(
        self, x: Array, direction: Array, coupling: Array, whole: Array, factor: Array, inverse: Array
    ) -> tuple[Array, Array]:
        objective, step, towards = self.objective, self._step, times(inverse, direction)
        curvature_along = objective.curvature_from(x) if self.context.settings.safeguard else None
        for _ in range(_MAX_HALVINGS):
            found = objective.prox(x - step * towards, step, factor)
            move = found - x
            pushed = times(whole, move)
            length = pushed.dot(move)
            if curvature_along is None or length <= 1e-26 * times(whole, x).dot(x):
                break
            if step * (curvature_along(found) + times(coupling, move).dot(move)) <= 2 * length:
                break
            step /= 2
        return found, -pushed / step - direction
