"""`accelerated` on data too wide to pool, against scikit-learn."""

import numpy as np
import pytest

from mirrormesh import Crash, simulate
from mirrormesh.errors import SpecError
from tests.local.test_wide import fit
from tests.local.wide import central, relative_error, wide

ACCELERATED = {"name": "accelerated"}


@pytest.mark.parametrize(("loss", "agents"), [("least_squares", 1), ("logistic", 4), ("poisson", 3)])
def test_a_ridge_fit_is_within_its_tolerance(loss, agents):
    features, target = wide(loss)
    run = fit(features, target, {"loss": loss, "l2": 3}, algorithm=ACCELERATED, topology={"nodes": agents})
    assert (run.status, run.stopping_test) == ("converged", "gradient_bound")
    assert relative_error(run.x, central(features, target, loss, 3)) < 1e-6


@pytest.mark.slow
def test_it_takes_under_a_third_of_the_rounds_where_the_penalty_is_weak():
    features, target = wide("least_squares", rows=400)
    run = fit(features, target, {"l2": 0.1}, 1e-4, algorithm=ACCELERATED)
    assert relative_error(run.x, central(features, target, "least_squares", 0.1)) < 1e-4
    assert (
        fit(features, target, {"l2": 0.1}, stop={"tolerance": 1e-4, "max_rounds": 3 * run.round}).status == "max_rounds"
    )


@pytest.mark.slow
def test_nearly_separable_classes_do_not_make_it_oscillate():
    features, target = wide("logistic", rows=400)
    sections = {"algorithm": ACCELERATED, "topology": {"nodes": 6}, "stop": {"tolerance": 1e-4, "max_rounds": 600}}
    run = fit(features, target, {"loss": "logistic", "l2": 0.01}, **sections)
    assert relative_error(run.x, central(features, target, "logistic", 0.01)) < 1e-4


def test_counts_far_above_the_start_do_not_overflow():
    features, target = wide("poisson")
    stop = {"tolerance": 1e-2, "max_rounds": 1000}
    run = fit(features, 300 + target, {"loss": "poisson", "l2": 1000}, algorithm=ACCELERATED, stop=stop)
    assert run.status == "converged"
    assert relative_error(run.x, central(features, 300 + target, "poisson", 1000)) < 1e-2


@pytest.mark.parametrize("returns", [0.3, None])
def test_it_is_exact_after_a_crash(returns):
    features, target = wide("logistic")
    network, crashes = {"on_node_loss": "continue", "node_timeout_seconds": 2}, [Crash(2, 0.2, returns)]
    run = fit(features, target, {"loss": "logistic", "l2": 3}, crashes=crashes, algorithm=ACCELERATED, network=network)
    kept = slice(120 if returns else 80)
    assert run.status == "converged"
    assert relative_error(run.x, central(features[kept], target[kept], "logistic", 3)) < 1e-6


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"problem": {"l1": 1}}, "accelerated cannot apply problem.l1.*use integral_feedback"),
        ({"problem": {"l2": 1, "constraint": "nonnegative"}}, "accelerated cannot keep the nonnegative"),
        ({"problem": {"l2": 1}, "network": {"mode": "async"}}, "use sync"),
    ],
)
def test_what_it_cannot_do_is_refused(spec, cause):
    with pytest.raises(SpecError, match=cause):
        simulate({"algorithm": ACCELERATED} | spec, *wide("least_squares"))


def test_narrow_data_needs_pooled_scaling():
    with pytest.raises(SpecError, match=r"accelerated cannot work with algorithm.scaling local"):
        simulate({"algorithm": ACCELERATED | {"scaling": "local"}}, np.eye(20, 2), np.ones(20))
