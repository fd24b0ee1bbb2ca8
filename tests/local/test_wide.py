"""Problems too wide to pool, in the simulator."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from mirrormesh import Crash, analyze, simulate
from mirrormesh.errors import DataError, LimitError, SpecError
from mirrormesh.problems.sparse_shard import SparseShard
from tests.local.wide import central, relative_error, wide
from tests.problems.central import assert_matches, unpenalised
from tests.problems.samples import LOSSES, made_up


def fit(features, target, problem, tolerance=1e-6, crashes=(), **sections):
    spec = {"problem": problem, "data": {}, "topology": {"nodes": 3}, "stop": {"tolerance": tolerance}} | sections
    return simulate(spec, features, target, crashes=crashes).run


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("tolerance", [0.1, pytest.param(1e-6, marks=pytest.mark.slow)])
def test_a_ridge_fit_is_within_its_tolerance(loss, tolerance):
    features, target = wide(loss)
    run = fit(features, target, {"loss": loss, "l2": 3}, tolerance)
    assert (run.status, run.stopping_test, run.spec.algorithm.scaling) == ("converged", "gradient_bound", "local")
    assert "too many to pool" in run.warnings[0]
    assert relative_error(run.x, central(features, target, loss, 3)) < tolerance


@pytest.mark.parametrize(("l2", "test"), [pytest.param(0, "kkt", marks=pytest.mark.slow), (2, "gradient_bound")])
def test_the_lasso_and_the_elastic_net_have_scikit_learns_zeros(l2, test):
    features, target = wide("least_squares")
    run = fit(features, target, {"l1": 6, "l2": l2})
    expected = central(features, target, "least_squares", l2, 6)
    assert (run.status, run.stopping_test) == ("converged", test)
    assert relative_error(run.x, expected) < 1e-5
    assert 5 < np.count_nonzero(expected) < 100
    assert (np.flatnonzero(run.x) == np.flatnonzero(expected)).all()


def test_async_with_loss_and_a_restart():
    features, target = wide("logistic")
    network = {"mode": "async", "faults": [{"kind": "drop", "probability": 0.2}, {"kind": "delay", "ms": 5}]}
    run = fit(features, target, {"loss": "logistic", "l2": 3}, network=network, crashes=[Crash(1, 0.2, 0.3)])
    assert run.status == "converged"
    assert run.elapsed_seconds > 0.5
    assert relative_error(run.x, central(features, target, "logistic", 3)) < 1e-6


def test_an_intercept_with_no_optimum_is_never_called_converged():
    features, _ = wide("poisson")
    run = fit(features, np.zeros(120), {"loss": "poisson", "l2": 3}, stop={"tolerance": 0.3, "max_rounds": 600})
    assert run.status == "max_rounds"
    assert "The intercept has not settled" in run.reason


def test_a_lasso_that_all_but_interpolates_says_why_it_is_slow():
    run = fit(*wide("least_squares"), {"l1": 1e-3}, stop={"max_rounds": 200})
    assert run.status == "max_rounds"
    assert "Raise problem.l1" in run.reason


def test_memory_and_samples_follow_the_entries_and_not_their_square():
    features, target = wide("logistic", columns=100_000)
    spec = {"problem": {"loss": "logistic", "l2": 3}, "topology": {"nodes": 2}, "stop": {"max_rounds": 70}}
    tracemalloc.start()
    try:
        result = simulate(spec, features, target)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200 * 8 * 100_000
    assert [sample.round for sample in result.samples] == [0, 64, 70]


def test_a_narrow_sparse_matrix_is_pooled():
    features, target = made_up("logistic")
    run = fit(sparse.coo_matrix(features), target, {"loss": "logistic"}, 1e-9)
    assert run.stopping_test == "newton"
    assert_matches(run, *unpenalised(features, target, "logistic"))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({}, "set problem.l2 or l1"),
        ({"problem": {"l2": 1}, "algorithm": {"name": "admm"}}, "use integral_feedback"),
        ({"problem": {"l2": 1}, "algorithm": {"scaling": "diagonal"}}, "use auto or local"),
        ({"problem": {"l2": 1, "standard_errors": True}}, "need the pooled Hessian"),
    ],
)
def test_what_needs_a_square_matrix_is_refused(spec, words):
    with pytest.raises((SpecError, LimitError), match=words):
        simulate(spec, *wide("least_squares"))


def test_analyze_refuses_a_wide_problem():
    with pytest.raises(LimitError, match="1,200 features"):
        analyze({"problem": {"l2": 1}}, *wide("least_squares"))


def test_the_limit_on_columns_comes_before_any_allocation(tmp_path):
    (tmp_path / "huge.svm").write_text("1 1:1 2000000000:1\n0 2:1\n")
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="2,000,000"):
            simulate({"problem": {"l2": 1}}, sparse.csr_array((20, 2_000_000_000)), np.zeros(20))
        with pytest.raises(LimitError, match="2,000,000"):
            simulate({"problem": {"l2": 1}, "data": {"dataset": str(tmp_path / "huge.svm")}})
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_a_sparse_shard_survives_the_wire_and_damage_is_refused():
    features, target = wide("least_squares", rows=7, entries=3)
    shard = SparseShard(features, target, weights=np.arange(7.0))
    raw = shard.to_bytes()
    assert len(raw) < 500
    back = SparseShard.from_bytes(raw, 1200, 7)
    assert (back.features != features).nnz == 0
    assert (back.target == target).all()
    assert (back.weights == shard.weights).all()
    for damaged, columns in ((raw[:-8], 1200), (b"\xff" * len(raw), 1200), (raw, 1199)):
        with pytest.raises(DataError, match="not 7 sparse rows"):
            SparseShard.from_bytes(damaged, columns, 7)
