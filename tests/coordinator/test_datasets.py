"""A run that an earlier release planned keeps its features and its rows, or fails."""

from contextlib import closing

import numpy as np
import pytest

from coordinator.datasets import Datasets
from coordinator.store import Store
from mirrormesh.errors import DataError
from mirrormesh.planning.plan import plan_shards
from mirrormesh.spec import ReadOptions, parse_spec
from mirrormesh.tables import body, selection


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path)) as store:
        yield store


def planned_as_released(store, text):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(body, "find_subtotals", lambda _: (np.empty(0, np.intp), False))
        patch.setattr(selection, "only_numbers_rows", lambda *_: False)
        datasets, file = Datasets(store), store.scratch_file()
        file.write_text(text)
        data = {"dataset": datasets.add("old", ReadOptions(), file).id, "target": "y"}
        spec = parse_spec({"data": data, "topology": {"nodes": 2}})
        shards, encoding, _ = datasets.cut(spec)
        return plan_shards(spec, shards, encoding.features, encoding)


def test_a_column_that_new_runs_leave_out_stays(store):
    plan, datasets = planned_as_released(store, "id,x,y\n1,5,2\n2,3,7\n3,8,1\n4,1,1\n"), Datasets(store)
    assert datasets.shards(plan)[0].features.tolist() == [[1, 1, 5], [1, 2, 3]]
    assert datasets.cut(plan.spec).encoding.features == ["intercept", "x"]


def test_rows_that_are_now_left_out_fail_the_run(store):
    plan = planned_as_released(store, "g,x,y\na,1,2\na,2,3\nSubtotal,3,5\na,2,2\na,5,1\nSubtotal,7,3\na,1,1\n")
    with pytest.raises(DataError, match="no longer gives the rows"):
        Datasets(store).shards(plan)
