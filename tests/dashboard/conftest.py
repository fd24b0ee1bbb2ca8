"""A headless Chromium, and real clusters for it to look at."""

from contextlib import closing

import pytest

from coordinator.store import Store
from mirrormesh.cluster import LocalCluster
from tests.dashboard.visit import TOKEN, Visit, chromium, find_chromium


@pytest.fixture(scope="package")
def browser():
    """Closed with this package: Playwright's event loop would be in the way of other packages' async tests."""
    if find_chromium() is None:
        pytest.skip("the dashboard's tests need a browser on the PATH: apt-get install chromium-headless-shell")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def bare():
    """A coordinator with no nodes and no token."""
    with LocalCluster(0, env={"MIRRORMESH_TOKEN": ""}) as cluster:
        yield cluster


# Tests share a tab and move by its address, as a user does. A new tab would compile the chart library again.
@pytest.fixture(scope="package")
def _live_tab(browser):
    with LocalCluster(4, env={"MIRRORMESH_TOKEN": TOKEN}) as cluster:
        visit = Visit(browser, cluster)
        visit.open("/nowhere").get_by_label("Token", exact=True).fill(TOKEN)
        visit.button("Unlock").click()
        visit.tolerate("status of 401")
        visit.leave()
        yield visit
        visit.page.context.close()


@pytest.fixture(scope="package")
def _idle_tab(browser, bare):
    visit = Visit(browser, bare)
    yield visit
    visit.page.context.close()


@pytest.fixture
def live(_live_tab):
    """A tab on four nodes behind a token, which it holds."""
    yield _live_tab
    for run in _live_tab.client.runs():
        if not run.finished:
            _live_tab.client.stop(run.id)
    _live_tab.leave()


@pytest.fixture
def idle(_idle_tab):
    """A tab on the bare coordinator."""
    yield _idle_tab
    _idle_tab.leave()


@pytest.fixture
def keep(bare):
    """Puts a simulation into the bare coordinator's store for the length of one test."""
    with closing(Store(bare.state_dir / "coordinator")) as store:

        def keep(id, simulation, samples=None):
            simulation.run.id = id
            store.save_run(simulation.run, samples=samples or simulation.samples, events=simulation.events)

        yield keep
        for run in bare.client.runs():
            store.delete_run(run.id)
