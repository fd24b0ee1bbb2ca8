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

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from mirrormesh.arrays import Array
from mirrormesh.monitoring.local_tests import GradientBoundTest, KktTest, LocalNewtonTest
from mirrormesh.monitoring.stopping_test import HIGH_FLOOR, LOW_FLOOR, Reading, StoppingTest
from mirrormesh.monitoring.subgradient_test import SubgradientTest
from mirrormesh.network.snapshots import LOSS
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.quadratic_model import QuadraticModel
from mirrormesh.problems.shard import triangular

__all__ = ["STOPPING_TESTS", "ConvergenceMeter", "Reading", "stopping_test_for"]

_COEFFICIENT_SLACK = 100
_GAP_ACCURACY = 1e-3
_CANCELLED = 1e-11  # of F*: under it, F - F* has too few digits left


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
        self._optimum, self.reference = scaling.scaled(optimum), optimum if self._knows_optimum else None
        self.optimum_length = float(np.linalg.norm(self._whiten @ self._optimum))
        self._best = float(model.value + model.slope_along(optimum - model.point) + move @ move / 2)
        self._slope = scaling.columns(model.gradient + move @ model.factor)
        self._least_l1 = model.problem.l1_penalty(optimum)
        if model.problem.regularizer.trivial:
            self._slope = np.zeros(self._size)

    def read(self, round: int, rows: Array) -> Reading:
        with np.errstate(all="ignore"):
            points, gradients = self._vectors(rows)
            mean = points.mean(axis=0)
            whitened, pulls = self._whiten @ mean, gradients @ self._unwhiten
            newton = pulls.sum(axis=0) + (self._ridge @ mean) @ self._ridge @ self._unwhiten
            if not self.problem.regularizer.trivial:
                aim = self.problem.prox(self._from_user, whitened - newton, self._weight)
                newton = whitened - self._from_user @ aim
                self._resting = self.problem.resting(aim) & self._projects
            differences = np.vstack([(points - mean) @ self._whiten.T, newton, *self._distance(mean)])
            pull = float(np.linalg.norm(pulls, axis=1).mean())
            sizes = self._sizes(differences, whitened, pull, HIGH_FLOOR)
            if self._patient(round, sizes.max()):
                sizes = self._sizes(differences, whitened, pull, LOW_FLOOR)
            misfit = self._misfit(points, gradients)
            objective, gap = self._objective_and_gap(mean, rows[:, LOSS], points, gradients, misfit)
            distances = sizes[: len(points)]
            sample = self._sample(
                round,
                rows,
                objective=objective,
                gap=gap,
                first_agent_gap=self._objective_and_gap(points[0], rows[:, LOSS], points, gradients, misfit)[1],
                consensus_error=distances.max(),
                residual=sizes[len(points) :].max(),
            )
            length = np.linalg.norm(points @ self._whiten.T, axis=1).max()
        return Reading(sample, points, distances, float(length))

    def _distance(self, mean: Array) -> list[Array]:
        """From the optimum, unless the Newton step is the same, or the optimum's own rounding could explain it."""
        if self.problem.quadratic or not self.confirmed:
            return []
        distance = self._whiten @ (mean - self._optimum)
        return [distance] if np.linalg.norm(distance) > self._noise * self.optimum_length else []

    def _sizes(self, differences: Array, x: Array, pull: float, floor: float) -> Array:
        """Rounding errors grow with the agents' opposing gradients, so those set the floor when x is near 0."""
        length = float(np.linalg.norm(x))
        overall = np.linalg.norm(differences, axis=1) / max(length, floor * pull, 1e-300)
        least = floor * max(length, pull, 1e-200) * self._sensitivity
        allowed = np.maximum(_COEFFICIENT_SLACK * np.abs(self._to_user @ x), least)
        sizes: Array = np.maximum(overall, (np.abs(differences @ self._to_user.T) / allowed).max(axis=1))
        return sizes

    def _misfit(self, points: Array, gradients: Array) -> float:
        """How far the agents' gradients are from the model's, as a share of the change that the model predicts."""
        if self.problem.quadratic:
            return 0.0
        stretched = self._factors @ (points - self._centre)[:, :, None]
        predicted = (self._factors.transpose(0, 2, 1) @ stretched)[:, :, 0] @ self._unwhiten
        found = (gradients - self._gradients) @ self._unwhiten
        return float(np.linalg.norm(found - predicted) / max(float(np.linalg.norm(predicted)), 1e-300))

    def _objective_and_gap(
        self, at: Array, losses: Array, points: Array, gradients: Array, misfit: float
    ) -> tuple[float | None, float | None]:
        """F and F - F*, each None unless it is known to a thousandth of the gap.

        F comes from each agent's loss, expanded to second order about its own x. That is exact for least squares, and
        otherwise as good as the model's Hessians are where the agents stand.
        """
        moves = at - points
        second_order = np.square(self._factors @ moves[:, :, None]).sum() / self._weight
        first_order = (losses.sum() + np.vdot(gradients, moves) + np.square(self._ridge @ at).sum() / 2) / self._weight
        objective = float(first_order + second_order / 2) + self._l1_penalty(at)
        gap, direct = self._model_gap(at), float(objective - self._best)
        if misfit > _GAP_ACCURACY and max(gap, abs(direct)) > _CANCELLED * abs(self._best):
            doubt = misfit * (1 + misfit) * second_order
            if doubt > max(_GAP_ACCURACY * direct, _CANCELLED * abs(objective)) and math.isfinite(objective):
                return None, None
            gap = max(direct, 0.0)
        return objective, gap if self._knows_optimum else None

    def _model_gap(self, at: Array) -> float:
        error = at - self._optimum
        smooth = float(np.square(self._whiten @ error).sum() / (2 * self._weight) + self._slope @ error)
        return max(smooth + (self._l1_penalty(at) - self._least_l1), 0.0)

    def _l1_penalty(self, at: Array) -> float:
        return self.problem.l1_penalty(self.scaling.user(at)) if self.problem.regularizer.l1 else 0.0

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
