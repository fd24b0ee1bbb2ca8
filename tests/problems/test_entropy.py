"""The entropy mirror under each constraint, with automatic steps."""

import numpy as np
import pytest

from tests.problems.central import assert_matches, constrained, fit
from tests.problems.samples import LOSSES, made_up, real

INSIDE = np.array([0.5, 0.4, 0.6])


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("constraint", ["nonnegative", "simplex"])
def test_an_answer_inside_the_constraint(loss, constraint):
    features, target = made_up(loss, rows=400, slopes=INSIDE)
    run = fit(features, target, loss, constraint=constraint, mirror="entropy", nodes=3)
    assert_matches(run, constrained(features, target, loss, constraint))


@pytest.mark.parametrize(("constraint", "scales"), [("nonnegative", [1e-6, 1, 1e6]), ("simplex", 1)])
def test_a_large_intercept_does_not_hold_the_mirror_back(constraint, scales):
    features, target = made_up("least_squares", slopes=INSIDE)
    features, target = features * scales, target + 1e6
    run = fit(features, target, constraint=constraint, mirror="entropy", nodes=3, stop={"max_rounds": 1000})
    assert_matches(run, constrained(features, target, "least_squares", constraint))


@pytest.mark.parametrize("constraint", ["nonnegative", "simplex"])
def test_an_answer_on_the_bound(constraint):
    features, target = made_up("least_squares", slopes=INSIDE * [1, 1, -1])
    expected = constrained(features, target, "least_squares", constraint)
    assert expected[3] == 0
    assert_matches(fit(features, target, constraint=constraint, mirror="entropy", nodes=3), expected, zero=1e-11)


def test_a_run_that_is_too_slow_names_the_mirror_that_is_not():
    run = fit(*real("diabetes"), constraint="nonnegative", mirror="entropy", stop={"max_rounds": 200})
    assert run.status == "max_rounds"
    assert "euclidean" in run.reason
