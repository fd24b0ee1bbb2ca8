"""Programs and users' own functions: exact corners, and a reason for each problem that has no answer."""

import cvxpy as cp
import numpy as np
import pytest

from mirrormesh import CvxpyObjective, MirrormeshError, SmoothObjective, simulate

X = cp.Variable(2)


def outcome(given, **problem):
    """A run, from entries of `problem.agents` or from objectives."""
    entries = isinstance(given[0], dict)
    spec = {"problem": problem | ({"agents": given} if entries else {}), "stop": {"max_rounds": 1000}}
    return simulate(spec, objectives=None if entries else given).run


def smooth(value, gradient, size=1, hessian=None):
    return [SmoothObjective(size, value, gradient, hessian)] * 2


@pytest.mark.parametrize(
    ("problem", "corner"),
    [
        ({"constraint": "box", "lower": -0.3, "upper": {"x1": 0.7}}, [-0.3, 0.7]),
        ({"constraint": "simplex"}, [0, 1]),
        ({"l1": 2.5}, [0, 0]),
    ],
)
def test_a_corner_comes_back_exactly(problem, corner):
    run = outcome([{"q": [1, -1]}, {"q": [0, -1]}], **problem)
    assert (run.status, run.x) == ("converged", corner)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([{"q": [1]}, {"q": [1], "G": [[1], [-1]], "h": [0, -1]}], r"agents\.1: the problem is infeasible"),
        ([{"q": [1, 1], "P": [[1, 0], [0, 0]]}, {"q": [0, 1]}], "unbounded"),
        ([{"q": [1], "P": [[-1]]}, {"q": [1], "P": [[3]]}], r"agents\.0: the problem is not convex"),
        ([{"q": [1]}, {"q": [1, 2]}], r"agents\.1: wrong shape"),
        ([{"q": [1], "G": [[1]], "h": [1, 2]}], "wrong shape: G has 1 rows"),
        (smooth(lambda x: x @ x, lambda x: x, 2), "gradient is wrong.*in x0"),
        (smooth(lambda x: x @ x, lambda x: 2 * x, 2, lambda x: np.eye(2)), "Hessian is wrong"),
        (smooth(lambda x: x @ x, lambda x: 2 * x[:1], 2), r"wrong shape.*gradient\(\)"),
        (smooth(np.cos, lambda x: -np.sin(x)), "not convex"),
        (smooth(lambda x: -np.log(x), lambda x: -1 / x), "problem.start"),
        (smooth(lambda x: x[3], lambda x: x), r"failed in value\(\): IndexError"),
    ],
)
def test_refused_before_the_first_round(given, cause):
    with pytest.raises(MirrormeshError, match=cause):
        outcome(given)


def test_a_refusal_names_what_stops_the_method_that_could_solve_it():
    with pytest.raises(MirrormeshError, match="admm cannot work with a directed graph"):
        simulate({"problem": {"agents": FAR}, "topology": {"directed": True}})


def test_cvxpy_names_the_constraint_that_is_not_convex():
    with pytest.raises(MirrormeshError, match=r"not convex.*the constraint"):
        CvxpyObjective(X, 0, [cp.norm(X) >= 1])


APART = [{"q": [1], "G": [[1]], "h": [1]}, {"q": [0]}, {"q": [1], "G": [[-1]], "h": [-1.0001]}]
FAR = [{"q": [1, 1], "G": [[-1, -1]], "h": [-3]}, {"q": [0, 1]}]


@pytest.mark.parametrize(
    ("given", "problem", "cause"),
    [
        (APART, {}, "infeasible: no x meets the constraints of agents 0, 2 together"),
        (FAR, {"constraint": "simplex"}, "infeasible: no x meets the constraints of agent 0 and problem.constraint"),
        ([CvxpyObjective(X, 0, [cp.norm(X - c) <= 1]) for c in ([0, 1], [4, 0])], {}, "of agents 0, 1 together"),
        ([{"q": [1, 1e-6], "G": [[-1, 0]], "h": [-1]}, {"q": [0, 0], "G": [[0, 1]], "h": [5]}], {}, "unbounded"),
        ([CvxpyObjective(X, cp.norm(X)), CvxpyObjective(X, 2 * X[0])], {}, "unbounded"),
    ],
)
def test_the_rounds_show_that_there_is_no_answer(given, problem, cause):
    run = outcome(given, **problem)
    assert (run.status, run.objective) == ("failed", None)
    assert cause in run.reason


def test_a_kink_in_a_smooth_objective_is_not_called_converged():
    given = [SmoothObjective(1, lambda x, c=c: abs(x - c), lambda x, c=c: np.sign(x - c)) for c in (1, 2, 7)]
    run = simulate({"stop": {"max_rounds": 250}}, objectives=given).run
    assert run.status == "max_rounds"
    assert "CvxpyObjective" in run.reason


def test_constraints_that_miss_by_a_ten_millionth_are_not_called_met():
    run = outcome([{"q": [1], "G": [[1]], "h": [1]}, {"q": [1], "G": [[-1]], "h": [-1.0000001]}])
    assert run.status == "max_rounds"
    assert "miss each other narrowly" in run.reason


def test_bounds_that_stand_for_none_do_not_set_the_units():
    plants = [{"q": [-3, -5]}, {"q": [0, 0], "G": [[1, 0], [0, 2], [3, 2]], "h": [4, 12, 18]}]
    run = outcome(plants, constraint="box", lower=-1e12, upper=1e12)
    assert (run.status, run.x) == ("converged", pytest.approx([2, 6]))


def test_an_outlier_does_not_set_the_units():
    target = np.array([1e13, 1, 2, 3, 4, 5, 6])
    run = simulate({"problem": {"loss": "quantile"}, "topology": {"nodes": 2}}, np.ones((7, 1)), target).run
    assert (run.status, run.x) == ("converged", pytest.approx([4]))


def test_an_answer_that_passes_for_zero_says_how_well_it_is_known():
    run = outcome([{"q": [1, 1], "G": [[-1, 0]], "h": [0]}, {"q": [1, 1], "G": [[0, -1]], "h": [0]}])
    assert (run.status, run.x) == ("converged", pytest.approx([0, 0], abs=1e-10))
    assert "known only to about" in run.warnings[0]


def test_each_agent_begins_at_its_own_start():
    agents = [{"P": [[1]], "q": [-c]} for c in (1, 2)]
    first = simulate({"problem": {"agents": agents, "start": [[30], [-3]]}}).samples[0]
    assert first.error == pytest.approx(28.5 / 1.5)


def test_a_matrix_cone_is_solved_to_full_accuracy():
    """At the optimum, the gradient of the largest eigenvalue cancels that of the squares."""
    fixed, moving = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0.0]]), [np.diag([1, 0, -1.0]), np.diag([0, 1, 0.0])]
    largest = cp.lambda_max(fixed + X[0] * moving[0] + X[1] * moving[1])
    x = np.array(outcome([CvxpyObjective(X, largest), CvxpyObjective(X, cp.sum_squares(X - 1))]).x)
    top = np.linalg.eigh(fixed + np.tensordot(x, moving, 1))[1][:, -1]
    assert top @ moving @ top == pytest.approx(2 * (1 - x), abs=1e-8)


def test_cvxpy_compiles_once_and_not_in_the_rounds(monkeypatch):
    given = [CvxpyObjective(X, cp.sum_squares(X - c)) for c in (1, 2)]
    monkeypatch.delattr(cp.Problem, "get_problem_data")
    assert outcome(given).x == pytest.approx([1.5, 1.5])
