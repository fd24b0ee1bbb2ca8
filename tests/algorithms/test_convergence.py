"""Every exact method in the registry, with automatic settings, against independent optima."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression

from benchmarks.rounds import count_rounds
from mirrormesh.network.topologies import TOPOLOGIES
from mirrormesh.simulator import prepare
from tests.algorithms.problems import EXACT, METHODS, algorithm_of, least_squares, regression, solve
from tests.wine import FEATURES, TARGET, assert_exact, worst_error

BIPARTITE = [[i, j] for i in range(2) for j in range(2, 5)]
GRAPHS = {kind: {"kind": kind, "nodes": 5} for kind in TOPOLOGIES.names()} | {
    "random_regular": {"kind": "random_regular", "nodes": 6, "degree": 3},
    "custom": {"kind": "custom", "edges": BIPARTITE},
    "pair": {"nodes": 2},
    "alone": {"nodes": 1},
}
SORTED = {"split": "sorted", "intercept": False}
every_method = pytest.mark.parametrize("method", EXACT)


@every_method
@pytest.mark.parametrize("graph", GRAPHS)
def test_sorted_shards_on_every_topology(method, graph):
    data = regression(columns=2)
    assert_exact(solve(method, *data, topology=GRAPHS[graph], data=SORTED), least_squares(*data))


@every_method
def test_the_papers_problem(method):
    assert_exact(solve(method), least_squares(FEATURES, TARGET))


@every_method
def test_unequal_shards_with_fewer_rows_than_columns(method):
    features, target = regression(rows=40, columns=4)
    shards = list(zip(np.split(features, [1, 3, 6]), np.split(target, [1, 3, 6]), strict=True))
    assert_exact(solve(method, shards=shards, topology={"kind": "star"}), least_squares(features, target))


@every_method
def test_ridge_makes_collinear_columns_solvable(method):
    features, target = regression()
    features = features[:, [0, 1, 1]]
    run = solve(method, features, target, problem={"l2": 5}, topology={"nodes": 3})
    assert_exact(run, least_squares(features, target, l2=5))


@every_method
@pytest.mark.parametrize("scaling", ["none", "diagonal"])
def test_lesser_scalings(method, scaling):
    features, target = regression()
    features = 30 * features / features.std(axis=0)
    run = solve(method, features, target, settings={"scaling": scaling}, topology={"nodes": 3})
    assert_exact(run, least_squares(features, target))


@pytest.fixture(scope="module")
def cancer():
    features, target = load_breast_cancer(return_X_y=True)
    fit = LogisticRegression(C=1, solver="newton-cholesky", tol=1e-12).fit(features, target)
    return features, target, np.append(fit.intercept_, fit.coef_)


@every_method
def test_logistic_loss_that_is_far_steeper_at_the_start(method, cancer):
    features, target, optimum = cancer
    spec = {"problem": {"loss": "logistic", "l2": 1}, "data": {"split": "sorted"}, "topology": {"nodes": 3}}
    assert_exact(solve(method, features, target, **spec), optimum)


@every_method
@pytest.mark.parametrize("log_rate", [-5, 8])
def test_poisson_loss_with_rare_or_large_counts(method, log_rate):
    rng = np.random.default_rng(1)
    features = rng.normal(size=(1500, 2))
    target = rng.poisson(np.exp(log_rate + features @ [0.8, -0.5]))
    optimum = sm.GLM(target, sm.add_constant(features), sm.families.Poisson()).fit(tol=1e-12).params
    spec = {"problem": {"loss": "poisson"}, "data": {"split": "sorted"}, "topology": {"kind": "star", "nodes": 3}}
    assert_exact(solve(method, features, target, **spec), optimum)


def constrained(constraint):
    return pytest.mark.parametrize("method", [m for m in EXACT if constraint in algorithm_of(m).constraints])


@constrained("nonnegative")
def test_nonnegative(method):
    data = regression()
    optimum = optimize.nnls(*data)[0]
    assert (optimum == 0).any()
    run = solve(method, *data, problem={"constraint": "nonnegative"}, topology={"nodes": 4}, data=SORTED)
    assert_exact(run, optimum)


@constrained("nonnegative")
def test_nonnegative_logistic(method):
    rng = np.random.default_rng(2)
    features = rng.normal(size=(200, 3))
    target = features @ [2, -1, 1] + rng.logistic(size=200) > 0
    optimum = np.insert(sm.Logit(target, features[:, [0, 2]]).fit(disp=0).params, 1, 0)
    problem = {"loss": "logistic", "constraint": "nonnegative"}
    assert_exact(solve(method, features, target, problem=problem, topology={"nodes": 3}), optimum)


@constrained("simplex")
def test_simplex(method):
    rng = np.random.default_rng(3)
    features = rng.normal(size=(60, 3))
    target = features @ [0.9, -0.5, 0.6] + 0.1 * rng.normal(size=60)
    (share,) = least_squares(features[:, :1] - features[:, 2:], target - features[:, 2])
    run = solve(method, features, target, problem={"constraint": "simplex"}, topology={"nodes": 4})
    assert_exact(run, np.array([share, 0, 1 - share]))


@pytest.mark.parametrize(("method", "target"), [("admm", 80), ("hessian", 72)])
def test_rounds_to_eight_digits_on_the_papers_cycle(method, target):
    rounds = count_rounds(*prepare({"algorithm": METHODS[method]}))
    assert rounds <= target
    before, at = (worst_error(solve(method, stop={"tolerance": 0, "max_rounds": k})) for k in (rounds - 1, rounds))
    assert at <= 1e-8 < before


def test_admm_rounds_to_eight_digits_on_a_cycle_of_100():
    plan, shards = prepare({"algorithm": {"name": "admm"}, "topology": {"nodes": 100}})
    np.testing.assert_allclose(plan.model().minimiser(), least_squares(FEATURES, TARGET), rtol=1e-9)
    assert count_rounds(plan, shards) <= 1000
