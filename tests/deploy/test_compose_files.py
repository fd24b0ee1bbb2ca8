import re
import subprocess
import sys

import pytest
import yaml

from tests.deploy.manifests import ROOT

FILES = ["docker-compose.yml", "examples/sites/docker-compose.yml"]


def services(file):
    return yaml.safe_load((ROOT / file).read_text())["services"]


def test_files_match_the_compose_specification():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", *FILES]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("file", FILES)
def test_only_the_coordinator_is_published_and_only_on_loopback(file):
    published = [(name, port) for name, service in services(file).items() for port in service.get("ports", [])]
    assert [(name, port.partition(":")[0]) for name, port in published] == [("coordinator", "127.0.0.1")]


@pytest.mark.parametrize("file", FILES)
def test_the_default_base_image_is_the_dockerfiles(file):
    base = re.search(r"^ARG BASE_IMAGE=(python:.*-slim)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]
    assert services(file)["coordinator"]["build"]["args"]["BASE_IMAGE"] == f"${{BASE_IMAGE:-{base}}}"
