"""Explains a problem that has many answers, or none, in terms of its columns."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError
from mirrormesh.problems.definition import Problem
from mirrormesh.tables import Encoding

MAX_CONDITION = 1e10
"""Of the features, each scaled to length 1. Beyond it float64 leaves fewer than six digits of the answer."""
UNBOUNDED = (
    "the problem is unbounded, or never reaches its lower bound: the sum of the agents' functions keeps falling "
    "as x grows. Add a constraint, or set problem.l2 above 0"
)
_MAX_NAMES = 12
_SINGLE_TRIES = 5


def condition_of(factor: Array) -> float:
    """Of a square factor, with each column scaled to length 1."""
    norms = np.linalg.norm(factor, axis=0)
    if not (norms.all() and np.isfinite(norms).all()):
        return np.inf
    values = np.linalg.svdvals(factor / norms)
    return float(values[0] / max(values[-1], 1e-300))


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


def fewest_columns(suspects: list[int], unbounded_on: Callable[[list[int]], Array | None]) -> Array | None:
    """What `unbounded_on` gives for one suspect alone, or else for a set from which none can be left out.

    The likeliest suspects come first. None means that all of them are needed.
    """
    if len(suspects) < 2:
        return None
    for column in suspects[:_SINGLE_TRIES]:
        if (found := unbounded_on([column])) is not None:
            return found
    best, count = None, 2
    while count < len(suspects) and (best := unbounded_on(suspects[:count])) is None:
        count *= 2
    kept = suspects[:count]
    for column in kept[::-1]:
        if len(kept) > 1 and (found := unbounded_on(rest := [j for j in kept if j != column])) is not None:
            best, kept = found, rest
    return best


def _levels(columns: NDArray[np.bool_], direction: Array, features: Sequence[str], encoding: Encoding) -> str | None:
    """Where the columns all come from one category, its levels whose rows move. The baseline has no column itself."""
    places = {name: j for j, name in enumerate(features)}
    for column in encoding.columns:
        names = [f"{column.name}={label}" for label in column.categories or ()]
        if sum(columns[places[name]] for name in names if name in places) == columns.sum():
            effects = np.abs([direction[0] + (direction[places[name]] if name in places else 0) for name in names])
            return _names(names, effects > 1e-3 * effects.max())
    return None


def no_minimum(
    problem: Problem,
    moving: NDArray[np.bool_],
    features: Sequence[str],
    *,
    direction: Array | None = None,
    encoding: Encoding | None = None,
) -> DataError:
    """For a loss that keeps falling as the coefficients marked `moving` grow, in that direction."""
    columns = moving & (np.arange(len(moving)) >= problem.free)
    if not columns.any():
        return DataError(
            "data.target: every row has a count of 0, or the same class, so the intercept grows without end "
            "and no finite answer exists; add rows with other values"
        )
    names = _names(features, columns)
    if problem.free and direction is not None and encoding is not None:
        names = _levels(columns, direction, features, encoding) or names
    return DataError(
        f"{problem.loss.unbounded}. No finite answer exists: the coefficients of {names} grow "
        "without end. Set problem.l2 above 0, or leave out the columns that give the target away"
    )


def _names(features: Sequence[str], chosen: NDArray[np.bool_]) -> str:
    names = [repr(name) for name, wanted in zip(features, chosen, strict=True) if wanted]
    return ", ".join(names[:_MAX_NAMES]) + (f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else "")
