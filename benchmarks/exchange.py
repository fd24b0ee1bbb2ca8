"""Rounds per second on the paper's problem, against a bare ring, by pull and by stream."""

from statistics import median
from typing import Any

from benchmarks.bare_ring import bare_ring
from benchmarks.runs import finish, fixed_rounds
from mirrormesh import LocalCluster

ROUNDS = {"pull": 120, "stream": 2000}
REPEATS = 5


def measure() -> dict[str, Any]:
    trials: list[dict[str, float]] = []
    with LocalCluster(10) as cluster, bare_ring(10) as ring:
        for _ in range(1 + REPEATS):
            trial = {}
            for exchange, rounds in ROUNDS.items():
                trial[f"bare_{exchange}"] = ring.rounds_per_second(exchange, rounds)
                trial[exchange] = rounds / finish(cluster, fixed_rounds(rounds, exchange)).elapsed_seconds
            trials.append(trial)
    del trials[0]  # it warms both up
    return {
        exchange: {
            "rounds a second": median(trial[exchange] for trial in trials),
            "bare ring": median(trial[f"bare_{exchange}"] for trial in trials),
            "against the bare ring": median(trial[exchange] / trial[f"bare_{exchange}"] for trial in trials),
        }
        for exchange in ROUNDS
    }
