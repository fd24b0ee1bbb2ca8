"""Which rounds are measured, and how the agents' separate reports become one view of each.

A snapshot is one row: round, seconds, bytes received, the local loss, bytes that were sent to the agent, x, and the
local loss's gradient. The loss and the vectors are in scaled coordinates. Under `scaling: local`, a few figures for the
stopping test follow.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mirrormesh._base.limits import MAX_ROUNDS
from mirrormesh.arrays import Array

ROUND, SECONDS, BYTES, LOSS, SENT, VECTORS = range(6)
_DENSE_BITS = 10
_FEATURES_PER_ROUND = 2048  # which is 32 KiB of snapshots
_WIDEST_BITS = 6


class NewtonFigures(NamedTuple):
    """What an agent measures in its own full metric. All but the first are 0 while that metric cannot be trusted."""

    singular: float = 0.0
    """1 if its metric is still singular, though every agent's curvature has had time to reach it."""
    agents: float = 0.0
    epoch: float = 0.0
    residual: float = 0.0
    """The length of its gradient plus its multipliers."""
    distance: float = 0.0
    """From its farthest neighbour, or from its own last x."""
    length: float = 0.0
    least_length: float = 0.0
    """The shortest move that could bring some coefficient to 0."""
    pull: float = 0.0
    """The length of its own gradient."""
    radius: float = 0.0
    """How far x can move before the metric can be wrong by half."""
    sensitivity: float = 0.0
    """The most that a move of length 1 changes x, in the data's units."""
    steepness: float = 0.0
    """The root of the metric's trace."""


class BoundFigures(NamedTuple):
    """What an agent with a diagonal metric measures."""

    steepest: float
    """A bound on its Hessian's eigenvalues."""
    curvature: float
    """Its Hessian's entry for the intercept."""
    coupling: float
    """The length of the rest of the intercept's row."""


def next_sampled(round: int, size: int = 1) -> int:
    """Every round up to 1,024, then 512 evenly spaced rounds for each doubling. A long x is sampled less often."""
    wide_bits = min(((size - 1) // _FEATURES_PER_ROUND).bit_length(), _WIDEST_BITS)
    stride = 1 << max(wide_bits, round.bit_length() - _DENSE_BITS)
    return (round // stride + 1) * stride


def snapshot(round: int, seconds: float, received: int, x: Array, loss: float, gradient: Array, sent: int = 0) -> Array:
    return np.concatenate(((round, seconds, received, loss, sent), x, gradient))


def counts_in_range(rows: Array) -> bool:
    """Whether the round, time and byte counts of these snapshots are believable."""
    return bool((np.abs(rows[:, [ROUND, SECONDS, BYTES, SENT]]) <= (MAX_ROUNDS, 1e12, 1e18, 1e18)).all())


class Collator:
    """Holds each agent's snapshots until every agent has reached that round."""

    def __init__(self, agents: Iterable[int], after_round: int) -> None:
        self._queues: dict[int, deque[Array]] = {agent: deque() for agent in agents}
        self._done = after_round

    def newest(self, agent: int) -> int:
        """The round up to which nothing more is needed from this agent."""
        queue = self._queues[agent]
        return int(queue[-1][ROUND]) if queue else self._done

    def add(self, agent: int, snapshots: Array) -> None:
        for row in snapshots:
            if row[ROUND] > self.newest(agent):
                self._queues[agent].append(row)

    def remove(self, agent: int) -> None:
        del self._queues[agent]

    def complete(self) -> Iterator[tuple[int, Array]]:
        """Each round that all have reached, with one row per agent. One that skipped it gives its next."""
        queues = self._queues.values()
        while all(queues):
            round = int(max(queue[0][ROUND] for queue in queues))
            if not self._drop_before(round):
                return
            rows = np.array([queue[0] for queue in queues])
            self._done = round
            self._drop_before(round + 1)
            yield round, rows

    def _drop_before(self, round: int) -> bool:
        for queue in self._queues.values():
            while queue and queue[0][ROUND] < round:
                queue.popleft()
        return all(self._queues.values())
