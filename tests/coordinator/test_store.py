import contextlib
import math
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from coordinator import database
from coordinator.database import FORMAT_VERSION
from coordinator.store import Store
from mirrormesh.errors import NotFoundError, StoreError
from mirrormesh.results import Agent, Dataset, Event, Graph, Run, Sample
from mirrormesh.spec import ReadOptions, Spec

GRAPH = Graph(nodes=1, edges=[], spectral_gap=0, algebraic_connectivity=0, largest_eigenvalue=0)
TABLE = Dataset(id="d1", name="../x'; --", rows=1, columns=["a", "b"])


def run(id, **fields):
    return Run(id=id, spec=Spec(), features=["a"], agents=[Agent(agent=0)], graph=GRAPH, **fields)


def sample(round, objective=1 / 3):
    blank = dict.fromkeys(("gap", "consensus_error", "residual", "first_agent_gap"))
    return Sample(round=round, seconds=0.1, objective=objective, bytes=0, **blank)


def event(message):
    return Event(seconds=0, round=0, kind="queued", message=message)


def upload(store, dataset=TABLE):
    scratch = store.scratch_file()
    scratch.write_bytes(b"a;b\r\n1;2\r\n")
    store.add_dataset(dataset, ReadOptions(delimiter=";"), scratch)


def contents(folder):
    """SQLite's -shm file is an index of the log that any reader rebuilds; it holds no data."""
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and not p.name.endswith("-shm")}


def opened(folder):
    return contextlib.closing(Store(folder))


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "odd name?#%20"


@pytest.fixture
def store(folder):
    with opened(folder) as store:
        yield store


def test_a_crash_loses_nothing_that_was_saved(store, folder, tmp_path):
    saved = run("r1", status="running", x=[0.1 + 0.2, 5e-324, math.inf])
    store.save_run(run("r1"), plan="plan", live="old", samples=[sample(0), sample(1)], events=[event("a")])
    store.save_run(saved, live="new", samples=[sample(1, 9.0), sample(2)], events=[event("b")])
    upload(store)
    store.scratch_file().write_bytes(b"half an upload")
    crashed = shutil.copytree(folder, tmp_path / "crashed")
    with opened(crashed) as again:
        assert again.unfinished() == [(saved, "plan", "new")]
        assert again.samples("r1") == [sample(0), sample(1), sample(2)]
        assert again.samples("r1", after_round=1) == [sample(2)]
        assert again.events("r1", skip=1) == [event("b")]
        file, options = again.dataset_file("d1")
        assert (again.datasets(), options.delimiter, file.read_bytes()) == ([TABLE], ";", b"a;b\r\n1;2\r\n")
    assert not list((crashed / "scratch").iterdir())


def test_runs_keep_their_order_through_updates(store):
    for id in "cab":
        store.save_run(run(id), plan=id)
    store.save_run(run("c", round=5))
    store.save_run(run("a", status="stopped"))
    page, total = store.runs(2, 1)
    assert ([(r.id, r.status, r.round) for r in page], total) == (
        [("a", "stopped", 0), ("c", "queued", 5)],
        3,
    )
    assert [(r.id, plan, live) for r, plan, live in store.unfinished()] == [
        ("c", "c", None),
        ("b", "b", None),
    ]
    assert (store.runs(10**30, 10**30), store.samples("a", 10**30)) == (([], 3), [])


def test_deleting_leaves_nothing_behind(store):
    assert not store.ever_ran()
    store.save_run(run("r1"), plan="plan", samples=[sample(0)], events=[event("a")])
    upload(store)
    file, _ = store.dataset_file("d1")
    store.delete_run("r1")
    store.delete_dataset("d1")
    assert store.ever_ran()
    assert not file.exists()
    for method in (store.run, store.samples, store.events, store.delete_run):
        with pytest.raises(NotFoundError, match="no run 'r1'"):
            method("r1")
    for method in (store.dataset_file, store.delete_dataset):
        with pytest.raises(NotFoundError, match="no data set 'd1'"):
            method("d1")
    store.save_run(run("r1"))
    assert store.samples("r1") == store.events("r1") == []


def test_threads_share_one_store(store):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda k: store.save_run(run(f"r{k % 4}"), samples=[sample(k)]), range(40)))
    assert [s.round for s in store.samples("r1")] == list(range(1, 40, 4))


def test_a_full_database_undoes_the_whole_save(store, folder):
    store.save_run(run("r1"), plan="plan")
    store._connection.execute("PRAGMA max_page_count = 1")
    with pytest.raises(StoreError, match="is full"):
        store.save_run(run("r1", status="stopped"), samples=[sample(k) for k in range(1000)])
    with pytest.raises(StoreError, match="is full"):
        upload(store, TABLE.model_copy(update={"columns": ["a"] * 10_000}))
    assert (store.unfinished(), store.samples("r1")) == ([(run("r1"), "plan", None)], [])
    assert not list((folder / "datasets").iterdir())


def test_a_migration_keeps_every_record_and_one_that_breaks_off_leaves_the_old_format(folder, monkeypatch):
    def records():
        with contextlib.closing(sqlite3.connect(folder / "store.sqlite3")) as db:
            return db.execute("PRAGMA user_version").fetchone()[0], set(db.iterdump())

    shutil.copytree(Path(__file__).parents[1] / "fixtures/store-v1/state", folder)
    first, before = records()
    with monkeypatch.context() as patch:
        patch.setitem(database._MIGRATIONS, 2, database._MIGRATIONS[2] + "SELECT * FROM absent;")
        with pytest.raises(StoreError, match="stored before is intact"):
            Store(folder)
    assert records() == (first, before)
    with opened(folder) as store:
        assert store.studies(10, 0) == ([], 0)
    last, after = records()
    assert (first, last) == (1, FORMAT_VERSION)
    assert before < after


def test_another_programs_lock_is_named_and_holds_up_no_read(store, folder):
    store.save_run(run("r1"), samples=[sample(0)])
    with contextlib.closing(sqlite3.connect(folder / "store.sqlite3")) as other, ThreadPoolExecutor(1) as pool:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreError, match="is locked by another program"):
            store.save_run(run("r2"))
        with pytest.raises(StoreError, match="is locked by another program"):
            store.delete_run("r1")
        assert store._connection.execute("PRAGMA busy_timeout").fetchone() == (0,)
        with store._lock:  # as while a write waits
            assert pool.submit(store.samples, "r1").result(timeout=30) == [sample(0)]
    store.save_run(run("r2"))
    assert store.runs(9, 0)[1] == 2


@pytest.mark.parametrize("crashed", [False, True])
def test_a_newer_store_is_refused_untouched(store, folder, tmp_path, crashed):
    store.scratch_file().touch()
    store.close()
    with contextlib.closing(sqlite3.connect(folder / "store.sqlite3")) as newer:
        newer.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
        if crashed:  # the new version is then in the log alone
            folder = shutil.copytree(folder, tmp_path / "crashed")
    before = contents(folder)
    with pytest.raises(StoreError, match=f"format version {FORMAT_VERSION + 1}, from a newer release"):
        Store(folder)
    assert contents(folder) == before


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "not a database": lambda data: b"x" * len(data),
    "another program's": lambda data: data[:68] + bytes(4) + data[72:],
    "a page overwritten": lambda data: data[:-4096] + b"\xa5" * 4096,
    "schema garbled": lambda data: data.replace(b"CREATE TABLE runs", b"CREATE \xff\xfe\xfd\xfc\xfb runs"),
    "a column renamed": lambda data: data.replace(b"summary TEXT", b"summery TEXT"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_store_is_refused_untouched(store, folder, damage):
    store.save_run(run("r1"), samples=[sample(k) for k in range(200)])
    upload(store)
    store.close()
    file = folder / "store.sqlite3"
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    before = contents(folder)
    with pytest.raises(StoreError, match=r"is damaged .* restore the state folder"):
        Store(folder)
    assert contents(folder) == before


@pytest.mark.parametrize("garbage", [b"convXrged", b"conv\xffrged"])
def test_one_damaged_record_or_upload_spares_the_rest(store, folder, garbage):
    store.save_run(run("r1", status="converged"))
    store.save_run(run("r2"))
    upload(store)
    store.dataset_file("d1")[0].write_bytes(b"a;b\r\n1;3\r\n")
    store.close()
    file = folder / "store.sqlite3"
    file.write_bytes(file.read_bytes().replace(b"converged", garbage))
    with opened(folder) as again:
        with pytest.raises(StoreError, match="is damaged"):
            again.run("r1")
        with pytest.raises(StoreError, match="data set d1 is damaged"):
            again.dataset_file("d1")
        again.delete_run("r1")
        assert [r.id for r in again.runs(9, 0)[0]] == ["r2"]
