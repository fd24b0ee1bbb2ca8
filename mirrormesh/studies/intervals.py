"""The median over seeds, with a confidence interval that assumes nothing about their distribution.

The interval runs from the k-th smallest of n values to the k-th largest. It misses the true median only if fewer than
k values fall on one side of it, which has probability 2·P(Binomial(n, 1/2) < k) at most. Only ranks matter, so a run
that missed the target takes part as infinity.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from mirrormesh.arrays import Array

LEVEL = 0.95


class Interval(NamedTuple):
    median: Array
    low: Array
    high: Array


def median_interval(values: ArrayLike) -> Interval:
    """Over the first axis."""
    ordered = np.sort(np.asarray(values, dtype=np.float64), axis=0)
    rank = _rank(len(ordered))
    return Interval(np.median(ordered, axis=0), ordered[rank - 1], ordered[-rank])


def confidence(count: int) -> float:
    """The interval's coverage. Under six values, even their whole range falls short of LEVEL."""
    return round(1 - 2 * float(bdtr(_rank(count) - 1, count, 0.5)), 6)


@cache
def _rank(count: int) -> int:
    """The largest k whose interval has the coverage, or else 1."""
    return max(1, int((1 - 2 * bdtr(np.arange(count // 2), count, 0.5) >= LEVEL).sum()))
