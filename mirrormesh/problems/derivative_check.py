"""Finite differences: a Hessian where the user gave none, and checks of the derivatives that they did give.

The variables' units are unknown, so no one step suits every function. Each routine tries steps of several lengths.
"""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.errors import MirrormeshError, SpecError
from mirrormesh.losses import Loss
from mirrormesh.problems.curvature import convex_factor

_STEPS = 10.0 ** np.array([-5, -7, -3, -9, -1, -11, 1, -13, 3])
_AGREEMENT = 1e-4
_MAX_RESIZES = 8
_TRIAL_ROWS = [(0.3, 1.0), (-1.7, 0.0), (2.1, 0.4), (0.6, 3.0)]  # eta and y


def difference_hessian(gradient: Callable[[Array], Array], x: Array) -> Array:
    """Each column comes from a step that changes its own entry of the gradient by well over rounding, but not much."""
    here, columns = gradient(x), []
    for k, unit in enumerate(np.eye(len(x))):
        step = 1e-5 * (abs(x[k]) or 1.0)
        column, shrunk = np.zeros(len(x)), False
        for _ in range(_MAX_RESIZES):
            ahead, behind = gradient(x + step * unit) - here, here - gradient(x - step * unit)
            sides = [side for side in (ahead, behind) if np.isfinite(side).all()]
            if sides:
                column[:] = np.mean(sides, axis=0) / step
            change = abs(column[k]) * step
            faint = change <= 1e-9 * abs(here[k])
            if not sides or (len(sides) == 2 and not faint and abs(ahead[k] - behind[k]) > 0.01 * change):
                if shrunk and step < 1e-9 * abs(x[k]):  # the curvature jumps here
                    break
                step, shrunk = step / 100, True
            elif faint and not shrunk and step < 1e3 * (abs(x[k]) or 1.0):
                step *= 100
            else:
                break
        columns.append(column)
    hessian = np.array(columns)
    return (hessian + hessian.T) / 2


def check_derivative(name: str, function: Callable[[Array], float], claimed: Array, x: Array) -> None:
    if (found := _contradiction(function, claimed, x)) is not None:
        k, slope = found
        raise SpecError(
            f"the objective's {name} is wrong: at x = {_show(x)} it gives a derivative of {claimed[k]:.6g} "
            f"in x{k}, and finite differences give {slope:.6g}"
        )


def check_loss(name: str, loss: Loss) -> None:
    """A plug-in's slope against its value, on made-up rows. What it makes of real ones, planning finds out."""
    for eta, y in np.array(_TRIAL_ROWS)[:, :, None]:
        found = None
        with suppress(MirrormeshError), np.errstate(all="ignore"):
            loss.check_target(y)
            claimed = loss.slope(eta, y)
            found = _contradiction(lambda at: float(loss.value(at, y)[0]), claimed, eta)  # noqa: B023
        if found is not None:
            raise SpecError(
                f"problem.loss: {name}'s slope() is wrong: at eta = {eta[0]:g} and y = {y[0]:g} it gives "
                f"{claimed[0]:.6g}, and finite differences of value() give {found[1]:.6g}"
            )


def _contradiction(function: Callable[[Array], float], claimed: Array, x: Array) -> tuple[int, float] | None:
    """A variable and its slope, where differences agree with one another, clear of rounding, and never as claimed."""
    here = function(x)
    for k, unit in enumerate(np.eye(len(x))):
        against = None
        for step in _STEPS * (abs(x[k]) or 1.0):
            ahead, behind = function(x + step * unit), function(x - step * unit)
            slope, noise = (ahead - behind) / (2 * step), 1e-14 * (abs(ahead) + abs(behind)) / step
            miss = abs(slope - claimed[k])
            if miss <= _AGREEMENT * abs(claimed[k]):
                break
            bend = abs(ahead - 2 * here + behind) / step  # the slope at x lies within it, for any convex function
            if against is None and miss > 100 * (noise + bend):
                against = slope
        else:
            if against is not None:
                return k, against
    return None


def check_convex(
    gradient: Callable[[Array], Array], hessian: Callable[[Array], Array], points: Sequence[Array]
) -> None:
    """Raise SpecError if the slope falls along a line: between two of the points, or where a Hessian suggests it."""
    pairs = list(itertools.combinations(points, 2))
    for x in points:
        found = hessian(x)
        if np.isfinite(found).all() and convex_factor(found, 1e-6) is None:
            units = np.sqrt(np.abs(np.diag(found)))
            units = np.where(units > 0, units, units.max() or 1.0)
            direction = np.linalg.eigh(found / units / units[:, None])[1][:, 0] / units
            direction *= 1e-3 * (np.linalg.norm(x * units) or 1.0)
            pairs.append((x, x + direction))
    for start, end in pairs:
        first, second = gradient(start), gradient(end)
        if (second - first) @ (end - start) < -1e-8 * (np.abs(first) + np.abs(second)) @ np.abs(end - start):
            raise SpecError(f"the objective is not convex: its slope falls from x = {_show(start)} to {_show(end)}")


def _show(x: Array) -> str:
    return "[" + ", ".join([f"{value:.4g}" for value in x[:6]] + ["..."] * (len(x) > 6)) + "]"
