"""A coordinator and its nodes as real processes on this machine."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from mirrormesh._base.fork_server import PYTHON_MODULE, forked
from mirrormesh.client import Client, UnreachableError
from mirrormesh.errors import NotFoundError, StartupError

COORDINATOR = "coordinator"
HOST = "127.0.0.1"
START_SECONDS = 180.0
STOP_SECONDS = 10.0
POLL_SECONDS = 0.05
CROWDED_NODES_PER_CORE = 8


class LocalCluster:
    """Starts on entering a `with` block and leaves no process behind it, even if this one is killed.

    `port` is the coordinator's; 0 picks a free one. Without `state_dir`, state and logs are temporary.
    `env` is added to this process's environment. `node_args` gives a node's extra options from its name.
    """

    def __init__(
        self,
        nodes: int = 10,
        *,
        port: int = 0,
        state_dir: str | os.PathLike[str] | None = None,
        env: Mapping[str, str] | None = None,
        node_args: Callable[[str], Sequence[str]] | None = None,
    ) -> None:
        self.node_names = [f"node-{number}" for number in range(nodes)]
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._wanted_port = port
        self._wanted_state_dir = state_dir
        self._node_args = node_args
        self._env = {**os.environ, "MIRRORMESH_PARENT_PID": str(os.getpid()), **(env or {})}
        self._ports: dict[str, int] = {}
        self._log_starts: dict[str, int] = {}
        self._killed: set[str] = set()
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            undo.callback(self._resources.close)
            self._ports[COORDINATOR] = self._reserve(self._wanted_port)
            self._ports.update({name: self._reserve(0) for name in self.node_names})
            self.state_dir = self._make_state_dir()
            self.client = self._resources.enter_context(self._connect(COORDINATOR))
            self._resources.callback(self._stop_all)
            self._spawn(*self._ports)
            self.wait_ready()
            undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @property
    def url(self) -> str:
        """The coordinator's address."""
        return self.node_url(COORDINATOR)

    def node_url(self, name: str) -> str:
        scheme = "https" if self._env.get("MIRRORMESH_TLS_CERT") else "http"
        return f"{scheme}://{HOST}:{self._ports[self._known(name)]}"

    def command(self, name: str) -> list[str]:
        """The command line of a process. Its -P keeps a user's own node.py out of the way."""
        port, state_dir = self._ports[self._known(name)], self.state_dir / name
        options = ["--host", HOST, "--port", str(port), "--state-dir", str(state_dir)]
        if name == COORDINATOR:
            return [*PYTHON_MODULE, "coordinator", *options]
        options += self._node_args(name) if self._node_args else ()
        return [*PYTHON_MODULE, "node", "--name", name, "--coordinator", self.url, *options]

    def log(self, name: str) -> str:
        """All that a process has written, across its restarts."""
        return self._log_path(self._known(name)).read_text(encoding="utf-8", errors="replace")

    def kill(self, name: str) -> None:
        """End a process with SIGKILL, as a crash would."""
        process = self.processes[self._known(name)]
        process.kill()
        process.wait()
        self._killed.add(name)

    def start(self, name: str, *, wipe: bool = False, new_port: bool = False) -> None:
        """Start an ended process again, and return once it answers. `wipe` empties its state folder first."""
        if self.processes[self._known(name)].poll() is None:
            raise StartupError(f"{name} is still running; kill it first")
        if new_port and name == COORDINATOR:
            raise StartupError("the coordinator must keep its port, which is how the nodes find it")
        if wipe and (self.state_dir / name).exists():
            shutil.rmtree(self.state_dir / name)
        if new_port:
            self._ports[name] = self._reserve(0)
        self._spawn(name)
        self._wait_answering(name)

    def wait_ready(self) -> None:
        """Return once every process that has not been killed answers, and those nodes are registered."""
        living = [name for name in self.processes if name not in self._killed]
        for name in living:
            self._wait_answering(name)
        if COORDINATOR in living:
            for name in (name for name in living if name != COORDINATOR):
                self._wait(name, "register", self._registered)

    def _registered(self, name: str) -> bool:
        wanted = (name, self.node_url(name))
        return any((n.name, n.url) == wanted and n.status != "unreachable" for n in self.client.nodes())

    def _wait_answering(self, name: str) -> None:
        with self._connect(name) as client:
            self._wait(name, "answer", lambda _: client.health() == "ok")

    def _wait(self, name: str, goal: str, reached: Callable[[str], bool]) -> None:
        deadline, cause = time.monotonic() + START_SECONDS, ""
        while time.monotonic() < deadline:
            if (code := self.processes[name].poll()) is not None:
                self._killed.add(name)
                raise StartupError(f"{name} could not start: {self._last_words(name) or f'exit code {code}'}")
            try:
                if reached(name):
                    return
            except UnreachableError as error:
                cause = str(error)
            time.sleep(POLL_SECONDS)
        raise StartupError(f"{name} did not {goal} in {START_SECONDS:g} s: {cause or self._last_words(name)}")

    def _connect(self, name: str) -> Client:
        token, tls_ca = self._env.get("MIRRORMESH_TOKEN", ""), self._env.get("MIRRORMESH_TLS_CA", "")
        return Client(self.node_url(name), token, tls_ca)

    def _reserve(self, port: int) -> int:
        """Claim a port. Linux lets the child listen on it while the claim keeps everyone else off."""
        claim = self._resources.enter_context(socket.socket())
        if sys.platform != "win32":  # where the same option would let it take a port that is in use
            claim.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            claim.bind((HOST, port))
        except OSError as error:
            raise StartupError(
                f"cannot listen on port {port}: {error.strerror}; stop what uses it or choose another --port"
            ) from None
        claimed: int = claim.getsockname()[1]
        if sys.platform != "linux":
            claim.close()
        return claimed

    def _make_state_dir(self) -> Path:
        wanted = self._wanted_state_dir
        if wanted is None:
            wanted = self._resources.enter_context(tempfile.TemporaryDirectory(prefix="mirrormesh-"))
        try:
            Path(wanted, "logs").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StartupError(f"cannot keep state in {wanted}: {error.strerror}; choose another --state-dir") from None
        return Path(wanted).resolve()

    def _spawn(self, *names: str) -> None:
        jobs = {name: (self.command(name), self._log_path(name)) for name in names}
        self._log_starts |= {name: log.stat().st_size if log.exists() else 0 for name, (_, log) in jobs.items()}
        plain = {name: job for name, job in jobs.items() if job[0][: len(PYTHON_MODULE)] == PYTHON_MODULE}
        with forked("node", plain, self._env) as processes:
            self.processes |= processes
        for name, (command, path) in jobs.items():
            if name not in processes:
                with path.open("ab") as log:
                    # A process group of its own keeps the terminal's Ctrl-C from the child, so that the parent can
                    # stop a run before the cluster goes.
                    self.processes[name] = subprocess.Popen(
                        command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self._env, process_group=0
                    )
            self._killed.discard(name)
            self._yield_to_coordinator(name)

    def _yield_to_coordinator(self, name: str) -> None:
        crowded = len(self.node_names) > CROWDED_NODES_PER_CORE * (os.cpu_count() or 1)
        if crowded and name != COORDINATOR and sys.platform != "win32":
            # With a share no larger than one node's, the coordinator would fall seconds behind their reports.
            os.setpriority(os.PRIO_PROCESS, self.processes[name].pid, os.getpriority(os.PRIO_PROCESS, 0) + 15)

    def _stop_all(self) -> None:
        """Nodes go first, so that they can sign off. A second Ctrl-C skips the courtesy."""
        nodes = [process for name, process in self.processes.items() if name != COORDINATOR]
        try:
            _terminate(nodes)
            _terminate([process for process in self.processes.values() if process not in nodes])
        finally:
            for process in self.processes.values():
                process.kill()
            for process in self.processes.values():
                process.wait()

    def _last_words(self, name: str) -> str:
        written = self._log_path(name).read_bytes()[self._log_starts[name] :]
        return written.decode(errors="replace").strip().rpartition("\n")[2]

    def _log_path(self, name: str) -> Path:
        return self.state_dir / "logs" / f"{name}.log"

    def _known(self, name: str) -> str:
        if name not in self._ports:
            raise NotFoundError(f"no process is named {name!r}; this cluster has {', '.join(self._ports)}")
        return name


def _terminate(processes: Sequence[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + STOP_SECONDS
    while time.monotonic() < deadline and any(process.poll() is None for process in processes):
        time.sleep(POLL_SECONDS / 5)
