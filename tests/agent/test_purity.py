"""What the import rules in pyproject.toml cannot see."""

import subprocess
import sys

WATCHED_ROUNDS = """
import sys
from mirrormesh.algorithms import ALGORITHMS
from mirrormesh.simulator import prepare
from mirrormesh.simulator.world import World

specs = [{"algorithm": {"name": name}, "stop": {"max_rounds": 5}} for name in ALGORITHMS.names()]
worlds = [World(*prepare(spec), crashes=()) for spec in specs * 2]
for world in worlds[: len(specs)]:  # lets lazy imports happen
    world.run()
seen = set()
sys.addaudithook(lambda event, _: seen.add(event))
for world in worlds[len(specs) :]:
    world.run()
print(sorted(e for e in seen if e == "open" or e.split(".")[0] in ("socket", "os", "subprocess", "pickle", "time")))
print({world.monitor.run.round for world in worlds})
"""

NODE_IMPORTS = """
import sys, node.__main__
print(sorted({"scipy", "networkx", "matplotlib", "pyarrow", "pandas", "typer", "coordinator"} & set(sys.modules)))
"""


def output_of(program):
    return subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True).stdout


def test_rounds_of_every_algorithm_touch_no_file_socket_or_process():
    assert output_of(WATCHED_ROUNDS) == "[]\n{5}\n"


def test_a_node_loads_no_planning_library():
    assert output_of(NODE_IMPORTS) == "[]\n"
