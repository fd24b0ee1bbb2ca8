"""Starting many services for the price of one set of imports, on Linux.

A helper process imports what the services share, forks once for each, and exits. For that moment the caller is a
child subreaper (see prctl(2)), so the services become its own children, as if `subprocess.Popen` had started each.

    helper: "ready"    caller: the jobs    helper: their process ids    caller: one byte for each, to start it
"""

import contextlib
import ctypes
import gc
import importlib
import json
import os
import runpy
import select
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

PYTHON_MODULE = [sys.executable, "-P", "-m"]
IMPORT_SECONDS = 120

_SET_SUBREAPER, _GET_SUBREAPER = 36, 37
_adopting = threading.Lock()

Job = tuple[Sequence[str], Path]
"""A command that starts with PYTHON_MODULE and a package's name, and the file for its output."""


class _Adopted(subprocess.Popen[bytes]):
    def __init__(self, command: Sequence[str], pid: int) -> None:
        self._adopted_pid = pid
        super().__init__(command)

    def _execute_child(self, *_: Any) -> None:
        self.pid, self._child_created = self._adopted_pid, True


@contextlib.contextmanager
def forked(
    shared: str, jobs: Mapping[str, Job], env: Mapping[str, str]
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """The jobs' processes, each in a group of its own, or none where forking fails. `shared` is imported first.

    They run once the block ends without an error, so no interruption leaves one that the caller does not know of.
    """
    if sys.platform != "linux" or len(jobs) < 2:
        yield {}
        return
    room = " " * max(len(os.fsencode(" ".join(command))) for command, _ in jobs.values())  # for _show_as
    with subprocess.Popen(
        [*PYTHON_MODULE, __name__, shared, room],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # a service that is then started the plain way gives its own message
        env=env,
        process_group=0,
    ) as helper:
        assert helper.stdin is not None
        try:
            pids = _fork_all(helper, list(jobs.values()))
        finally:
            helper.kill()
        yield {name: _Adopted(jobs[name][0], pid) for name, pid in zip(jobs, pids, strict=False)}
        if pids:
            helper.stdin.write(bytes(len(pids)))


def _fork_all(helper: subprocess.Popen[bytes], jobs: Sequence[Job]) -> list[int]:
    assert helper.stdin is not None and helper.stdout is not None
    output = select.poll()
    output.register(helper.stdout, select.POLLIN)
    if not output.poll(1000 * IMPORT_SECONDS) or helper.stdout.read(100) != b"ready\n":
        return []
    prctl, before = ctypes.CDLL(None).prctl, ctypes.c_int()
    with _adopting:
        if prctl(_GET_SUBREAPER, ctypes.byref(before)) or prctl(_SET_SUBREAPER, ctypes.c_ulong(1)):
            return []
        try:
            helper.stdin.write(json.dumps(jobs, default=os.fspath).encode() + b"\n")
            answer = helper.stdout.readline()
            return json.loads(answer) if helper.wait() == 0 else []
        finally:
            prctl(_SET_SUBREAPER, ctypes.c_ulong(before.value))


def _serve(shared: str) -> None:
    importlib.import_module(f"{shared}.__main__")
    del sys.modules[f"{shared}.__main__"]  # runpy wants to be the first to run it
    gc.freeze()  # the collector would otherwise write to every shared page, and so copy it
    os.write(1, b"ready\n")
    pids = []
    for command, log in json.loads(sys.stdin.readline()):
        if (pid := os.fork()) == 0:
            _become(command, log)
            return
        pids.append(pid)
    print(json.dumps(pids), flush=True)
    os._exit(0)


def _become(command: list[str], log: str) -> None:
    os.setpgid(0, 0)
    with Path(log).open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    _show_as(command)
    if not os.read(0, 1):
        os._exit(1)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    if (random := sys.modules.get("numpy.random")) is not None:
        random.seed()  # or a plug-in would draw the same numbers on every node
    sys.argv = command[len(PYTHON_MODULE) :]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


def _show_as(command: list[str]) -> None:
    """Overwrite the helper's arguments, so that `ps` and `pgrep` tell the services apart. See proc_pid_stat(5)."""
    with contextlib.suppress(OSError, ValueError):
        start, end = map(int, Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[45:47])
        shown = b"\0".join(map(os.fsencode, command))
        if len(shown) < end - start:
            ctypes.memmove(start, shown.ljust(end - start, b"\0"), end - start)


if __name__ == "__main__":
    _serve(sys.argv[1])
