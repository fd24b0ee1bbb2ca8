"""The local solve for rows whose loss is piecewise linear or quadratic: hinge, quantile and Huber.

A row with residual r adds `max u*r - smoothing/2 * u²` over `low <= u <= high`. The proximal method of multipliers
rounds each kink a little, around the last u. Newton steps with an exact line search solve that smooth problem in
finitely many steps, and the next u leaves about a millionth of the error. Ties between rows do it no harm.
"""

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.losses import PiecewiseLoss
from mirrormesh.problems.local_function import LocalFunction, Solution
from mirrormesh.problems.shard import Shard

_ROUNDING_WIDTH = 1e-6
_MAX_PASSES = 30
_MAX_STEPS = 500


class PiecewiseSolver:
    """`shard` has its features in scaled coordinates."""

    def __init__(self, function: LocalFunction, shard: Shard, loss: PiecewiseLoss) -> None:
        self._function, self._loss, self._shard = function, loss, shard
        weights = function.scaling.weight * shard.weighted(np.ones_like(shard.target))
        knots, low, high = loss.pieces(shard.target)
        kept = (weights > 0) & shard.features.any(axis=1)
        self._rows, self._knots = shard.features[kept], -shard.shifted(-knots)[kept]
        self._low, self._high = (weights * low)[kept], (weights * high)[kept]
        self._smoothing = loss.smoothing / weights[kept]
        self._lengths = np.linalg.norm(self._rows, axis=1)
        self._multipliers = np.zeros(len(self._rows))
        """From the last solve. They shorten the next, and do not change its answer."""

    def __call__(self, penalty: float, pull: Array, guess: Array) -> Solution:
        hessian, x, u = self._function.pull_hessian(penalty), guess, self._multipliers
        widths = _ROUNDING_WIDTH * self._lengths**2 / penalty * (not self._loss.smoothing)
        for _ in range(_MAX_PASSES):
            x, found = self._rounded(hessian, pull, x, self._knots - widths * u, self._smoothing + widths)
            missed, u = widths * np.abs(found - u), found
            if not (missed > 1e-14 * (np.abs(self._knots) + self._lengths * np.linalg.norm(x))).any():
                break
        self._multipliers = np.nan_to_num(u)
        shard = self._shard
        value = shard.weighted(self._loss.value(shard.shifted(shard.features @ x), shard.target)).sum()
        return Solution(x, self._function.scaling.weight * float(value), pull - hessian @ x)

    def _rounded(self, hessian: Array, pull: Array, x: Array, knots: Array, widths: Array) -> tuple[Array, Array]:
        """The minimum and its u, where each row's slope is `residual / width`, clipped."""
        rows, low, high = self._rows, self._low, self._high
        free = (rows @ x - knots) / widths
        for _ in range(_MAX_STEPS):
            u = free.clip(low, high)
            gradient, inside = hessian @ x - pull + u @ rows, u == free
            move = -np.linalg.solve(hessian + (rows[inside].T / widths[inside]) @ rows[inside], gradient)
            change = rows @ move / widths
            ends = free + change
            if np.array_equal(ends.clip(low, high), np.where(inside, ends, u)):
                return x + move, ends.clip(low, high)
            share = self._line_minimum(free, change, widths, float(gradient @ move), float(move @ hessian @ move))
            if not share * np.linalg.norm(move) > 1e-17 * np.linalg.norm(x):
                break
            x, free = x + share * move, free + share * change
        return x, free.clip(self._low, self._high)

    def _line_minimum(self, free: Array, change: Array, widths: Array, slope: float, curvature: float) -> float:
        """Where the slope along the move is 0. It is piecewise linear, and each row steepens it for a while."""
        crossing = change != 0
        ends = (np.array([self._low, self._high])[:, crossing] - free[crossing]) / change[crossing]
        times = np.append(0.0, np.sort(ends, axis=0).clip(min=0))
        steepening = (widths * change**2)[crossing]
        order = np.argsort(times, kind="stable")
        times = times[order]
        curvatures = curvature + np.cumsum(np.concatenate([[0], steepening, -steepening])[order]).clip(min=0)
        slopes = slope + np.append(0, np.cumsum(curvatures[:-1] * np.diff(times)))
        last = max(int(np.searchsorted(slopes, 0)) - 1, 0)
        return float(times[last] - slopes[last] / curvatures[last])
