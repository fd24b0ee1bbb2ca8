"""The bytes that compression saves on the way to one tolerance, and the time that it saves on a narrow link."""

from typing import Any

from benchmarks.runs import finish
from mirrormesh import LocalCluster, simulate

METHODS = ("integral_feedback", "admm", "extra", "push_pull")
COMPRESSIONS: dict[str, dict[str, Any] | None] = {
    "none": None,
    "float32": {"kind": "float32"},
    "4 bits": {"kind": "quantize", "bits": 4},
    "2 bits": {"kind": "quantize", "bits": 2},
    "top 10": {"kind": "top_k", "k": 10},
}
DATA = {"generate": {"rows": 2000, "features": 100}, "intercept": False}
NODES = 6
KBIT_PER_SECOND = 64


def _spec(method: str, compression: str, **network: object) -> dict[str, Any]:
    return {
        "data": DATA,
        "topology": {"nodes": NODES},
        "algorithm": {"name": method},
        "network": {"compression": COMPRESSIONS[compression], **network},
    }


def savings(method: str) -> dict[str, dict[str, float]]:
    runs = {name: simulate(_spec(method, name)) for name in COMPRESSIONS}
    if failed := [name for name, result in runs.items() if result.run.status != "converged"]:
        raise RuntimeError(f"{method} did not converge with {failed[0]}")
    sent = {name: result.samples[-1].bytes_sent or 0 for name, result in runs.items()}
    return {name: {"rounds": runs[name].run.round, "times_fewer_bytes": sent["none"] / sent[name]} for name in runs}


def narrow_link() -> dict[str, float]:
    faults = [{"kind": "bandwidth", "kbit_per_second": KBIT_PER_SECOND}]
    with LocalCluster(NODES) as cluster:
        plain, compressed = (
            finish(cluster, _spec("integral_feedback", name, exchange="stream", faults=faults)).elapsed_seconds
            for name in ("none", "4 bits")
        )
    return {"plain_seconds": plain, "4_bit_seconds": compressed, "times_faster": plain / compressed}


def measure() -> dict[str, Any]:
    return {"simulated": {method: savings(method) for method in METHODS}, "real_nodes": narrow_link()}
