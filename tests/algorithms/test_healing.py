"""`self_healing` must say what a method really does after lost messages, lost state and a lost agent."""

import numpy as np
import pytest

from mirrormesh import Crash
from tests.algorithms.problems import EXACT, algorithm_of, least_squares, regression, solve
from tests.wine import assert_exact, worst_error

FEATURES, TARGET = regression()
FAULTS = [{"kind": "drop", "probability": 0.3}, {"kind": "delay", "ms": 60, "jitter_ms": 60}]
MISHAPS = {
    "stale messages": {"network": {"mode": "async", "deadline_ms": 20, "faults": FAULTS}},
    "lost state": {"crashes": [Crash(3, after_seconds=0.2, for_seconds=0.2)]},
    "lost agent": {
        "crashes": [Crash(3, after_seconds=0.2)],
        "network": {"on_node_loss": "continue", "node_timeout_seconds": 2},
    },
}


@pytest.mark.parametrize("method", [method for method in EXACT if method != "accelerated"])  # see test_accelerated
@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_method_heals_if_and_only_if_it_says_so(method, mishap):
    heals = algorithm_of(method).self_healing
    spec = {"problem": {"l2": 3}, "topology": {"nodes": 4}, "stop": {"max_rounds": 1500 if heals else 200}}
    run = solve(method, FEATURES, TARGET, **spec, **MISHAPS[mishap])
    kept = slice(45 if mishap == "lost agent" else None)
    optimum = least_squares(FEATURES[kept], TARGET[kept], l2=3)
    if heals:
        assert_exact(run, optimum)
    else:
        assert run.status == "max_rounds"
        assert worst_error(run, optimum) > 1e-4
        assert "does not recover" in run.reason


@pytest.mark.parametrize("method", ["admm", "hessian"])
def test_the_sides_of_a_partition_each_reach_their_own_optimum(method):
    network = {"mode": "async", "faults": [{"kind": "partition", "groups": [[0, 1], [2, 3]], "after_seconds": 0.1}]}
    run = solve(method, FEATURES, TARGET, topology={"nodes": 4}, network=network, stop={"max_rounds": 250})
    for agent in run.agents:
        side = slice(30) if agent.agent < 2 else slice(30, None)
        np.testing.assert_allclose(agent.x, least_squares(FEATURES[side], TARGET[side]), rtol=1e-6)
