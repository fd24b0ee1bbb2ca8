"""python -m benchmarks [NAME ...]"""

import argparse
import os
import platform
import sys
import time
import traceback
from importlib import import_module

from benchmarks.markdown import tables

TIMED = (
    *("exchange", "rival", "simulator", "startup", "cores", "scale", "memory", "large_fit"),
    *("wide", "compression", "simulator_time"),
)
COUNTED = ("convex", "rounds", "sweep")
"""These do not depend on the machine, and run only when named."""


def _report(name: str) -> bool:
    print(f"\n## {name}\n", flush=True)
    began_at = time.monotonic()
    try:
        figures = import_module(f"benchmarks.{name}").measure()
    except Exception:  # the others' figures are still worth having
        traceback.print_exc()
        return False
    print(*tables(figures), f"Measured in {time.monotonic() - began_at:.0f} s.", sep="\n\n", flush=True)
    return True


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run these on an idle machine.")
    choices = f"of {', '.join(TIMED)}, which all run if none is given; or {' or '.join(COUNTED)}"
    parser.add_argument("names", nargs="*", metavar="NAME", help=choices)
    names = parser.parse_args().names or TIMED
    if unknown := set(names) - {*TIMED, *COUNTED}:
        parser.error(f"there is no benchmark {min(unknown)!r}")
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"{machine}, load {os.getloadavg()[0]:.1f} before the start")
    if failed := [name for name in names if not _report(name)]:
        sys.exit(f"These failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
