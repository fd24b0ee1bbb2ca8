"""Learns a problem's geometry before a run, and refuses a problem that has no single answer.

Least squares has one Hessian, so one probe of each shard is enough. Any other loss can be thousands of times
flatter at its optimum than at 0, and scaling by the wrong Hessian slows every round by that factor. Damped Newton
steps on the shards' summaries therefore go on until the Hessian settles. The run gets that Hessian and never the
point: its agents start from 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError
from mirrormesh.problems.damped_newton import damped_model, needs_damping
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.quadratic_model import QuadraticModel, Summariser
from mirrormesh.problems.shard import ShardSummary, triangular
from mirrormesh.problems.solvability import fewest_columns, no_minimum
from mirrormesh.tables import Encoding

__all__ = ["QuadraticModel", "Summariser", "model_near", "pooled_model"]

_SETTLED = 0.1  # no row's eta moves further than this, so no row's curvature changes by much over a tenth
_FADING = 0.8  # a Newton step down an exponential tail leaves exp(-1/2) of the Hessian's factor
_LEAST_FACTOR = 1e-30  # of that at 0, to stand in where every row's curvature has underflowed
_STRETCHES = 8.0 ** np.arange(1, 15)
_MAX_STEPS = 200
_MAX_HALVINGS = 200
_POLISH_STEPS = 3
_MAX_POLISH_STEPS = 30
_HELD = 1.25  # the most that the Hessian's factor may change, in any direction, over a step that its model covers
_BLAME_SUMMARIES = 600
_BLAME_FLOPS = 1e10


def pooled_model(
    problem: Problem, probe: Summariser, features: Sequence[str], *, polish: bool, encoding: Encoding | None = None
) -> tuple[QuadraticModel, float]:
    """A model of F whose Hessian is close to the optimum's, and the features' condition number.

    `polish` goes on until the model's minimiser is the optimum, which a run's gap is measured against.
    """
    search = _Search.begin(problem, probe, features)
    if problem.quadratic:
        return search.first, search.condition
    model = search.settle_or_explain(search.feasible_start(), features, encoding)
    return search.polish(model, _POLISH_STEPS) if polish else model, search.condition


def model_near(
    problem: Problem, probe: Summariser, features: Sequence[str], x: Array, encoding: Encoding | None = None
) -> QuadraticModel:
    """The model at the optimum, found from x. Raises DataError, with the cause, if there is no single one."""
    if needs_damping(problem):
        model, regular = damped_model(problem, probe, x)
        if not regular:
            raise DataError("the curvature vanishes or jumps at the optimum, so the Newton test does not hold there")
        return model
    search = _Search.begin(problem, probe, features)
    model = search.at(x)
    if not model.value <= (start := search.feasible_start()).value:
        model = start
    return search.polish(search.settle_or_explain(model, features, encoding), 0)


class _NoMinimumError(Exception):
    def __init__(self, direction: Array) -> None:
        self.direction = direction


@dataclass(frozen=True)
class _Search:
    first: QuadraticModel
    """The model at 0. Where every row has the same curvature there, its factor measures how far a move takes eta."""
    probe: Summariser
    condition: float

    @classmethod
    def begin(cls, problem: Problem, probe: Summariser, features: Sequence[str]) -> "_Search":
        origin = np.zeros(len(features))
        first = QuadraticModel.at(problem, origin, probe(origin))
        if not np.isfinite(first.value):
            raise DataError("the data's values are so large that the loss overflows; use larger units")
        return cls(first, probe, first.check_unique(features))

    def feasible_start(self) -> QuadraticModel:
        if not self.first.problem.start(len(self.first.point)).any():
            return self.first
        model = self.at(self._feasible(self.first.point))
        if not np.isfinite(model.value):
            raise DataError("problem.constraint: the loss overflows within it; put the features in larger units")
        return model

    def settle_or_explain(
        self, model: QuadraticModel, features: Sequence[str], encoding: Encoding | None
    ) -> QuadraticModel:
        try:
            return self.settle(model)
        except _NoMinimumError as error:
            direction = self._simplest(error.direction)
            moving = self._moving(direction)
            raise no_minimum(model.problem, moving, features, direction=direction, encoding=encoding) from None

    def settle(self, model: QuadraticModel) -> QuadraticModel:
        for _ in range(_MAX_STEPS):
            move = self.newton_step(model)
            before, model = model, self.descend(model, move)
            if np.linalg.norm(self.first.factor @ move) < _SETTLED and self._holds(before, model, move):
                return before
            if self._on_a_tail(before, model, move):
                beyond = self._look_beyond(before, move)
                if beyond is None:
                    raise _NoMinimumError(move)
                model = beyond
        raise DataError(
            f"the loss's curvature did not settle in {_MAX_STEPS} Newton steps, as the data is very nearly separable "
            "or has extreme values; look for outliers, or raise problem.l2"
        )

    def _holds(self, before: QuadraticModel, after: QuadraticModel, move: Array) -> bool:
        """Whether the whole step was taken and left the Hessian about as it was.

        A short step does not show that alone: a loss can be far flatter at 0 than near its optimum.
        """
        if not np.array_equal(after.point, before.point + move):
            return bool(-before.slope_along(move) <= self._rounding(before))
        change = np.linalg.svdvals(np.linalg.solve(self._floored(before).T, self._floored(after).T))
        return bool(change[0] < _HELD and change[-1] > 1 / _HELD)

    def polish(self, model: QuadraticModel, least_steps: int) -> QuadraticModel:
        """Newton steps until they are down to rounding."""
        before = np.inf
        for step in range(_MAX_POLISH_STEPS):
            move = self.newton_step(model)
            length = float(np.linalg.norm(model.factor @ move))
            if step >= least_steps and not 1e-8 * np.sqrt(self._rounding(model)) < length < before / 2:
                break
            model, before = self.descend(model, move), length
        return model

    def _simplest(self, direction: Array) -> Array:
        """A direction in which F falls for ever, on as few columns as a bounded search finds."""
        first, size = self.first, len(direction)
        if first.problem.constraint == "box":  # its bounds do not fit a subset of the columns
            return direction
        budget = min(_BLAME_SUMMARIES, int(_BLAME_FLOPS / (first.rows * size**2)))

        def unbounded_on(columns: list[int]) -> Array | None:
            kept = [*range(first.problem.free), *sorted(columns)]

            def embed(part: Array) -> Array:
                whole = np.zeros(size)
                whole[kept] = part
                return whole

            def probe(part: Array) -> list[ShardSummary]:
                nonlocal budget
                if (budget := budget - 1) < 0:
                    raise DataError("the search for fewer columns has used its summaries")
                return [
                    found.model_copy(update={"gradient": found.gradient[kept], "factor": found.factor[:, kept]})
                    for found in self.probe(embed(part))
                ]

            try:
                search = _Search.begin(first.problem, probe, [""] * len(kept))
                search.settle(search.first)
            except _NoMinimumError as error:
                return embed(error.direction)
            except DataError:
                pass
            return None

        spreads = np.linalg.norm(first.factor[first.problem.free :], axis=0)
        ranked = [int(j) for j in np.argsort(-np.abs(direction) * spreads) if j >= first.problem.free]
        moving = self._moving(direction)
        found = fewest_columns([j for j in ranked if moving[j]], unbounded_on)
        return direction if found is None else found

    def _floored(self, model: QuadraticModel) -> Array:
        return triangular([model.factor, _LEAST_FACTOR * self.first.factor])

    def newton_step(self, model: QuadraticModel) -> Array:
        return replace(model, factor=self._floored(model)).minimiser() - model.point

    def descend(self, model: QuadraticModel, move: Array) -> QuadraticModel:
        """The model after the longest of move, move/2, ... that lowers F enough, rounding aside."""
        for _ in range(_MAX_HALVINGS):
            trial = self.at(model.point + move)
            if trial.value <= model.value + 1e-4 * min(model.slope_along(move), 0) + self._rounding(model):
                return trial
            move = move / (2 if np.isfinite(trial.value) else 16)
        raise DataError("problem.loss: no step lowers this loss; check that its slope is its value's derivative")

    def _on_a_tail(self, before: QuadraticModel, after: QuadraticModel, move: Array) -> bool:
        """Whether a step that nothing bounds gains next to nothing, while the curvature along it still fades."""
        problem = before.problem
        moving = (move * self._moving(move))[problem.free :]
        if (problem.l2 and moving.any()) or problem.regularizer.stops(moving):
            return False
        fading = np.linalg.norm(after.factor @ move) < _FADING * np.linalg.norm(before.factor @ move)
        return bool(fading and -before.slope_along(move) < min(self._rounding(before), 1e-3))

    def _look_beyond(self, model: QuadraticModel, move: Array) -> QuadraticModel | None:
        """A clearly lower point further along. One far outlier's tail can hide what the other rows have to gain."""
        blur = 1e-14 * self._shares(move).sum() * np.sqrt(abs(model.value) + model.rows)  # from rounding in eta
        for stretch in _STRETCHES:
            margin = 100 * self._rounding(model) + stretch * blur
            trial = self.at(self._feasible(model.point + stretch * move))
            if trial.value < model.value - margin:
                return trial
            if not trial.value <= model.value + margin:
                break
        return None

    def _rounding(self, model: QuadraticModel) -> float:
        """A generous bound on the rounding error in F."""
        return 1e-14 * (abs(model.value) + model.rows) * max(self.condition, 10)

    def _moving(self, move: Array) -> NDArray[np.bool_]:
        shares = self._shares(move)
        return np.asarray(shares >= 1e-3 * shares.max())

    def _shares(self, move: Array) -> Array:
        """How far each coefficient's part of a move takes eta."""
        return np.asarray(np.abs(move) * np.linalg.norm(self.first.factor, axis=0))

    def _feasible(self, point: Array) -> Array:
        return self.first.problem.nearest(self.first.factor, self.first.factor @ point)

    def at(self, point: Array) -> QuadraticModel:
        return QuadraticModel.at(self.first.problem, point, self.probe(point))
