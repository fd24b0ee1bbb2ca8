"""The Newton test: measures how far the agents are from an answer, by a quadratic model of the pooled problem.

The residual is the size of the Newton step that the agents' summed gradients call for, projected onto the
constraint. The consensus error is the size of the largest difference between an agent and the mean. Both estimate a
relative error in x, whatever the data's units and whichever scaling the run iterates under.

Only least squares has one Hessian. For any other loss that step can be far too short, where the agents are outside the
range of the model. So once the model is known to stand at the optimum, the distance from there counts too.

A difference's size is the larger of two ratios: its length over x's in the Hessian's metric, which is the relative
change in the fitted values; and a hundredth of the largest relative change in one coefficient. So a tolerance of
1e-9 holds each coefficient to 1e-7 of its own size, unless it is too near 0 for float64 to allow that.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from mirrormesh.arrays import Array
from mirrormesh.monitoring.local_tests import GradientBoundTest, KktTest, LocalNewtonTest
from mirrormesh.monitoring.stopping_test import HIGH_FLOOR, LOW_FLOOR, Reading, StoppingTest, lengths
from mirrormesh.monitoring.subgradient_test import SubgradientTest
from mirrormesh.network.snapshots import LOSS
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.quadratic_model import QuadraticModel
from mirrormesh.problems.shard import triangular
from mirrormesh.results import Sample

__all__ = ["STOPPING_TESTS", "ConvergenceMeter", "Reading", "stopping_test_for"]

_COEFFICIENT_SLACK = 100
_GAP_ACCURACY = 1e-3
_CANCELLED = 1e-11  # of F*: under it, F - F* has too few digits left

_Figures = list[float | None]


def _squares(values: Array) -> Array:
    """Their sum in each round."""
    return np.asarray(np.square(values).reshape(len(values), -1).sum(axis=1))


def _unless(unknown: NDArray[np.bool_], values: Array) -> _Figures:
    return [None if hidden else value for hidden, value in zip(unknown.tolist(), values.tolist(), strict=True)]


class ConvergenceMeter(StoppingTest):
    def __init__(self, plan: Plan, agents: Sequence[int]) -> None:
        super().__init__(plan, agents)
        self._weight, self._features, self._size = plan.scaling.weight, plan.features, len(plan.features)
        self._projects = plan.spec.algorithm.mirror != "entropy"
        self._resting = np.zeros(self._size, np.bool_)
        self._extents = self.problem.regularizer.extents(np.full(self._size - self.problem.free, np.inf))
        self.confirmed = self.problem.quadratic
        self._knows_optimum = self.confirmed or (plan.spec.data.site_file is None and len(agents) == len(plan.rows))
        self._use(plan.model(agents))

    def confirm(self, model: QuadraticModel) -> None:
        """From here on, measure by this model, which stands at the optimum."""
        self.confirmed = self._knows_optimum = True
        self._use(model)

    def _use(self, model: QuadraticModel) -> None:
        condition, scaling = model.check_unique(self._features), self.scaling
        self._noise = max(1e-9, 1e-14 * condition)
        weighted = np.sqrt(self._weight) * scaling.columns(np.eye(self._size))
        self._factors = np.zeros((len(model.probes), max(len(probe.factor) for probe in model.probes), self._size))
        for padded, probe in zip(self._factors, model.probes, strict=True):
            padded[: len(probe.factor)] = probe.factor @ weighted
        self._ridge = model.problem.ridge_rows(self._size) @ weighted
        self._whiten = triangular([*self._factors, self._ridge])
        self._unwhiten = solve_triangular(self._whiten, np.eye(self._size))
        self._to_user = scaling.user(self._unwhiten.T).T
        self._sensitivity = np.linalg.norm(self._to_user, axis=1)
        self._from_user = scaling.user_columns(self._whiten)
        self._centre = scaling.scaled(model.point)
        self._gradients = self._weight * scaling.columns(np.array([probe.gradient for probe in model.probes]))

        optimum = model.minimiser()
        move = model.factor @ (optimum - model.point)
        self._optimum, self.reference = scaling.scaled(optimum), optimum if self._knows_optimum else self.reference
        self.optimum_length = float(np.linalg.norm(self._whiten @ self._optimum))
        self._best = float(model.value + model.slope_along(optimum - model.point) + move @ move / 2)
        self._slope = scaling.columns(model.gradient + move @ model.factor)
        self._least_l1 = model.problem.l1_penalty(optimum)
        if model.problem.regularizer.trivial:
            self._slope = np.zeros(self._size)

    def read(self, round: int, rows: Array) -> Reading:
        return next(self.read_many([round], rows[None]))

    def read_many(self, rounds: list[int], rows: Array) -> Iterator[Reading]:
        """Arrays go by round and agent. A round's one vector keeps both axes, so its rounding is that of any batch."""
        with np.errstate(all="ignore"):
            points, gradients = self._vectors(rows)
            mean, pulls = points.mean(axis=1, keepdims=True), gradients @ self._unwhiten
            whitened = mean @ self._whiten.T
            newton = pulls.sum(axis=1, keepdims=True) + mean @ self._ridge.T @ self._ridge @ self._unwhiten
            aims = None
            if not self.problem.regularizer.trivial:
                aims = np.array([self.problem.prox(self._from_user, at[0], self._weight) for at in whitened - newton])
                newton = whitened - aims[:, None] @ self._from_user.T
            differences = np.concatenate([(points - mean) @ self._whiten.T, newton, self._distance(mean)], axis=1)
            high, low = self._sizes(differences, whitened, lengths(pulls).mean(axis=1, keepdims=True))
            misfit = self._misfit(points, gradients)
            objectives, gaps = self._objective_and_gap(mean, rows, misfit)
            first_gaps = self._objective_and_gap(points[:, :1], rows, misfit)[1]
            longest, known = lengths(points @ self._whiten.T).max(axis=1).tolist(), self._known(rounds, rows)
            agents, worst = points.shape[1], high.max(axis=1).tolist()
            errors = [np.maximum.reduceat(sizes, [0, agents], axis=1).tolist() for sizes in (high, low)]
        for k, fields in enumerate(known):
            if aims is not None:
                self._resting = self.problem.resting(aims[k]) & self._projects
            patient = self._patient(rounds[k], worst[k])
            fields["consensus_error"], fields["residual"] = errors[patient][k]
            fields["objective"], fields["gap"], fields["first_agent_gap"] = objectives[k], gaps[k], first_gaps[k]
            yield Reading(Sample.model_validate(fields), points[k], (low if patient else high)[k, :agents], longest[k])

    def _distance(self, mean: Array) -> Array:
        """From the optimum, unless the Newton step is the same, or the optimum's own rounding could explain it."""
        if self.problem.quadratic or not self.confirmed:
            return mean[:, :0]
        distance = (mean - self._optimum) @ self._whiten.T
        return np.where(lengths(distance)[..., None] > self._noise * self.optimum_length, distance, 0.0)

    def _sizes(self, differences: Array, x: Array, pull: Array) -> Iterator[Array]:
        """Under the high floor, and under the low one.

        Rounding errors grow with the agents' opposing gradients, so those set the floor when x is near 0.
        """
        length, overall, changes = lengths(x), lengths(differences), np.abs(differences @ self._to_user.T)
        slack = _COEFFICIENT_SLACK * np.abs(x @ self._to_user.T)
        least = np.maximum(length, pull).clip(1e-200)[..., None] * self._sensitivity
        for floor in (HIGH_FLOOR, LOW_FLOOR):
            singly = (changes / np.maximum(slack, floor * least)).max(axis=2)
            yield np.maximum(overall / np.maximum(length, floor * pull).clip(1e-300), singly)

    def _misfit(self, points: Array, gradients: Array) -> Array:
        """How far the agents' gradients are from the model's, as a share of the change that the model predicts."""
        if self.problem.quadratic:
            return np.zeros(len(points))
        stretched = self._factors @ (points - self._centre)[..., None]
        predicted = (self._factors.transpose(0, 2, 1) @ stretched)[..., 0] @ self._unwhiten
        found = (gradients - self._gradients) @ self._unwhiten
        return np.asarray(np.sqrt(_squares(found - predicted)) / np.sqrt(_squares(predicted)).clip(1e-300))

    def _objective_and_gap(self, at: Array, rows: Array, misfit: Array) -> tuple[_Figures, _Figures]:
        """F and F - F*, each None unless it is known to a thousandth of the gap.

        F comes from each agent's loss, expanded to second order about its own x. That is exact for least squares, and
        otherwise as good as the model's Hessians are where the agents stand.
        """
        points, gradients = self._vectors(rows)
        moves, l1_penalty = at - points, self._l1_penalty(at)
        second_order = _squares(self._factors @ moves[..., None]) / self._weight
        first_order = (rows[..., LOSS] + (gradients * moves).sum(axis=2)).sum(axis=1) + _squares(at @ self._ridge.T) / 2
        objective = first_order / self._weight + second_order / 2 + l1_penalty
        error = at - self._optimum
        smooth = _squares(error @ self._whiten.T) / (2 * self._weight) + (error * self._slope).sum(axis=(1, 2))
        gap, direct = np.maximum(smooth + (l1_penalty - self._least_l1), 0.0), objective - self._best
        inexact = (misfit > _GAP_ACCURACY) & (np.maximum(gap, np.abs(direct)) > _CANCELLED * abs(self._best))
        doubt = misfit * (1 + misfit) * second_order
        allowed = np.maximum(_GAP_ACCURACY * direct, _CANCELLED * np.abs(objective))
        unknown = inexact & (doubt > allowed) & np.isfinite(objective)
        gap = np.where(inexact, np.maximum(direct, 0.0), gap)
        return _unless(unknown, objective), _unless(unknown | (not self._knows_optimum), gap)

    def _l1_penalty(self, at: Array) -> Array:
        if not self.problem.regularizer.l1:
            return np.zeros(len(at))
        return np.array([self.problem.l1_penalty(x) for x in self.scaling.user(at)[:, 0]])

    def _resting_distance(self, points: Array) -> Array:
        """An agent that nothing presses against a kink comes to it only in the limit."""
        unseen = np.linalg.norm(points @ self._whiten.T, axis=-1)[..., None] * self._sensitivity
        unseen = np.minimum(unseen, np.append([0] * self.problem.free, self._extents))
        slack: Array = max(1e-11, self._stop.tolerance / 100) * self._resting * unseen
        return super()._resting_distance(points) + slack


STOPPING_TESTS: dict[str, type[StoppingTest]] = {
    "newton": ConvergenceMeter,
    "subgradient": SubgradientTest,
    "local_newton": LocalNewtonTest,
    "gradient_bound": GradientBoundTest,
    "kkt": KktTest,
}


def stopping_test_for(plan: Plan, agents: Sequence[int]) -> StoppingTest:
    return STOPPING_TESTS[plan.stopping_test](plan, agents)
