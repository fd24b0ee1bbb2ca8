"""A neighbour's bad frames, and bad reports and assignments, are refused and change nothing."""

import base64
import json
import math
import shutil
import struct
from contextlib import closing

import pytest

from coordinator.store import Store
from mirrormesh.planning.plan import Plan
from tests.security.secured import start_endless
from tests.service.process import ROOT
from tests.waiting import until


def overwrite(offset, data):
    """Offsets are those of the table in network.frames. The vectors are wrong too, so accepting one shows."""

    def spoil(frame):
        frame = frame[:40] + struct.pack("<d", 7.0) * (len(frame) // 8 - 5)
        return frame[:offset] + data + frame[offset + len(data) :]

    return spoil


SPOILERS = {
    "malformed": lambda frame: b"<html>Bad Gateway</html>",
    "noise of the right length": lambda frame: b"\xa5" * len(frame),
    "oversized": lambda frame: bytes(2**22),
    "a value short": lambda frame: frame[:-8],
    "NaN": overwrite(40, struct.pack("<d", math.nan)),
    "infinite": overwrite(48, struct.pack("<d", -math.inf)),
    "another run": overwrite(0, bytes(8)),
    "another sender": overwrite(8, struct.pack("<I", 0)),
    "beyond the last round": overwrite(12, struct.pack("<I", 10**6)),
    "a past round": overwrite(12, struct.pack("<I", 0)),
    "an unknown kind": overwrite(16, struct.pack("<I", 9)),
}


@pytest.mark.parametrize("exchange", ["pull", "stream"])
def test_bad_frames_are_counted_and_the_answer_is_the_same_to_the_bit(secured, exchange):
    spec = {
        "topology": {"kind": "path", "nodes": 3},
        "network": {"exchange": exchange},
        "stop": {"tolerance": 0, "max_rounds": 15},
    }
    clean = secured.client.run(spec)
    for spoil in SPOILERS.values():
        secured.relay.spoilers.extend([lambda frame: frame, spoil])
    spoiled = secured.client.run(spec)
    assert not secured.relay.spoilers
    assert (spoiled.status, spoiled.round) == ("max_rounds", 15)
    assert [agent.x for agent in spoiled.agents] == [agent.x for agent in clean.agents]
    assert {(link.source, link.target): link.rejected for link in spoiled.links if link.rejected} == {
        (2, 1): len(SPOILERS)
    }
    assert not any(link.rejected for link in clean.links)


def packed(*shape, fill=0.0):
    return {"shape": shape, "float64": base64.b64encode(struct.pack("<d", fill) * math.prod(shape)).decode()}


REPORT = {
    "agent": 0,
    "round": 0,
    "snapshots": packed(0),
    "links": [],
    "waiting_for": [],
    "compute_seconds": 0,
    "wait_seconds": 0,
}
BAD_REPORTS = [
    {"agent": 1},
    {"agent": 7},
    {"snapshots": packed(1, 3)},
    {"snapshots": packed(26)},
    {"snapshots": packed(1, 26, fill=math.nan)},
    {"snapshots": {"shape": [10**12], "float64": ""}},
    {"compute_seconds": math.inf},
    {"failure": "\ud800"},
    {"\ud800": 1},
]


def test_bad_reports_are_refused_and_the_run_goes_on(secured):
    run = start_endless(secured.client)
    boot = secured.http["node-0"].get("/v1/x").json()["boot"]

    def send(body):
        path, headers = f"/v1/runs/{run.id}/reports", {"content-type": "application/json"}
        return secured.http["coordinator"].post(path, content=body, headers=headers).status_code

    def report(changes):
        return send(json.dumps({"boot": boot, "version": 0, "report": REPORT | changes}))

    not_its_links = [{"source": 7, "target": 0, "drops": 5}, {"source": 0, "target": 1, "drops": 5}]
    assert report({"links": not_its_links, "waiting_for": [7]}) == 200
    assert [(link.source, link.drops) for link in secured.client.get(run).links] == [(1, 0), (0, 0)]
    report({"links": [{"source": 1, "target": 0, "round_trip_ms": math.nan}]})
    assert "NaN" not in secured.http["coordinator"].get(f"/v1/runs/{run.id}").text
    assert [changes for changes in BAD_REPORTS if not 400 <= report(changes) < 500] == []
    assert 400 <= send("[" * 10**5 + "]" * 10**5) < 500
    reached = secured.client.get(run).round
    until(lambda: secured.client.get(run).round > reached)
    assert secured.client.stop(run).status == "stopped"


def test_a_bad_assignment_does_not_displace_the_run(secured, tmp_path):
    with closing(Store(shutil.copytree(ROOT / "tests/fixtures/store-v1/state", tmp_path / "state"))) as store:
        other, plan, _ = store.unfinished()[0]
    good = Plan.model_validate_json(plan).assignment(other, 0).model_dump(mode="json")
    run, node = start_endless(secured.client), secured.http["node-0"]
    for changes in (
        {"agent": good["agent"] | {"agent": -1}},
        {"agent": good["agent"] | {"agent": 2}},
        {"links": []},
        {"scaling": good["scaling"] | {"to_user": packed(2, 3)}},
    ):
        assert node.put("/v1/assignment", json=good | changes).status_code == 422, changes
    assert node.get("/v1/x").json()["run"] == run.id
    assert node.put("/v1/assignment", json=good).status_code == 204
