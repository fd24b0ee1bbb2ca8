"""Problems with many answers or none are refused with the cause, and their sound neighbours are not."""

import numpy as np
import pytest

from mirrormesh import simulate
from mirrormesh.errors import DataError
from tests.problems.central import assert_matches, constrained, fit, ridge, unpenalised
from tests.problems.samples import LOSSES, SLOPES, made_up, real


def refusal(*arguments, **options):
    with pytest.raises(DataError) as caught:
        fit(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize("loss", LOSSES)
def test_collinear_columns_are_named_and_the_offered_penalty_works(loss):
    features, target = made_up(loss)
    features[:, 4] = 30 * features[:, 0] - 0.01 * features[:, 2]
    message = refusal(features, target, loss)
    assert "collinear columns, of which some follow from the others: 'x0', 'x2', 'x4'." in message
    assert "problem.l2" in message
    assert_matches(fit(features, target, loss, l2=1), ridge(features, target, loss, 1))


@pytest.mark.parametrize("value", [0, 0.1, 1e9])
def test_a_constant_column_is_named(value):
    features, target = made_up("least_squares")
    features[:, 3] = value
    message = refusal(features, target)
    assert message.startswith("constant columns")
    assert ": 'x3'." in message
    assert "problem.l2" in message


def test_a_constant_column_can_stand_in_for_the_intercept():
    features, target = made_up("least_squares")
    features[:, 3] = 7
    assert_matches(fit(features, target, intercept=False), *unpenalised(features, target, intercept=False))


def test_too_few_rows():
    assert "4 rows cannot determine 6 coefficients" in refusal(*made_up("least_squares", rows=4))


def test_a_refusal_under_a_constraint_does_not_claim_too_much():
    assert "unless the constraint" in refusal(*made_up("least_squares", rows=4), constraint="simplex")


def test_separable_classes_are_called_so():
    message = refusal(*real("breast_cancer"), "logistic")
    assert "separable" in message
    assert "problem.l2" in message


@pytest.mark.parametrize("l2", [1, 1e-8])
def test_separable_classes_with_a_penalty(l2):
    features, _ = made_up("logistic")
    target = features @ SLOPES > 0
    assert_matches(fit(features, target, "logistic", l2=l2), constrained(features, target, "logistic", "none", l2))


@pytest.mark.parametrize(("loss", "size"), [("logistic", 1), ("poisson", 1), ("poisson", 1e7)])
@pytest.mark.parametrize("baseline", [False, True])
@pytest.mark.parametrize(("rows", "mean"), [(200, 0), (200, 1e6), (5000, 0)])
def test_a_category_with_only_zeros_is_named(loss, size, baseline, rows, mean):
    features, target = made_up(loss, rows)
    rare = np.arange(rows) < 3
    message = refusal(np.column_stack([features + mean, rare ^ baseline]), size * target * ~rare, loss)
    assert "separable" in message
    assert "the coefficients of 'x5' grow" in message


@pytest.mark.parametrize("options", [{}, {"l2": 1}, {"constraint": "simplex"}])
def test_a_target_of_zeros_is_not_offered_a_penalty(options):
    message = refusal(made_up("poisson")[0], np.zeros(200), "poisson", **options)
    assert message.startswith("data.target: every row has a count of 0")
    assert "l2" not in message


def test_a_constraint_can_bound_separable_data():
    features, target = made_up("logistic")
    features[:, 1] = -target
    run = fit(features, target, "logistic", constraint="nonnegative")
    assert run.x[2] == 0
    assert_matches(run, np.insert(constrained(np.delete(features, 1, 1), target, "logistic", "nonnegative"), 2, 0))
    features[:, 1] = target
    assert "separable" in refusal(features, target, "logistic", constraint="nonnegative")


def test_one_overlapping_pair_is_no_separation():
    features = np.linspace(-1, 1, 100)[:, None]
    target = 1.0 * (features[:, 0] > 0.1)
    target[[54, 55]] = target[[55, 54]]
    assert_matches(fit(features, target, "logistic", split="sorted"), constrained(features, target, "logistic", "none"))


@pytest.mark.parametrize("value", [1e4, 1e7, 1e10])
def test_a_far_outlier_on_its_own_side_is_no_separation(value):
    features, target = made_up("logistic")
    run = fit(np.vstack([features, [value, 0, 0, 0, 0]]), np.append(target, 1), "logistic")
    assert_matches(run, *unpenalised(features, target, "logistic"))


@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_a_category_with_one_event_is_no_separation(loss):
    features, target = made_up(loss, rows=2000)
    rare = np.arange(2000) < 500
    target[rare] = np.arange(500) == 0
    features = np.column_stack([features, rare])
    assert_matches(fit(features, target, loss), *unpenalised(features, target, loss))


@pytest.mark.parametrize(("loss", "cause"), [("logistic", "0 and 1"), ("poisson", "negative")])
def test_a_target_that_the_loss_cannot_fit(loss, cause):
    assert cause in refusal(*made_up("least_squares"), loss)


def test_a_text_column_with_one_value_is_named_in_a_warning(tmp_path):
    path = tmp_path / "shops.csv"
    path.write_text("area,town,sales\n" + "".join(f"{k},Ghent,{3 + 2 * k}\n" for k in range(8)))
    run = simulate({"data": {"dataset": str(path), "target": "sales"}, "topology": {"nodes": 2}}).run
    assert dict(zip(run.features, run.x, strict=True)) == pytest.approx({"intercept": 3, "area": 2})
    assert any("'town' has the same value in every row" in warning for warning in run.warnings)


@pytest.mark.parametrize("level", ["a", "b"])
def test_a_level_with_only_zeros_is_named_even_if_it_is_the_baseline(tmp_path, level):
    path = tmp_path / "counts.csv"
    path.write_text("g,y\n" + "".join(f"{g},{0 if g == level else k + ord(g) % 5}\n" for g in "abc" for k in range(3)))
    spec = {"data": {"dataset": str(path), "target": "y"}, "problem": {"loss": "poisson"}, "topology": {"nodes": 2}}
    with pytest.raises(DataError, match=f"the coefficients of 'g={level}' grow"):
        simulate(spec)


@pytest.mark.parametrize(("plane", "names"), [([0, 0, 1, 0, 0], "'x2'"), ([0, 1, 0, -1, 0], "'x1', 'x3'")])
def test_separation_is_blamed_on_the_fewest_columns(plane, names):
    features = np.random.default_rng(0).normal(size=(200, 5))
    assert f"the coefficients of {names} grow" in refusal(features, features @ plane > 0, "logistic")
