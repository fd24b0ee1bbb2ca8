"""What a planner has learnt of a problem's shape. A plan's scaling, settings and stopping test follow from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from mirrormesh.algorithms import Landscape
from mirrormesh.arrays import Array
from mirrormesh.problems.quadratic_model import QuadraticModel
from mirrormesh.problems.scaling import Scaling
from mirrormesh.spec import AlgorithmSpec, Spec


@dataclass(frozen=True, kw_only=True)
class Geometry(ABC):
    rows: list[int]
    """Each agent's, or 0 where its function is not made of rows."""
    stopping_test: str
    curved: bool = True
    """Whether its curvature is the problem's own, so that a step can be chosen by it."""
    digests: list[str | None] = field(default_factory=list)
    model: QuadraticModel | None = None
    """Of the pooled problem at its optimum."""
    frame: Scaling | None = None
    """Coordinates in which x, each agent's gradient and its curvature should all be about 1."""
    reference: Array | None = None
    warnings: list[str] = field(default_factory=list)

    def start(self) -> Array | None:
        """A first x, where 0 would be a poor one."""
        return None

    @abstractmethod
    def scaling(self, settings: AlgorithmSpec) -> Scaling: ...

    @abstractmethod
    def landscape(self, spec: Spec, scaling: Scaling, laplacian: Array) -> Landscape: ...
