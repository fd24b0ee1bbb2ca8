import os
import re

import pytest

from tests.containers import standin
from tests.containers.engine import docker, log_of, succeeds, unique_name
from tests.wine import ROOT


def _find_base():
    """The official image if it is here, else a stand-in, else whatever `docker build` can pull."""
    official = re.search(r"^ARG BASE_IMAGE=(.*)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]
    for image in (official, standin.IMAGE):
        if succeeds("docker", "image", "inspect", image):
            return image
    if succeeds("debootstrap", "--version") and os.geteuid() == 0:
        standin.build()
        return standin.IMAGE
    return official


def _build(base_image, *options):
    docker("build", "--force-rm", "--build-arg", f"BASE_IMAGE={base_image}", *options, ROOT)


@pytest.fixture(scope="session")
def base_image(tmp_path_factory):
    """Its name, once the project's image has been built on it. Later builds, by any worker, come from the cache."""
    if not succeeds("docker", "info"):
        pytest.skip("no Docker engine answers, so the containers were not tested")
    import fcntl

    with (tmp_path_factory.getbasetemp().parent / "image.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        name = _find_base()
        _build(name)
    return name


@pytest.fixture
def lab(base_image):
    """One name for the project's image and a network. Whatever is labelled with it is removed afterwards."""
    name = unique_name()
    _build(base_image, "--tag", name)
    docker("network", "create", name)
    yield name
    for container in docker("ps", "--all", "--quiet", "--filter", f"label={name}").split():
        print(log_of(container)[-2000:])
        docker("rm", "--force", container)
    for volume in docker("volume", "ls", "--quiet", "--filter", f"label={name}").split():
        docker("volume", "rm", volume)
    docker("network", "rm", name)
    docker("rmi", "--no-prune", name)
