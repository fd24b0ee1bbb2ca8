"""Runs that an earlier release stored, which lack the newer fields."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from mirrormesh.cluster import LocalCluster
from tests.dashboard.visit import Visit

STATE = Path(__file__).parents[1] / "fixtures" / "store-v1" / "state"


@pytest.mark.slow
def test_every_run_in_a_store_of_format_1_is_shown_and_compared(browser, tmp_path):
    shutil.copytree(STATE, tmp_path / "coordinator")
    with LocalCluster(0, state_dir=tmp_path, env={"MIRRORMESH_TOKEN": ""}) as cluster:
        visit = Visit(browser, cluster)
        runs = [run for run in cluster.client.runs() if run.finished and run.round]
        assert runs
        for run in runs:
            page = visit.open(f"/runs/{run.id}")
            expect(page.get_by_role("link", name=run.id)).to_be_visible()
            visit.traces("data[0].x.length")
            page.get_by_text("Every agent and link").click()
            expect(visit.table("Agents")).to_contain_text("node-0")
            expect(page.locator("main")).not_to_contain_text(re.compile("undefined|NaN"))
        page.get_by_role("radio", name="Bytes sent").check()
        expect(page.get_by_text("Not known for this run").first).to_be_visible()
        visit.open(f"/compare/{','.join(run.id for run in runs)}")
        expect(page.locator(".legendtext")).to_have_count(len(runs))
        visit.leave()
        page.context.close()
