"""The real coordinator on an old store, a full disk, and a store that it must not touch."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from coordinator.database import FORMAT_VERSION
from mirrormesh import LocalCluster
from mirrormesh.client import Client
from mirrormesh.errors import StoreError
from mirrormesh.service.http import sync_client
from tests.service.process import ROOT, Service
from tests.waiting import until
from tests.wine import assert_exact

FIXTURES = ROOT / "tests/fixtures"


def within(old, new):
    """What `new` holds of the fields that `old` has. A later release may add fields."""
    if isinstance(old, dict):
        return {key: within(value, new[key]) for key, value in old.items()}
    if isinstance(old, list):
        return [within(*pair) for pair in zip(old, new, strict=True)]
    return new


def least_squares(file):
    _, *rows = csv.reader(file.read_text("utf-8").replace(",", ".").splitlines(), delimiter=";")
    features = [(1, float(size), kind == "é") for size, kind, _ in rows]
    return np.linalg.lstsq(np.array(features), np.array([float(row[2]) for row in rows]))[0]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_format_opens_whole_and_its_runs_go_on(tmp_path, version):
    fixture = FIXTURES / f"store-v{version}"
    shown = json.loads((fixture / "shown.json").read_text())
    shutil.copytree(fixture / "state", tmp_path / "coordinator")
    with LocalCluster(2, state_dir=tmp_path) as cluster, sync_client(cluster.url) as api:
        for path, expected in shown.items():
            assert within(expected, api.get(path).json()) == expected, path
        queued, running, *finished = cluster.client.runs()
        assert [run.status for run in finished] == ["max_rounds", "diverged", "converged"]
        assert [added.fault.kind for added in cluster.client.faults(running.id)] == ["slow"]
        cluster.client.clear_faults(running.id)
        (upload,) = (fixture / "state/datasets").iterdir()
        for run in (running, queued):
            assert_exact(cluster.client.wait(run.id), least_squares(upload))


@pytest.mark.parametrize(
    ("offset", "data", "cause"),
    [(60, (FORMAT_VERSION + 1).to_bytes(4), "from a newer release"), (4096, b"\xa5" * 3 * 4096, "is damaged")],
    ids=["newer", "damaged"],
)
def test_the_coordinator_refuses_a_store_in_one_line_and_leaves_it_untouched(tmp_path, offset, data, cause):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in state.rglob("*")}

    state = shutil.copytree(FIXTURES / "store-v1/state", tmp_path / "state")
    with (state / "store.sqlite3").open("rb+") as file:
        file.seek(offset)
        file.write(data)
    before = contents()
    assert cause in Service("coordinator", state).refusal()
    assert contents() == before


@pytest.fixture
def small_disk(tmp_path):
    """A folder, and a command prefix under which a process sees an 8 MB disk of its own there."""
    folder = tmp_path / "disk"
    folder.mkdir()
    wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o size=8m disk "$0" && exec "$@"']
    if not shutil.which("unshare") or subprocess.run([*wrapper, folder, "true"], capture_output=True).returncode:
        pytest.skip("needs Linux user namespaces, to mount a small disk")
    return folder, [*wrapper, folder]


def empty_the_log(coordinator):
    """SQLite reuses its write-ahead log, so until that is cut short, a write may still fit on a full disk."""
    inside = ["nsenter", f"--target={coordinator.process.pid}", "--user", "--mount", "--preserve-credentials"]
    program = "import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).execute('PRAGMA wal_checkpoint(TRUNCATE)'))"
    command = [*inside, sys.executable, "-c", program, coordinator.state_dir / "store.sqlite3"]
    until(lambda: subprocess.check_output(command) == b"(0, 0, 0)\n")


def test_a_full_disk_is_named_and_destroys_nothing(small_disk, tmp_path):
    folder, wrapper = small_disk
    alone, table = {"topology": {"nodes": 1}}, b"a,b\n1,2\n3,5\n"
    with (
        Service("coordinator", folder, wrapper=wrapper) as coordinator,
        Service("node", tmp_path / "node", "--name", "n", "--coordinator", coordinator.url),
        Client(coordinator.url, "") as client,
    ):
        disk = Path(f"/proc/{coordinator.process.pid}/root{folder}")
        until(client.nodes)
        kept, before = client.upload(table, "kept"), client.run(alone)
        spare = client.run(alone)
        slow = {"network": {"faults": [{"kind": "slow", "agent": 0, "ms": 200}]}}
        caught = client.submit(alone | slow | {"stop": {"tolerance": 0}})
        until(lambda: client.get(caught).round > 0)

        with pytest.raises(StoreError, match="is full"):
            client.upload(table * 1_000_000, "larger than the disk")
        assert not list((disk / "scratch").iterdir())
        empty_the_log(coordinator)
        with pytest.raises(OSError, match="No space"):
            (disk / "filler").write_bytes(bytes(8 * 2**20))
        for write in (lambda: client.submit(alone), lambda: client.upload(table, "small")):
            with pytest.raises(StoreError, match="is full; free some space"):
                write()
        assert "not saved yet" in client.stop(caught).warnings[-1]
        assert client.get(before) == before
        client.delete(spare.id)

        (disk / "filler").unlink()
        until(lambda: not client.get(caught).warnings)
        after = client.run(alone)
        assert_exact(after)
        assert [run.id for run in client.runs()] == [after.id, caught.id, before.id]
        assert [sample.round for sample in client.metrics(caught)] == list(range(client.get(caught).round + 1))
        assert client.datasets()[2:] == [kept]
        assert "Traceback" not in coordinator.log


def test_records_larger_than_the_reserve_are_deleted_from_a_full_disk(small_disk):
    folder, wrapper = small_disk
    child = subprocess.run([*wrapper, sys.executable, "-m", "tests.security.full_disk", folder], cwd=ROOT, timeout=120)
    assert child.returncode == 0
