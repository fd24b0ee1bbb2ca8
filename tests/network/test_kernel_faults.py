"""Faults that the kernel makes, below TCP, and of which our own code is told nothing."""

from contextlib import ExitStack

import pytest

from tests.network.namespaces import NODES, Hosts, address
from tests.network.scenes import PATIENCE_SECONDS, events, finish, spec, under_way, when
from tests.wine import assert_exact

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def _hosts(tmp_path_factory):
    with ExitStack() as stack:
        yield Hosts(stack, tmp_path_factory.mktemp("hosts"))


@pytest.fixture
def hosts(_hosts):
    yield _hosts
    _hosts.heal()
    for run in _hosts.client.runs():
        if not run.finished:
            _hosts.client.stop(run.id)


def admm(mode, exchange):
    return spec(len(NODES), mode=mode, exchange=exchange) | {"algorithm": {"name": "admm"}}


@pytest.mark.parametrize(("mode", "exchange"), [("sync", "stream"), ("async", "pull")])
def test_15_percent_of_packets_are_lost(hosts, mode, exchange):
    for node in NODES:
        hosts.drop(node, "meta l4proto tcp numgen random mod 100 < 15")
    assert_exact(hosts.client.run(admm(mode, exchange), PATIENCE_SECONDS))
    assert sum(map(hosts.dropped, NODES)) > 10


def test_async_rounds_go_round_a_one_way_black_hole(hosts):
    (run,) = under_way(hosts.client, admm("async", "stream"))
    hosts.drop(1, f"ip saddr {address(0)}")
    when(hosts.client, run, lambda run: sum(link.down for link in run.links) == 2)
    run = finish(hosts.client, run)
    assert_exact(run)
    assert {(link.source, link.target) for link in run.links if link.down} == {(0, 1), (1, 0)}


def test_sync_rounds_name_a_one_way_black_hole_and_outlast_it(hosts):
    (run,) = under_way(hosts.client, admm("sync", "pull"))
    hosts.drop(1, f"ip saddr {address(0)}")
    when(hosts.client, run, lambda run: address(0) in (run.stalled or ""))
    hosts.heal()
    assert_exact(finish(hosts.client, run))


@pytest.mark.parametrize(("mode", "exchange"), [("sync", "stream"), ("async", "pull")])
def test_a_link_goes_down_and_returns(hosts, mode, exchange):
    (run,) = under_way(hosts.client, admm(mode, exchange))
    hosts.plug(2, "down")
    when(hosts.client, run, lambda run: any(address(2) in (link.last_error or "") for link in run.links))
    hosts.plug(2, "up")
    assert_exact(finish(hosts.client, run))
    assert [event.agent for event in events(hosts.client, run, "node_unreachable")] == [2]
