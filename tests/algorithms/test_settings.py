"""Refusals, the settings that a user gives, and the stability of those chosen for them."""

import networkx as nx
import numpy as np
import pytest

from mirrormesh import simulate
from mirrormesh.errors import SpecError
from mirrormesh.simulator import prepare
from tests.algorithms.problems import EXACT, METHODS, least_squares, regression, solve
from tests.wine import assert_exact

DATA = regression()


@pytest.mark.parametrize(
    ("algorithm", "constraint", "message"),
    [
        ({"name": "gradient_tracking"}, "nonnegative", "algorithm.name: .*no exact projected form; use"),
        ({"name": "gradient_tracking"}, "simplex", "algorithm.name: .*cannot keep the simplex"),
        ({"name": "gradient_tracking", "mirror": "signed_entropy"}, "none", "algorithm.mirror: .*Euclidean method"),
        ({"name": "extra", "mirror": "entropy"}, "simplex", "algorithm.mirror: .*Euclidean method"),
        ({"name": "admm", "mirror": "hessian"}, "none", "algorithm.mirror: .*Euclidean method"),
        ({"name": "admm", "relaxation": 2}, "none", "^algorithm.relaxation: .*only under 2"),
        ({"name": "admm", "safeguard": True}, "none", "algorithm.safeguard: admm has no safeguard"),
        ({"name": "constant_step", "mirror": "hessian"}, "none", "algorithm.mirror: .*needs the integral"),
        ({"mirror": "hessian", "safeguard": True}, "none", "algorithm.safeguard: the hessian mirror"),
    ],
)
def test_refusals_name_the_field_and_the_reason(algorithm, constraint, message):
    with pytest.raises(SpecError, match=message):
        prepare({"algorithm": algorithm, "problem": {"constraint": constraint}}, *DATA)


@pytest.mark.parametrize(("method", "setting"), [("admm", "step"), ("extra", "penalty")])
def test_a_setting_of_another_method_is_ignored_with_a_warning(method, setting):
    plan, _ = prepare({"algorithm": {"name": method, setting: 0.1}}, *DATA)
    assert getattr(plan.spec.algorithm, setting) is None
    assert plan.warnings == [f"{method} does not use algorithm.{setting}, so it was ignored."]


@pytest.mark.parametrize("method", EXACT)
def test_the_filled_in_spec_repeats_the_run(method):
    spec = {"problem": {"loss": "logistic"}, "topology": {"nodes": 3}, "stop": {"max_rounds": 10}}
    first = solve(method, DATA[0], DATA[1] > 0, **spec)
    assert simulate(first.spec.model_dump(), DATA[0], DATA[1] > 0).run.agents == first.agents


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("gradient_tracking", {"consensus_gain": 1}),
        ("gradient_tracking", {"step": 0.15}),
        ("extra", {"consensus_gain": 1}),
        ("extra", {"step": 0.1}),
        ("admm", {"penalty": 3}),
        ("admm", {"relaxation": 1}),
        ("hessian", {"consensus_gain": 3}),
        ("hessian", {"step": 0.5}),
    ],
)
def test_the_other_settings_fit_around_a_given_one(method, settings):
    run = solve(method, *DATA, settings=settings, topology={"nodes": 4})
    assert run.spec.algorithm.model_dump(include=set(settings)) == settings
    assert_exact(run, least_squares(*DATA))


@pytest.mark.parametrize("method", ["gradient_tracking", "extra", "hessian"])
@pytest.mark.parametrize("loss", ["least_squares", "poisson"])
def test_far_too_long_a_step_is_reported_as_divergence(method, loss):
    spec = {"problem": {"loss": loss}, "topology": {"nodes": 3}, "stop": {"max_rounds": 200}}
    run = solve(method, DATA[0], np.abs(DATA[1]).round(), settings={"step": 50}, **spec)
    assert run.status == "diverged"


@pytest.mark.parametrize("method", ["gradient_tracking", "extra"])
@pytest.mark.parametrize("seed", range(12))
def test_automatic_settings_are_stable_on_random_graphs_and_shards(method, seed):
    """The whole network's linear recurrence has no eigenvalue on or outside the unit circle but the conserved sums'."""
    rng = np.random.default_rng(seed)
    agents = int(rng.integers(4, 14))
    graph = nx.random_labeled_tree(agents, seed=seed)
    graph.add_edges_from(nx.gnp_random_graph(agents, seed % 3 / 3, seed=seed).edges)
    shards = [(rng.normal(size=(n, 3)) * rng.lognormal(size=3), rng.normal(size=n)) for n in rng.integers(1, 5, agents)]
    topology = {"kind": "custom", "edges": [list(edge) for edge in graph.edges]}
    plan, _ = prepare({"algorithm": METHODS[method], "topology": topology}, shards=shards)

    for i, j in graph.edges:
        graph[i][j]["weight"] = plan.spec.algorithm.consensus_gain / (1 + max(graph.degree[i], graph.degree[j]))
    one = np.eye(3 * agents)
    w, descent = one - np.kron(nx.laplacian_matrix(graph, range(agents)).toarray(), np.eye(3)), 0 * one
    for i, (features, _) in enumerate(shards):
        scaled, block = features @ plan.scaling.to_user, slice(3 * i, 3 * i + 3)
        descent[block, block] = plan.spec.algorithm.step * plan.scaling.weight * scaled.T @ scaled
    b, c = (one + w, (one + w) / 2) if method == "extra" else (2 * w, w @ w)
    moduli = np.sort(np.abs(np.linalg.eigvals(np.block([[b - descent, descent - c], [one, 0 * one]]))))
    np.testing.assert_allclose(moduli[-3:], 1)
    assert moduli[-4] < 1 - 1e-4


def test_the_automatic_penalty_allows_for_active_constraints():
    spec = {"problem": {"constraint": "nonnegative"}, "algorithm": {"name": "admm"}}
    run = simulate(spec).run
    halved = simulate(spec | {"algorithm": {"name": "admm", "penalty": run.spec.algorithm.penalty / 2}}).run
    assert run.status == "converged"
    assert 2 * run.round < halved.round
