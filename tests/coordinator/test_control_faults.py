"""Trouble between the coordinator and its nodes, on real processes. node-2 is behind a proxy."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from mirrormesh import LocalCluster
from tests.coordinator.proxy import Proxy
from tests.network.scenes import PATIENCE_SECONDS, events, finish, frozen, optimum_without, spec, under_way, when
from tests.waiting import until
from tests.wine import assert_exact

SITE_RUN = {"data": {"site_file": "rows.csv", "target": "y"}}
PLUG_IN = "from mirrormesh.losses import LeastSquares\n\nclass Mine(LeastSquares):\n    pass\n"


def three(**network):
    return spec(3, exchange="pull", **network)


@pytest.fixture(scope="module")
def _site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "rows.csv").write_text("a,y\n" + "".join(f"{i / 7},{i * i % 13}\n" for i in range(40)))
    with Proxy() as proxy:

        class Proxied(LocalCluster):
            def command(self, name):
                proxy.node_url = super().node_url("node-2")
                return [*super().command(name), *(["--advertise", proxy.url] if name == "node-2" else [])]

            def _registered(self, name):
                return any(node.name == name and node.status != "unreachable" for node in self.client.nodes())

        env = {"MIRRORMESH_PLUGINS": str(folder)}
        with Proxied(3, env=env, node_args=lambda _: ["--data-dir", str(folder)]) as cluster:
            cluster.proxy, cluster.folder = proxy, folder
            yield cluster


@pytest.fixture
def site(_site):
    yield _site
    _site.proxy.reset()
    for name, process in _site.processes.items():
        if process.poll() is not None:
            _site.start(name)
    _site.wait_ready()
    for run in _site.client.runs():
        _site.client.stop(run.id)


def listed(site):
    return httpx.get(f"{site.url}/v1/nodes", trust_env=False, timeout=60).json()


def test_a_stopped_runs_assignment_that_comes_late_evicts_nobody(site):
    client, held = site.client, []
    site.proxy.rule = lambda method, path, forward: forward() if method == "GET" else held.append(forward)
    stopped = client.submit(three())
    until(lambda: held)
    client.stop(stopped)
    site.proxy.reset()
    (run,) = under_way(client, three() | {"algorithm": {"name": "extra"}, "stop": {"tolerance": 1e-9}})
    status, answer = held[0]()
    assert (status, b"came late" in answer) == (409, True)
    assert_exact(finish(client, run))
    assert not events(client, run, "node_rejoined")


@pytest.mark.parametrize(
    ("answer", "cause"), [((413, b"<html>Request Entity Too Large</html>"), "413"), (None, "did not answer")]
)
def test_a_failed_assignment_is_the_reason(site, answer, cause):
    site.proxy.rule = lambda method, path, forward: answer if "/shard" in path else forward()
    run = site.client.wait(site.client.submit(three(node_timeout_seconds=2)), PATIENCE_SECONDS)
    assert run.status == "failed"
    assert cause in run.reason
    assert site.proxy.url in run.reason
    assert "Restart it" not in run.reason
    assert cause in site.log("coordinator")


@pytest.mark.slow
def test_a_node_of_another_version_is_named(site):
    def older(method, path, forward):
        status, body = forward()
        return status, json.dumps(json.loads(body) | {"software": "0.0.9"}).encode() if path == "/v1/x" else body

    site.proxy.rule = older
    site.kill("node-2")
    site.start("node-2")
    until(lambda: site.client.nodes()[2].version == "0.0.9")
    run = site.client.run(three() | {"stop": {"max_rounds": 1}})
    site.kill("node-2")
    assert any("node-2 runs version 0.0.9" in warning for warning in run.warnings)


@pytest.mark.slow
def test_a_second_site_under_one_name_is_listed_and_warned_of(site, tmp_path):
    twin = site.command("node-0")
    twin[twin.index("--state-dir") + 1] = str(tmp_path)
    twin[twin.index("--host") + 1] = "127.0.0.2"
    with subprocess.Popen(twin, stderr=subprocess.DEVNULL) as process:
        try:
            (refused,) = until(lambda: listed(site)["refused"])
            run = site.client.run(SITE_RUN | {"stop": {"max_rounds": 1}})
        finally:
            process.kill()
    assert (refused["name"], "choose another --name" in refused["reason"]) == ("node-0", True)
    assert any(f"at {refused['url']} was refused, so its rows are not in the fit" in text for text in run.warnings)


def test_a_frozen_site_holds_up_only_the_runs_that_need_it(site):
    asked = []

    def counting(method, path, forward):
        asked.append(path)
        return forward()

    site.proxy.rule = counting
    body = SITE_RUN | {"topology": {"nodes": 3}, "stop": {"max_rounds": 1}}
    with ThreadPoolExecutor() as pool:
        with frozen(site, "node-2"):
            waiting = [pool.submit(site.client.submit, body) for _ in range(3)]
            until(lambda: asked.count("/v1/site/schema") == 3)
            assert site.client.run(spec(2) | {"stop": {"max_rounds": 1}}).status == "max_rounds"
            assert not any(submission.done() for submission in waiting)
        assert all(submission.result().id for submission in waiting)


@pytest.mark.slow
def test_a_loss_outlives_a_crash_just_after_it_and_the_log_tells_the_story(site):
    client = site.client
    (run,) = under_way(client, three(on_node_loss="continue", node_timeout_seconds=6))
    site.kill("node-2")
    when(client, run, lambda run: run.missing_agents)
    site.kill("coordinator")
    until(lambda: "cannot report to" in site.log("node-0"))
    site.start("coordinator")
    assert client.get(run).missing_agents == [2]
    run = finish(client, run)
    assert run.status == "converged", run.reason
    assert run.x == pytest.approx(optimum_without(2, 3), rel=1e-6)
    story = [line for line in site.log("coordinator").splitlines() if run.id in line]
    for news in ("node_unreachable", "stalled", "coordinator_restarted", "converged"):
        assert any(news in line for line in story), news


@pytest.mark.slow
def test_a_run_whose_plug_in_is_gone_fails_alone(site):
    client, file = site.client, site.folder / "mine.py"
    file.write_text(PLUG_IN)
    endless = spec(1) | {"problem": {"loss": "mine:Mine"}, "stop": {"tolerance": 0}}
    orphaned, sound = under_way(client, endless, spec(2, exchange="pull"))  # the proxy cannot stream
    site.kill("coordinator")
    file.unlink()
    site.start("coordinator")
    orphaned = client.get(orphaned)
    assert (orphaned.status, "no file 'mine.py'" in orphaned.reason) == ("failed", True)
    assert_exact(finish(client, sound))
    assert_exact(client.run(spec(2)))
