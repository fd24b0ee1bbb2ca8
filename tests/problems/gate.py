"""python -m tests.problems.gate FOLDER SERVICE [OPTIONS]: a service whose slow work lasts as long as a test wants.

While FOLDER holds a file named `read` or `gradient`, that work blocks its thread, and says so in `read.entered` or
`gradient.entered`.
"""

import runpy
import sys
import time
from pathlib import Path

from mirrormesh import tables
from mirrormesh.losses import Logistic


def gated(gate, work):
    def wrapper(*arguments):
        while gate.exists():
            gate.with_suffix(".entered").touch()
            time.sleep(0.02)
        return work(*arguments)

    return wrapper


if __name__ == "__main__":
    folder, service = Path(sys.argv.pop(1)), sys.argv.pop(1)
    tables.read_table = gated(folder / "read", tables.read_table)
    Logistic.slope = gated(folder / "gradient", Logistic.slope)
    runpy.run_module(service, run_name="__main__")
