"""An agent's function when it does not come from rows of data, in the user's own coordinates."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_function import LocalFunction
from mirrormesh.problems.scaling import Scaling
from mirrormesh.problems.shard import ShardSummary

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Coefficients(NamedTuple):
    """The numbers in `v'Pv/2 + q'v` with constraints on `b - Av`, from which planning learns the units.

    v is x and then the agent's private variables. The first `equalities` rows of `b - Av` are 0.
    """

    P: "Array | csc_array[np.float64]"
    q: Array
    A: "Array | csc_array[np.float64]"
    b: Array
    equalities: int = 0


class Objective(ABC):
    size: int
    smooth: bool
    """Whether it has a gradient and no constraints of its own, and so a `summary`."""

    @abstractmethod
    def localise(self, problem: Problem, scaling: Scaling, agents: int) -> LocalFunction:
        """As its agent iterates on it."""

    @abstractmethod
    def coefficients(self, x: Array) -> Coefficients:
        """Near x, if they vary."""

    def summary(self, x: Array) -> ShardSummary:
        raise TypeError("only a smooth objective has a summary")

    def check(self, problem: Problem, x: Array) -> None:  # noqa: B027
        """Raise SpecError for a mistake that shows near x."""
