"""A real coordinator behind a real nginx, and on both IP versions."""

import json
import shutil
import socket
import subprocess
import sys

import pytest

from mirrormesh import Client, LocalCluster
from mirrormesh.client import UnreachableError
from mirrormesh.errors import PeerError
from mirrormesh.results import Run
from mirrormesh.service.http import sync_client
from tests.service.process import Service, free_port
from tests.waiting import until
from tests.wine import assert_exact

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
CONFIG = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    access_log access.log;
    client_body_temp_path temp; proxy_temp_path temp;
    fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
    server { listen 127.0.0.1:%d; location / { proxy_pass %s; } }
}
"""


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    """A cluster of one node, the address of an nginx with default settings in front of it, and that one's log."""
    if NGINX is None:
        pytest.skip("nginx is not installed")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    with LocalCluster(1) as cluster:
        (folder / "nginx.conf").write_text(CONFIG % (port, cluster.url))
        with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf"]) as nginx:
            try:
                until((folder / "nginx.pid").exists)
                yield cluster, f"http://127.0.0.1:{port}", folder / "access.log"
            finally:
                nginx.kill()


@pytest.mark.slow
def test_the_command_line_outlasts_a_restart_behind_the_proxy(proxied, tmp_path):
    cluster, url, log = proxied
    spec = {"topology": {"nodes": 1}, "network": {"faults": [{"kind": "slow", "agent": 0, "ms": 5000}]}}
    (tmp_path / "spec.json").write_text(json.dumps(spec))
    command = [sys.executable, "-m", "mirrormesh", "run", tmp_path / "spec.json", "--url", url, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as cli, Client(url, "") as client:
        try:
            (run,) = until(client.runs)
            until(lambda: client.get(run).status == "running")
            cluster.kill("coordinator")
            until(lambda: "/events" in log.read_text() and " 502 " in log.read_text())
            with pytest.raises(UnreachableError, match="a proxy answered 502 Bad Gateway"):
                client.get(run)
            cluster.start("coordinator")
            client.clear_faults(run)
            assert_exact(Run.model_validate_json(cli.communicate(timeout=120)[0]))
        finally:
            cli.kill()


@pytest.mark.slow
def test_the_proxys_size_limit_and_host_header_are_named(proxied):
    _, url, _ = proxied
    with Client(url, "") as client, pytest.raises(PeerError, match=r"413 .*client_max_body_size"):
        client.upload(b"a,b\n" + b"1,2\n" * 300_000)
    public = {"host": "mesh.example", "origin": "http://mesh.example", "sec-fetch-site": "same-origin"}
    with sync_client(url) as browser:
        answer = browser.post("/v1/runs", json={}, headers=public)  # nginx puts the coordinator's address in Host
    assert answer.status_code == 403
    assert "--allowed-hosts" in answer.text


@pytest.mark.slow
@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this machine has no IPv6")
def test_a_coordinator_on_both_ip_versions_takes_a_local_node_and_both_answer_head(tmp_path):
    env = {"MIRRORMESH_TOKEN": "a-token-for-this-test"}
    with (
        Service("coordinator", tmp_path / "coordinator", "--host", "::", env=env) as coordinator,
        Service("node", tmp_path / "node", "--name", "n", "--coordinator", coordinator.url, env=env) as node,
        Client(coordinator.url, env["MIRRORMESH_TOKEN"]) as client,
    ):
        assert [member.url for member in until(client.nodes)] == [node.url]
        for service in (coordinator, node):
            with sync_client(service.url) as probe:
                assert [probe.request(method, "/healthz").status_code for method in ("HEAD", "GET")] == [200, 200]
