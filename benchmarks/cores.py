"""The whole `mirrormesh study` command, start-up and plots included, on two cores against one."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

STUDY = Path(__file__).parents[1] / "examples/studies/methods-under-loss.yaml"


def _run(study: Path, jobs: int) -> tuple[float, bytes]:
    """The seconds, and the table of results."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        command = [sys.executable, "-m", "mirrormesh", "study", str(study), "--out", out, "--jobs", str(jobs)]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began, (Path(out) / "results.csv").read_bytes()


def measure(study: Path = STUDY, trials: int = 3) -> dict[str, Any]:
    pairs = []
    for _ in range(trials):
        (one, table), (two, same) = _run(study, jobs=1), _run(study, jobs=2)
        if table != same:
            raise RuntimeError("two jobs gave other results than one")
        pairs.append((one, two))
    return {
        "seconds with one job": statistics.median(one for one, _ in pairs),
        "seconds with two jobs": statistics.median(two for _, two in pairs),
        "times faster": statistics.median(one / two for one, two in pairs),
    }
