"""A user's own CVXPY problem. CVXPY compiles it once, and each round calls the solver directly."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh._base.plugin_errors import blame
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_function import LocalFunction, NonsmoothFunction, Solution
from mirrormesh.problems.objectives import Coefficients, Objective
from mirrormesh.problems.scaling import Scaling


class CvxpyObjective(Objective):
    """The least `cost` that meets `constraints`, as a function of the CVXPY variable `x`.

    `x` is what the agents must agree on: a vector or a scalar. Any other variable is the agent's own. A CVXPY
    parameter counts with the value that it has now. It needs the extra `mirrormesh[cvxpy]`.

        x, spare = cp.Variable(2), cp.Variable()
        CvxpyObjective(x, cp.norm(x - [1, 2]) + spare, [cp.sum(x) <= 1 + spare, spare >= 0])
    """

    smooth = False

    def __init__(self, x: Any, cost: Any, constraints: Sequence[Any] = ()) -> None:
        try:
            import cvxpy
        except ImportError:
            raise SpecError("CvxpyObjective needs CVXPY: pip install 'mirrormesh[cvxpy]'") from None
        from scipy import sparse

        if not isinstance(x, cvxpy.Variable) or x.ndim > 1 or x.size > MAX_FEATURES:
            raise SpecError(
                f"wrong shape: CvxpyObjective's x should be a Variable of 1 to {MAX_FEATURES} entries in a row"
            )
        self.size = int(x.size)
        shared = cvxpy.Variable(x.shape)  # compiling replaces a variable that has attributes, such as nonneg
        with blame("CvxpyObjective: CVXPY cannot compile the problem"):
            cost = cost if isinstance(cost, cvxpy.Minimize | cvxpy.Maximize) else cvxpy.Minimize(cost)
            program = cvxpy.Problem(cost if isinstance(cost, cvxpy.Minimize) else -cost, [*constraints, shared == x])
            if program.is_mixed_integer():
                raise SpecError("the problem is not convex, as it has integer or boolean variables")
            if not program.is_dcp():
                part = next((f"the constraint {c}" for c in constraints if not c.is_dcp()), "the cost")
                raise SpecError(f"the problem is not convex by CVXPY's rules (DCP); look at {part[:200]}")
            data, _, inverse = program.get_problem_data(cvxpy.CLARABEL, ignore_dpp=True)
        count, first = len(data["c"]), data["param_prob"].var_id_to_col[shared.id]
        order = np.r_[first : first + self.size, :first, first + self.size : count]
        quadratic = sparse.csc_array(data.get("P", (count, count)))[order][:, order]
        rows = sparse.csc_array(data["A"])[:, order]
        self._coefficients = Coefficients(quadratic, data["c"][order], rows, data["b"], data["dims"].zero)
        self.constant = float(inverse[-1][cvxpy.settings.OFFSET])
        self.cones = data["dims"]

    def localise(self, problem: Problem, scaling: Scaling, agents: int) -> LocalFunction:
        return _Conic(self, problem, scaling, agents)

    def coefficients(self, x: Array) -> Coefficients:
        return self._coefficients


class _Conic(NonsmoothFunction):
    """Its variables are the move in w, and then the private ones. The cost depends only on the latter."""

    def __init__(self, objective: CvxpyObjective, problem: Problem, scaling: Scaling, agents: int) -> None:
        from scipy import sparse

        super().__init__(problem, scaling, agents)
        given, size = objective.coefficients(self.start), self.size
        rows = sparse.csc_array(given.A)
        self._shared = sparse.csc_array(scaling.columns(rows[:, :size].toarray()))
        self._rows = sparse.hstack([self._shared, rows[:, size:]], format="csc")
        self._limits, self._cones = given.b, objective.cones
        self._quadratic = scaling.weight * sparse.csc_array(given.P)[size:, size:]
        self._linear, self._constant = scaling.weight * given.q[size:], scaling.weight * objective.constant
        self._kept: tuple[tuple[float, int], Array, Any] | None = None

    def _solver_for(self, penalty: float) -> tuple[Array, Any]:
        """The Hessian that the solve adds for w, and a solver for the whole."""
        from scipy import sparse

        from mirrormesh.problems.cone_solver import ConeSolver

        if self._kept is None or self._kept[0] != (penalty, self.agents):
            added = self.pull_hessian(penalty)
            whole = sparse.triu(sparse.block_diag([sparse.csc_array(added), self._quadratic]), format="csc")
            self._kept = (penalty, self.agents), added, ConeSolver(whole, self._rows, self._cones)
        return self._kept[1:]

    def solve(self, penalty: float, pull: Array, guess: Array) -> Solution:
        added, solver = self._solver_for(penalty)
        found = solver.solve(np.concatenate([added @ guess - pull, self._linear]), self._limits - self._shared @ guess)
        move, private = np.split(found, [self.size])
        value = private @ (self._quadratic @ private / 2 + self._linear) + self._constant
        return Solution(guess + move, float(value), pull - added @ (guess + move))
