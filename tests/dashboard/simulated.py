"""Runs to look at, without the wait for real ones."""

from itertools import cycle

from mirrormesh.network.snapshots import next_sampled
from mirrormesh.simulator import simulate


def short(**topology):
    return simulate({"topology": topology, "stop": {"max_rounds": 5}})


def stretched(samples, last_round):
    """A short run's samples, repeated over the rounds that the coordinator keeps of a run this long."""
    rounds = [1]
    while rounds[-1] < last_round:
        rounds.append(min(last_round, next_sampled(rounds[-1])))
    return [sample.model_copy(update={"round": k}) for k, sample in zip(rounds, cycle(samples))]
