"""What the page says of nodes that are refused or have crashed."""

import os
import socket
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_live import ENDLESS
from tests.dashboard.visit import TOKEN

pytestmark = pytest.mark.slow


def test_a_second_node_under_one_name_is_shown_as_refused(live, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    options = ["--name", "node-1", "--port", port, "--coordinator", live.cluster.url, "--state-dir", tmp_path]
    env = os.environ | {"MIRRORMESH_TOKEN": TOKEN}
    with subprocess.Popen([sys.executable, "-m", "node", *options], env=env) as twin:
        try:
            page = live.open("/cluster")
            expect(page.get_by_role("status", name="Refused nodes")).to_contain_text("choose another --name")
            expect(page.get_by_text("4 nodes up, 1 refused")).to_be_visible()
        finally:
            twin.kill()


def test_a_link_to_a_crashed_node_shows_its_last_error_and_address(live):
    page = live.open(f"/runs/{live.client.submit(ENDLESS).id}")
    live.traces("data[1].x.length > 1")
    live.button("Link 0 to 1").click()
    live.cluster.kill("node-1")
    try:
        selection = page.get_by_role("group", name="Selection")
        expect(selection).to_contain_text("last error on 1 → 0")
        expect(selection).to_contain_text(live.cluster.node_url("node-1"))
        expect(live.button("Agent 1")).to_have_attribute("data-state", "unreachable")
    finally:
        live.cluster.start("node-1")
        live.cluster.wait_ready()
