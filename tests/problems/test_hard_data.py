"""Sound problems whose numbers are awkward."""

import numpy as np
import pytest

from tests.problems.central import assert_matches, constrained, design, fit, ridge, unpenalised
from tests.problems.samples import LOSSES, SLOPES, draw, made_up

SCALES = np.array([1e-6, 1e-3, 1, 1e3, 1e6])


@pytest.mark.parametrize("loss", LOSSES)
def test_column_scales_from_a_millionth_to_a_million(loss):
    features, target = made_up(loss)
    assert_matches(fit(features * SCALES, target, loss), *unpenalised(features * SCALES, target, loss))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("constraint", "l2"), [("none", 1), ("nonnegative", 0), ("simplex", 0), ("simplex", 1)])
def test_column_scales_under_ridge_and_constraints(loss, constraint, l2):
    features, target = made_up(loss, slopes=np.array([1, -0.5, 0.3, 0.8, 0.4]))
    run = fit(features * SCALES, target, loss, constraint=constraint, l2=l2)
    assert_matches(run, constrained(features * SCALES, target, loss, constraint, l2))


@pytest.mark.parametrize("shift", [[1e8, 0, 0, 0, 0, 0], [0, 1e8, 0, 0, 0, 0]], ids=["mean", "slope"])
def test_small_coefficients_beside_a_huge_one(shift):
    features, target = made_up("least_squares")
    coefficients, errors = unpenalised(features, target)
    assert_matches(fit(features, target + design(features) @ shift), coefficients + shift, errors)


def test_a_target_in_the_millions():
    features, target = made_up("least_squares")
    assert_matches(fit(features, 3e6 * target + 4e7), *unpenalised(features, 3e6 * target + 4e7))


@pytest.mark.parametrize("intercept", [True, False])
def test_counts_in_the_millions(intercept):
    features, _ = made_up("poisson")
    features[:, 0] += 20 * (not intercept)
    counts = np.random.default_rng(1).poisson(np.exp(features @ SLOPES * 0.75 + 15 * intercept))
    run = fit(features, counts, "poisson", intercept=intercept, split="sorted")
    assert_matches(run, *unpenalised(features, counts, "poisson", intercept))


@pytest.mark.parametrize("loss", LOSSES)
def test_a_large_mean_with_a_small_spread(loss):
    features, target = made_up(loss)
    coefficients, _ = unpenalised(features, target, loss)
    coefficients[0] -= 1e7 * coefficients[1:].sum()
    assert_matches(fit(features + 1e7, target, loss), coefficients)


@pytest.mark.parametrize("loss", LOSSES)
def test_strongly_correlated_columns(loss):
    features, target = made_up(loss)
    features = features[:, :1] + 1e-5 * features
    assert_matches(fit(features, target, loss), *unpenalised(features, target, loss))


def test_nearly_collinear_columns_get_a_warning():
    features, target = made_up("least_squares")
    run = fit(features[:, :1] + 3e-9 * features, target)
    assert run.status == "converged"
    assert "nearly collinear" in run.warnings[0]


def test_an_exact_fit():
    features, _ = made_up("least_squares")
    coefficients = [0, 1, 0, -2, 1e-4, 5]
    run = fit(features, design(features) @ coefficients)
    assert_matches(run, coefficients, zero=1e-13)
    assert max(run.standard_errors) < 1e-13


def test_standard_errors_of_a_nearly_exact_fit():
    features, noisy = made_up("least_squares")
    target = 2 + features @ SLOPES + 1e-9 * noisy
    assert_matches(fit(features, target), *unpenalised(features, target))


def test_as_many_rows_as_coefficients_leaves_no_standard_errors():
    features, target = made_up("least_squares", rows=6)
    run = fit(features, target)
    assert_matches(run, np.linalg.solve(design(features), target))
    assert run.standard_errors is None


@pytest.mark.parametrize(("loss", "halves"), [("least_squares", (0, 0)), ("logistic", (0, 1)), ("poisson", (0, 2))])
def test_an_optimum_at_zero(loss, halves):
    features, _ = made_up(loss, rows=50)
    assert_matches(fit(np.vstack([features, features]), np.repeat(halves, 50), loss), np.zeros(6), zero=1e-12)


@pytest.mark.parametrize("loss", LOSSES)
def test_shards_with_fewer_rows_than_columns(loss):
    features, target = made_up(loss, rows=60, slopes=np.linspace(-0.4, 0.5, 11))
    assert_matches(fit(features, target, loss, nodes=6), *unpenalised(features, target, loss))


@pytest.mark.parametrize("loss", LOSSES)
def test_more_columns_than_rows_with_a_penalty(loss):
    features, target = made_up(loss, rows=20, slopes=np.linspace(-0.4, 0.5, 50))
    assert_matches(fit(features, target, loss, l2=0.1), ridge(features, target, loss, 0.1))


@pytest.mark.parametrize("seed", range(12))
def test_random_problems(seed):
    rng = np.random.default_rng(seed)
    loss, constraint = LOSSES[seed % 3], ["none", "nonnegative", "simplex"][rng.integers(3)]
    features = rng.normal(size=(120, 4)) + rng.choice([0, 3]) * rng.normal(size=(120, 1))
    target = draw(loss, features @ rng.normal(size=4) / 4, rng)
    features *= 10 ** rng.uniform(-3, 3, 4) if constraint != "simplex" else 10 ** rng.uniform(-2, 0, 4)
    l2, intercept = rng.choice([0, 0.1, 100]), bool(rng.integers(2))
    split, nodes = rng.choice(["contiguous", "sorted"]), int(rng.integers(1, 6))
    run = fit(features, target, loss, constraint=constraint, l2=l2, intercept=intercept, split=split, nodes=nodes)
    assert_matches(run, constrained(features, target, loss, constraint, l2, intercept))


@pytest.mark.parametrize(("scales", "size"), [([1e-6, 1e-5, 1e-4, 1, 1], 1), (1, 1e6)], ids=["columns", "target"])
def test_a_simplex_that_is_thin_beside_the_gradients(scales, size):
    features, target = made_up("least_squares", slopes=np.array([0, 0, 0, 0.2, -0.2]))
    features, target = features * scales, target * size
    run = fit(features, target, constraint="simplex", stop={"max_rounds": 3000})
    assert_matches(run, constrained(features, target, "least_squares", "simplex"))


def test_near_twins_on_a_bound_under_a_far_intercept():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(200, 1)) + 1e-3 * rng.normal(size=(200, 4))
    target = features @ [1, 0.5, 0.3, 0.2] + rng.normal(size=200)
    run = fit(features, target + 1e6, constraint="nonnegative", stop={"max_rounds": 600})
    assert_matches(run, constrained(features, target, "least_squares", "nonnegative") + 1e6 * np.eye(5)[0])
