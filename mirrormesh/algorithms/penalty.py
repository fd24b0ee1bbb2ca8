"""The penalty and relaxation for a method whose agents each solve a local problem in every round.

Let every Hessian be h·I, every degree d, and ν the second eigenvalue of the normalised adjacency matrix. A mode of
fully relaxed ADMM then changes by a factor μ a round, where

    μ² - 2rνμ + (2r - 1) = 0          r = penalty·d / (h + penalty·d)

The slowest mode is fastest at the double root: penalty = h / (d·s), with s = √(1 - ν²). Real Hessians differ from one
another, which matters most where the graph is not the bottleneck, at s near 1. The two corrections in s² below were
fitted to grid searches. So was a factor for the coefficients that rest on a bound, which acts as a curvature without
limit. `benchmarks/rounds.py` repeats the comparison. None of this bears on stability.
"""

import math

import numpy as np

from mirrormesh.algorithms.base import Landscape


def mixing_speed(landscape: Landscape) -> float:
    """s, for two agents or more."""
    degrees = np.diag(landscape.laplacian)
    gap = min(float(np.linalg.eigvalsh(landscape.laplacian / np.sqrt(np.outer(degrees, degrees)))[1]), 1.0)
    return math.sqrt(gap * (2 - gap))


def choose_penalty(landscape: Landscape) -> tuple[float, float]:
    """The penalty and the relaxation."""
    degrees = np.diag(landscape.laplacian)
    if len(degrees) == 1:
        return 1.0, 1.0
    squared = mixing_speed(landscape) ** 2
    degree = 1 / float(np.mean(1 / degrees))  # the harmonic mean, so that a hub does not starve its leaves
    penalty = (1 + 0.3 * squared) * landscape.typical_curvature / (degree * math.sqrt(squared))
    return penalty * (1 + 2 * landscape.held_share), 1.95 - 0.35 * squared
