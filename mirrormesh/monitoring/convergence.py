"""Measures how far the agents are from an answer, without knowing the answer.

The residual is the size of the Newton step that the agents' summed gradients call for, projected onto the
constraint. The consensus error is the size of the largest difference between an agent and the mean. Both estimate a
relative error in x, whatever the data's units and whichever scaling the run iterates under.

A difference's size is the larger of two ratios: its length over x's in the Hessian's metric, which is the relative
change in the fitted values; and a hundredth of the largest relative change in one coefficient. So a tolerance of
1e-9 holds each coefficient to 1e-7 of its own size, unless it is too near 0 for float64 to allow that.

Where rounding stops a run is not known beforehand, so there are two floors under a coefficient's size. The low one is
about the best that float64 can do. The high one is always within reach, and counts only once the run has met it and
then had half as many rounds again, in which a linear rate gains all the digits that lie between the two.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mirrormesh.arrays import Array
from mirrormesh.network.snapshots import BYTES, LOSS, SECONDS, VECTORS
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.shard import triangular
from mirrormesh.results import Sample

_COEFFICIENT_SLACK = 100
_LOW_FLOOR, _HIGH_FLOOR = 1e-6, 1e-3
_PATIENCE = 1.5
_MODEL_RANGE = 1e-7  # a gap under this share of F* comes from the quadratic model, as F - F* would cancel


class Reading(NamedTuple):
    sample: Sample
    points: Array
    distances: Array
    length: float
    """Of the largest x, in the Hessian's metric. It is NaN or infinite if any number was."""


class ConvergenceMeter:
    """Reads the snapshots of these agents, as a solution of their problem."""

    def __init__(self, plan: Plan, agents: Sequence[int]) -> None:
        model = plan.model(agents)
        model.check_unique(plan.features)
        self._problem, self._scaling, self._size = model.problem, plan.scaling, len(model.point)
        self._weight = plan.scaling.weight
        weighted = np.sqrt(self._weight) * plan.scaling.to_user
        self._factors = np.zeros((len(agents), max(len(probe.factor) for probe in model.probes), self._size))
        for padded, probe in zip(self._factors, model.probes, strict=True):
            padded[: len(probe.factor)] = probe.factor @ weighted
        self._ridge = model.problem.ridge_rows(self._size) @ weighted
        self._whiten = triangular([*self._factors, self._ridge])
        self._unwhiten = solve_triangular(self._whiten, np.eye(self._size))
        self._to_user = plan.scaling.to_user @ self._unwhiten
        self._sensitivity = np.linalg.norm(self._to_user, axis=1)
        self._from_user = self._whiten @ plan.scaling.to_scaled

        optimum = model.minimiser()
        move = model.factor @ (optimum - model.point)
        self._optimum = plan.scaling.to_scaled @ optimum
        self.optimum_length = float(np.linalg.norm(self._whiten @ self._optimum))
        self._best = model.value + model.gradient @ (optimum - model.point) + move @ move / 2
        self._slope = (model.gradient + move @ model.factor) @ plan.scaling.to_user
        if model.problem.constraint == "none":
            self._slope = np.zeros(self._size)
        polished = plan.spec.data.site_file is None and len(agents) == len(plan.probes)
        self._knows_optimum = model.problem.quadratic or polished
        self._projects = plan.spec.algorithm.mirror != "entropy"
        self._on_bound = np.zeros(self._size, np.bool_)
        self._stop = plan.spec.stop
        self._patient_until: float | None = None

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
            differences = np.vstack([(points - mean) @ self._whiten.T, newton])
            pull = float(np.linalg.norm(pulls, axis=1).mean())
            sizes = self._sizes(differences, whitened, pull, _HIGH_FLOOR)
            if self._patient(round, sizes.max()):
                sizes = self._sizes(differences, whitened, pull, _LOW_FLOOR)
            objective = self._objective(mean, rows[:, LOSS], points, gradients)
            first = None if self._problem.quadratic else self._objective(points[0], rows[:, LOSS], points, gradients)
            sample = Sample(
                round=round,
                seconds=rows[:, SECONDS].max(),
                bytes=int(rows[:, BYTES].sum()),
                objective=objective,
                gap=self._gap(mean, objective),
                first_agent_gap=self._gap(points[0], first),
                consensus_error=sizes[:-1].max(),
                residual=sizes[-1],
            )
            length = np.linalg.norm(points @ self._whiten.T, axis=1).max() + 0 * (objective + sizes.sum())
        return Reading(sample, points, sizes[:-1], float(length))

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

    def _objective(self, at: Array, losses: Array, points: Array, gradients: Array) -> float:
        """F, from each agent's loss expanded to second order about its own x. That is exact for least squares."""
        moves = at - points
        bends = np.square(self._factors @ moves[:, :, None]).sum() + np.square(self._ridge @ at).sum()
        return float(losses.sum() + np.vdot(gradients, moves) + bends / 2) / self._weight

    def _gap(self, at: Array, objective: float | None) -> float | None:
        if not self._knows_optimum:
            return None
        error = at - self._optimum
        gap = np.square(self._whiten @ error).sum() / (2 * self._weight) + self._slope @ error
        if objective is not None and not self._problem.quadratic and gap > _MODEL_RANGE * abs(self._best):
            gap = objective - self._best
        return max(float(gap), 0.0)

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
