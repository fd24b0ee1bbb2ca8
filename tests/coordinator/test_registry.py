"""The node registry and the store, on a cluster of their own."""

import subprocess

import httpx
import pytest

from coordinator.nodes import SILENT_SECONDS, Member, Nodes, natural_order
from coordinator.run_nodes import RunNodes
from mirrormesh import LocalCluster
from mirrormesh.errors import SpecError
from mirrormesh.monitoring.run_monitor import RunMonitor
from mirrormesh.network.control_messages import Heartbeat
from mirrormesh.service.options import ServiceOptions
from mirrormesh.simulator import prepare
from tests.waiting import until
from tests.wine import assert_exact


def test_names_sort_naturally():
    names = ["a", "node-1", "node-2", "node-10", "node-10b", "site"]
    assert sorted(["node-10", "site", "node-2", "node-10b", "a", "node-1"], key=natural_order) == names


async def test_a_node_whose_heartbeats_are_late_is_found_by_a_call(cluster):
    nodes = Nodes(ServiceOptions())
    async with httpx.AsyncClient(trust_env=False, timeout=120) as client:
        for name in ("node-0", "node-1"):
            boot = (await client.get(f"{cluster.node_url(name)}/v1/x")).json()["boot"]
            await nodes.register(Heartbeat(name=name, url=cluster.node_url(name), boot=boot), None)
            nodes.need(name).heard_at -= SILENT_SECONDS
    nodes.need("node-1").boot = "a process that has ended"
    assert nodes.reachable() == []
    await nodes.recheck()
    await nodes.close()
    assert (nodes.reachable(), nodes.silent()) == (["node-0"], ["node-1"])


async def test_a_loopback_address_from_another_machine_is_refused_with_the_cure():
    nodes = Nodes(ServiceOptions())
    with pytest.raises(SpecError, match=r"the coordinator's own machine.*--advertise"):
        await nodes.register(Heartbeat(name="far", url="http://127.0.0.1:1", boot="b"), "192.0.2.7")
    assert [node.name for node in nodes.refused()] == ["far"]


def test_a_loopback_node_beside_a_remote_one_is_told_to_advertise():
    plan, _ = prepare({"topology": {"nodes": 2}})
    monitor, urls = RunMonitor(plan, plan.new_run("0" * 16)), {"near": "127.0.0.1", "far": "192.0.2.7"}
    members = {name: Member(name, f"http://{host}:8100", "b", None, 0) for name, host in urls.items()}
    monitor.run.agents[0].node, monitor.run.agents[1].node = members
    near, far = map(RunNodes(monitor, members, None).advice, (0, 1))
    assert ("which far cannot reach" in near, "--advertise" in near, far) == (True, True, None)


def test_the_first_run_the_registry_and_a_restart(tmp_path):
    with (
        LocalCluster(2, env={"MIRRORMESH_FIRST_RUN": "2"}) as cluster,
        httpx.Client(base_url=cluster.url, trust_env=False, timeout=120) as api,
    ):
        until(lambda: f"open {cluster.url}" in cluster.log("coordinator"))
        (first,) = cluster.client.runs()
        run, samples = cluster.client.get(first.id), cluster.client.metrics(first.id)
        assert_exact(run)
        assert "volatile acidity" in cluster.log("coordinator")

        cluster.kill("coordinator")
        cluster.start("coordinator")
        cluster.wait_ready()
        assert (cluster.client.get(run.id), cluster.client.metrics(run.id)) == (run, samples)

        twin = cluster.command("node-0")
        twin[twin.index("--state-dir") + 1] = str(tmp_path)
        twin[twin.index("--host") + 1] = "127.0.0.2"
        log = tmp_path / "twin.log"
        with log.open("w") as file, subprocess.Popen(twin, stderr=file) as process:
            try:
                until(lambda: "choose another --name" in log.read_text())
            finally:
                process.kill()

        assert api.delete("/v1/nodes/node-1").status_code == 409
        cluster.kill("node-1")
        until(lambda: [node.status for node in cluster.client.nodes()] == ["ready", "unreachable"])
        assert "unreachable: node-1" in api.post("/v1/runs", json={"topology": {"nodes": 2}}).json()["detail"]
        assert api.delete("/v1/nodes/node-1").status_code == 204
        assert [node.url for node in cluster.client.nodes()] == [cluster.node_url("node-0")]
        assert len(cluster.client.runs()) == 1
