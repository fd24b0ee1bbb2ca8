"""Each stated limit, on the real services. Those on files are in tests/tables."""

import contextlib
import http.client

import pytest

from mirrormesh._base import limits
from mirrormesh.errors import BusyError, LimitError, MirrormeshError
from mirrormesh.network.control_messages import MAX_CONTROL_BYTES, MAX_SHARD_BYTES
from mirrormesh.service.http import tls_context
from mirrormesh.tables import MAX_FILE_BYTES
from tests.security.secured import ENDLESS, TOKEN, start_endless
from tests.waiting import until

DROP = {"kind": "drop", "probability": 0}


@pytest.mark.parametrize(
    ("service", "route", "limit"),
    [
        ("coordinator", "POST /v1/runs", limits.MAX_JSON_BYTES),
        ("coordinator", "POST /v1/datasets", MAX_FILE_BYTES),
        ("coordinator", "POST /v1/runs/r/reports", MAX_CONTROL_BYTES),
        ("node-0", "POST /v1/site/schema", limits.MAX_JSON_BYTES),
        ("node-0", "PUT /v1/assignment", MAX_CONTROL_BYTES),
        ("node-0", "PUT /v1/runs/r/shard", MAX_SHARD_BYTES),
    ],
)
def test_a_body_declared_too_long_is_refused_unsent(secured, service, route, limit):
    port = secured.http[service].base_url.port
    with contextlib.closing(http.client.HTTPSConnection("127.0.0.1", port, context=tls_context(secured.ca))) as raw:
        raw.request(*route.split(), headers={"authorization": f"Bearer {TOKEN}", "content-length": limit + 1})
        answer = raw.getresponse()
        assert (answer.status, f"{limit:,} bytes" in answer.read().decode()) == (413, True)


def test_a_chunked_or_deep_body_is_refused(secured):
    api = secured.http["coordinator"]
    assert api.post("/v1/runs", content=(b" " * 2**16 for _ in range(64))).status_code == 413
    deep = api.post("/v1/runs", content='{"data":' * 5000 + "1" + "}" * 5000)
    assert (deep.status_code, f"{limits.MAX_JSON_DEPTH} levels" in deep.text) == (413, True)


@pytest.mark.parametrize(
    ("section", "field", "value", "limit"),
    [
        ("topology", "nodes", limits.MAX_AGENTS + 1, limits.MAX_AGENTS),
        ("topology", "edges", [[0, 1]] * (limits.MAX_EDGES + 1), limits.MAX_EDGES),
        ("stop", "max_rounds", limits.MAX_ROUNDS + 1, limits.MAX_ROUNDS),
        ("stop", "max_seconds", limits.MAX_SECONDS + 1, limits.MAX_SECONDS),
        ("network", "faults", [DROP] * (limits.MAX_FAULTS + 1), limits.MAX_FAULTS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_spec_over_a_limit_names_the_field_and_the_limit(secured, section, field, value, limit):
    answer = secured.http["coordinator"].post("/v1/runs", json={section: {field: value}})
    assert answer.status_code == 422
    assert answer.json()["detail"].startswith(f"{section}.{field}: ")
    assert str(limit) in answer.json()["detail"]


def test_a_generated_graph_is_held_to_the_limit_on_edges(secured):
    with pytest.raises(MirrormeshError, match=f"{limits.MAX_EDGES:,}"):
        secured.client.submit({"topology": {"kind": "complete", "nodes": limits.MAX_AGENTS}})


def test_faults_added_later_count_towards_the_limit(secured):
    run = secured.client.submit(ENDLESS | {"network": {"faults": [DROP] * limits.MAX_FAULTS}})
    with pytest.raises(LimitError, match=str(limits.MAX_FAULTS)):
        secured.client.add_fault(run, DROP)


def test_a_full_queue_refuses_until_there_is_room(secured):
    start_endless(secured.client)
    queued = [secured.client.submit(ENDLESS) for _ in range(limits.MAX_QUEUED_RUNS)]
    with pytest.raises(BusyError, match=f"{limits.MAX_QUEUED_RUNS} runs"):
        secured.client.submit(ENDLESS)
    secured.client.stop(queued[-1])
    assert secured.client.submit(ENDLESS).status == "queued"


def test_event_streams_are_limited_and_a_hang_up_frees_its_place(secured):
    api, path = secured.http["coordinator"], f"/v1/runs/{start_endless(secured.client).id}/events"
    with contextlib.ExitStack() as streams:
        for _ in range(limits.MAX_EVENT_STREAMS):
            assert streams.enter_context(api.stream("GET", path)).status_code == 200
        refused = api.get(path)
        assert (refused.status_code, f"{limits.MAX_EVENT_STREAMS} open" in refused.text) == (429, True)
    until(lambda: "mirrormesh_event_streams 0.0" in api.get("/metrics").text)


def test_head_gives_the_headers_of_get_and_leaves_no_stream_open(secured):
    api, run = secured.http["coordinator"], start_endless(secured.client)
    for path in ("/", "/healthz", "/v1/catalog", "/v1/runs/missing"):
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.headers["content-length"]) == (get.status_code, str(len(get.content)))
    assert api.head(f"/v1/runs/{run.id}/events").headers["content-type"].startswith("text/event-stream")
    until(lambda: "mirrormesh_event_streams 0.0" in api.get("/metrics", timeout=30).text)


def test_a_node_keeps_one_stream_for_each_neighbour(secured):
    path = f"/v1/runs/{start_endless(secured.client).id}/stream"
    node = secured.http["node-0"]
    assert node.get(path, params={"to": 5, "round": 0}).status_code == 404
    with (
        node.stream("GET", path, params={"to": 1, "round": 0}) as first,
        node.stream("GET", path, params={"to": 1, "round": 0}),
    ):
        assert first.status_code == 200
        assert first.read()  # it ends, though the run does not
