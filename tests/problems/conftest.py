import os

import pytest

from tests.problems.tap import TappedCluster
from tests.wine import ROOT


@pytest.fixture(scope="package")
def sites(tmp_path_factory):
    """Three real nodes with data folders, and a minimum of 12 rows."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    with TappedCluster(3, tmp_path_factory.mktemp("sites"), env={"PYTHONPATH": path}) as cluster:
        yield cluster
