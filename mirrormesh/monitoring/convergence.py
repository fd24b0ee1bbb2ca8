"""Measures how far the agents are from an answer, by a quadratic model of the pooled problem.

The residual is the size of the Newton step that the agents' summed gradients call for, projected onto the
constraint. The consensus error is the size of the largest difference between an agent and the mean. Both estimate a
relative error in x, whatever the data's units and whichever scaling the run iterates under.

Only least squares has one Hessian. For any other loss that step can be far too short, where the agents are outside the
range of the model. So once the model is known to stand at the optimum, the distance from there counts too.

`stopping_test` says how the size of a difference is measured. Its metric here is the Hessian's.
"""

import math
from collections.abc import Sequence

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.monitoring.stopping_test import HIGH_FLOOR, LOW_FLOOR, Reading, StoppingTest
from mirrormesh.network.snapshots import LOSS, VECTORS
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.quadratic_model import QuadraticModel
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import triangular

__all__ = ["ConvergenceMeter", "Reading"]

_GAP_ACCURACY = 1e-3
_CANCELLED = 1e-11  # of F*: under it, F - F* has too few digits left


class ConvergenceMeter:
    """Reads the snapshots of these agents, as a solution of their problem."""

    def __init__(self, plan: Plan, agents: Sequence[int]) -> None:
        self._scaling, self._weight, self._features = plan.scaling, plan.scaling.weight, plan.features
        self._size = len(plan.features)
        self._projects = plan.spec.algorithm.mirror != "entropy"
        self._on_bound = np.zeros(self._size, np.bool_)
        self._stop = plan.spec.stop
        self._patient_until: float | None = None
        self._use(model := plan.model(agents))
        self.confirmed = model.problem.quadratic
        """Whether the model is known to hold at the optimum of these agents' problem."""
        self._knows_optimum = self.confirmed or (plan.spec.data.site_file is None and len(agents) == len(plan.probes))

    def confirm(self, model: QuadraticModel) -> None:
        """From here on, measure by this model, which stands at the optimum."""
        self._use(model)
        self.confirmed = self._knows_optimum = True

    def _use(self, model: QuadraticModel) -> None:
        condition, scaling = model.check_unique(self._features), self._scaling
        self._problem, self._noise = model.problem, max(1e-9, 1e-14 * condition)
        weighted = np.sqrt(self._weight) * scaling.to_user
        self._factors = np.zeros((len(model.probes), max(len(probe.factor) for probe in model.probes), self._size))
        for padded, probe in zip(self._factors, model.probes, strict=True):
            padded[: len(probe.factor)] = probe.factor @ weighted
        self._ridge = model.problem.ridge_rows(self._size) @ weighted
        self._whiten = triangular([*self._factors, self._ridge])
        self._unwhiten = solve_triangular(self._whiten, np.eye(self._size))
        self._to_user = scaling.to_user @ self._unwhiten
        self._sensitivity = np.linalg.norm(self._to_user, axis=1)
        self._from_user = self._whiten @ scaling.to_scaled
        self._centre = scaling.to_scaled @ model.point
        self._gradients = self._weight * np.array([probe.gradient for probe in model.probes]) @ scaling.to_user

        optimum = model.minimiser()
        move = model.factor @ (optimum - model.point)
        self._optimum, self._answer_length = scaling.to_scaled @ optimum, float(np.linalg.norm(optimum))
        self.optimum_length = float(np.linalg.norm(self._whiten @ self._optimum))
        self._best = float(model.value + model.gradient @ (optimum - model.point) + move @ move / 2)
        self._slope = (model.gradient + move @ model.factor) @ scaling.to_user
        if model.problem.constraint == "none":
            self._slope = np.zeros(self._size)

    def read(self, round: int, rows: Array) -> Reading:
        with np.errstate(all="ignore"):
            points, gradients = rows[:, VECTORS : VECTORS + self._size], rows[:, VECTORS + self._size :]
            mean = points.mean(axis=0)
            whitened, pulls = self._whiten @ mean, gradients @ self._unwhiten
            newton = pulls.sum(axis=0) + (self._ridge @ mean) @ self._ridge @ self._unwhiten
            if self._problem.constraint != "none":
                aim = self._problem.nearest(self._from_user, whitened - newton)
                newton = whitened - self._from_user @ aim
                self._on_bound = (aim == 0) & self._projects
            differences = np.vstack([(points - mean) @ self._whiten.T, newton, *self._distance(mean)])
            pull = float(np.linalg.norm(pulls, axis=1).mean())
            sizes = self._sizes(differences, whitened, pull, _HIGH_FLOOR)
            if self._patient(round, sizes.max()):
                sizes = self._sizes(differences, whitened, pull, _LOW_FLOOR)
            misfit = self._misfit(points, gradients)
            objective, gap = self._objective_and_gap(mean, rows[:, LOSS], points, gradients, misfit)
            distances = sizes[: len(points)]
            sample = Sample(
                round=round,
                seconds=rows[:, SECONDS].max(),
                bytes=int(rows[:, BYTES].sum()),
                bytes_sent=int(rows[:, SENT].sum()),
                objective=objective,
                gap=gap,
                first_agent_gap=self._objective_and_gap(points[0], rows[:, LOSS], points, gradients, misfit)[1],
                consensus_error=distances.max(),
                residual=sizes[len(points) :].max(),
                error=self._error(points),
            )
            length = np.linalg.norm(points @ self._whiten.T, axis=1).max()
        return Reading(sample, points, distances, float(length))

    def _distance(self, mean: Array) -> list[Array]:
        """From the optimum, unless the Newton step is the same, or the optimum's own rounding could explain it."""
        if self._problem.quadratic or not self.confirmed:
            return []
        distance = self._whiten @ (mean - self._optimum)
        return [distance] if np.linalg.norm(distance) > self._noise * self.optimum_length else []

    def _error(self, points: Array) -> float | None:
        if not (self._knows_optimum and self._answer_length):
            return None
        errors = np.linalg.norm((points - self._optimum) @ self._scaling.to_user.T, axis=1)
        return float(errors.max()) / self._answer_length

    def _patient(self, round: int, error: float) -> bool:
        """Whether the low floor still applies, given this round's error under the high one."""
        if error > self._stop.tolerance * _HIGH_FLOOR / _LOW_FLOOR:
            self._patient_until = None
        elif error < self._stop.tolerance and self._patient_until is None:
            self._patient_until = min(_PATIENCE * round, self._stop.max_rounds)
        return self._patient_until is None or round < self._patient_until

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
        if self._problem.quadratic:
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
        objective = float(first_order + second_order / 2)
        gap, direct = self._model_gap(at), float(objective - self._best)
        if misfit > _GAP_ACCURACY and max(gap, abs(direct)) > _CANCELLED * abs(self._best):
            doubt = misfit * (1 + misfit) * second_order
            if doubt > max(_GAP_ACCURACY * direct, _CANCELLED * abs(objective)) and math.isfinite(objective):
                return None, None
            gap = max(direct, 0.0)
        return objective, gap if self._knows_optimum else None

    def _model_gap(self, at: Array) -> float:
        error = at - self._optimum
        return max(float(np.square(self._whiten @ error).sum() / (2 * self._weight) + self._slope @ error), 0.0)

    def in_user_units(self, points: Array) -> Array:
        """A coefficient that rests on its bound comes back as exactly 0, not as the rounding left by scaling."""
        x = points @ self._scaling.to_user.T
        if self._problem.constraint != "none":
            rounding = 1e-13 * np.abs(points) @ np.abs(self._scaling.to_user.T)
            # An agent that nothing presses against the bound comes to it only in the limit.
            unseen = np.linalg.norm(points @ self._whiten.T, axis=-1)[..., None] * self._sensitivity
            rounding += (
                1e-11 * self._on_bound * (unseen.clip(max=1) if self._problem.constraint == "simplex" else unseen)
            )
            bound = x[..., self._problem.free :]
            bound[bound < rounding[..., self._problem.free :]] = 0
        return x
