"""Published data sets in the simulator, with every setting automatic."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from tests.problems.central import assert_matches, constrained, design, fit, ridge, unpenalised
from tests.problems.samples import PLAIN, real

NARROW = [("stackloss", "least_squares"), ("spector", "logistic"), ("cpunish", "poisson")]


@pytest.mark.parametrize(("name", "loss"), PLAIN)
@pytest.mark.parametrize(("intercept", "split"), [(True, "sorted"), (False, "contiguous")])
def test_coefficients_and_standard_errors_are_statsmodels(name, loss, intercept, split):
    run = fit(*real(name), loss, intercept=intercept, split=split)
    assert_matches(run, *unpenalised(*real(name), loss, intercept))


def test_longley_with_one_row_for_each_agent_is_still_exact():
    run = fit(*real("longley"), nodes=16)
    assert_matches(run, *unpenalised(*real("longley")))


@pytest.mark.parametrize(
    ("name", "loss", "l2"),
    [
        ("diabetes", "least_squares", 100),
        ("longley", "least_squares", 1),
        ("breast_cancer", "logistic", 1),
        ("randhie", "poisson", 50),
    ],
)
def test_ridge_is_scikit_learns(name, loss, l2):
    run = fit(*real(name), loss, l2=l2)
    assert_matches(run, ridge(*real(name), loss, l2))
    assert run.standard_errors is None


def test_nonnegative_least_squares_is_scipys_with_exact_zeros():
    features, target = real("diabetes")
    expected = lsq_linear(design(features), target, ([-np.inf] + [0] * 10, np.inf), method="bvls", tol=1e-14).x
    run = fit(features, target, constraint="nonnegative")
    assert (expected == 0).sum() >= 3
    assert_matches(run, expected)
    assert run.standard_errors is None


@pytest.mark.parametrize(("name", "loss"), NARROW)
@pytest.mark.parametrize("constraint", ["nonnegative", "simplex"])
@pytest.mark.parametrize("l2", [0, 5])
def test_each_constraint_with_each_loss(name, loss, constraint, l2):
    run = fit(*real(name), loss, constraint=constraint, l2=l2)
    assert_matches(run, constrained(*real(name), loss, constraint, l2))


@pytest.mark.parametrize(("name", "loss"), NARROW)
def test_signed_entropy_reaches_the_unconstrained_answer(name, loss):
    assert_matches(fit(*real(name), loss, mirror="signed_entropy", nodes=3), *unpenalised(*real(name), loss))
