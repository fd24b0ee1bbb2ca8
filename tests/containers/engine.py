"""Driving Docker and Compose from tests."""

import os
import shutil
import subprocess
import uuid
from contextlib import contextmanager, suppress
from functools import cache

import pytest

from mirrormesh.client import Client, UnreachableError
from tests.service.process import free_port
from tests.waiting import until

MARKS = [pytest.mark.container, pytest.mark.timeout(2400)]

# For plain containers: the name of one that is not up yet is never looked up outside.
NO_OUTSIDE_DNS = ("--dns=127.0.0.1", "--dns-search=.", "--dns-option=timeout:1", "--dns-option=attempts:1")


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}"
    return done.stdout


def docker(*arguments):
    return output("docker", *arguments).strip()


def log_of(container):
    return subprocess.check_output(["docker", "logs", container], stderr=subprocess.STDOUT, text=True)


def succeeds(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


def unique_name():
    return f"mirrormesh-test-{uuid.uuid4().hex[:8]}"


def count_nodes(client, status="ready"):
    with suppress(UnreachableError):
        return sum(node.status == status for node in client.nodes())
    return 0


@cache
def compose_commands():
    """One command for each version that is installed, those earliest on PATH first."""
    programs = [shutil.which("docker-compose", path=folder) for folder in os.get_exec_path()]
    versions = {}
    for command in [*([program] for program in programs if program), ["docker", "compose"]]:
        if succeeds(*command, "version"):
            versions.setdefault(output(*command, "version", "--short"), command)
    if not versions:
        pytest.skip("neither `docker compose` nor `docker-compose` is installed")
    return list(versions.values())


class Compose:
    """A compose file as it is, under a project name, image name and port that are this test's own."""

    def __init__(self, folder, base_image, command=None):
        port = free_port()
        self._command = command or compose_commands()[0]
        self.project = unique_name()
        self.url = f"http://127.0.0.1:{port}"
        self._folder = folder
        self._env = {
            **os.environ,
            "BASE_IMAGE": base_image,
            "COMPOSE_PROJECT_NAME": self.project,
            "COMPOSE_HTTP_TIMEOUT": "300",
            "MIRRORMESH_IMAGE": self.project,
            "MIRRORMESH_PLUGINS": "",
            "MIRRORMESH_PORT": str(port),
            "MIRRORMESH_TOKEN": "",
        }

    def __call__(self, *arguments, stdin=""):
        return output(*self._command, *arguments, cwd=self._folder, env=self._env, input=stdin)

    def container(self, service):
        return self("ps", "--all", "--quiet", service).strip()

    @contextmanager
    def running(self, nodes):
        """No image has this name yet, so `up` must build it, as on a user's first start."""
        try:
            self("up", "--detach")
            with Client(self.url, token="") as self.client:
                until(lambda: count_nodes(self.client) == nodes, seconds=300)
                yield self
        finally:
            print(self("logs", "--no-color", "--tail", "30"))
            self("down", "--volumes", "--timeout", "5")
            succeeds("docker", "rmi", "--no-prune", self.project)
