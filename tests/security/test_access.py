"""The token, TLS, Origin and Host, on the real services."""

import json
import re

import httpx
import pytest

from mirrormesh.client import Client
from mirrormesh.errors import MirrormeshError
from mirrormesh.service.http import sync_client
from tests.security.secured import TOKEN, start_endless
from tests.service.certificates import issue
from tests.service.process import Service, free_port
from tests.waiting import until
from tests.wine import assert_exact

SERVICES = ("coordinator", "node-0")
OPEN = {"coordinator": {"/healthz", "/"}, "node-0": {"/healthz"}}
UNLISTED = {
    "coordinator": ["/", "/openapi.json"],
    "node-0": ["/openapi.json", "/v1/runs/{run}/message?to=1&round=0", "/v1/runs/{run}/stream?to=1&round=0"],
}


def routes(secured, service, run):
    """Every method and path of a service, aimed at a live run."""
    paths = secured.http[service].get("/openapi.json").json()["paths"]
    found = [(method, path) for path in paths for method in paths[path]] + [("get", p) for p in UNLISTED[service]]
    assert len(found) > 10
    return [(method, re.sub(r"\{\w+\}", run.id, path)) for method, path in found]


@pytest.mark.parametrize("service", SERVICES)
def test_every_route_needs_the_token(secured, service):
    run = start_endless(secured.client)
    for token in (None, TOKEN[:-1]):
        with sync_client(secured.cluster.node_url(service), token, secured.ca) as stranger:
            for method, path in routes(secured, service, run):
                answer = stranger.request(method, path)
                assert answer.status_code == (200 if path in OPEN[service] else 401), (method, path)
                assert run.id not in answer.text
    assert secured.client.get(run).status == "running"


def test_the_open_static_folder_leads_nowhere_else(secured):
    with sync_client(secured.cluster.url, None, secured.ca) as stranger:
        script = re.search(r'src="\.?/?(static/[^"]+)"', stranger.get("/").text)[1]
        assert stranger.get(script).status_code == 200
        for path in ("%2e%2e/v1/runs", "..%2f__init__.py", "%2e%2e/%2e%2e/store.py", "%00", "x" * 5000):
            assert stranger.get(f"/static/{path}").status_code == 404, path


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize(
    "header", [("origin", "https://foreign.example"), ("host", "rebound.example"), ("sec-fetch-site", "cross-site")]
)
def test_a_foreign_page_is_refused_everywhere_even_with_the_token(secured, service, header):
    run = start_endless(secured.client)
    for method, path in routes(secured, service, run):
        assert secured.http[service].request(method, path, headers=[header]).status_code == 403, (method, path)
    assert secured.client.get(run).status == "running"


@pytest.mark.parametrize("exchange", ["pull", "stream"])
def test_a_run_crosses_tls_and_the_token_is_written_nowhere(secured, exchange):
    run = secured.client.submit({"topology": {"nodes": 2}, "network": {"exchange": exchange}})
    updates = list(secured.client.follow(run))
    assert_exact(secured.client.get(run))
    assert all(node.url.startswith("https://") for node in secured.client.nodes())
    assert TOKEN not in repr(updates)
    files = [path for path in secured.cluster.state_dir.rglob("*") if path.suffix in (".log", ".sqlite3-wal")]
    assert len(files) == 5
    assert not [path for path in files if TOKEN.encode() in path.read_bytes()]
    for service in SERVICES:
        entries = [json.loads(line) for line in secured.cluster.log(service).splitlines()]
        assert not [entry for entry in entries if "[token]" in str(entry)]  # nothing even needed redacting
        about_run = [entry for entry in entries if entry.get("run") == run.id]
        assert about_run
        assert service == "coordinator" or {entry["node"] for entry in about_run} == {service}


@pytest.mark.parametrize("service", SERVICES)
def test_a_client_refuses_another_ca_and_a_service_refuses_plain_http(secured, service, tmp_path):
    url = secured.cluster.node_url(service)
    other_ca = issue(tmp_path)["MIRRORMESH_TLS_CA"]
    with Client(url, TOKEN, other_ca) as client, pytest.raises(MirrormeshError, match="is not trusted"):
        client.health()
    with sync_client(url.replace("https", "http")) as plain, pytest.raises(httpx.TransportError):
        plain.get("/healthz")


def test_a_node_with_a_certificate_from_another_ca_cannot_join(secured, tmp_path):
    env = {**secured.env, **issue(tmp_path / "other"), "MIRRORMESH_TLS_CA": secured.ca}
    with Service("node", tmp_path / "state", "--name", "odd", "--coordinator", secured.cluster.url, env=env) as node:
        until(lambda: "its certificate is not trusted" in node.log)
    assert "odd" not in [node.name for node in secured.client.nodes()]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("https://127.0.0.1:{closed}", "did not answer"),
        ("https://localhost:{taken}", "Hostname mismatch"),
        ("https://127.0.0.1:{taken}", "another node, 'node-0', answers there"),
    ],
)
def test_an_address_that_does_not_lead_to_the_node_is_reported_with_the_fix(secured, url, cause):
    url = url.format(closed=free_port(), taken=secured.http["node-0"].base_url.port)
    answer = secured.http["coordinator"].post("/v1/nodes", json={"name": "new", "url": url, "boot": "b"})
    assert answer.status_code == 422
    assert all(part in answer.json()["detail"] for part in (url, cause, "--advertise"))
    assert ("--host 0.0.0.0" in answer.json()["detail"]) == (cause != "Hostname mismatch")
    assert "new" not in [node.name for node in secured.client.nodes()]


@pytest.mark.parametrize("module", ["coordinator", "node"])
def test_neither_service_listens_beyond_loopback_unprotected(tmp_path, module):
    env = {"MIRRORMESH_NAME": "n", "MIRRORMESH_COORDINATOR": f"http://127.0.0.1:{free_port()}"}
    assert "set MIRRORMESH_TOKEN" in Service(module, tmp_path / "state", "--host", "0.0.0.0", env=env).refusal()
