"""`scaling: local` in the simulator, against answers on the pooled rows."""

import numpy as np
import pytest
from sklearn.linear_model import ElasticNet

from mirrormesh import Crash, analyze, simulate
from mirrormesh.errors import SpecError
from tests.problems.central import assert_matches, constrained, design, ridge, unpenalised
from tests.problems.samples import LOSSES, made_up, real
from tests.wine import ROOT

both_methods = pytest.mark.parametrize("name", ["integral_feedback", "admm"])


def fit(features, target, loss="least_squares", name="integral_feedback", *, crashes=(), **sections):
    spec = {"algorithm": {"name": name, "scaling": "local"}, "data": {}, "topology": {"nodes": 4}} | sections
    spec["problem"] = {"loss": loss} | spec.get("problem", {})
    return simulate(spec, np.asarray(features), np.asarray(target), crashes=crashes).run


def relative_error(run, expected):
    return np.linalg.norm(run.x - expected) / np.linalg.norm(expected)


@both_methods
def test_the_papers_raw_problem_is_within_1e_8_after_80_rounds(name):
    result = simulate({"algorithm": {"name": name, "scaling": "local"}, "stop": {"max_rounds": 80}})
    run = result.run
    assert (run.status, run.stopping_test, run.gap) == ("converged", "local_newton", None)
    assert run.spec.algorithm.mirror == ("hessian" if name == "integral_feedback" else "euclidean")
    wine = np.loadtxt(ROOT / "data/winequality-white.csv", delimiter=";", skiprows=1)[:4000]
    expected = np.linalg.lstsq(wine[:, :-1], wine[:, -1], rcond=None)[0]
    assert max(relative_error(agent, expected) for agent in run.agents) < 1e-8


def test_the_metrics_count_in_the_bytes():
    samples = simulate({"algorithm": {"scaling": "local"}}).samples
    sent = np.diff([sample.bytes for sample in samples])
    triangles = 20 * 8 * (11 * 12 // 2)
    assert (sent[:4] >= sent[-1] + triangles).all()
    assert (sent[10:] == sent[-1]).all()


@pytest.mark.parametrize(("data", "loss"), [("longley", LOSSES[0]), ("anes96", LOSSES[1]), ("cpunish", LOSSES[2])])
@both_methods
def test_raw_real_data_with_standard_errors_on_request(data, loss, name):
    run = fit(*real(data), loss, name, problem={"standard_errors": True})
    assert_matches(run, *unpenalised(*real(data), loss))


def test_standard_errors_are_left_out_unless_asked_for():
    assert fit(*real("spector"), "logistic").standard_errors is None
    assert simulate({"problem": {"standard_errors": False}}).run.standard_errors is None


@pytest.mark.parametrize("loss", LOSSES)
@both_methods
def test_async_with_loss_and_a_restart(loss, name):
    features, target = made_up(loss)
    features = features * [1e4, 1, 1e-3, 1, 10] + [0, 50, 0, 0, 0]
    network = {"mode": "async", "faults": [{"kind": "drop", "probability": 0.3}, {"kind": "delay", "ms": 5}]}
    run = fit(features, target, loss, name, network=network, crashes=[Crash(2, 0.2, 0.3)])
    assert run.elapsed_seconds > 0.5
    assert_matches(run, unpenalised(features, target, loss)[0])


@both_methods
def test_the_survivors_of_a_loss_fit_their_own_rows(name):
    features, target = made_up("logistic")
    network = {"on_node_loss": "continue", "node_timeout_seconds": 2, "faults": [{"kind": "delay", "ms": 5}]}
    run = fit(features, target, "logistic", name, problem={"l2": 3}, network=network, crashes=[Crash(3, 0.1)])
    assert run.missing_agents == [3]
    assert_matches(run, ridge(features[:150], target[:150], "logistic", 3))


@pytest.mark.parametrize("mirror", ["hessian", "euclidean"])
def test_an_elastic_net_has_exact_zeros(mirror):
    features, target = made_up("least_squares")
    model = ElasticNet(alpha=70 / 200, l1_ratio=6 / 7, tol=1e-14).fit(features, target)
    assert 0 < np.count_nonzero(model.coef_) < 5
    run = fit(features, target, problem={"l1": 60, "l2": 10}, algorithm={"scaling": "local", "mirror": mirror})
    assert_matches(run, np.append(model.intercept_, model.coef_))


@pytest.mark.parametrize("constraint", ["nonnegative", "simplex"])
@both_methods
def test_constraints(constraint, name):
    features, target = made_up("logistic")
    run = fit(features, target, "logistic", name, problem={"constraint": constraint})
    assert_matches(run, constrained(features, target, "logistic", constraint))


@pytest.mark.parametrize("seed", range(4))
def test_holding_a_coefficient_on_its_bound_does_not_spoil_the_fit(seed):
    features, target = made_up("least_squares", seed=seed)
    features = features + 300 * np.random.default_rng(seed).normal(size=(200, 1)) + 1000
    run = fit(features, target, problem={"constraint": "nonnegative"}, stop={"tolerance": 0.1})
    fitted = design(features) @ np.column_stack([run.x, constrained(features, target, "least_squares", "nonnegative")])
    assert run.status == "converged"
    assert np.linalg.norm(fitted[:, 0] - fitted[:, 1]) < 0.1 * np.linalg.norm(fitted[:, 1])


def test_shards_with_fewer_rows_than_columns_and_with_one_class():
    features, target = made_up("logistic", rows=60, slopes=np.full(7, 0.3))
    run = fit(features, target, "logistic", data={"split": "sorted"}, topology={"nodes": 12})
    assert_matches(run, unpenalised(features, target, "logistic")[0])


@pytest.mark.parametrize("tolerance", [0.3, 1e-3])
@pytest.mark.parametrize("share", [1, 0.05], ids=["separable", "one column separates a few rows"])
def test_no_optimum_is_never_called_converged(tolerance, share):
    features, target = made_up("logistic")
    marked = np.arange(200) % round(1 / share) == 0
    features[:, 0] = marked * (2 * target - 1)
    run = fit(features, target, "logistic", stop={"tolerance": tolerance, "max_rounds": 400})
    assert run.status == "max_rounds"
    assert "set problem.l2 above 0" in run.reason


@pytest.mark.parametrize("loss", LOSSES[:2])
def test_collinear_columns_fail_with_that_reason(loss):
    features, target = made_up(loss)
    run = fit(np.column_stack([features, features[:, 0] - features[:, 1]]), target, loss)
    assert run.status == "failed"
    assert "the columns are collinear" in run.reason


@pytest.mark.parametrize("seed", range(12))
def test_a_loose_tolerance_still_bounds_the_error(seed):
    rng, loss = np.random.default_rng(seed), LOSSES[seed % 3]
    features, target = made_up(loss, seed=seed)
    features = (features + rng.normal(size=(200, 1)) * 10 ** rng.uniform(0, 2)) * 10 ** rng.uniform(-4, 4, 5)
    slow = {"penalty": 30.0, "consensus_gain": 30.0} if seed % 2 else {}  # which makes every step look short
    algorithm = {"name": ["admm", "integral_feedback"][seed % 4 // 2], "scaling": "local"} | slow
    run = fit(features, target, loss, algorithm=algorithm, data={"split": "sorted"}, stop={"tolerance": 0.03})
    assert run.status == "converged"
    fitted = design(features) @ np.column_stack([run.x, unpenalised(features, target, loss)[0]])
    assert np.linalg.norm(fitted[:, 0] - fitted[:, 1]) < 0.06 * np.linalg.norm(fitted[:, 1])


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"algorithm": {"scaling": "local", "name": "extra"}}, "use integral_feedback or admm"),
        ({"algorithm": {"scaling": "local", "mirror": "entropy"}}, "takes only hessian or euclidean"),
        ({"problem": {"loss": "quantile"}}, "quantile are not; use algorithm.scaling auto"),
        ({"problem": {"agents": [{"P": [[1]], "q": [1]}]}}, "must be a model of rows"),
        ({"network": {"compression": {"kind": "quantize"}}}, "local cannot work with compressed messages"),
    ],
)
def test_what_it_cannot_do_is_refused(more, words):
    with pytest.raises(SpecError, match=words):
        simulate({"algorithm": {"scaling": "local"}} | more)


def test_the_analysis_needs_pooled_scaling():
    with pytest.raises(SpecError, match="needs the pooled Hessian"):
        analyze({"algorithm": {"scaling": "local"}})
