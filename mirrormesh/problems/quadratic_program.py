"""An agent's entry in `problem.agents`: a quadratic or linear program. DAQP does its local solves."""

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.errors import DataError, SpecError
from mirrormesh.problems.curvature import convex_factor
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_function import LocalFunction, NonsmoothFunction, Solution
from mirrormesh.problems.objectives import Coefficients, Objective
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import ShardSummary
from mirrormesh.spec.problem import AgentProblem

_SLACK = 1e-10
_TOLERANCES = (1e-13, 1e-11, 1e-9)  # DAQP can take rounding at a degenerate vertex for a contradiction
_EQUALITY, _INFEASIBLE = 5, (-1, -6)  # DAQP's codes


class QuadraticProgram(Objective):
    def __init__(self, entry: AgentProblem) -> None:
        self.size = len(entry.q)
        self.q, self.r = np.array(entry.q, dtype=np.float64), entry.r
        given = np.zeros((self.size, self.size)) if entry.P is None else np.array(entry.P, dtype=np.float64)
        units = np.sqrt(np.abs(np.diag(given)))
        if (np.abs(given - given.T) > 1e-8 * (np.outer(units, units) + np.abs(given))).any():
            raise SpecError("P is not symmetric; give the whole matrix, or (P + P')/2")
        self.P = (given + given.T) / 2
        if (factor := convex_factor(self.P, _SLACK)) is None:
            raise SpecError("the problem is not convex, as P has a negative eigenvalue")
        self._factor = factor
        rows = np.array([*(entry.A or ()), *(entry.G or ())], dtype=np.float64).reshape(-1, self.size)
        limits = np.array([*(entry.b or ()), *(entry.h or ())], dtype=np.float64)
        equal, empty = np.arange(len(rows)) < len(entry.b or ()), ~rows.any(axis=1)
        if (empty & np.where(equal, limits != 0, limits < 0)).any():
            raise DataError("the problem is infeasible, as a row of G or A is all 0 and its limit rules 0 out")
        self.rows, self.limits, self.equalities = rows[~empty], limits[~empty], int((equal & ~empty).sum())
        self.smooth = not len(self.rows)

    def localise(self, problem: Problem, scaling: Scaling, agents: int) -> LocalFunction:
        return (_Unconstrained if self.smooth else _Constrained)(self, problem, scaling, agents)

    def coefficients(self, x: Array) -> Coefficients:
        return Coefficients(self.P, self.q, self.rows, self.limits, self.equalities)

    def summary(self, x: Array) -> ShardSummary:
        with np.errstate(all="ignore"):
            value, gradient = float(x @ (self.P @ x / 2 + self.q)) + self.r, self.P @ x + self.q
        return ShardSummary(rows=1, value=value if np.isfinite(value) else None, gradient=gradient, factor=self._factor)

    def scaled_factor(self, scaling: Scaling) -> Array:
        return np.asarray(np.sqrt(scaling.weight) * scaling.columns(self._factor))


class _Unconstrained(LocalFunction):
    quadratic = True

    def __init__(self, program: QuadraticProgram, problem: Problem, scaling: Scaling, agents: int) -> None:
        super().__init__(problem, scaling, agents)
        factor = program.scaled_factor(scaling)
        self._hessian: Array = factor.T @ factor
        self._linear = scaling.weight * scaling.columns(program.q)
        self._constant = scaling.weight * program.r

    def loss(self, w: Array) -> tuple[float, Array]:
        bend = self._hessian.dot(w)
        return float(w.dot(bend / 2 + self._linear)) + self._constant, bend + self._linear

    def loss_hessian(self, w: Array) -> Array:
        return self._hessian


class _Constrained(NonsmoothFunction):
    def __init__(self, program: QuadraticProgram, problem: Problem, scaling: Scaling, agents: int) -> None:
        super().__init__(problem, scaling, agents)
        self._cost = _Unconstrained(program, problem, scaling, agents)
        rows = scaling.columns(program.rows)
        lengths = np.linalg.norm(rows, axis=1)
        self._rows, self._upper = rows / lengths[:, None], program.limits / lengths
        equal = np.arange(len(rows)) < program.equalities
        self._lower = np.where(equal, self._upper, -np.inf)
        self._sense = (_EQUALITY * equal).astype(np.intc)

    def solve(self, penalty: float, pull: Array, guess: Array) -> Solution:
        """DAQP's tolerances are absolute, so it gets a Hessian and an answer of about unit size."""
        import daqp  # type: ignore[import-not-found]

        added = self.pull_hessian(penalty)
        hessian = self._cost.loss_hessian(guess) + added
        slope = self._cost.loss(0 * guess)[1] - pull
        curvature = float(np.trace(hessian)) / self.size
        unit = max(float(np.linalg.norm(guess)), float(np.linalg.norm(slope)) / curvature / 1e3, 1e-3)
        unit = max(unit, -float(self._upper.min()), float(self._lower.max()))
        limits = self._upper / unit, (self._lower / unit).clip(min=-1e30)
        for tolerance in _TOLERANCES:
            program = hessian / curvature, slope / (curvature * unit), self._rows, *limits, self._sense.copy()
            found, _, code, _ = daqp.solve(*program, primal_tol=tolerance, dual_tol=1e-14)
            if code > 0:
                x = unit * np.asarray(found)
                return Solution(x, self._cost.loss(x)[0], pull - added @ x)
        if code in _INFEASIBLE:
            raise DataError("the problem is infeasible, as this agent's own constraints contradict each other")
        raise DataError(f"the local solver DAQP gave up with code {code}; remove constraints that nearly coincide")
