"""A coordinator that is killed, and comes back or does not."""

from mirrormesh import LocalCluster
from tests.network.scenes import PATIENCE_SECONDS, events, finish, frozen, iterate, spec, under_way, when
from tests.waiting import until
from tests.wine import assert_exact, worst_error


def measured_rounds(client, run):
    return [sample.round for sample in client.metrics(run)]


def test_nodes_go_on_without_the_coordinator_and_it_loses_nothing(cluster):
    client = cluster.client
    dataset = client.upload(b"a,y\n1,2\n2,5\n3,5\n", "before the crash")
    short = spec(4) | {"stop": {"tolerance": 0, "max_rounds": 300}}
    endless = spec(3, exchange="pull") | {"stop": {"tolerance": 0}}
    steady, ending, bereft = under_way(client, endless, short, spec(3, "path", mode="async"))
    queued = client.submit(spec())
    client.add_fault(steady, {"kind": "drop", "probability": 0.1})
    faults = client.faults(steady)
    # With one node frozen the short run cannot advance, so it does all the rest after the kill.
    with frozen(cluster, ending.agents[2].node):
        client.clear_faults(ending)
        until(lambda: [agent.status for agent in client.get(ending).agents].count("waiting") == 3)
        before = client.metrics(steady)
        cluster.kill("coordinator")

    at_the_kill = iterate(cluster, steady.agents[1].node)["round"]
    cluster.kill(bereft.agents[1].node)
    cluster.start(bereft.agents[1].node)
    until(lambda: iterate(cluster, steady.agents[1].node)["round"] >= at_the_kill + 2)
    until(lambda: all(iterate(cluster, agent.node)["round"] == 300 for agent in ending.agents))
    cluster.start("coordinator")

    assert dataset in client.datasets()
    assert client.faults(steady) == faults, client.get(steady).reason
    assert client.get(queued).status == "queued"
    ending = client.wait(ending, PATIENCE_SECONDS)
    assert (ending.status, measured_rounds(client, ending)) == ("max_rounds", list(range(301)))
    client.clear_faults(steady)
    when(client, steady, lambda run: worst_error(run) < 1e-6)
    steady = client.stop(steady)
    assert measured_rounds(client, steady) == list(range(steady.round + 1))
    assert client.metrics(steady)[: len(before)] == before
    assert len(events(client, steady, "coordinator_restarted")) == 1
    assert_exact(finish(client, bereft))
    assert_exact(client.wait(queued, PATIENCE_SECONDS))
    client.delete_dataset(dataset)


def test_orphans_stop_by_themselves_and_resume_if_the_coordinator_returns():
    with LocalCluster(2, node_args=lambda name: ["--orphan-seconds", "1"]) as cluster:
        (run,) = under_way(cluster.client, spec(2))
        cluster.kill("coordinator")
        for name in cluster.node_names:
            until(lambda name=name: iterate(cluster, name)["status"] == "idle")
            assert "no coordinator for 1 s" in cluster.log(name)
        cluster.start("coordinator")
        assert_exact(finish(cluster.client, run))
