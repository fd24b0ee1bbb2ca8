"""Least squares with an l1 penalty and bounds, solved exactly by an active-set method.

    minimise |matrix @ x - target|² / 2 + weight * Σ|x_k|      subject to lower <= x <= upper

Each coordinate either rests on a kink (a bound, or 0 under the penalty) or moves between two. The moving ones are
solved for by QR, so a resting one is exact and the condition number is never squared, as it is in a QP solver.
"""

import numpy as np
from numpy.typing import NDArray

from mirrormesh.arrays import Array

_ROUNDING = 1e-15


def bounded_lasso(matrix: Array, target: Array, weight: float, lower: Array, upper: Array, x: Array) -> Array:
    """The minimiser, from a first guess x. `matrix` has full column rank."""

    def change(start: Array, end: Array) -> float:
        move = matrix @ (end - start)
        return float(move @ (matrix @ start - target + move / 2) + weight * (np.abs(end) - np.abs(start)).sum())

    x = x.clip(lower, upper)
    signs = np.sign(x) * bool(weight)
    moving = (lower < x) & (x < upper) & ((x != 0) | (not weight))
    freed_at = None
    for _ in range(50 + 10 * len(x)):
        low = np.where(signs > 0, np.maximum(lower, 0), lower)
        high = np.where(signs < 0, np.minimum(upper, 0), upper)
        goal = _solve_moving(matrix, target, weight * signs, x, moving)
        clipped = goal.clip(low, high)
        if (blocked := clipped != goal).any():
            if not change(x, clipped) < 0:  # then go only as far as the first kink
                shares = np.where(blocked, (clipped - x) / np.where(blocked, goal - x, 1), np.inf)
                blocked = shares == shares.min()
                clipped = np.where(blocked, clipped, (x + shares.min() * (goal - x)).clip(low, high))
            x, moving = clipped, moving & ~blocked
            continue
        x = goal
        gradient = (matrix @ x - target) @ matrix
        noise = _ROUNDING * (np.abs(matrix) @ np.abs(x) + np.abs(target)) @ np.abs(matrix)
        rising = ~moving & (x < upper) & (gradient + np.where(x < 0, -weight, weight) < -noise)
        falling = ~moving & (x > lower) & (gradient + np.where(x > 0, weight, -weight) > noise)
        if not (rising | falling).any() or (freed_at is not None and np.array_equal(x, freed_at)):
            break
        signs = np.sign(np.where(x != 0, x, 1.0 * rising - falling)) * bool(weight)
        moving, freed_at = moving | rising | falling, x
    return x


def _solve_moving(matrix: Array, target: Array, slopes: Array, x: Array, moving: NDArray[np.bool_]) -> Array:
    """x with its moving coordinates at the minimum of the squares plus slopes·x."""
    from scipy.linalg import solve_triangular

    goal, count = x.copy(), int(moving.sum())
    if count:
        rest = target - matrix[:, ~moving] @ x[~moving]
        factor = np.asarray(np.linalg.qr(np.column_stack([matrix[:, moving], rest]), mode="r"))
        square, rotated = factor[:count, :count], factor[:count, count]
        if slopes.any():
            rotated = rotated - solve_triangular(square, slopes[moving], trans="T", check_finite=False)
        goal[moving] = solve_triangular(square, rotated, check_finite=False)
    return goal
