"""Whatever ends a local cluster, none of its processes is left."""

import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from mirrormesh._base.fork_server import PYTHON_MODULE, forked
from mirrormesh.client import Client
from mirrormesh.cluster import LocalCluster
from mirrormesh.errors import MirrormeshError, PeerError, StartupError
from tests.cli.support import COMMAND, PIPES, mirrormesh
from tests.service.certificates import issue
from tests.waiting import until
from tests.wine import ROOT


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 0), (signal.SIGKILL, -signal.SIGKILL)])
def test_up_serves_with_a_token_until_a_signal(number, code, tmp_path, monkeypatch):
    monkeypatch.setenv("MIRRORMESH_TOKEN", "open-sesame")
    command = [*COMMAND, "up", "--port", "0", "--data-dir", tmp_path, "--state-dir", tmp_path / "state"]
    with subprocess.Popen(command, **PIPES) as process:
        try:
            url = next(line for line in process.stdout if line.startswith("Ready at")).split()[-1]
            children = psutil.Process(process.pid).children()
            with Client(url) as client, Client(url, token="wrong") as stranger:
                assert [(node.name, node.status) for node in client.nodes()] == [("node-0", "ready")]
                with pytest.raises(MirrormeshError, match="MIRRORMESH_TOKEN"):
                    stranger.nodes()
        finally:
            process.send_signal(number)
        assert "Traceback" not in process.stderr.read()
    assert (process.returncode, len(children)) == (code, 2)
    until(lambda: not any(map(alive, children)), seconds=30 if number == signal.SIGKILL else 0)


def test_ctrl_c_during_start_up():
    with subprocess.Popen([*COMMAND, "up", "--port", "0", "--nodes", "2"], **PIPES) as process:
        until(lambda: len(psutil.Process(process.pid).children()) == 3)
        children = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert not any(map(alive, children))


@pytest.mark.parametrize("forking", [True, False])
def test_each_service_is_a_child_with_its_own_command_line_group_and_exit_code(forking, tmp_path):
    if not forking:  # the helper then says something else than it should
        (tmp_path / "sitecustomize.py").write_text("print('hello', flush=True)")
    with LocalCluster(1, env={} if forking else {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}) as cluster:
        for name, process in cluster.processes.items():
            seen = psutil.Process(process.pid)
            assert (type(process) is not subprocess.Popen) == (forking and sys.platform == "linux")
            assert (seen.ppid(), os.getpgid(process.pid)) == (os.getpid(), process.pid)
            assert [word for word in seen.cmdline() if word] == process.args == cluster.command(name)
        cluster.kill("node-0")
        assert "registered at" in cluster.log("coordinator")
    assert [process.returncode for process in cluster.processes.values()] == [0, -signal.SIGKILL]


def test_an_interrupted_start_runs_no_service(tmp_path):
    jobs = {name: ([*PYTHON_MODULE, "this"], tmp_path / name) for name in "ab"}
    with pytest.raises(KeyboardInterrupt), forked("node", jobs, os.environ) as processes:
        raise KeyboardInterrupt
    assert [process.wait(30) for process in processes.values()] == [1, 1]
    assert [log.read_text() for _, log in jobs.values()] == ["", ""]


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = mirrormesh("up", "--port", port)
    assert done.returncode == 2
    assert f"port {port}: Address already in use" in done.stderr
    assert "--port" in done.stderr


def test_a_child_that_cannot_start_gives_its_own_message():
    cluster = LocalCluster(1, node_args=lambda name: ["--log-level", "loud"])
    with pytest.raises(StartupError, match=r"node-0 could not start: .*'loud' should be one of"), cluster:
        pass
    assert [process.poll() is None for process in cluster.processes.values()] == [False, False]
    assert not cluster.state_dir.exists()


def test_a_certificate_without_its_ca_is_reported_without_waiting(tmp_path):
    cluster = LocalCluster(0, env={**issue(tmp_path), "MIRRORMESH_TLS_CA": ""})
    with pytest.raises(PeerError, match="set MIRRORMESH_TLS_CA"), cluster:
        pass
