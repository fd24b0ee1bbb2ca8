"""NIDS, CHOCO-SGD and mini-batches, against their papers' equations for the whole network at once."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest

from mirrormesh import simulate
from mirrormesh.algorithms import ALGORITHMS, Algorithm
from mirrormesh.errors import SpecError
from tests.algorithms.problems import iterates, least_squares, regression, slopes, solve
from tests.algorithms.test_iterates import EDGES, L2, METROPOLIS, ROUNDS, SHARDS, ZERO, gradients

both_losses = pytest.mark.parametrize("loss", ["least_squares", "logistic"])
WIDE = {"rows": 100, "features": 1200, "density": 0.02}
BATCHED = [name for name in ALGORITHMS.builtin if "batch" in ALGORITHMS[name].handles]


def path_end(method, loss, settings, problem=None, **spec):
    run = solve(
        method,
        shards=SHARDS,
        settings={"scaling": "none"} | settings,
        problem={"loss": loss, "l2": L2} | (problem or {}),
        topology={"kind": "custom", "edges": EDGES},
        stop={"tolerance": 0, "max_rounds": ROUNDS},
        **spec,
    )
    assert np.ptp(iterates(run), axis=0).max() > 1e-4, "the agents must still differ for this to test the path"
    return iterates(run)


def batch_gradients(loss, xs, round, batch, seed):
    """Each agent has a stream for each round, which no method can change."""
    found = []
    for agent, ((a, b), x) in enumerate(zip(SHARDS, xs, strict=True)):
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, agent, round)))
        rows = random.choice(len(b), min(batch, len(b)), replace=False)
        found.append(len(b) / len(rows) * slopes(loss, a[rows] @ x, b[rows]) @ a[rows] + L2 / 4 * x)
    return np.array(found)


PROXES = [
    ({}, lambda z: z),
    ({"constraint": "nonnegative"}, lambda z: np.maximum(z, 0)),
    ({"l1": 0.5}, lambda z: np.sign(z) * np.maximum(np.abs(z) - 0.07 * 0.5 / 4, 0)),
]


@both_losses
@pytest.mark.parametrize(("problem", "prox"), PROXES)
def test_nids_as_its_two_step_recurrence(loss, problem, prox):
    step, mixing = 0.07, (np.eye(4) + METROPOLIS) / 2
    old, z = ZERO, -step * gradients(loss, ZERO)
    for _ in range(ROUNDS - 1):
        x = prox(z)
        z = z - x + mixing @ (2 * x - old - step * gradients(loss, x) + step * gradients(loss, old))
        old = x
    found = path_end("nids", loss, {"step": step, "consensus_gain": 1}, problem)
    np.testing.assert_allclose(found, prox(z), rtol=0, atol=1e-10)


@both_losses
@pytest.mark.parametrize("k", [1, 2, None])
def test_choco_sgd_with_explicit_copies(loss, k):
    x = copies = ZERO
    for round in range(ROUNDS):
        half = x - 0.05 / (1 + round / 7) * batch_gradients(loss, x, round, batch=3, seed=5)
        change = half - copies
        copies = copies + change * (np.argsort(np.argsort(-np.abs(change))) < (k or 3))
        x = half + 0.4 * (METROPOLIS @ copies - copies)
    settings = {"step": 0.05, "consensus_gain": 0.4, "batch": 3, "options": {"halving_round": 7}}
    found = path_end("choco", loss, settings, seed=5, network={"compression": k and {"kind": "top_k", "k": k}})
    np.testing.assert_allclose(found, x, rtol=0, atol=1e-7 if k else 1e-12)  # top_k sends single precision


@both_losses
def test_stochastic_gradient_tracking_takes_back_the_estimate_that_it_added(loss):
    x = ZERO
    y = estimate = batch_gradients(loss, x, 0, batch=3, seed=0)
    for round in range(1, ROUNDS + 1):
        x, before = METROPOLIS @ x - 0.02 * y, estimate
        estimate = batch_gradients(loss, x, round, batch=3, seed=0)
        y = METROPOLIS @ y + estimate - before
    found = path_end("gradient_tracking", loss, {"step": 0.02, "consensus_gain": 1, "batch": 3})
    np.testing.assert_allclose(found, x, rtol=0, atol=1e-10)


@pytest.mark.parametrize("compression", [None, {"kind": "quantize", "bits": 1}, {"kind": "top_k", "k": 1}])
def test_choco_comes_nearer_with_automatic_settings(compression):
    data = regression()
    spec = {"topology": {"nodes": 3}, "network": {"compression": compression}, "data": {"intercept": False}}
    runs = [solve("choco", *data, stop={"max_rounds": rounds}, **spec) for rounds in (60, 300)]
    early, late = (np.abs(iterates(run) / least_squares(*data) - 1).max() for run in runs)
    assert late < early / 3
    assert late < 0.1


def test_the_mean_of_all_batches_is_the_gradient_with_weights_an_offset_and_scaling(tmp_path):
    class Fixed(NamedTuple):
        rows: tuple

        def choice(self, *_, **__):
            return np.array(self.rows)

    class Probe(ALGORITHMS["extra"]):
        def init(self):
            x = np.array([0.3, -0.2])
            batches = [self.context.batches.gradient(x, Fixed(rows)) for rows in itertools.combinations(range(5), 2)]
            seen.append((np.mean(batches, axis=0), self.objective.gradient(x), np.ptp(batches)))
            return super().init()

    seen, file = [], tmp_path / "counts.csv"
    file.write_text("x,w,o,y\n10,1,0.1,2\n20,3,0.4,0\n35,2,0,5\n41,1,-1,3\n57,4,0.2,9\n")
    spec = {
        "data": {"dataset": str(file), "target": "y", "weights": "w", "offset": "o"},
        "problem": {"loss": "poisson", "l2": 3},
        "topology": {"nodes": 1},
        "stop": {"max_rounds": 1},
    }
    simulate(spec | {"algorithm": {"name": Probe, "batch": 2}})
    mean, gradient, spread = seen[0]
    assert spread > 0.1
    np.testing.assert_allclose(mean, gradient, rtol=1e-12)


@pytest.mark.parametrize("method", BATCHED)
def test_one_row_a_round_is_stable_and_is_not_called_converged(method):
    base = {"data": {"generate": {"rows": 300, "features": 5}}, "topology": {"nodes": 3}, "stop": {"max_rounds": 150}}
    found = simulate(base | {"algorithm": {"name": method, "batch": 1}})
    assert found.run.status == "max_rounds"
    assert 1e-4 < found.samples[-1].error < 0.7
    assert any("noisy gradients" in warning for warning in found.run.warnings)


def test_a_batch_of_every_row_changes_nothing():
    whole, plain = (solve("nids", *regression(), settings={"batch": batch}) for batch in (6, None))
    assert (whole.status, whole.round, whole.x) == ("converged", plain.round, plain.x)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"algorithm": {"name": "admm", "batch": 5}}, "admm cannot use the noisy gradients"),
        ({"algorithm": {"mirror": "hessian", "batch": 5}}, "reads every row"),
        ({"algorithm": {"batch": 5}, "problem": {"agents": [{"P": [[1]], "q": [1]}] * 2}}, "no rows of data"),
        ({"algorithm": {"scaling": "local", "mirror": "euclidean", "batch": 5}}, "metric from all its rows"),
        ({"algorithm": {"batch": 5}, "problem": {"l2": 1}, "data": {"generate": WIDE}}, "over 1,000 features"),
        ({"algorithm": {"batch": 0}}, "algorithm.batch"),
        ({"algorithm": {"name": "choco", "options": {"halving_round": 0}}}, "must be above 0"),
    ],
)
def test_refusals(spec, cause):
    with pytest.raises(SpecError, match=cause):
        simulate(spec)


def test_a_plug_ins_stream_differs_by_seed_agent_and_round_and_by_nothing_else():
    class State(NamedTuple):
        x: np.ndarray

    class Draws(Algorithm):
        @classmethod
        def tune(cls, settings, landscape):
            return {}

        def init(self):
            return State(np.zeros(self.objective.size))

        def messages(self, state):
            return self.broadcast(state.x)

        def update(self, state, inbox, round):
            draws.setdefault((*self.context.seed, round), set()).add(self.context.random(round).random())
            return state

    draws = {}
    spec = {"algorithm": {"name": Draws}, "topology": {"nodes": 2}, "stop": {"max_rounds": 5}}
    for seed in (0, 1, 0):
        simulate(spec | {"seed": seed}, *regression())
    assert {len(values) for values in draws.values()} == {1}
    assert len(set.union(*draws.values())) == len(draws) == 2 * 2 * 5


def test_real_nodes_draw_the_simulators_batches(cluster):
    spec = {
        "data": {"generate": {"rows": 90, "features": 4}},
        "topology": {"nodes": 3},
        "algorithm": {"name": "choco", "batch": 4},
        "network": {"compression": {"kind": "quantize"}},
        "stop": {"max_rounds": 25},
        "seed": 3,
    }
    client = cluster.client
    np.testing.assert_allclose(iterates(client.run(spec, timeout_seconds=120)), iterates(simulate(spec).run), atol=1e-9)
