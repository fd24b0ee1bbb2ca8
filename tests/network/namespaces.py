"""A coordinator and three nodes, each in a network namespace of its own. Nothing changes outside these."""

import ctypes
import os
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from mirrormesh import Client
from mirrormesh.client import UnreachableError
from tests.waiting import until

NODES = range(3)
_HUB, _PORT = "10.77.0.1", "8000"


def address(node):
    return f"10.77.0.{10 + node}"


def _ip(line):
    subprocess.run(["ip", *line.split()], check=True)


@contextmanager
def _inside(namespace):
    """This thread's new sockets belong to the namespace."""

    def enter(file):
        if ctypes.CDLL(None, use_errno=True).setns(file.fileno(), 0):
            raise OSError(ctypes.get_errno(), "setns failed")

    with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", namespace).open() as away:
        enter(away)
        try:
            yield
        finally:
            enter(home)


class Hosts:
    """The hub's namespace has the coordinator, the bridge and the test's client."""

    def __init__(self, stack: ExitStack, folder: Path):
        self._stack, self._folder = stack, folder
        self._prefix, self._token = f"mm{secrets.token_hex(4)}", secrets.token_hex(16)
        self._wire()
        url = f"http://{_HUB}:{_PORT}"
        self._spawn("hub", _HUB, "coordinator")
        for node in NODES:
            self._spawn(node, address(node), "node", "--name", f"node-{node}", "--coordinator", url)
        stack.enter_context(_inside(self._name("hub")))
        self.client = stack.enter_context(Client(url, token=self._token))
        until(self._ready)

    def drop(self, node, match):
        """The node's kernel discards arriving packets that match."""
        chain = f"chain input {{ type filter hook input priority 0; {match} counter drop; }}"
        self._nft(node, "-f", "-", input=f"table inet faults {{\n{chain}\n}}\n")

    def dropped(self, node):
        return int(self._nft(node, "list", "ruleset").split("packets ")[1].split()[0])

    def plug(self, node, state):
        _ip(f"-n {self._name('hub')} link set port{node} {state}")

    def heal(self):
        for node in NODES:
            self._nft(node, "flush", "ruleset")
            self.plug(node, "up")

    def _name(self, host):
        return f"{self._prefix}-{host}"

    def _nft(self, node, *arguments, input=None):
        command = ["ip", "netns", "exec", self._name(node), "nft", *arguments]
        return subprocess.run(command, input=input, check=True, text=True, stdout=subprocess.PIPE).stdout

    def _wire(self):
        if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
            pytest.skip("needs root, iproute2 and nftables")
        for name in map(self._name, ("hub", *NODES)):
            if subprocess.run(["ip", "netns", "add", name], check=False).returncode:
                pytest.skip("this machine allows no network namespace")
            self._stack.callback(_ip, f"netns delete {name}")
            _ip(f"-n {name} link set lo up")
        hub = f"-n {self._name('hub')}"
        _ip(f"{hub} link add switch up type bridge")
        _ip(f"{hub} address add {_HUB}/24 dev switch")
        for node in NODES:
            _ip(f"{hub} link add port{node} master switch up type veth peer name eth0 netns {self._name(node)}")
            _ip(f"-n {self._name(node)} address add {address(node)}/24 dev eth0")
            _ip(f"-n {self._name(node)} link set eth0 up")

    def _spawn(self, host, at, *arguments):
        command = ["ip", "netns", "exec", self._name(host), sys.executable, "-m", *arguments]
        command += ["--host", at, "--port", _PORT, "--state-dir", str(self._folder / str(host))]
        env = os.environ | {"MIRRORMESH_TOKEN": self._token, "MIRRORMESH_PARENT_PID": str(os.getpid())}
        with (self._folder / f"{host}.log").open("w") as log:
            process = self._stack.enter_context(subprocess.Popen(command, env=env, stdout=log, stderr=log))
        self._stack.callback(process.kill)

    def _ready(self):
        with suppress(UnreachableError):
            return len(self.client.nodes()) == len(NODES)
        return False
