"""Which rounds are measured, and how the agents' separate reports become one view of each.

A snapshot is one row: round, seconds, bytes received, the local loss, bytes that were sent to the agent, x, and the
local loss's gradient. The loss and the vectors are in scaled coordinates. Under `scaling: local`, a few figures for the
stopping test follow.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from mirrormesh._base.limits import MAX_ROUNDS
from mirrormesh.arrays import Array

ROUND, SECONDS, BYTES, LOSS, SENT, VECTORS = range(6)
_DENSE_BITS = 10
_FEATURES_PER_ROUND = 2048  # which is 32 KiB of snapshots
_WIDEST_BITS = 6
_BATCH_VALUES = 2**17
_FEATURES_PER_SAVE = 10_000


def next_sampled(round: int, size: int = 1) -> int:
    """Every round up to 1,024, then 512 evenly spaced rounds for each doubling. A long x is sampled less often."""
    wide_bits = min(((size - 1) // _FEATURES_PER_ROUND).bit_length(), _WIDEST_BITS)
    stride = 1 << max(wide_bits, round.bit_length() - _DENSE_BITS)
    return (round // stride + 1) * stride


def save_interval(seconds: float, size: int) -> float:
    """Stretched for a long x, so that saving it takes no greater share of the time."""
    return seconds * max(1.0, size / _FEATURES_PER_SAVE)


def snapshot(round: int, seconds: float, received: int, x: Array, loss: float, gradient: Array, sent: int = 0) -> Array:
    return np.concatenate(((round, seconds, received, loss, sent), x, gradient))


def counts_in_range(rows: Array) -> bool:
    """Whether the round, time and byte counts of these snapshots are believable."""
    return bool((np.abs(rows[:, [ROUND, SECONDS, BYTES, SENT]]) <= (MAX_ROUNDS, 1e12, 1e18, 1e18)).all())


class Collator:
    """Holds each agent's snapshots until every agent has reached that round."""

    def __init__(self, agents: Iterable[int], after_round: int) -> None:
        self._queues: dict[int, Array] = {agent: np.empty((0, VECTORS)) for agent in agents}
        self._done = after_round

    def newest(self, agent: int) -> int:
        """The round up to which nothing more is needed from this agent."""
        queue = self._queues[agent]
        return int(queue[-1, ROUND]) if len(queue) else self._done

    def add(self, agent: int, snapshots: Array) -> None:
        queue, rounds = self._queues[agent], _rounds_of(snapshots)
        new = snapshots[rounds > np.maximum.accumulate(np.append(self.newest(agent), rounds[:-1]))]
        self._queues[agent] = np.concatenate([queue, new]) if len(queue) else new

    def remove(self, agent: int) -> None:
        del self._queues[agent]

    def ready(self) -> tuple[list[int], Array] | None:
        """The next rounds that all have reached, and their rows by round and agent, until `forget` is called.

        An agent that skipped a round gives its next.
        """
        queues = self._queues.values()
        if not all(map(len, queues)):
            return None
        numbers = [_rounds_of(queue) for queue in queues]
        last, seen = min(held[-1] for held in numbers), np.unique(np.concatenate(numbers))
        seen = seen[seen <= last]
        reached = np.max([held[held.searchsorted(seen)] for held in numbers], axis=0)
        rounds, most = [self._done], max(1, _BATCH_VALUES // sum(queue.shape[1] for queue in queues))
        for first, round in zip(seen.tolist(), reached.tolist(), strict=True):
            if first > rounds[-1] and round <= last and len(rounds) <= most:
                rounds.append(round)
        if not (rounds := rounds[1:]):
            return None
        wanted = np.array(rounds)
        return rounds, np.stack([q[held.searchsorted(wanted)] for q, held in zip(queues, numbers, strict=True)], axis=1)

    def forget(self, round: int) -> None:
        """Every round up to this one."""
        self._done = round
        self._queues = {a: queue[queue[:, ROUND].searchsorted(round + 1) :] for a, queue in self._queues.items()}

    def complete(self) -> Iterator[tuple[int, Array]]:
        """What is `ready`, one round at a time, each forgotten as it is given."""
        while (batch := self.ready()) is not None:
            self.forget(batch[0][0])
            yield batch[0][0], batch[1][0]


def _rounds_of(snapshots: Array) -> NDArray[np.int64]:
    return snapshots[:, ROUND].astype(np.int64)
