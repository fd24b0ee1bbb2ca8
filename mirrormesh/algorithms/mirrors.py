"""Mirror maps: `x = ∇φ*(z)` takes the dual variable, which the gradient moves, to the point that it stands for."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from mirrormesh._base.registry import Registry
from mirrormesh.arrays import Array
from mirrormesh.errors import SpecError
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_function import LocalFunction
from mirrormesh.problems.local_solver import Proximal
from mirrormesh.spec.problem import CONSTRAINTS


class Mirror(ABC):
    constraints: ClassVar[tuple[str, ...]] = ("none", "nonnegative", "simplex")
    handles: ClassVar[frozenset[str]] = frozenset()
    """`l1` if its `proximal_map` applies that penalty, and `start` if it has a `dual`."""
    linear: ClassVar[bool] = False
    """Whether its slope is the same everywhere, so that a step that is safe somewhere is safe everywhere."""
    local: ClassVar[bool] = False
    """Whether each agent makes its own from its objective, so that it follows the curvature and needs no safeguard."""

    def __init__(self, objective: LocalFunction, coupling: float = 0.0) -> None:
        self.objective = objective
        self.coupling = coupling
        """The curvature that the consensus term adds at this agent: the gain times its degree."""

    @abstractmethod
    def map(self, z: Array) -> tuple[Array, Array]:
        """The z to carry on from, and x."""

    def map_from(self, z: Array, x: Array) -> tuple[Array, Array]:
        """The same as `map`. A mirror that has to search for its answer begins at x."""
        return self.map(z)

    def proximal_map(self, z: Array, x: Array, step: float) -> tuple[Array, Array]:
        """`map_from` after a step of this length, which is how much of the l1 penalty it must apply."""
        return self.map_from(z, x)

    def dual(self, x: Array) -> Array:
        """A z that maps to x, or to a point near it that meets the constraint."""
        raise NotImplementedError

    def trusted(self, change: Array, x: Array) -> Array:
        """What a safeguarded step may take of a change in z. An exponential map is slow to come back."""
        return change.clip(-1, 1)

    def jacobian(self, x: Array) -> Array:
        """This agent's `∇²φ*` at the z that maps to x."""
        return self.slope(x, self.objective.problem)

    @staticmethod
    @abstractmethod
    def slope(x: Array, problem: Problem) -> Array:
        """`jacobian` as planning sees it, with no agent's data. Only for a local mirror do the two differ."""


class Euclidean(Mirror):
    """`x = z`, projected onto the constraint. z follows the projection, so it cannot wind up outside."""

    constraints = CONSTRAINTS
    handles = frozenset({"l1", "start"})
    linear = True

    def proximal_map(self, z: Array, x: Array, step: float) -> tuple[Array, Array]:
        if not self.objective.problem.regularizer.l1:  # a subclass may have a `map` of its own
            return self.map_from(z, x)
        x = self.objective.prox(z, step)
        return x, x

    def dual(self, x: Array) -> Array:
        return x

    def trusted(self, change: Array, x: Array) -> Array:
        return change

    def map(self, z: Array) -> tuple[Array, Array]:
        x = self.objective.project(z)
        return x, x

    @staticmethod
    def slope(x: Array, problem: Problem) -> Array:
        return np.eye(len(x))


class Entropy(Mirror):
    """`x = exp(z - 1)`, or the softmax of z on the simplex. An intercept is not mirrored."""

    handles = frozenset({"start"})

    def dual(self, x: Array) -> Array:
        free = self.objective.problem.free
        if not (x[free:] > 0).all():
            raise SpecError("problem.start: the entropy mirror needs every coefficient above 0")
        return np.concatenate([x[:free], np.log(x[free:]) + 1])

    def map(self, z: Array) -> tuple[Array, Array]:
        problem = self.objective.problem
        x, bound = z.copy(), z[problem.free :]
        if problem.constraint == "simplex":
            weights = np.exp(bound - bound.max())
            x[problem.free :] = weights / weights.sum()
        else:
            x[problem.free :] = np.exp(bound - 1)
        return z, x

    def trusted(self, change: Array, x: Array) -> Array:
        """An intercept may go any distance, and a change common to all of a simplex moves nothing."""
        problem = self.objective.problem
        bound = change[problem.free :]
        if problem.constraint == "simplex":
            bound = bound - bound.dot(x[problem.free :])
        return np.concatenate([change[: problem.free], bound.clip(-1, 1)])

    @staticmethod
    def slope(x: Array, problem: Problem) -> Array:
        jacobian, bound = np.eye(len(x)), x[problem.free :]
        coupling = np.outer(bound, bound) if problem.constraint == "simplex" else 0
        jacobian[problem.free :, problem.free :] = np.diag(bound) - coupling
        return jacobian


class SignedEntropy(Mirror):
    """`x = exp(z - 1) - exp(-z - 1)`: entropy on both parts of `x = u - v`."""

    constraints = ("none",)
    handles = frozenset({"start"})

    def dual(self, x: Array) -> Array:
        return np.asarray(np.arcsinh(math.e / 2 * x))

    def map(self, z: Array) -> tuple[Array, Array]:
        return z, 2 / math.e * np.sinh(z)

    @staticmethod
    def slope(x: Array, problem: Problem) -> Array:
        return np.diag(np.hypot(x, 2 / math.e))


class Hessian(Mirror):
    """`φ = f_i + coupling/2 * |x|²`, whose Hessian is the agent's own plus the consensus term's diagonal.

    For least squares `x` is an affine function of z. Any other loss takes a few Newton steps. As with the Euclidean
    mirror, z follows the projection onto a constraint.
    """

    constraints = CONSTRAINTS
    handles = frozenset({"l1", "start"})
    local = True

    def __init__(self, objective: LocalFunction, coupling: float = 0.0) -> None:
        super().__init__(objective, coupling)
        self._proximal = Proximal(objective, coupling, share=0.0)

    def map(self, z: Array) -> tuple[Array, Array]:
        return self.map_from(z, self.objective.project(self.objective.start))

    def map_from(self, z: Array, x: Array) -> tuple[Array, Array]:
        return self.proximal_map(z, x, 0.0)

    def proximal_map(self, z: Array, x: Array, step: float) -> tuple[Array, Array]:
        self._proximal.share = step
        x = self._proximal.minimise(z, x)
        return self.dual(x), x

    def dual(self, x: Array) -> Array:
        return self.objective.gradient(x) + self.coupling * x

    def jacobian(self, x: Array) -> Array:
        return np.asarray(np.linalg.inv(self.objective.hessian(x) + self.coupling * np.eye(len(x))), np.float64)

    @staticmethod
    def slope(x: Array, problem: Problem) -> Array:
        return np.eye(len(x))


MIRRORS: Registry[type[Mirror]] = Registry(
    "algorithm.mirror",
    {"euclidean": Euclidean, "entropy": Entropy, "signed_entropy": SignedEntropy, "hessian": Hessian},
    plug_ins=("mirrormesh.mirrors", Mirror),
)
