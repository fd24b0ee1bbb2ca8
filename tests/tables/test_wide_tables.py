"""A table with more features than can be pooled becomes a sparse matrix."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from mirrormesh import simulate
from mirrormesh.tables import linear_predictor
from tests.tables.fitting import prepare


@pytest.fixture(scope="module")
def frame():
    rng, rows = np.random.default_rng(0), np.arange(2400)
    labels = {"shop": [f"s{n:03}" for n in rows % 600], "same": "a", "item": [f"i{n:03}" for n in rows * 7 % 499]}
    return pd.DataFrame({"x": rng.normal(size=2400) * (rows % 3 > 0), **labels, "y": rng.normal(size=2400)})


@pytest.mark.parametrize("intercept", [True, False])
def test_the_matrix_is_that_of_pandas(read, frame, intercept):
    encoding, design = prepare(read(frame.to_csv(index=False)), intercept=intercept)
    expected = pd.get_dummies(frame, prefix_sep="=").assign(intercept=1)[encoding.features].to_numpy(float)
    assert design.features.shape == (2400, 1099)
    assert design.features.nnz == np.count_nonzero(expected)
    np.testing.assert_array_equal(design.features.toarray(), expected)
    x = np.arange(1099.0)
    np.testing.assert_allclose(linear_predictor(frame[:5], encoding, x), expected[:5] @ x)


def test_a_ridge_fit_is_that_of_scikit_learn(frame, tmp_path):
    frame.to_parquet(tmp_path / "sales.parquet")
    data = {"dataset": str(tmp_path / "sales.parquet"), "target": "y"}
    run = simulate({"data": data, "problem": {"l2": 5}, "topology": {"nodes": 2}, "stop": {"tolerance": 1e-7}}).run
    expected = Ridge(5).fit(pd.get_dummies(frame, prefix_sep="=")[run.features[1:]], frame.y)
    assert run.status == "converged"
    np.testing.assert_allclose(run.x, [expected.intercept_, *expected.coef_], atol=1e-5)
