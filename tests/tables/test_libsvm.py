import bz2
import io
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from sklearn.datasets import dump_svmlight_file

from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import DataSpec
from mirrormesh.tables import agree, describe, encode, libsvm, limits, linear_predictor
from tests.tables.fitting import columns, prepare


@pytest.mark.parametrize(("width", "sparse"), [(999, False), (1000, True)])
def test_what_scikit_learn_writes_is_sparse_above_1000_features(read, monkeypatch, width, sparse):
    monkeypatch.setattr(libsvm, "_BATCH_CHARACTERS", 5000)
    rng = np.random.default_rng(0)
    matrix, labels = rng.normal(size=(200, width)) * (rng.random((200, width)) < 0.08), rng.normal(size=200)
    dump_svmlight_file(matrix, labels, file := io.BytesIO(), zero_based=False, comment="a note", query_id=range(200))
    encoding, design = prepare(read(bz2.compress(file.getvalue())), target=None)
    assert encoding.features == ["intercept", *map(str, range(1, width + 1))]
    assert scipy.sparse.issparse(design.features) == sparse
    features = design.features.toarray() if sparse else design.features
    np.testing.assert_allclose(features, np.column_stack([np.ones(200), matrix]), rtol=1e-14)
    np.testing.assert_allclose(design.target, labels, rtol=1e-14)


def test_features_are_in_numeric_order_and_unused_indices_have_none(read):
    table = read("\ufeff-1\r\n\r\n+1 10:2 0:1e-1\t9:.5 # a note\r\n2.5 9:-3 4:0\r\n")
    assert list(columns(table, target=None).items()) == [
        ("0", [0, 0.1, 0]),
        ("9", [0, 0.5, -3]),
        ("10", [0, 2, 0]),
        ("label", [-1, 1, 2.5]),
    ]


def test_an_index_can_be_named_like_any_column(read):
    table = read("1 1:2 2:5 3:1\n0 1:3 2:6 3:4\n1 2:8 3:2\n")
    assert columns(table, target=None, features=["2"]) == {"2": [5, 6, 8], "label": [1, 0, 1]}
    encoding, design = prepare(table, target=None, weights="3", rows=2)
    assert (encoding.features, design.weights.tolist()) == (["intercept", "1", "2"], [1, 4])
    assert design.features.tolist() == [[1, 2, 5], [1, 3, 6]]


def test_sites_agree_on_the_union_of_their_indices_and_new_rows_may_have_others(read):
    tables, data = {"a": read("1 2:1\n0 10:2\n"), "b": read("1 3:4\n0 2:5\n")}, DataSpec(intercept=False)
    encoding = agree({name: describe(table, data) for name, table in tables.items()}, data, binary=True)
    assert encoding.features == ["2", "3", "10"]
    assert encode(tables["b"], data, encoding).features.tolist() == [[0, 4, 0], [5, 0, 0]]
    assert linear_predictor(read("0 3:1 7:9 10:2 99:1\n"), encoding, [1, 10, 100]).tolist() == [210]


@pytest.mark.parametrize("index", [2_000_000_000, 10**30, 10**400], ids=["2e9", "1e30", "1e400"])
def test_a_huge_index_is_refused_without_allocating(read, index):
    read("1 1:1\n")
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="row 2 has an index over the limit of 2,000,000"):
            read(f"1 1:1\n1 {index}:1\n")
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_the_limit_on_entries(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ENTRIES", 2)
    with pytest.raises(LimitError, match="2 index:value pairs"):
        read("1 1:1 2:1\n0 1:2\n")


@pytest.mark.parametrize("line", ["1 2:1 2:3", "1 2:x", "1 2:", "1 -2:1", "1,2 3:1", "1 2:nan", "1 2:1e999", "2:1"])
def test_a_bad_line_is_named(read, line):
    with pytest.raises(DataError, match="row 3 of the LIBSVM file"):
        read(f"1 1:1\n\n{line}\n0 1:2\n")
