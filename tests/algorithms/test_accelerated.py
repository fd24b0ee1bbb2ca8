"""What is special to `accelerated`. The suites that run every method cover the rest."""

import numpy as np
import pytest
import statsmodels.api as sm

from mirrormesh import simulate
from mirrormesh.errors import SpecError
from tests.algorithms.problems import least_squares, regression, solve
from tests.algorithms.test_healing import MISHAPS
from tests.wine import FEATURES, TARGET, assert_exact, worst_error


def error_after(rounds, **spec):
    run = solve("accelerated", stop={"tolerance": 0, "max_rounds": rounds}, **spec)
    return worst_error(run, least_squares(FEATURES, TARGET))


def test_the_papers_problem_takes_45_rounds_of_one_vector():
    assert error_after(45) <= 1e-8
    admm, accelerated = (solve(name, stop={"tolerance": 0, "max_rounds": 5}) for name in ("admm", "accelerated"))
    assert accelerated.links[0].bytes == admm.links[0].bytes


@pytest.mark.parametrize("agents", [5, 20, 40])
def test_rounds_grow_in_proportion_to_a_cycles_length(agents):
    assert error_after(round(4.5 * agents), topology={"nodes": agents}) <= 1e-8


@pytest.mark.parametrize(
    ("topology", "rounds"), [({"nodes": 2}, 4), ({"kind": "star"}, 12), ({"kind": "complete"}, 12)]
)
def test_a_graph_that_mixes_at_once_needs_few_rounds(topology, rounds):
    assert error_after(rounds, topology=topology) <= 1e-8


@pytest.mark.parametrize("mishap", ["lost state", "lost agent"])
def test_it_is_exact_after_a_crash(mishap):
    """Without the lost agent's shift, the others' do not cancel. They must be dropped, or the answer is wrong."""
    features, target = regression()
    run = solve("accelerated", features, target, problem={"l2": 3}, topology={"nodes": 4}, **MISHAPS[mishap])
    assert run.elapsed_seconds > 0.4, "the crash must come before the end"
    kept = slice(45 if mishap == "lost agent" else None)
    assert_exact(run, least_squares(features[kept], target[kept], l2=3))


def test_the_answer_stays_when_the_shifts_end_early():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(200, 3))
    target = features @ [2, -1, 1] + rng.logistic(size=200) > 0
    settings, problem = {"options": {"shift_rounds": 5}}, {"loss": "logistic"}
    run = solve("accelerated", features, target, settings=settings, problem=problem, topology={"nodes": 5})
    assert_exact(run, sm.Logit(target, features).fit(disp=0).params)


@pytest.mark.parametrize("problem", [{"constraint": "simplex"}, {"constraint": "nonnegative"}])
def test_it_is_no_slower_than_admm_where_a_constraint_holds(problem):
    admm, accelerated = (solve(name, problem=problem, topology={"nodes": 4}) for name in ("admm", "accelerated"))
    assert accelerated.status == "converged"
    assert accelerated.round <= 1.1 * admm.round


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"network": {"mode": "async"}}, "network.mode: accelerated needs every message"),
        ({"algorithm": {"name": "accelerated", "relaxation": 2.1}}, "algorithm.relaxation: .* up to 2"),
        ({"algorithm": {"name": "accelerated", "options": {"shift": 2}}}, "shift is at most 1"),
        ({"algorithm": {"name": "accelerated", "options": {"edge_curvature": 50}}}, "must be under the penalty"),
        ({"topology": {"active": 0.5}}, "a graph that changes"),
        ({"problem": {"loss": "quantile"}}, "accelerated needs gradients"),
    ],
)
def test_what_it_cannot_do_is_refused(spec, cause):
    with pytest.raises(SpecError, match=cause):
        simulate({"algorithm": {"name": "accelerated"}} | spec)
