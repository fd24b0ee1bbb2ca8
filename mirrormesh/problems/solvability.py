"""Explains a problem that has many answers, or none, in terms of its columns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError
from mirrormesh.problems.definition import Problem

MAX_CONDITION = 1e10
"""Of the features, each scaled to length 1. Beyond it float64 leaves fewer than six digits of the answer."""
_MAX_NAMES = 12


def check_rank(problem: Problem, factor: Array, rows: int, features: Sequence[str]) -> float:
    """The condition number of a Hessian's factor. Raises DataError, naming columns, if it is too large."""
    cure = "raise problem.l2" if problem.l2 else "set problem.l2 above 0"
    verdict = "No single answer exists"
    if problem.l2:
        verdict = "The penalty is too weak to pick one answer"
    elif problem.constraint != "none":
        verdict = "No single answer exists unless the constraint happens to pick one"
    norms = np.linalg.norm(factor, axis=0)
    if not norms.all():
        raise DataError(
            f"constant columns, 0 in every row: {_names(features, norms == 0)}. "
            f"{verdict}; leave them out of data.features, or {cure}"
        )
    _, values, directions = np.linalg.svd(factor / norms)
    null = directions[values * MAX_CONDITION < values[0]]
    if not len(null):
        return float(values[0] / values[-1])
    if rows < len(features):
        raise DataError(
            f"{rows} rows cannot determine {len(features)} coefficients. {verdict}; use fewer features, or {cure}"
        )
    involved = np.linalg.norm(null, axis=0) > 1e-6
    if problem.free and involved[0] and involved.sum() == len(null) + 1:
        involved[0] = False
        raise DataError(
            f"constant columns, collinear with the intercept: {_names(features, involved)}. {verdict}; "
            f"leave them out of data.features (or subtract the mean of one that varies in its last digits), or {cure}"
        )
    raise DataError(
        f"collinear columns, of which some follow from the others: {_names(features, involved)}. "
        f"{verdict}; leave {len(null)} of them out of data.features, or {cure}"
    )


def no_minimum(problem: Problem, moving: NDArray[np.bool_], features: Sequence[str]) -> DataError:
    """For a loss that keeps falling as the coefficients marked `moving` grow."""
    columns = moving & (np.arange(len(moving)) >= problem.free)
    if not columns.any():
        return DataError(
            "data.target: every row has a count of 0, or the same class, so the intercept grows without end "
            "and no finite answer exists; add rows with other values"
        )
    return DataError(
        f"{problem.loss.unbounded}. No finite answer exists: the coefficients of {_names(features, columns)} grow "
        "without end. Set problem.l2 above 0, or leave out the columns that give the target away"
    )


def _names(features: Sequence[str], chosen: NDArray[np.bool_]) -> str:
    names = [repr(name) for name, wanted in zip(features, chosen, strict=True) if wanted]
    return ", ".join(names[:_MAX_NAMES]) + (f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else "")
