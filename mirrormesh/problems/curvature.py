"""Factors a Hessian that a user gave, or that differences estimated, and sees when it is not convex."""

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.problems.shard import triangular


def convex_factor(hessian: Array, slack: float) -> Array | None:
    """An upper triangular R with RᵀR = hessian, or None if an eigenvalue is under -slack at a unit diagonal.

    A unit diagonal makes that independent of the variables' units. Eigenvalues at the level of rounding count as 0.
    """
    diagonal = np.abs(np.diag(hessian))
    units = np.sqrt(np.where(diagonal > 0, diagonal, max(1e-16 * np.abs(hessian).max(), 1e-300)))
    values, vectors = np.linalg.eigh(hessian / units / units[:, None])
    if values[0] < -slack * max(values[-1], 1):
        return None
    roots = np.sqrt(np.where(values > 1e-15 * len(values) * values[-1], values, 0))
    return triangular([(vectors * roots).T * units * (diagonal > 0)])
