"""Prints what to install for a job on other versions: python .ci/requirements.py lowest|newest

`lowest` pins the dependencies and the users' extras to their lower bounds. `newest` pins nothing, and leaves the extras
out, as a new Python would have to compile them. Both add what the tests import.
"""

import re
import sys
import tomllib
from pathlib import Path

NOT_FOR_USERS = ("bench", "dev")
FOR_TESTS = "pandas psutil pytest pytest-asyncio pytest-timeout scikit-learn statsmodels trustme xlsxwriter"


def at_lower_bound(requirement: str) -> str:
    pinned, count = re.subn(r">=", "==", requirement, count=1)
    if not count or ";" in pinned.partition("==")[0]:
        sys.exit(f"pyproject.toml: {requirement!r} needs a lower bound")
    return pinned


project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
wanted = project["dependencies"]
if sys.argv[1] == "lowest":
    extras = [items for name, items in project["optional-dependencies"].items() if name not in NOT_FOR_USERS]
    wanted = [at_lower_bound(item) for items in (wanted, *extras) for item in items]
print(*wanted, *FOR_TESTS.split(), sep="\n")
