"""Learns the units of a problem that has no Hessian to go by, from the sizes of its coefficients.

It scales every variable, every constraint and the cost so that the logarithms of all coefficients are as near to 0 as
least squares can make them (Curtis and Reid). A change of units in the problem then changes nothing that agents see.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import lsqr, splu

from mirrormesh.arrays import Array
from mirrormesh.problems.objectives import Coefficients

_REWEIGHTINGS = 10
_ROW_WEIGHT = 0.3  # of the constraints in the metric, beside a cost's curvature of about 1
_DEFINITION_WEIGHT = 1e6  # of an equality that defines a private variable
_FLOOR = 1e-8


def stand_in_hessians(parts: Sequence[Coefficients], size: int) -> tuple[list[Array], Array]:
    """A curvature for each part, in the user's units, and each variable's typical size."""
    units, cost = _units(parts, size)
    shared = units[0][:size]
    lines = sum(len(part.b) for part in parts)
    row_weight = _ROW_WEIGHT * min(1.0, (size + sum(len(own) - size for own in units)) / max(lines, 1)) * len(parts)
    hessians = [_reduced(part, own, cost, row_weight, size) for part, own in zip(parts, units, strict=True)]
    return [hessian / shared / shared[:, None] / cost for hessian in hessians], shared


def _units(parts: Sequence[Coefficients], size: int) -> tuple[list[Array], float]:
    """For each part the size of each of its variables, and the factor that brings the cost to about 1.

    Each coefficient gives one equation, in the logarithms of up to two factors. Those far from the rest, such as a
    bound of 1e9 that stands for none, count less in the next pass. A large limit counts least: units that are too
    small cost some rounds, but in units that are too large the whole answer passes for 0.
    """
    equations: list[tuple[Array, NDArray[np.integer], NDArray[np.integer], float]] = []
    cost, unknowns, columns = size, size + 1, []
    for part in parts:
        private = len(part.q) - size
        own = np.concatenate([np.arange(size), unknowns + np.arange(private)])
        lines = unknowns + private + np.arange(len(part.b))
        unknowns += private + len(lines)
        entries, costs = sparse.coo_array(part.A), np.full(len(own), cost)
        equations += [
            (entries.data, lines[entries.row], own[entries.col], 1),
            (part.b, lines, lines, 0),
            (part.q, costs, own, 1),
            (sparse.coo_array(part.P).diagonal(), costs, own, 2),
        ]
        columns.append(own)
    values, first, second = (np.concatenate([equation[k] for equation in equations]) for k in range(3))
    powers = np.concatenate([np.full(len(equation[0]), equation[3]) for equation in equations])
    kept = np.flatnonzero(values)
    places = np.tile(np.arange(len(kept)), 2), np.append(first[kept], second[kept]).astype(int)
    matrix = sparse.csr_array((np.append(np.ones(len(kept)), powers[kept]), places), shape=(len(kept), unknowns))
    target, weights, logarithms = -np.log(np.abs(values[kept])), np.ones(len(kept)), np.zeros(unknowns)
    for _ in range(_REWEIGHTINGS if len(kept) else 0):
        weighted = sparse.diags_array(weights) @ matrix
        logarithms = lsqr(weighted, weights * target, atol=1e-9, btol=1e-9, x0=logarithms)[0]
        excess = matrix @ logarithms - target
        weights = (1 + np.square(excess / 3)) ** np.where((powers[kept] == 0) & (excess > 0), -2.0, -0.5)
    return [np.exp(logarithms[own]) for own in columns], float(np.exp(logarithms[cost]))


def _reduced(part: Coefficients, units: Array, cost: float, row_weight: float, size: int) -> Array:
    """The scaled cost's Hessian plus a term for each constraint, with the private variables minimised out."""
    scale = sparse.diags_array(units)
    rows = sparse.csr_array(part.A) @ scale
    defining = (np.arange(len(part.b)) < part.equalities) & (abs(rows[:, size:]).sum(axis=1) > 0)
    weights = np.where(defining, _DEFINITION_WEIGHT, row_weight) / np.maximum((rows * rows).sum(axis=1), 1e-300)
    whole = cost * scale @ sparse.csr_array(part.P) @ scale + rows.T @ sparse.diags_array(weights) @ rows
    hessian: Array = whole[:size, :size].toarray()
    if len(units) > size:
        coupling = whole[size:, :size].toarray()
        private = sparse.csc_array(whole[size:, size:] + _FLOOR * sparse.eye_array(len(units) - size))
        hessian -= coupling.T @ splu(private).solve(coupling)
    return (hessian + hessian.T) / 2
