"""Nodes that are killed or frozen, and come back or do not."""

import re

import numpy as np
import pytest

from tests.network.scenes import (
    PATIENCE_SECONDS,
    events,
    finish,
    frozen,
    iterate,
    optimum_without,
    spec,
    under_way,
    when,
)
from tests.waiting import until
from tests.wine import REFERENCE, assert_exact

TIMEOUT_SECONDS = 4


def checkpoint(cluster, name):
    return cluster.state_dir / name / "checkpoint.npz"


def last_began_at(cluster, name):
    return int(re.findall(r"begins at round (\d+)", cluster.log(name))[-1])


def rejoined(client, run):
    return sorted(event.agent for event in events(client, run, "node_rejoined") if "restarted" in event.message)


@pytest.mark.parametrize(("mode", "exchange"), [("sync", "pull"), ("async", "stream")])
def test_killed_nodes_rejoin_whatever_became_of_their_state_and_address(cluster, mode, exchange):
    client = cluster.client
    (run,) = under_way(client, spec(mode=mode, exchange=exchange))
    for name in ("node-3", "node-4", "node-7"):
        until(checkpoint(cluster, name).exists)
        cluster.kill(name)
    damaged = checkpoint(cluster, "node-7")
    damaged.write_bytes(damaged.read_bytes()[:-100])
    cluster.start("node-3")
    cluster.start("node-4", wipe=True, new_port=True)
    cluster.start("node-7")
    until(lambda: rejoined(client, run) == [3, 4, 7])

    run = finish(client, run)
    assert_exact(run)
    assert run.missing_agents == []
    assert last_began_at(cluster, "node-3") > 0 == last_began_at(cluster, "node-4") == last_began_at(cluster, "node-7")
    assert "the checkpoint is damaged" in cluster.log("node-7")
    until(lambda: not checkpoint(cluster, "node-3").exists())


def test_a_frozen_node_is_named_by_its_neighbours_alone_and_may_thaw_or_be_killed(cluster):
    client = cluster.client
    runs = under_way(client, spec(5), spec(5, mode="async", exchange="pull"))
    with frozen(cluster, *(run.agents[2].node for run in runs)):
        for run in runs:
            one, two, three = (f"agent {agent.agent} ({agent.node})" for agent in run.agents[1:4])
            expected = "; ".join(f"{who} is waiting for {two}, which is unreachable" for who in (one, three))
            stalled = when(client, run, lambda run, expected=expected: run.stalled == expected)
            assert stalled.agents[2].status == "unreachable"
    for run in runs:
        when(client, run, lambda run: run.stalled is None)
        cluster.kill(run.agents[3].node)
    for run in runs:
        cluster.start(run.agents[3].node, wipe=True)
    for run in runs:
        assert_exact(finish(client, run))
        assert rejoined(client, run) == [3]
        assert events(client, run, "resumed")


def test_continue_reaches_the_optimum_without_agent_3_even_if_it_comes_back(cluster):
    client = cluster.client
    (run,) = under_way(client, spec(on_node_loss="continue", node_timeout_seconds=TIMEOUT_SECONDS))
    cluster.kill("node-3")
    when(client, run, lambda run: run.missing_agents)
    cluster.start("node-3")
    cluster.wait_ready()

    run = finish(client, run)
    assert_exact(run, np.array(REFERENCE["optimum_without_agent_3"]["x"]))
    assert (run.missing_agents, run.rows, run.agents[3].status) == ([3], 3600, "lost")
    assert "the shard of agent 3 (node-3), 400 rows" in run.reason
    assert iterate(cluster, "node-3")["run"] is None


def test_a_lost_node_fails_the_run_unless_the_rest_may_and_can_go_on(cluster):
    client, timeout = cluster.client, {"node_timeout_seconds": TIMEOUT_SECONDS}
    runs = waiting, cut_in_two, ridge = under_way(
        client,
        spec(3, mode="async", **timeout),
        spec(3, "path", on_node_loss="continue", **timeout),
        spec(4, mode="async", exchange="pull", on_node_loss="continue", **timeout) | {"problem": {"l2": 50}},
    )
    with frozen(cluster, *(run.agents[1].node for run in runs)):
        for run, cause in (
            (waiting, "on_node_loss to continue"),
            (cut_in_two, "disconnected, in the parts [0] and [2]"),
        ):
            run = client.wait(run, PATIENCE_SECONDS)
            assert run.status == "failed"
            assert f"No word from agent 1 ({run.agents[1].node}) for 4 s" in run.reason
            assert cause in run.reason
        when(client, ridge, lambda run: run.missing_agents)
    for run in runs:  # each wakes in a run that has ended or gone on without it
        until(lambda run=run: iterate(cluster, run.agents[1].node)["status"] == "idle")
    assert_exact(finish(client, ridge), optimum_without(1, 4, l2=50))


def test_a_node_that_is_dead_when_its_run_starts_is_named(cluster):
    client = cluster.client
    (ahead,) = under_way(client, spec(2))
    run = client.submit(spec(node_timeout_seconds=2))
    cluster.kill("node-3")
    client.stop(ahead)
    run = client.wait(run, PATIENCE_SECONDS)
    assert run.status == "failed"
    assert "node-3" in run.reason
