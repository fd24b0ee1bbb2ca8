"""Seconds to start ten local nodes, against another checkout: python -m benchmarks.startup [OTHER_CHECKOUT]"""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

REPEATS = 5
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


def measure(other: Path | None = None, repeats: int = REPEATS) -> dict[str, dict[str, float]]:
    """Medians of turns taken in alternation, after one that fills the caches."""
    checkouts = {"this": Path(__file__).parents[1]} | ({"other": other} if other else {})
    turns = [{name: _once(folder) for name, folder in checkouts.items()} for _ in range(repeats + 1)][1:]
    figures = {}
    for index, goal in enumerate(("seconds_to_ready", "seconds_to_first_answer")):
        medians = {name: statistics.median(turn[name][index] for turn in turns) for name in checkouts}
        figures[goal] = medians | ({"this / other": medians["this"] / medians["other"]} if other else {})
    return figures


if __name__ == "__main__":
    given = Path(sys.argv[1]) if len(sys.argv) > 1 else None
    if given is not None and not (given / "mirrormesh").is_dir():
        sys.exit(f"{given} is not a checkout of mirrormesh")
    print(json.dumps(measure(given), indent=2))
