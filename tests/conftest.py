from pathlib import Path

import httpx
import pytest

from mirrormesh._base.blas_threads import use_one_thread

use_one_thread()

# Files that are mostly long runs on real processes or in a browser. Elsewhere, single tests are marked `slow`.
SLOW_FILES = {
    "coordinator": ("control_faults", "registry", "studies"),
    "dashboard": ("live", "past_runs", "text"),
    "network": ("faults",),
    "node": ("recovery",),
    "problems": ("health", "local_sites", "real_models", "site_traffic", "sites"),
    "research": ("paper_figure",),
    "security": ("peers", "schemas", "storage"),
}


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    files = {Path(__file__).parent / folder / f"test_{name}.py" for folder in SLOW_FILES for name in SLOW_FILES[folder]}
    if gone := [str(file) for file in files if not file.exists()]:
        raise pytest.UsageError(f"SLOW_FILES in tests/conftest.py names files that are gone: {', '.join(gone)}")
    for item in items:
        if item.path in files:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def _shared_cluster():
    from mirrormesh import LocalCluster

    with LocalCluster(10) as cluster:
        yield cluster


@pytest.fixture
def cluster(_shared_cluster):
    """Ten real nodes that all tests share. What a test kills is started again, and what it leaves running stopped."""
    yield _shared_cluster
    for name, process in _shared_cluster.processes.items():
        if process.poll() is not None:
            _shared_cluster.start(name)
    _shared_cluster.wait_ready()
    for run in _shared_cluster.client.runs(limit=200):
        if not run.finished:
            _shared_cluster.client.stop(run.id)


@pytest.fixture
def api(cluster):
    """The shared coordinator's REST API, with nothing of ours in between."""
    with httpx.Client(base_url=cluster.url, trust_env=False, timeout=120) as client:
        yield client
