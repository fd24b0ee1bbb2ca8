"""What a stopping test is: it reads one round's snapshots, and says how far the agents are from an answer.

Every test gives two relative figures, the residual and the consensus error. A run has converged when both are under
its tolerance.

A relative figure needs a floor where the answer is near 0, and where rounding stops a run is not known beforehand. So
there are two floors. The low one is about the best that float64 can do. The high one is always within reach, and counts
only once the run has met it and then had half as many rounds again, in which a linear rate gains the digits between.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from mirrormesh.arrays import Array
from mirrormesh.network.snapshots import BYTES, SECONDS, SENT, VECTORS
from mirrormesh.planning.plan import Plan
from mirrormesh.problems.definition import Problem
from mirrormesh.problems.quadratic_model import QuadraticModel
from mirrormesh.results import Sample

LOW_FLOOR, HIGH_FLOOR = 1e-6, 1e-3
_PATIENCE = 1.5


def lengths(vectors: Array) -> Array:
    """Along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


class Reading(NamedTuple):
    sample: Sample
    points: Array
    distances: Array
    length: float
    """Of the largest x, in the test's own metric."""

    @property
    def finite(self) -> bool:
        sample = self.sample
        figures = (self.length, sample.objective or 0, sample.residual or 0, sample.consensus_error or 0)
        return all(map(math.isfinite, figures))


class StoppingTest(ABC):
    """Reads the snapshots of these agents, as a solution of their problem. Raises DataError if it cannot judge that."""

    figures: ClassVar[int] = 0
    """How many numbers follow the gradient in a snapshot."""

    def __init__(self, plan: Plan, agents: Sequence[int]) -> None:
        self.problem, self.scaling = Problem.of(plan.spec), plan.scaling
        self.confirmed = True
        """If not, a round that passes counts only after `confirm`."""
        self.optimum_length = 1.0
        """About how long the answer is, on the scale of a reading's length."""
        self.reference = plan.reference if len(agents) == len(plan.rows) else None
        """The answer in the user's units, if it is known. It gives a sample's `error`, and decides nothing."""
        self.no_answer: str | None = None
        """Why the problem has none, once the readings have shown that."""
        self.caveat: str | None = None
        """What a run that ends on the last reading should warn of."""
        self.advice: str | None = None
        """What keeps the last reading from passing, where more rounds may not help."""
        self._stop = plan.spec.stop
        self._patient_until: float | None = None

    @abstractmethod
    def read(self, round: int, rows: Array) -> Reading:
        """Rounds come in rising order."""

    def read_many(self, rounds: list[int], rows: Array) -> Iterator[Reading]:
        """A test may measure all these at once. Its state moves on only as far as the readings that are taken."""
        return map(self.read, rounds, rows)

    def confirm(self, model: QuadraticModel) -> None:
        """Take a model that stands at the optimum."""
        self.confirmed = True

    def in_user_units(self, points: Array) -> Array:
        """A coefficient that rests on a bound, or at 0 under l1, comes back as exactly that."""
        x = self.scaling.user(points)
        if not self.problem.regularizer.trivial:
            free = self.problem.free
            held, regularizer = x[..., free:], self.problem.regularizer
            kinks = regularizer.nearest_kink(held)
            near = np.abs(held - kinks) < self._resting_distance(points)[..., free:]
            held[...] = np.where(near, kinks, held).clip(regularizer.lower, regularizer.upper)
        return x

    def answer(self, points: Array) -> Array:
        """The run's x, from the last reading's points: their mean, with no rounding where they agree."""
        x = self.in_user_units(points)
        return np.asarray(np.where((x == x[0]).all(axis=0), x[0], x.mean(axis=0)))

    def _resting_distance(self, points: Array) -> Array:
        """For each coefficient, how near to a kink counts as on it."""
        return self.scaling.rounding(points)

    def _vectors(self, rows: Array) -> tuple[Array, Array]:
        """Each agent's x, and its own function's gradient there."""
        middle = VECTORS + self.scaling.size
        return rows[..., VECTORS:middle], rows[..., middle : middle + self.scaling.size]

    def _sample(self, round: int, rows: Array, **figures: float | None) -> Sample:
        unknown = dict.fromkeys(("objective", "gap", "first_agent_gap"))
        return Sample.model_validate(unknown | self._known([round], rows[None])[0] | figures)

    def _known(self, rounds: list[int], rows: Array) -> list[dict[str, float | None]]:
        """For each of these rounds, the fields of a sample that are the same under every test."""
        errors = [None] * len(rounds)
        if self.reference is not None and (length := float(np.linalg.norm(self.reference))):
            misses = self.scaling.user(self._vectors(rows)[0]) - self.reference
            errors = (lengths(misses).max(axis=1) / length).tolist()
        seconds, counts = rows[..., SECONDS].max(axis=1).tolist(), rows[..., [BYTES, SENT]].sum(axis=1).tolist()
        return [
            {"round": round, "seconds": at, "bytes": int(received), "bytes_sent": int(sent), "error": error}
            for round, at, (received, sent), error in zip(rounds, seconds, counts, errors, strict=True)
        ]

    def _patient(self, round: int, error: float) -> bool:
        """Whether the low floor still applies, given this round's error under the high one."""
        if error > self._stop.tolerance * HIGH_FLOOR / LOW_FLOOR:
            self._patient_until = None
        elif error < self._stop.tolerance and self._patient_until is None:
            self._patient_until = min(_PATIENCE * round, self._stop.max_rounds)
        return self._patient_until is None or round < self._patient_until
