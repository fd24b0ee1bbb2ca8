"""Directed and changing graphs, in virtual time."""

import networkx as nx
import numpy as np
import pytest

from mirrormesh import Crash, simulate
from mirrormesh.errors import SpecError
from tests.algorithms.problems import least_squares, regression, solve
from tests.wine import assert_exact

DATA = regression()
OPTIMUM = least_squares(*DATA)
MATCHINGS = [[[0, 1], [2, 3]], [[1, 2], [3, 0]]]
RING = [[0, 1], [1, 2], [2, 3], [3, 0]]


def directed(edges):
    return {"kind": "custom", "edges": edges, "directed": True}


def messages(run):
    return {(link.source, link.target): link.messages for link in run.links}


def test_a_directed_cycle_runs_one_way_and_gets_push_pull():
    run = simulate({"topology": {"nodes": 4, "directed": True}}, *DATA).run
    assert_exact(run, OPTIMUM)
    assert (run.spec.algorithm.name, run.graph.directed) == ("push_pull", True)
    assert sorted(map(list, messages(run))) == RING


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))])
def test_push_pull_is_exact_on_random_directed_graphs_with_unlike_agents_under_loss(seed):
    rng, agents = np.random.default_rng(seed), 3 + seed % 5
    shards = [(rng.uniform(0.3, 3) * rng.normal(size=(8, 3)), rng.normal(i, size=8)) for i in range(agents)]
    topology = {"kind": "erdos_renyi", "probability": 0.4, "directed": True}
    network = {"mode": ["sync", "async"][seed % 2], "faults": [{"kind": "drop", "probability": 0.3}]}
    run = solve("push_pull", shards=shards, topology=topology, network=network, seed=seed)
    assert nx.is_strongly_connected(nx.DiGraph(run.graph.edges))
    assert_exact(run, least_squares(*map(np.concatenate, zip(*shards, strict=True))))


def test_async_messages_stay_fresh_on_a_one_way_ring():
    faults = [{"kind": "delay", "ms": 100, "jitter_ms": 100}, {"kind": "burst", "probability": 0.3, "mean_length": 8}]
    run = solve("push_pull", *DATA, topology=directed(RING), network={"mode": "async", "faults": faults})
    assert_exact(run, OPTIMUM)
    assert max(link.max_staleness for link in run.links) <= 5


def test_push_pull_goes_round_a_dead_link_that_it_can_spare():
    cut = {"kind": "drop", "probability": 1, "links": [[0, 2]], "after_seconds": 0.3}
    run = solve("push_pull", *DATA, topology=directed([*RING, [0, 2]]), network={"mode": "async", "faults": [cut]})
    assert_exact(run, OPTIMUM)
    assert [(link.source, link.target) for link in run.links if link.down] == [(0, 2)]


def test_survivors_must_be_strongly_connected():
    spec = {"network": {"on_node_loss": "continue", "node_timeout_seconds": 2}, "crashes": [Crash(3, 0.2)]}
    run = solve("push_pull", *DATA, topology=directed([*RING, [2, 0]]), **spec)
    assert_exact(run, least_squares(DATA[0][:45], DATA[1][:45]))
    run = solve("push_pull", *DATA, topology=directed(RING), **spec)
    assert run.status == "failed"
    assert "[0] and [1] and [2]" in run.reason


@pytest.mark.parametrize("method", ["integral_feedback", "admm"])
def test_a_sequence_is_exact_though_no_round_is_connected(method):
    assert_exact(solve(method, *DATA, topology={"kind": "custom", "sequence": MATCHINGS}), OPTIMUM)


def test_an_edge_that_is_off_sends_nothing():
    stop = {"tolerance": 0, "max_rounds": 200}
    run = solve("admm", *DATA, topology={"kind": "custom", "sequence": [*MATCHINGS, [[0, 1]], []]}, stop=stop)
    assert [messages(run)[edge] for edge in [(0, 1), (1, 0), (1, 2), (2, 3)]] == pytest.approx(
        [100, 100, 50, 50], abs=1
    )
    counts = messages(solve("admm", *DATA, topology={"nodes": 4, "active": 0.25}, stop=stop))
    assert np.mean(list(counts.values())) == pytest.approx(50, abs=10)
    assert all(abs(count - counts[j, i]) <= 1 for (i, j), count in counts.items())
    assert len(set(counts.values())) > 1


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"topology": directed(RING[:3])}, "not strongly connected"),
        ({"topology": {"kind": "star", "directed": True}}, "star has no such form"),
        ({"topology": {"kind": "custom", "sequence": [MATCHINGS[0]] * 2}}, "disconnected"),
        ({"topology": {"kind": "custom", "sequence": MATCHINGS, "edges": RING}}, "remove topology.edges"),
        ({"topology": {"sequence": MATCHINGS}}, "only the kind custom"),
        ({"topology": directed(RING), "problem": {"l1": 1}}, "no built-in method"),
        (
            {"topology": directed(RING), "network": {"faults": [{"kind": "delay", "ms": 1, "links": [[1, 0]]}]}},
            "only the other way",
        ),
    ],
)
def test_a_graph_that_cannot_work_is_refused(spec, words):
    with pytest.raises(SpecError, match=words):
        simulate(spec, *DATA)
