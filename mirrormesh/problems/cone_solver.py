"""Solves `min v'Pv/2 + q'v` with `b - Av` in a product of cones, to nearly all of float64's digits.

Clarabel, an interior-point method, is sure to get near the answer. But on a curved cone it stops about the square root
of its tolerance away, which would keep the agents 1e-5 apart. SCS is a first-order method with no such limit, and from
Clarabel's answer it needs few steps. CVXPY installs both.
"""

from typing import Any

import clarabel  # type: ignore[import-untyped]
import numpy as np
import scs  # type: ignore[import-untyped]
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from cvxpy.reductions.solvers.conic_solvers.scs_conif import dims_to_solver_dict
from scipy import sparse

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError

_TOLERANCES = (1e-12, 1e-10, 1e-8)
_POLISH_TOLERANCE, _POLISH_STEPS = 1e-13, 500
_POLISH_ENOUGH = 1e-9


class ConeSolver:
    """`hessian` is P's upper triangle, `rows` is A, and `dims` are the cones as CVXPY lists them for Clarabel."""

    def __init__(self, hessian: Any, rows: Any, dims: Any) -> None:
        self._hessian, self._rows, self._dims = hessian, rows, dims
        self._cones = dims_to_solver_cones(dims)  # type: ignore[no-untyped-call]
        # SCS has no cone for powers of many variables.
        self._polishes = bool(dims.soc or dims.exp or dims.psd or dims.p3d) and not getattr(dims, "pnd", None)
        self._polisher: Any = None
        self._order = np.arange(rows.shape[0])
        """The rows as SCS wants them: it reads a symmetric matrix by its lower triangle, and Clarabel by its upper."""
        first = dims.zero + dims.nonneg + sum(dims.soc)
        for side in dims.psd:
            within = np.lexsort(np.tril_indices(side))
            self._order[first : first + len(within)] = first + within
            first += len(within)

    def solve(self, slope: Array, limits: Array) -> Array:
        """The v for this q and b. Raises DataError if there is none."""
        try:
            found = _interior_point(self._hessian, slope, self._rows, limits, self._cones)
        except DataError:
            # On the way to showing that there is no answer, x or the pull on it grows huge. A cone has no scale.
            length = max(float(np.abs(limits).max()), 1.0)
            cost = max(float(np.abs(slope).max()) / length, float(self._hessian.max()))
            program = self._hessian / cost, slope / (cost * length), self._rows, limits / length, self._cones
            return np.asarray(length * np.array(_interior_point(*program).x))
        return self._polished(slope, limits, found) if self._polishes else np.array(found.x)

    def _polished(self, slope: Array, limits: Array, found: Any) -> Array:
        order = self._order
        if self._polisher is None:
            data = {"P": self._hessian, "A": sparse.csc_array(self._rows[order]), "b": limits[order], "c": slope}
            cones = dims_to_solver_dict(self._dims)  # type: ignore[no-untyped-call]
            accuracy = {"eps_abs": _POLISH_TOLERANCE, "eps_rel": _POLISH_TOLERANCE, "max_iters": _POLISH_STEPS}
            self._polisher = scs.SCS(data, cones, verbose=False, **accuracy)
        self._polisher.update(b=limits[order], c=slope)
        better = self._polisher.solve(True, np.array(found.x), np.array(found.z)[order], np.array(found.s)[order])
        info = better["info"]
        scales = 1 + np.abs(limits).max(), 1 + np.abs(slope).max()
        close = max(info["res_pri"] / scales[0], info["res_dual"] / scales[1]) < _POLISH_ENOUGH
        return np.array(better["x"] if close else found.x)


def _interior_point(hessian: Any, slope: Array, rows: Any, limits: Array, cones: Any) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.equilibrate_min_scaling, settings.equilibrate_max_scaling = 1e-12, 1e12
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = _TOLERANCES[-1]
    for tolerance in _TOLERANCES:
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        found = clarabel.DefaultSolver(hessian, slope, rows, limits, cones, settings).solve()
        if (status := str(found.status)).endswith("Solved"):
            return found
    if status.endswith("PrimalInfeasible"):
        raise DataError("the problem is infeasible, as this agent's own constraints contradict each other")
    if status.endswith("DualInfeasible"):
        raise DataError("the problem is unbounded, as this agent's own variables can lower its cost without end")
    raise DataError(f"the local solver Clarabel gave up ({status}); bring the problem's numbers closer to 1")
