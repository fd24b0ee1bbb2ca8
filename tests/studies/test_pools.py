"""Results are the same in one process, in several, and on a real Dask cluster."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from mirrormesh import study
from mirrormesh.errors import PeerError
from tests.studies.small import MIXED, SMALL
from tests.waiting import until


@contextmanager
def process(*arguments, **options):
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options) as started:
        try:
            yield started
        finally:
            started.kill()


def test_two_processes_give_what_one_does():
    assert study(MIXED, jobs=2).trials == study(MIXED, jobs=1).trials


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_its_own_run(plug_ins):
    spec = {"base": SMALL, "vary": {"algorithm.name": ["odd:Dies", "admm"]}, "seeds": 2}
    dead, fine = study(spec, jobs=2).summary
    assert (dead["missed"], fine["reached"]) == (2, 2)
    assert "worker process died" in dead["reason"]


@pytest.mark.slow
def test_the_command_ends_its_workers_at_ctrl_c_and_then_goes_on(tmp_path):
    spec = MIXED | {"seeds": 12}
    (tmp_path / "study.json").write_text(json.dumps(spec))
    out, journal = tmp_path / "out", tmp_path / "out/journal.jsonl"
    command = ("mirrormesh", "study", tmp_path / "study.json", "--out", out, "--jobs", 2)
    with process(*command, stderr=subprocess.PIPE, text=True) as first:
        until(journal.exists)
        workers = psutil.Process(first.pid).children()
        for member in [first, *workers]:  # as a terminal does
            member.send_signal(signal.SIGINT)
        said = first.communicate(timeout=60)[1]
    assert first.returncode == 130
    assert "same command goes on" in said
    assert "Traceback" not in said
    until(lambda: not any(worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE for worker in workers))
    assert 0 < journal.read_text().count("\n") < 48

    with process(*command, stdout=subprocess.PIPE, text=True) as second:
        assert "12/12" in second.communicate(timeout=240)[0]
    assert (second.returncode, journal.read_text().count("\n")) == (0, 48)
    assert (out / "results.csv").read_bytes().decode() == study(spec, jobs=1).csv("results")
    for name in ("error_vs_rounds", "error_vs_seconds", "error_vs_bytes_sent", "cost_vs_network_faults"):
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_dask_cluster_gives_what_one_process_does(tmp_path):
    file = tmp_path / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file)
    with ExitStack() as stack:
        stack.enter_context(process("distributed.cli.dask_scheduler", "--port", 0, *local))
        for _ in range(2):
            worker = ("--no-nanny", "--nthreads", 2, "--local-directory", tmp_path)
            stack.enter_context(process("distributed.cli.dask_worker", *worker, *local))
        address = json.loads(until(lambda: file.exists() and file.read_text()))["address"]
        assert study(MIXED, scheduler=address).trials == study(MIXED, jobs=1).trials


@pytest.mark.slow
def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("mirrormesh.studies.pools._CONNECT_SECONDS", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(PeerError, match="no Dask scheduler answers"):
            study(MIXED, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
