"""Finds the optimum of a smooth problem whose Hessian may be singular on the way: Huber's loss, or a user's function.

Each step adds a multiple of a fixed metric to the Hessian, as Levenberg and Marquardt do. The multiple falls after a
step that lowers F, and rises after one that does not.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError
from mirrormesh.losses import PiecewiseLoss
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.quadratic_model import QuadraticModel, Summariser
from mirrormesh.problems.shard import triangular
from mirrormesh.problems.solvability import MAX_CONDITION, UNBOUNDED, condition_of

_MAX_STEPS = 300
_LEAST_DAMPING, _MOST_DAMPING = 1e-100, 1e100
_FAR = 1e30
_NEARBY = 1e-3
_HELD = 10  # the most that a regular Hessian's factor changes nearby


def needs_damping(problem: Problem) -> bool:
    return not problem.spec.tabular or isinstance(problem.loss, PiecewiseLoss)


def damped_model(problem: Problem, probe: Summariser, x: Array) -> tuple[QuadraticModel, bool]:
    """The model at the best point found from x, and whether that is an optimum with a regular Hessian."""

    def at(point: Array) -> QuadraticModel:
        return QuadraticModel.at(problem, point, probe(point))

    first = model = at(problem.nearest(np.ones(len(x)), x))
    if not np.isfinite(first.value):
        raise DataError("problem.start: the objective or its gradient is not finite at the start; give one where it is")
    grams = [found.gram for found in first.probes if found.gram is not None]
    units, damping, growing = np.zeros(len(x)), 1e-6, 0
    for _ in range(_MAX_STEPS):
        units = np.maximum(units / 2, np.linalg.norm(model.factor, axis=0))
        metric = triangular([*grams, np.diag(1e-8 * units)]) if grams else np.diag(np.where(units > 1e-100, units, 1))
        move = replace(model, factor=triangular([model.factor, damping * metric])).minimiser() - model.point
        slope = model.slope_along(move)
        if -slope <= _rounding(model) @ np.abs(move):
            if damping > 1e-10 and move.any():  # the damping alone may have made the step that short
                damping = 1e-10
                continue
            if _regular(model) and _settled(model):
                return model, _holds(model, at)
            if -slope > 1e-6 * _forces(first) @ np.abs(move) > 0 and growing > 3:
                raise DataError(UNBOUNDED)
            return model, False
        trial = at(model.point + move)
        if np.isfinite(trial.value) and (trial.value < model.value + 1e-4 * slope or trial.slope_along(-move) >= 0):
            growing = growing + 1 if np.abs(trial.point).max() > 1.001 * np.abs(model.point).max() else 0
            model, damping = trial, max(damping / 5, _LEAST_DAMPING)
        elif _regular(model) and _settled(model):
            return model, _holds(model, at)
        elif (damping := max(4 * damping, _felt(model, metric, move))) > _MOST_DAMPING:
            break
        if growing > _MAX_STEPS / 2 or np.abs(model.point).max() > _FAR * max(1, np.abs(x).max()):
            raise DataError(UNBOUNDED)
    return model, _regular(model) and _settled(model) and _holds(model, at)


def _felt(model: QuadraticModel, metric: Array, move: Array) -> float:
    """The damping that about halves this move."""
    return float(np.linalg.norm(model.factor @ move) / max(float(np.linalg.norm(metric @ move)), 1e-300))


def _forces(model: QuadraticModel) -> Array:
    return np.asarray(np.abs([found.gradient for found in model.probes]).sum(axis=0))


def _rounding(model: QuadraticModel) -> Array:
    """Of the gradient."""
    factor = np.abs(model.factor)
    return np.asarray(1e-15 * (_forces(model) + (factor @ np.abs(model.point)) @ factor))


def _regular(model: QuadraticModel) -> bool:
    """A Hessian that is given as a matrix has half the digits of a factor, and one from differences has fewer still."""
    spec = model.problem.spec
    return condition_of(model.factor) <= (MAX_CONDITION if spec.tabular else 1e7 if spec.agents else 1e4)


def _scale(model: QuadraticModel) -> float:
    """The length of x in the Hessian's metric, or a thousandth of the agents' opposing gradients if that is more."""
    pulls = np.linalg.solve(model.factor.T, np.array([found.gradient for found in model.probes]).T)
    return max(float(np.linalg.norm(model.factor @ model.point)), 1e-3 * float(np.linalg.norm(pulls, axis=0).mean()))


def _settled(model: QuadraticModel) -> bool:
    return bool(np.linalg.norm(model.factor @ (model.minimiser() - model.point)) <= 1e-9 * _scale(model))


def _holds(model: QuadraticModel, at: Callable[[Array], QuadraticModel]) -> bool:
    """Whether the Hessian is about the same nearby. At a kink, or at the bottom of x⁴, it is not."""
    nudge = np.random.default_rng(0).normal(size=len(model.point))
    nudge *= _NEARBY * _scale(model) / np.linalg.norm(nudge)
    for side in (nudge, -nudge):
        near = at(model.problem.nearest(model.factor, model.factor @ model.point + side))
        if np.isfinite(near.value):
            change = np.linalg.svdvals(np.linalg.solve(model.factor.T, near.factor.T))
            if not (change[0] < _HELD and change[-1] > 1 / _HELD):
                return False
    return True
