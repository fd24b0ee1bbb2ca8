"""`data.generate` gives the size, conditioning and likeness of shards that were asked for."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse
from scipy.sparse.linalg import lsqr

from mirrormesh import simulate, study
from mirrormesh.errors import SpecError
from mirrormesh.planning.generated import generate
from mirrormesh.simulator import prepare
from mirrormesh.spec import parse_spec


def made(spec=None, intercept=False, **asked):
    design, _ = generate(parse_spec({"data": {"generate": asked, "intercept": intercept}} | (spec or {})))
    return design.features, design.target


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("condition", [1, 50, 1e12])
def test_dense_data_has_exactly_the_condition_number(condition, intercept):
    features, _ = made(rows=200, features=7, condition=condition, intercept=intercept)
    assert features.shape == (200, 7 + intercept)
    assert np.linalg.cond(features) ** 2 == pytest.approx(condition, rel=1e-6)


def test_sparse_data_has_the_density_and_about_the_condition_number_which_scaling_columns_does_not_undo():
    features, _ = made(rows=20_000, features=20, density=0.1, condition=1000)
    assert np.mean(features != 0) == pytest.approx(0.1, rel=1e-3)
    for columns in (features, features / np.linalg.norm(features, axis=0)):
        assert np.linalg.cond(columns) ** 2 == pytest.approx(1000, rel=0.25)


def test_wide_data_is_never_made_dense():
    features, target = made(rows=20_000, features=50_001, density=2e-4, intercept=True)
    assert sparse.issparse(features)
    assert (features.format, features.shape, target.shape) == ("csr", (20_000, 50_002), (20_000,))
    assert features.nnz == pytest.approx(20_000 * (1 + 50_001 * 2e-4), rel=1e-3)


def test_the_noise_has_its_size_and_changes_nothing_else():
    (features, clean), (same, noisy) = (made(rows=5000, noise=noise) for noise in (0, 0.3))
    assert np.array_equal(features, same)
    assert (np.std(clean), np.std(noisy - clean)) == pytest.approx((1, 0.3), rel=0.03)


@pytest.mark.parametrize("heterogeneity", [0, 0.5, 3])
def test_each_agents_own_model_is_that_far_from_the_common_one(heterogeneity):
    def shards(**asked):
        spec = {"data": {"generate": {"rows": 203, "noise": 0} | asked}, "topology": {"nodes": 4}}
        return prepare(spec)[1]

    for alike, shard in zip(shards(), shards(heterogeneity=heterogeneity), strict=True):
        own = shard.features @ np.linalg.lstsq(shard.features, shard.target)[0]
        np.testing.assert_allclose(own, shard.target, atol=1e-10)
        assert np.sqrt(np.mean((own - alike.target) ** 2)) == pytest.approx(heterogeneity, abs=1e-10)


def test_a_split_that_undoes_the_heterogeneity_gets_a_warning():
    plan, _ = prepare({"data": {"generate": {"heterogeneity": 1}, "split": "shuffled"}})
    assert "acts only as noise" in plan.warnings[0]


def test_wide_data_is_solved_as_scipy_solves_it_and_a_study_measures_the_error():
    asked = {"rows": 60, "features": 1100, "density": 0.01}
    spec = {"data": {"generate": asked, "intercept": False}, "problem": {"l2": 300}, "topology": {"nodes": 2}}
    features, target = made(**asked)
    expected = lsqr(features, target, damp=np.sqrt(300), atol=1e-14, btol=1e-14)[0]
    rounds = study({"base": spec, "seeds": 1}, jobs=1).results[0]["rounds"]
    early, met = (simulate(spec | {"stop": {"tolerance": 0, "max_rounds": k}}).run.x for k in (rounds // 2, rounds))
    assert np.linalg.norm(met - expected) <= 1e-6 * np.linalg.norm(expected) < np.linalg.norm(early - expected)


def test_the_runs_seed_decides_unless_the_data_has_its_own():
    first, again, other = (made({"seed": seed})[1] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)
    assert np.array_equal(first, made({"seed": 2}, seed=1)[1])


@pytest.mark.parametrize(
    ("loss", "family"),
    [("least_squares", sm.families.Gaussian), ("logistic", sm.families.Binomial), ("poisson", sm.families.Poisson)],
)
def test_a_run_gives_statsmodels_fit_of_the_same_rows(loss, family):
    spec, asked = {"problem": {"loss": loss}, "topology": {"nodes": 3}}, {"rows": 300, "features": 3}
    features, target = made(spec, intercept=True, **asked)
    run = simulate(spec | {"data": {"generate": asked}}).run
    assert (run.status, run.features) == ("converged", ["intercept", "x1", "x2", "x3"])
    np.testing.assert_allclose(run.x, sm.GLM(target, features, family()).fit(tol=1e-13).params, atol=1e-7)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"generate": {"rows": 5_000_000, "features": 100}}, "the limit is 25,000,000"),
        ({"generate": {"rows": 10, "density": 0.01}}, "raise density or rows"),
        ({"generate": {"condition": 0.5}}, "data.generate.condition"),
        ({"generate": {}, "dataset": "wine-red"}, "generate"),
        ({"generate": {}, "target": "y"}, "generate"),
    ],
)
def test_refusals(data, cause):
    with pytest.raises(SpecError, match=cause):
        simulate({"data": data})
