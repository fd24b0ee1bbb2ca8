"""Graphs, compression and link faults on real nodes, against the simulator and the published optimum."""

import numpy as np
import pytest

from mirrormesh import simulate
from mirrormesh.errors import SpecError
from tests.network.scenes import PATIENCE_SECONDS, events, finish, spec, under_way, when
from tests.wine import assert_exact

FOUR_BITS = {"kind": "quantize", "bits": 4}
FAULTS = [
    {"kind": "burst", "probability": 0.2, "mean_length": 2},
    {"kind": "drop", "probability": 0.1, "silent": True},
    {"kind": "bandwidth", "kbit_per_second": 512},
]
GRAPHS = {
    "directed": {"nodes": 3, "directed": True},
    "sequence": {"kind": "custom", "sequence": [[[0, 1]], [[1, 2]]]},
    "active": {"nodes": 3, "active": 0.6},
}


def rough(graph, **network):
    return spec(faults=FAULTS, compression=FOUR_BITS, retry_ms=10, **network) | {"topology": GRAPHS[graph]}


@pytest.mark.parametrize("exchange", [pytest.param("pull", marks=pytest.mark.slow), "stream"])
@pytest.mark.parametrize("graph", GRAPHS)
def test_sync_rounds_and_their_bytes_are_the_simulators(cluster, graph, exchange):
    wanted = rough(graph, exchange=exchange) | {"stop": {"tolerance": 0, "max_rounds": 20}}
    real, simulated = cluster.client.run(wanted, PATIENCE_SECONDS), simulate(wanted).run
    assert (real.status, real.round) == ("max_rounds", 20)
    np.testing.assert_allclose([a.x for a in real.agents], [a.x for a in simulated.agents], rtol=1e-6)
    assert not any(link.rejected for link in real.links)
    for count in ("bytes", "bytes_sent"):
        ours, theirs = (sum(getattr(link, count) for link in run.links) for run in (real, simulated))
        assert ours == pytest.approx(theirs, rel=0.2)
    assert sum(link.bytes_sent - link.bytes for link in real.links) > 0


@pytest.mark.slow
@pytest.mark.parametrize(("graph", "exchange"), [("directed", "stream"), ("active", "pull"), ("sequence", "stream")])
def test_async_is_exact_with_everything_at_once(cluster, graph, exchange):
    wanted = rough(graph, mode="async", exchange=exchange, deadline_ms=10)
    wanted["network"]["faults"].append({"kind": "flap", "up_seconds": 0.5, "down_seconds": 0.1, "links": [[0, 1]]})
    assert_exact(cluster.client.run(wanted, PATIENCE_SECONDS))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "mode", "exchange", "wipe"), [("directed", "sync", "stream", True), ("active", "async", "pull", False)]
)
def test_compression_is_exact_after_a_restart_and_a_dead_link_says_why(cluster, graph, mode, exchange, wipe):
    client = cluster.client
    (run,) = under_way(client, rough(graph, mode=mode, exchange=exchange))
    when(client, run, lambda run: run.round >= 3)
    name, listener = run.agents[1].node, run.agents[2].node
    address = cluster.node_url(name)
    cluster.kill(name)
    when(client, run, lambda run: any(address in (link.last_error or "") for link in run.links))
    assert f"no message from agent 1 at {address}" in cluster.log(listener)
    cluster.start(name, wipe=wipe)
    when(client, run, lambda run: any(event.restarted for event in events(client, run, "node_rejoined")))
    assert_exact(finish(client, run))


@pytest.mark.slow
def test_a_live_fault_follows_the_arrows_and_a_narrow_link_lets_go_when_cleared(cluster):
    client = cluster.client
    (run,) = under_way(client, spec() | {"topology": GRAPHS["directed"], "stop": {"tolerance": 0, "max_rounds": 30}})
    narrow = {"kind": "bandwidth", "kbit_per_second": 0.001}
    with pytest.raises(SpecError, match="only the other way"):
        client.add_fault(run, narrow | {"links": [[1, 0]]})
    client.add_fault(run, narrow | {"links": [[0, 1]]})
    when(client, run, lambda run: run.agents[1].waiting_for == [0] and run.agents[0].round > run.agents[1].round)
    assert finish(client, run).round == 30
