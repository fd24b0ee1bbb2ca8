"""`converged` and the gap, where planning's Hessian does not hold."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize

from mirrormesh import Crash, simulate
from mirrormesh.losses import LOSSES, Loss
from mirrormesh.problems.pooled_newton import QuadraticModel
from mirrormesh.problems.shard import Shard
from mirrormesh.simulator import prepare
from mirrormesh.simulator.world import World
from tests.problems.central import design, ridge

RNG = np.random.default_rng(0)
A, NOISE = RNG.normal(size=(90, 2)), RNG.normal(size=90)
CLASSES = 1.0 * (RNG.random(90) < 1 / (1 + np.exp(-A @ [3, -2])))
LOSE_ONE = {"on_node_loss": "continue", "node_timeout_seconds": 2}


class SoftAbsolute(Loss):
    """Nearly flat at 0 if the target is far from there."""

    def value(self, eta, y):
        return np.hypot(1, eta - y) - 1

    def slope(self, eta, y):
        return (eta - y) / np.hypot(1, eta - y)

    def curvature(self, eta, y):
        return np.hypot(1, eta - y) ** -3


@pytest.fixture(autouse=True)
def _soft_absolute(monkeypatch):
    monkeypatch.setitem(LOSSES._known, "soft", SoftAbsolute)


def robust(size, **stop):
    """A spec, its target, and SciPy's answer and least objective."""
    target = size * (1 + A @ [0.1, -0.2]) + NOISE
    start = np.linalg.lstsq(design(A), target)[0]
    best = optimize.least_squares(lambda x: design(A) @ x - target, start, loss="soft_l1", ftol=1e-15, xtol=1e-15)
    spec = {"problem": {"loss": "soft"}, "data": {"intercept": True}, "topology": {"nodes": 2}, "stop": stop}
    return spec, target, best.x, best.cost


@pytest.mark.parametrize("tolerance", [1e-1, 1e-2])
def test_a_loose_tolerance_still_bounds_the_error(tolerance):
    spec, target, answer, _ = robust(1e3, tolerance=tolerance)
    run = simulate(spec, A, target).run
    assert run.status == "converged"
    assert np.linalg.norm(design(A) @ (run.x - answer)) < 2 * tolerance * np.linalg.norm(design(A) @ answer)


def test_a_plan_whose_model_is_far_from_the_optimum_is_found_out():
    """As one that format 1 stored can be."""
    spec, target, answer, _ = robust(300, tolerance=1e-2)
    plan, shards = prepare(spec, A, target)
    plan.point = np.zeros(3)
    plan.probes = [shard.probe(SoftAbsolute(), plan.point) for shard in shards]
    for probe in plan.probes:
        probe.gradient, probe.factor = 0 * probe.gradient, 1e5 * probe.factor
    plan.point = np.array([30.0, 0, 0])
    world = World(plan, shards, ())
    world.run()
    assert world.monitor.run.status == "converged"
    assert world.monitor.run.x[0] == pytest.approx(answer[0], rel=0.03)


def test_the_gap_is_zero_at_an_exact_optimum():
    spec, target, answer, least = robust(200)
    run = simulate(spec, A, target).run
    assert run.x == pytest.approx(answer, rel=1e-6)
    assert run.objective == pytest.approx(least)
    assert run.gap < 1e-9


@pytest.mark.parametrize("name", ["constant_step", "integral_feedback"])
@pytest.mark.parametrize("rounds", [1, 5, 20, 60, 150])
def test_a_sample_has_the_true_gap_or_none(name, rounds):
    model = sm.Logit(CLASSES, A)
    least = -model.fit(disp=0, tol=1e-14).llf
    spec = {"problem": {"loss": "logistic"}, "data": {"intercept": False, "split": "sorted"}, "topology": {"nodes": 3}}
    found = simulate(spec | {"algorithm": {"name": name}, "stop": {"tolerance": 0, "max_rounds": rounds}}, A, CLASSES)
    run, last = found.run, found.samples[-1]
    assert found.samples[0].gap == pytest.approx(90 * np.log(2) - least)
    assert run.gap == pytest.approx(-model.loglike(run.x) - least, rel=1e-3, abs=1e-12)
    for gap, x in ((last.gap, run.x), (last.first_agent_gap, run.agents[0].x)):
        assert gap is None or gap == pytest.approx(-model.loglike(x) - least, rel=2e-3, abs=1e-12)
    assert last.objective is None or last.objective == pytest.approx(-model.loglike(run.x), rel=1e-3)


def test_a_sample_has_the_worst_agents_error():
    found = simulate({"topology": {"nodes": 3}, "stop": {"max_rounds": 5}}, A, NOISE)
    answer = np.linalg.lstsq(A, NOISE)[0]
    worst = max(np.linalg.norm(agent.x - answer) for agent in found.run.agents)
    assert found.samples[-1].error == pytest.approx(worst / np.linalg.norm(answer))


def without_the_noisy_site(l2, tolerance):
    """The first two sites are separable. Only the third gives the problem an answer."""
    shards = [(A[:30], 1.0 * (A[:30, 0] > 0)), (A[30:60], 1.0 * (A[30:60, 0] > 0)), (A[60:], 1.0 * (NOISE[60:] > 0))]
    spec = {"algorithm": {"name": "admm"}, "problem": {"loss": "logistic", "l2": l2}, "data": {"intercept": True}}
    spec |= {"network": LOSE_ONE, "stop": {"tolerance": tolerance}}
    return simulate(spec, shards=shards, crashes=[Crash(2, 0.05)]).run


def test_survivors_with_no_answer_fail_at_once_and_say_why():
    run = without_the_noisy_site(0, 1e-4)
    assert run.round < 10
    assert (run.status, run.standard_errors) == ("failed", None)
    assert "for the agents that remain: the data is separable" in run.reason
    assert "the coefficients of 'x0' grow" in run.reason


def test_survivors_with_a_much_flatter_problem_meet_the_tolerance():
    run = without_the_noisy_site(0.05, 1e-7)
    answer = ridge(A[:60], A[:60, 0] > 0, "logistic", 0.05)
    assert run.status == "converged"
    assert np.linalg.norm(design(A[:60]) @ (run.x - answer)) < 2e-7 * np.linalg.norm(design(A[:60]) @ answer)


def test_the_model_counts_weights_as_observations():
    plan, _ = prepare({"topology": {"nodes": 2}}, A, NOISE)
    problem = plan.model().problem
    probes = [Shard(A, NOISE, np.full(90, 2.5)).probe(problem.loss, plan.point)]
    assert QuadraticModel.at(problem, plan.point, probes).observations == 225
