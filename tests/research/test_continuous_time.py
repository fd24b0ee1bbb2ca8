import json

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import nnls

from mirrormesh import integrate, simulate
from mirrormesh.errors import LimitError, SpecError
from mirrormesh.research import continuous_time
from tests.algorithms.problems import iterates, least_squares
from tests.research.problems import command, exactly, small
from tests.wine import OPTIMUM

LITERAL = {"scaling": "none", "consensus_gain": 1, "integral_gain": 1}
THREE = {"topology": {"kind": "path", "nodes": 3}}


@pytest.mark.parametrize("units", [0.3, 300])
def test_the_trajectory_is_the_matrix_exponentials_even_when_stiff(units):
    features, target = small()
    features = features * [units, 0.3, 0.3]
    found = integrate(THREE | {"algorithm": LITERAL | {"step": 0.1}, "stop": {"tolerance": 0}}, 2.05, features, target)

    laplacian = np.kron([[1, -1, 0], [-1, 2, -1], [0, -1, 1]], np.eye(3))
    system = np.zeros((19, 19))  # of (x, y, 1)
    for i, (block, values) in enumerate(zip(np.split(features, 3), np.split(target, 3), strict=True)):
        own = slice(3 * i, 3 * i + 3)
        system[own, own], system[own, -1] = -block.T @ block, block.T @ values
    system[:9, :18] -= np.hstack([laplacian, np.eye(9)])
    system[9:18, :9] = laplacian
    np.testing.assert_allclose(found.times, [*np.arange(21) / 10, 2.05])
    np.testing.assert_allclose(found.x, [expm(t * system)[:9, -1].reshape(3, 3) for t in found.times], atol=1e-7)
    assert found.run.status == "max_rounds"


@pytest.mark.parametrize("mirror", ["euclidean", "entropy", "signed_entropy", "hessian"])
def test_rounds_approach_the_trajectory_at_first_order(mirror):
    def spec(rounds):
        settings = {"mirror": mirror, "step": 1 / rounds, "consensus_gain": 1, "integral_gain": 1}
        return THREE | {"algorithm": settings, "stop": exactly(rounds)}

    limit = integrate(spec(1), None, *small()).x[-1]
    errors = np.array([np.linalg.norm(iterates(simulate(spec(n), *small()).run) - limit) for n in (40, 80, 160)])
    np.testing.assert_allclose(errors[:-1] / errors[1:], 2, rtol=0.05)


@pytest.mark.parametrize(
    ("mirror", "constraint", "start", "descend"),
    [
        ("euclidean", "none", 0, lambda x, move: x - move),
        ("euclidean", "nonnegative", 0, lambda x, move: np.maximum(x - move, 0)),
        ("entropy", "nonnegative", 1 / np.e, lambda x, move: x * np.exp(-move)),
        ("entropy", "simplex", 1 / 3, lambda x, move: x * np.exp(-move) / (x @ np.exp(-move))),
    ],
)
def test_one_agent_does_centralised_mirror_descent_step_for_step(mirror, constraint, start, descend):
    features, target = small()
    features = features * [1, -1, 1]
    spec = {
        "topology": {"nodes": 1},
        "problem": {"constraint": constraint},
        "algorithm": {"mirror": mirror, "scaling": "none", "step": 2e-3},
    }
    x = np.full(3, start)
    for rounds in range(1, 9):
        x = descend(x, 2e-3 * features.T @ (features @ x - target))
        np.testing.assert_allclose(simulate(spec | {"stop": exactly(rounds)}, features, target).run.x, x, rtol=1e-12)


def test_the_command_solves_the_papers_problem():
    result = command("simulate", "--continuous", "--json")
    run = json.loads(result.stdout)
    assert (result.exit_code, run["status"]) == (0, "converged")
    np.testing.assert_allclose([agent["x"] for agent in run["agents"]], [OPTIMUM] * 10, rtol=1e-6)


def test_an_optimum_on_the_boundary_is_reached_by_projection():
    features, target = small()
    features = features * [1, -1, 1]
    run = integrate(THREE | {"problem": {"constraint": "nonnegative"}}, None, features, target).run
    assert run.status == "converged"
    np.testing.assert_allclose(run.x, nnls(features, target)[0], rtol=1e-7)


def test_converged_is_earned(monkeypatch):
    done = integrate(THREE, 1e6, *small())
    assert done.run.status == "converged"
    np.testing.assert_allclose(done.x[-1], [least_squares(*small())] * 3, rtol=1e-7)

    assert integrate(THREE, 1, *small()).run.status == "max_rounds"
    timed = integrate(THREE | {"stop": {"max_seconds": 1}, "network": {"mode": "async"}}, None, *small()).run
    assert (timed.status, timed.elapsed_seconds) == ("timed_out", 1)
    assert "were ignored" in timed.warnings[0]

    # With next to no integral the agents come to rest, but apart.
    resting = integrate(THREE | {"algorithm": {"integral_gain": 1e-20}}, 100, *small()).run
    assert resting.status == "max_rounds"
    assert resting.residual < 1e-9 < 1e-4 < resting.consensus_error

    monkeypatch.setattr(continuous_time, "MAX_SOLVER_STEPS", 5)
    failed = integrate(THREE, None, *small()).run
    assert failed.status == "failed"
    assert "taken 5 steps" in failed.reason


@pytest.mark.parametrize(
    ("spec", "until", "error", "words"),
    [
        *(({}, until, SpecError, "until: should be a time above 0") for until in (0, np.nan, np.inf)),
        ({"algorithm": {"name": "diminishing_step"}}, None, SpecError, "algorithm.name"),
        ({"topology": {"nodes": 200}}, None, LimitError, "4,400 equations"),
    ],
)
def test_refusals(spec, until, error, words):
    with pytest.raises(error, match=words):
        integrate(spec, until)
