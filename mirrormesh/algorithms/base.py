"""What an algorithm is: a pure update over explicit state, which sees one agent."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from mirrormesh.algorithms.link_support import LinkConditions, LinkSupport
from mirrormesh.arrays import Array
from mirrormesh.problems.batches import Batches
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.local_function import LocalFunction
from mirrormesh.spec import AlgorithmSpec
from mirrormesh.spec.problem import CONSTRAINTS

if TYPE_CHECKING:
    from numpy.random import Generator

_OWN_STREAM, _BATCH_STREAM = 0, 1


@dataclass(frozen=True)
class Landscape:
    """What automatic settings may depend on, in scaled coordinates. Only planning sees it."""

    problem: Problem
    factors: Sequence[Array]
    """Agent i's Hessian near the optimum is `factors[i].T @ factors[i] + ridge`."""
    ridge: Array
    laplacian: Array
    eigenvalues: Array
    """The Laplacian's, in rising order."""
    links: LinkConditions = field(default_factory=LinkConditions, kw_only=True)
    mirror_slope: float
    """The largest norm of the mirror's Jacobian, at the start or near the optimum."""
    asynchronous: bool
    least_curvature: float = 0.0
    """What settings should assume at least, where the scaling has flattened the Hessian on purpose."""
    modelled: bool = True
    """Whether the factors are true Hessians, and not stand-ins for a curvature that is 0 or infinite."""
    held_share: float = 0.0
    """The share of the coefficients that rest on a bound, or at 0 under l1, at the optimum."""
    relative_curvature: float | None = None
    """The largest eigenvalue of any agent's Hessian times the mirror's Jacobian, at the optimum, if it is known."""
    diagonal: bool = False
    """Under local scaling: whether the agents' metrics are diagonal."""

    def hessian(self, agent: int) -> Array:
        return self.factors[agent].T @ self.factors[agent] + self.ridge

    @cached_property
    def curvature(self) -> float:
        """L, the largest eigenvalue of any agent's Hessian."""
        largest = max(float(np.linalg.eigvalsh(self.hessian(i))[-1]) for i in range(len(self.factors)))
        return max(largest, self.least_curvature)

    @cached_property
    def typical_curvature(self) -> float:
        """The geometric mean of the extreme eigenvalues of the agents' mean Hessian. Full scaling makes it 1."""
        values = np.linalg.eigvalsh(sum(factor.T @ factor for factor in self.factors) / len(self.factors) + self.ridge)
        return max(float(np.sqrt(max(values[0] / values[-1], 1e-16)) * values[-1]), self.least_curvature)

    @property
    def stiffness(self) -> float:
        """λ, the Laplacian's largest eigenvalue. It is 1 for a lone agent, so that it can divide."""
        return max(float(self.eigenvalues[-1]), 1.0)


@dataclass(frozen=True)
class Context:
    """All that one agent knows."""

    objective: LocalFunction
    settings: AlgorithmSpec
    neighbour_degrees: Sequence[int]
    stiffness: float
    hears: Sequence[bool] = ()
    """For each neighbour, whether its messages come here. One that only listens has zeros in its row of the inbox."""
    tells: Sequence[bool] = ()
    """For each neighbour, whether messages go to it. Both are all true unless the graph is directed."""
    prepared: Array | None = None
    """This agent's array from `Algorithm.prepare`."""
    seed: tuple[int, int] = (0, 0)
    """The run's seed, and the agent's number."""
    batches: Batches | None = None

    def random(self, round: int) -> "Generator":
        """A new generator, whose draws depend only on the seed, the agent and the round. Call it once in a round."""
        return self._stream(_OWN_STREAM, round)

    def gradient(self, x: Array, round: int) -> Array:
        """The objective's gradient, or with `algorithm.batch` its estimate from the rows drawn for this round."""
        if self.batches is None:
            return self.objective.gradient(x)
        return self.batches.gradient(x, self._stream(_BATCH_STREAM, round))

    def _stream(self, purpose: int, round: int) -> "Generator":
        seed, agent = self.seed
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, agent, round)))

    @property
    def degree(self) -> int:
        return len(self.neighbour_degrees)

    def setting(self, name: str) -> float:
        """A number that `tune` or the user chose: a field of the spec, or one of its `options`."""
        return float(self.settings.options[name] if name in self.settings.options else getattr(self.settings, name))


class State(Protocol):
    """A NamedTuple of float64 arrays, which is what lets a node save it. `x` is the agent's estimate."""

    @property
    def x(self) -> Array: ...


S = TypeVar("S", bound=State)


class Algorithm(ABC, Generic[S]):
    """No sockets or clocks, no randomness but `context.random`, and no array is changed in place.

    Messages are arrays of shape (neighbours, vectors, size), one row for each neighbour in a fixed order. Where a
    neighbour is gone or has not been heard from, the agent receives its own message back in that row.
    """

    exact: ClassVar[bool] = True
    """Whether it reaches the optimum on a perfect network."""
    self_healing: ClassVar[bool] = False
    """Whether it still does after stale messages or lost state."""
    links: ClassVar[LinkSupport] = LinkSupport()
    """Which graphs and compression it can work with."""
    mirrored: ClassVar[bool] = False
    """Whether it can use a mirror other than the Euclidean one."""
    safeguarded: ClassVar[bool] = False
    """Whether it honours `algorithm.safeguard`."""
    adapts: ClassVar[bool] = False
    """Whether it honours `algorithm.adaptive`."""
    constraints: ClassVar[tuple[str, ...]] = CONSTRAINTS
    handles: ClassVar[frozenset[str]] = frozenset()
    """What else it can take: `l1` (by `objective.prox`), `start` (by `objective.start`), `batch` (by
    `context.gradient`), and `nonsmooth` functions."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.objective = context.objective

    @classmethod
    def create(cls, context: Context) -> "Algorithm[Any]":
        """One agent's instance. A method with several forms picks one here."""
        return cls(context)

    @classmethod
    @abstractmethod
    def tune(cls, settings: AlgorithmSpec, landscape: Landscape) -> dict[str, float]:
        """An automatic value for each setting that it uses. A value that the user gave takes precedence."""

    @classmethod
    def prepare(cls, settings: AlgorithmSpec, landscape: Landscape) -> list[Array]:
        """An array for each agent, where the settings that all share are not enough. It gets what `tune` gets."""
        return []

    @abstractmethod
    def init(self) -> S: ...

    @abstractmethod
    def messages(self, state: S) -> Array: ...

    @abstractmethod
    def update(self, state: S, inbox: Array, round: int) -> S:
        """The next state. `round` is the number of the state that comes in, from 0."""

    def measure(self, state: S) -> tuple[float, Array]:
        """What the agent reports: its own function's value at x, and a gradient or subgradient there."""
        return self.objective.loss(state.x)

    def broadcast(self, *vectors: Array) -> Array:
        """Messages that carry the same vectors to every neighbour."""
        messages = np.empty((self.context.degree, len(vectors), self.objective.size))
        messages[:] = vectors
        return messages


def paired_messages(shared: Array, per_edge: Array) -> Array:
    """Messages of two vectors: one that every neighbour gets, and that neighbour's own row."""
    messages = np.empty((len(per_edge), 2, len(shared)))
    messages[:, 0] = shared
    messages[:, 1] = per_edge
    return messages
