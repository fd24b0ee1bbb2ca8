"""The simulator's time to an answer against that of real nodes, where the links set the pace."""

from itertools import product
from typing import Any

from benchmarks.runs import finish
from mirrormesh import LocalCluster, simulate

NODES = 6
TOLERANCE = 1e-6
_DELAY = {"kind": "delay", "ms": 40}
_BANDWIDTH = {"kind": "bandwidth", "kbit_per_second": 40}
LINKS: dict[str, list[dict[str, Any]]] = {
    "delay": [_DELAY],
    "jitter": [_DELAY | {"jitter_ms": 30}],
    "bandwidth": [_BANDWIDTH],
    "delay and silent loss": [_DELAY, {"kind": "drop", "probability": 0.03, "silent": True}],
    "bandwidth and bursts": [_BANDWIDTH, {"kind": "burst", "probability": 0.05, "mean_length": 2}],
}


def compare(cluster: LocalCluster, link: str, exchange: str, mode: str) -> dict[str, float]:
    spec = {
        "topology": {"nodes": NODES},
        "network": {"exchange": exchange, "mode": mode, "faults": LINKS[link]},
        "stop": {"tolerance": TOLERANCE},
    }
    real, simulated = finish(cluster, spec), simulate(spec).run
    if not real.status == simulated.status == "converged":
        raise RuntimeError(f"{link}, {exchange}, {mode}: {real.reason or simulated.reason}")
    return {
        "real_seconds": real.elapsed_seconds,
        "simulated_seconds": simulated.elapsed_seconds,
        "simulated_over_real": simulated.elapsed_seconds / real.elapsed_seconds,
    }


def measure() -> dict[str, Any]:
    with LocalCluster(NODES) as cluster:
        cases = product(LINKS, ("pull", "stream"), ("sync", "async"))
        figures = {", ".join(case): compare(cluster, *case) for case in cases}
    return figures | {"worst_difference": max(abs(row["simulated_over_real"] - 1) for row in figures.values())}
