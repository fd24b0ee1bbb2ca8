"""How neighbours come to hold one another's metrics.

In each epoch an agent offers its own curvature, and replaces its offer a few times by the mean of it and its
neighbours'. That lends rank to a shard with few rows. The last offer is its metric. An offer rides on the round's
messages until the neighbour has sent a receipt, so both ends of an edge come to hold the same two metrics, whatever is
lost. Where the curvature has changed, a new epoch begins at the ages 8, 16, 32 and 64, and then every 64 rounds.
"""

from collections.abc import Sequence

import numpy as np

from mirrormesh.algorithms.local.curvature import Curvature
from mirrormesh.algorithms.local.state import FINAL, LocalState, Stage
from mirrormesh.arrays import Array

_THEIRS, _RECEIPT, _OWED = slice(0, 2), slice(2, 4), 4
_HEADER = 4
_PATIENCE = 12  # rounds that an epoch waits for a silent neighbour
_LONGEST_PERIOD = 64
_RENEWAL_DRIFT = 0.05


class MetricExchange:
    def __init__(self, curvature: Curvature, degree: int) -> None:
        self._curvature, self._degree = curvature, degree
        self.most_attached = _HEADER + curvature.packed_size

    def init(self, x: Array, p: Array) -> LocalState:
        shape, stages = self._curvature.shape, np.full((self._degree, _OWED + 1), -1.0)
        none, theirs = np.zeros(shape), np.zeros((self._degree, *shape))
        offers = theirs if self._curvature.levels else np.zeros((self._degree, 0))
        state = LocalState(x, p, np.zeros(2), np.zeros(len(Stage._fields)), x, none, none, offers, theirs, stages)
        return self._begin(state, 0)

    def attachments(self, state: LocalState) -> list[Array | None]:
        ours = state.stage[:2]
        attached: list[Array | None] = []
        for row in state.their_stages:
            if (row[_RECEIPT] != ours).any():
                attached.append(np.concatenate([ours, row[_THEIRS], self._curvature.pack(state.offer)]))
            else:
                attached.append(np.concatenate([ours, row[_THEIRS]]) if row[_OWED] > 0 else None)
        return attached

    def absorb(self, state: LocalState, attachments: Sequence[Array | None]) -> LocalState:
        stages, offers, metrics = state.their_stages.copy(), state.their_offers, state.their_metrics
        for j, attached in enumerate(attachments):
            if attached is None or len(attached) not in (_HEADER, self.most_attached):
                continue
            stages[j, _RECEIPT] = attached[_RECEIPT]
            if len(attached) > _HEADER:
                offer = self._curvature.unpack(attached[_HEADER:])
                if attached[1] == FINAL:
                    metrics = _with_row(metrics, j, offer)
                elif self._curvature.levels:
                    offers = _with_row(offers, j, offer)
                stages[j, _THEIRS] = attached[_THEIRS]
            # A receipt for an offer that we never heard, as after our restart, is answered too: that asks for it again.
            if len(attached) > _HEADER or (stages[j, _THEIRS] != attached[_THEIRS]).any():
                stages[j, _OWED] = 2
        return state._replace(their_stages=stages, their_offers=offers, their_metrics=metrics)

    def advance(self, state: LocalState) -> LocalState:
        """Once in each round, after `absorb`."""
        stages, at = state.their_stages.copy(), state.at
        stages[:, _OWED] = np.maximum(stages[:, _OWED] - 1, 0)
        at = at._replace(age=at.age + 1)
        state = state._replace(stage=np.array(at), their_stages=stages)
        if (newest := stages[:, 0].max(initial=0)) > at.epoch:
            return self._begin(state, newest)
        if at.agents != self._curvature.objective.agents or self._outdated(state):
            return self._begin(state, at.epoch + 1)
        return state if at.level == FINAL else self._average(state)

    def _outdated(self, state: LocalState) -> bool:
        at, curvature = state.at, self._curvature
        age = int(at.age)
        due = age % _LONGEST_PERIOD == 0 or (age >= 8 and not age & (age - 1))
        if not due or curvature.objective.quadratic or not state.metric.any():
            return False
        return not curvature.drift(state) <= _RENEWAL_DRIFT if at.level == FINAL else curvature.singular(at)

    def _begin(self, state: LocalState, epoch: float) -> LocalState:
        age, curvature = state.at.age, self._curvature
        offer, anchor = curvature.offer(state.x), state.x
        if not np.isfinite(offer).all():  # the loss overflows here; the next renewal tries again
            offer, anchor = state.offer, state.anchor
        stage = Stage(epoch, 0, age, age, curvature.objective.agents)
        return self._offering(state._replace(anchor=anchor), offer, stage)

    def _average(self, state: LocalState) -> LocalState:
        at = state.at
        epochs, levels = state.their_stages[:, _THEIRS].T
        heard = epochs == at.epoch
        if not (heard & (levels >= at.level)).all() and at.age - at.began < _PATIENCE + 2 * at.level:
            return state
        total = state.offer.copy()
        for j in np.flatnonzero(heard):
            total += state.their_metrics[j] if levels[j] == FINAL else state.their_offers[j]
        return self._offering(state, total / (1 + heard.sum()), at._replace(level=at.level + 1))

    def _offering(self, state: LocalState, offer: Array, at: Stage) -> LocalState:
        if at.level >= self._curvature.levels and self._curvature.regular(offer):
            return state._replace(offer=offer, metric=offer, stage=np.array(at._replace(level=FINAL)))
        return state._replace(offer=offer, stage=np.array(at))


def _with_row(rows: Array, j: int, row: Array) -> Array:
    """The same object where nothing changes, so that what was worked out from it can be kept."""
    if np.array_equal(rows[j], row):
        return rows
    rows = rows.copy()
    rows[j] = row
    return rows
