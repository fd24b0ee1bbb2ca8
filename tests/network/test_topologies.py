import math

import networkx as nx
import numpy as np
import pytest

from mirrormesh.errors import SpecError
from mirrormesh.network.topologies import TOPOLOGIES, build_topology
from mirrormesh.simulator import prepare
from mirrormesh.spec import TopologySpec
from tests.wine import FEATURES, TARGET

GENERATED = [kind for kind in TOPOLOGIES.names() if kind != "custom"]


@pytest.mark.parametrize("kind", GENERATED)
@pytest.mark.parametrize("agents", [1, 2, 3, 7, 12])
def test_every_kind_is_a_simple_connected_graph_of_any_size(kind, agents):
    spec, edges = build_topology(TopologySpec(kind=kind), agents, seed=1)
    graph = nx.empty_graph(agents)
    graph.add_edges_from(edges)
    assert spec.nodes == graph.number_of_nodes() == agents
    assert nx.is_connected(graph)
    assert graph.number_of_edges() == len(edges)
    assert nx.number_of_selfloops(graph) == 0
    assert build_topology(spec, agents, seed=1)[1] == edges


@pytest.mark.parametrize(
    ("kind", "second", "largest"),
    [
        ("cycle", 2 - 2 * math.cos(math.pi / 5), 4),
        ("path", 2 - 2 * math.cos(math.pi / 10), 2 + 2 * math.cos(math.pi / 10)),
        ("star", 1, 10),
        ("complete", 10, 10),
        ("grid", 2 - 2 * math.cos(math.pi / 5), 4 + 2 * math.cos(math.pi / 5)),  # 2 by 5
    ],
)
def test_the_spectral_gap_matches_the_closed_form(kind, second, largest):
    graph = prepare({"topology": {"kind": kind}})[0].graph
    assert graph.algebraic_connectivity == pytest.approx(second)
    assert graph.spectral_gap == pytest.approx(second / largest)


@pytest.mark.parametrize("kind", ["random_regular", "erdos_renyi"])
def test_the_seed_chooses_the_random_graph(kind):
    assert build_topology(TopologySpec(kind=kind), 20, 0)[1] != build_topology(TopologySpec(kind=kind), 20, 1)[1]


@pytest.mark.parametrize("degree", [3, 26])
def test_a_regular_graph_has_its_degree(degree):
    _, edges = build_topology(TopologySpec(kind="random_regular", degree=degree), 30, 0)
    assert set(np.bincount(np.ravel(edges))) == {degree}


def test_custom_edges_decide_the_number_of_agents():
    plan, _ = prepare({"topology": {"kind": "custom", "edges": [[1, 0], [0, 1], [2, 1]]}})
    assert (plan.spec.topology.nodes, plan.graph.edges) == (3, [(0, 1), (1, 2)])


@pytest.mark.parametrize(
    ("topology", "words"),
    [
        ({"kind": "ring"}, "choose from cycle"),
        ({"kind": "custom"}, "needs them"),
        ({"kind": "custom", "edges": [[0, 1], [1, 1]]}, "itself"),
        ({"kind": "custom", "nodes": 2, "edges": [[0, 2]]}, "outside 0 to 1"),
        ({"kind": "custom", "nodes": 3, "edges": [[0, 1]]}, r"disconnected, in the parts \[0, 1\] and \[2\]"),
        ({"kind": "cycle", "edges": [[0, 1]]}, "only the kind custom"),
        ({"kind": "random_regular", "nodes": 5, "degree": 3}, "even"),
        ({"kind": "erdos_renyi", "probability": 1e-300}, "raise its degree or probability"),
        ({"kind": "complete", "nodes": 1000}, "over the limit"),
    ],
)
def test_a_graph_that_cannot_work_is_refused(topology, words):
    with pytest.raises(SpecError, match=words):
        prepare({"topology": topology})


@pytest.mark.parametrize("split", ["contiguous", "shuffled", "sorted"])
def test_a_split_deals_every_row_once(split):
    spec = {"data": {"split": split, "intercept": False}, "topology": {"nodes": 7}}
    shards = prepare(spec, FEATURES, TARGET)[1]
    dealt = np.vstack([np.column_stack([shard.features, shard.target]) for shard in shards])
    whole = np.column_stack([FEATURES, TARGET])
    assert sorted(map(tuple, dealt)) == sorted(map(tuple, whole))
    assert {len(shard.target) for shard in shards} == {571, 572}
    assert np.array_equal(dealt, whole) == (split == "contiguous")
    assert (np.diff(dealt[:, -1]) >= 0).all() == (split == "sorted")


def test_a_shuffle_follows_the_seed():
    first, again, other = (prepare({"data": {"split": "shuffled"}, "seed": s})[1][0].target for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_splitting_by_a_column_gives_each_value_an_agent():
    data = {"target": "alcohol", "rows": 4000, "split": {"by": "quality"}}
    plan, shards = prepare({"data": data})
    assert [len(shard.target) for shard in shards] == np.unique(TARGET, return_counts=True)[1].tolist()
    assert "quality" not in plan.features
    with pytest.raises(SpecError, match="7 values"):
        prepare({"data": data, "topology": {"nodes": 3}})
