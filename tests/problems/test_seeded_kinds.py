"""Every kind of problem against CVXPY's pooled answer. `python -m benchmarks convex` runs 200 of them."""

import pytest

from benchmarks.convex_problems import KINDS, draw
from mirrormesh import Crash, simulate

QUICK = ("lasso", "box", "hinge", "huber", "quadratic_program", "smooth")
DROPS = {"mode": "async", "faults": [{"kind": "drop", "probability": 0.3}]}


def solved(case, crashes=(), **sections):
    run = simulate(case.spec | sections, **case.inputs(), crashes=crashes).run
    assert run.status == "converged", run.reason
    return run


@pytest.mark.parametrize("kind", [k if k in QUICK else pytest.param(k, marks=pytest.mark.slow) for k in KINDS])
def test_a_badly_scaled_one_converges_untuned(kind):
    case = draw(2, kind, agents=3)
    run = solved(case)
    assert case.badly_scaled
    assert case.fault(run) is None
    assert run.standard_errors is None


def test_a_wrong_answer_would_be_seen():
    case = draw(2, "box", agents=3)
    run = solved(case)
    assert case.fault(run.model_copy(update={"x": [1.00001 * value for value in run.x]}))
    assert case.fault(run.model_copy(update={"objective": 1.00001 * run.objective}))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lasso", "hinge", "quadratic_program", "linear_program", "private_variables"])
def test_under_stale_messages_and_a_restart(kind):
    case = draw(1, kind, agents=4)
    assert case.fault(solved(case, [Crash(1, 0.7, 0.5)], network=DROPS)) is None


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["quantile", "quadratic_program", "smooth"])
def test_the_survivors_solve_their_own_problem(kind):
    case, network = draw(1, kind, agents=3), {"on_node_loss": "continue", "node_timeout_seconds": 2}
    run = solved(case, [Crash(1, 0.1)], network=network, topology={"kind": "complete"})
    assert run.missing_agents == [1]
    assert case.fault(run) is None


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["quantile", "linear_program"])
def test_a_loose_tolerance_is_tightened_where_no_hessian_bounds_the_error(kind):
    case = draw(0, kind, agents=3)
    run = solved(case, stop={"tolerance": 0.1})
    assert "stop.tolerance was lowered" in run.warnings[0]
    assert max(case.errors(run)) < 1e-4
