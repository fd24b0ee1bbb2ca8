"""The paper's problem in the simulator. tests/api repeats the main cases on real nodes."""

import hashlib
import json

import numpy as np
import pytest

from mirrormesh import simulate
from mirrormesh.errors import DataError, SpecError
from tests.wine import FEATURES, OPTIMUM, REFERENCE, ROOT, TARGET, assert_exact


@pytest.mark.parametrize(("name", "digest"), [("white", "76c3f809"), ("red", "4a402cf0")])
def test_the_wine_files_are_the_originals(name, digest):
    assert hashlib.sha256((ROOT / f"data/winequality-{name}.csv").read_bytes()).hexdigest().startswith(digest)


def test_the_per_edge_form_is_the_papers_update():
    step, rounds = 1e-7, 30
    laplacian = 2 * np.eye(10) - np.roll(np.eye(10), 1, 0) - np.roll(np.eye(10), -1, 0)
    a, b = FEATURES.reshape(10, 400, 11), TARGET.reshape(10, 400)
    x, y = np.zeros((10, 11)), np.zeros((10, 11))
    for _ in range(rounds):
        gradients = np.einsum("irj,ir->ij", a, np.einsum("irj,ij->ir", a, x) - b)
        x, y = x - step * (gradients + y + 1e5 * laplacian @ x), y + step * 1e11 * laplacian @ x
    settings = {"scaling": "none", "step": step, "consensus_gain": 1e5, "integral_gain": 1e11}
    run = simulate({"algorithm": settings, "stop": {"tolerance": 0, "max_rounds": rounds}}).run
    np.testing.assert_allclose([agent.x for agent in run.agents], x, rtol=1e-9)


def test_every_sample_has_the_true_objective_and_gap():
    simulation = simulate({"stop": {"tolerance": 0, "max_rounds": 7}})
    last, run, best = simulation.samples[-1], simulation.run, REFERENCE["optimum"]["objective"]

    def objective(x):
        return np.sum((FEATURES @ x - TARGET) ** 2) / 2

    assert [sample.round for sample in simulation.samples] == list(range(8))
    assert simulation.samples[0].objective == pytest.approx(objective(np.zeros(11)))
    assert last.objective == run.objective == pytest.approx(objective(run.x), rel=1e-12)
    assert last.gap == pytest.approx(objective(run.x) - best, rel=1e-9)
    assert last.first_agent_gap == pytest.approx(objective(run.agents[0].x) - best, rel=1e-9)


def test_a_long_run_is_thinned_but_keeps_its_last_round():
    spec = {"topology": {"nodes": 1}, "stop": {"tolerance": 0, "max_rounds": 5001}}
    rounds = [sample.round for sample in simulate(spec).samples]
    assert rounds[:1025] == list(range(1025))
    assert rounds[-1] == 5001
    assert len(rounds) < 2200


def test_converged_means_the_same_in_any_units():
    scales = 10.0 ** np.arange(-5, 6)
    plain, rescaled = simulate({}, FEATURES, TARGET).run, simulate({}, FEATURES * scales, TARGET * 1e6).run
    assert plain.round == rescaled.round
    np.testing.assert_allclose(np.array(rescaled.x) * scales / 1e6, OPTIMUM, rtol=1e-6)


def test_crawling_without_scaling_is_not_mistaken_for_convergence():
    run = simulate({"algorithm": {"scaling": "none"}, "stop": {"max_rounds": 300, "tolerance": 1e-3}}).run
    assert run.status == "max_rounds"
    assert "scaling" in run.reason


def test_shards_of_very_different_sizes_keep_the_optimum():
    cuts = [3, 40, 3000]
    assert_exact(simulate({}, shards=list(zip(np.split(FEATURES, cuts), np.split(TARGET, cuts), strict=True))).run)


@pytest.mark.parametrize("mirror", ["euclidean", "signed_entropy"])
@pytest.mark.parametrize("step", [3, 1e30])
def test_a_step_that_is_too_large_diverges(mirror, step):
    run = simulate({"algorithm": {"mirror": mirror, "step": step}}).run
    assert run.status == "diverged"
    assert "smaller step" in run.reason
    json.dumps(run.model_dump(exclude={"created_at"}), allow_nan=False)


def test_a_time_limit_ends_the_run_with_its_last_iterate():
    run = simulate({"stop": {"max_seconds": 1}}).run
    assert run.status == "timed_out"
    assert run.round > 0
    assert len(run.x) == 11


def test_a_setting_that_the_method_lacks_is_ignored_with_a_warning():
    run = simulate({"algorithm": {"name": "constant_step", "integral_gain": 1}, "stop": {"max_rounds": 1}}).run
    assert run.spec.algorithm.integral_gain is None
    assert any("integral_gain" in warning for warning in run.warnings)


@pytest.mark.parametrize(
    ("spec", "arrays", "error", "words"),
    [
        ({}, (FEATURES, TARGET[:5]), DataError, "shape"),
        ({}, (FEATURES * np.nan, TARGET), DataError, "finite"),
        ({}, (FEATURES[:4, :2], TARGET[:4]), SpecError, "4 rows are too few for 10 agents"),
        ({"data": {"target": "y"}}, (FEATURES, TARGET), SpecError, "data.target"),
        ({"data": {"dataset": "nowhere.csv", "target": "y"}}, (), SpecError, "nowhere.csv"),
        ({"data": {"site_file": "a.csv", "target": "y"}}, (), SpecError, "no sites"),
    ],
)
def test_bad_input_names_its_cause(spec, arrays, error, words):
    with pytest.raises(error, match=words):
        simulate(spec, *arrays)
