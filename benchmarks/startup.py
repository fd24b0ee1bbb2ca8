"""Seconds to start ten local nodes, beside an earlier release: python -m benchmarks.startup"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
RELEASE = "2a3292a"  # the last in which every service did its own imports
EARLIER = f"seconds at {RELEASE}"
REPEATS = 3
# From the first import until the coordinator lists all ten, and then until they have solved the paper's problem.
PROGRAM = """
import time
began = time.perf_counter()
from mirrormesh import LocalCluster
with LocalCluster(10) as cluster:
    ready = time.perf_counter()
    assert cluster.client.run().status == "converged"
    print(ready - began, time.perf_counter() - began)
"""


def _once(checkout: Path) -> list[float]:
    env = {**os.environ, "PYTHONPATH": str(checkout.resolve())}
    return list(map(float, subprocess.check_output([sys.executable, "-P", "-c", PROGRAM], env=env).split()))


def _unpack_release(folder: Path) -> bool:
    """False where git or the project's history is missing."""
    try:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE], stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return False
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return True


def measure(repeats: int = REPEATS) -> dict[str, dict[str, float]]:
    """Medians of turns taken in alternation, after one that fills the caches."""
    with tempfile.TemporaryDirectory() as folder:
        checkouts = {"seconds": ROOT} | ({EARLIER: Path(folder)} if _unpack_release(Path(folder)) else {})
        turns = [{name: _once(path) for name, path in checkouts.items()} for _ in range(repeats + 1)][1:]
    figures = {}
    for index, goal in enumerate(("ten nodes are ready", "the paper's problem is solved")):
        row = figures[goal] = {name: statistics.median(turn[name][index] for turn in turns) for name in checkouts}
        if EARLIER in row:
            row["ratio"] = row["seconds"] / row[EARLIER]
    return figures


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
