"""What an agent keeps under `scaling: local`. A metric is a symmetric matrix, or a vector for a diagonal one."""

from typing import NamedTuple

import numpy as np

from mirrormesh.arrays import Array

FINAL = 1e9
"""The level of an offer that will be averaged no further."""


class Stage(NamedTuple):
    """How far the agent has come with its metric."""

    epoch: float
    """Counts the renewals. The highest that any agent has begun spreads to all."""
    level: float
    """How often its offer has been averaged in this epoch."""
    age: float
    """Rounds since the agent started."""
    began: float
    """Its age when the epoch began."""
    agents: float
    """How many agents the run had then."""


class LocalState(NamedTuple):
    x: Array
    p: Array
    """Each edge's integral, or its multiplier."""
    progress: Array
    """The last step's residual, and its distance from the neighbours, in the agent's own metric."""
    stage: Array
    anchor: Array
    """The x at which the epoch began."""
    offer: Array
    metric: Array
    """The last final offer, or 0."""
    their_offers: Array
    their_metrics: Array
    their_stages: Array
    """For each neighbour: its epoch and level, ours as it last heard them, and whether we owe it a receipt."""
    momentum: Array = np.zeros(0)
    """The further sequences of an accelerated method."""

    @property
    def at(self) -> Stage:
        return Stage(*self.stage.tolist())
