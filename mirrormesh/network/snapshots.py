"""Which rounds are measured, and how the agents' separate reports become one view of each.

A snapshot is one row: round, seconds, bytes received, the local loss, bytes that were sent to the agent, x, and the
local loss's gradient. The loss and the vectors are in scaled coordinates.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from mirrormesh._base.limits import MAX_ROUNDS
from mirrormesh.arrays import Array

ROUND, SECONDS, BYTES, LOSS, SENT, VECTORS = range(6)
_DENSE_BITS = 10


def next_sampled(round: int) -> int:
    """Every round up to 1,024, then 512 evenly spaced rounds for each doubling."""
    stride = 1 << max(0, round.bit_length() - _DENSE_BITS)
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
