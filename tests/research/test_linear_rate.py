import json

import numpy as np
import pytest

from mirrormesh import analyze, simulate
from mirrormesh.errors import DataError, LimitError, SpecError
from tests.research.problems import changed, command, exactly, small

PATH = {"topology": {"kind": "path", "nodes": 4}}
CASES = {
    "wine": {},
    "signed entropy": PATH | {"algorithm": {"mirror": "signed_entropy"}},
    "hessian": PATH | {"algorithm": {"mirror": "hessian", "step": 0.5}},
    "poisson with a ridge": PATH | {"problem": {"loss": "poisson", "l2": 3}, "data": {"intercept": True}},
    "unscaled": PATH | {"algorithm": {"scaling": "none"}},
    "orthant by entropy": PATH | {"problem": {"constraint": "nonnegative"}, "algorithm": {"mirror": "entropy"}},
    "simplex by entropy": PATH | {"problem": {"constraint": "simplex"}, "algorithm": {"mirror": "entropy"}},
    "simplex by projection": PATH | {"problem": {"constraint": "simplex"}, "data": {"intercept": True}},
    "simplex by hessian": PATH
    | {"problem": {"constraint": "simplex"}, "algorithm": {"mirror": "hessian", "step": 0.5}},
}


def data_of(spec):
    return small(spec.get("problem", {}).get("loss")) if spec else ()


@pytest.mark.parametrize("case", [case for case in CASES if case != "simplex by hessian"])
def test_the_predicted_rate_is_the_measured_slope_of_the_log_error(case):
    """The fit is over digits 7 to 13, once faster modes have died out.

    In the case left out, two slowest modes oscillate and beat, and float64 runs out before a slope settles.
    """
    data = data_of(CASES[case])
    found = analyze(CASES[case], *data)
    rounds = round(13 * found.rounds_per_digit)
    samples = simulate(changed(found.spec, exactly(rounds), safeguard=False), *data).samples
    tail = [
        (s.round, np.log(max(s.residual, s.consensus_error))) for s in samples if s.round > 7 * found.rounds_per_digit
    ]
    assert np.polyfit(*np.transpose(tail), 1)[0] == pytest.approx(np.log(found.rate), rel=0.05)
    assert found.rate**found.rounds_per_digit == pytest.approx(0.1)


@pytest.mark.parametrize("case", ["wine", "unscaled", "simplex by projection"])
def test_a_step_just_under_the_limit_converges_and_one_just_over_does_not(case):
    data = data_of(CASES[case])
    found = analyze(CASES[case], *data)
    under, over = (changed(found.spec, {"max_rounds": 300}, step=f * found.largest_stable_step) for f in (0.95, 1.05))
    assert simulate(under, *data).run.status == "converged"
    unstable = simulate(over, *data).run
    assert unstable.status in ("diverged", "max_rounds")
    assert unstable.consensus_error > 1e-3
    beyond = analyze(over, *data)
    assert beyond.rate > 1
    assert beyond.rounds_per_digit is None
    assert beyond.largest_stable_step == pytest.approx(found.largest_stable_step)


def test_an_unstable_mode_that_the_start_does_not_excite_grows_out_of_rounding():
    found = analyze(CASES["simplex by hessian"], *small())
    assert found.largest_stable_step == pytest.approx(2)  # the bound on ADMM's relaxation
    over = changed(found.spec, exactly(200), step=2.1)
    errors = [sample.consensus_error for sample in simulate(over, *small()).samples]
    assert min(errors) < 1e-12
    assert (errors[200] / errors[100]) ** 0.01 == pytest.approx(analyze(over, *small()).rate, rel=0.005)


@pytest.mark.parametrize("seed", range(25))
def test_the_lemma_holds_where_no_agent_alone_has_a_single_optimum(seed):
    rng = np.random.default_rng(seed)
    agents, columns = int(rng.integers(4, 9)), int(rng.integers(3, 5))
    blocks = [rng.normal(size=(rng.integers(1, columns), columns)) for _ in range(agents)]
    tree = {(int(rng.integers(j)), j) for j in range(1, agents)}
    edges = tree | {(i, j) for j in range(agents) for i in range(j) if rng.random() < 0.2}
    consensus, integral = map(float, 10 ** rng.uniform(-1, 1, 2))
    settings = {"mirror": "signed_entropy", "scaling": "none", "consensus_gain": consensus, "integral_gain": integral}
    shards = [(block, rng.normal(size=len(block))) for block in blocks]
    found = analyze({"topology": {"kind": "custom", "edges": sorted(edges)}, "algorithm": settings}, shards=shards)

    assert all(np.linalg.matrix_rank(block) < columns for block in blocks)
    assert found.eigenvalues.shape == ((2 * agents - 1) * columns,)
    assert found.eigenvalues.real.min() == found.smallest_real_part > 0

    # The proof's last step: each eigenvalue makes H + L - λ/D - L/λ singular. Here that is built from the data alone.
    incidence = np.array([np.eye(agents)[i] - np.eye(agents)[j] for i, j in edges])
    laplacian = np.kron(incidence.T @ incidence, np.eye(columns))
    hessians = sum(np.kron(np.diag(row), block.T @ block) for row, block in zip(np.eye(agents), blocks, strict=True))
    optimum = np.linalg.lstsq(np.vstack(blocks), np.concatenate([target for _, target in shards]))[0]
    bend = np.diag(np.tile(np.e / 2 / np.cosh(np.arcsinh(optimum * np.e / 2)), agents))
    assert np.linalg.eigvalsh(hessians + consensus * laplacian)[0] > 1e-9
    for value in found.eigenvalues[::5]:
        singular = np.linalg.svdvals(hessians + (consensus - integral / value) * laplacian - value * bend)
        assert singular[-1] < 1e-8 * singular[0]


def test_one_agent_has_the_rate_of_gradient_descent():
    features, target = small()
    found = analyze({"topology": {"nodes": 1}, "algorithm": {"scaling": "none", "step": 1e-3}}, features, target)
    low, *_, high = np.linalg.eigvalsh(features.T @ features)
    assert (found.smallest_real_part, found.largest_stable_step) == pytest.approx((low, 2 / high))
    assert found.rate == pytest.approx(1 - 1e-3 * low)


@pytest.mark.parametrize(
    ("spec", "error", "words"),
    [
        ({"problem": {"constraint": "nonnegative"}}, SpecError, "problem.constraint: .*boundary.*'fixed acidity'"),
        ({"problem": {"constraint": "simplex"}}, SpecError, "on the boundary"),
        ({"algorithm": {"mirror": "entropy"}}, SpecError, "algorithm.mirror: .*boundary.*use signed_entropy"),
        ({"algorithm": {"name": "constant_step"}}, SpecError, "algorithm.name: .*not of constant_step"),
        ({"topology": {"nodes": 140}}, LimitError, "3,069 rows, over the limit of 3,000"),
        ({"algorithm": {"integral_gain": 1e-30}}, DataError, "float64 cannot tell it from 0"),
        ({"data": {"features": ["pH"], "intercept": False}, "problem": {"constraint": "simplex"}}, SpecError, "point"),
    ],
)
def test_refusals(spec, error, words):
    with pytest.raises(error, match=words):
        analyze(spec)


def test_the_command_prints_figures_or_json():
    found = analyze()
    figures = json.loads(command("analyze", "--json").stdout)
    assert (figures["size"], figures["rate"]) == (209, pytest.approx(found.rate))
    assert figures["spec"]["algorithm"]["step"] == figures["step"]
    assert f"{found.largest_stable_step:.6g}" in command("analyze").stdout

    spec = "{algorithm: {step: 1, consensus_gain: 1, integral_gain: 1}, network: {mode: async}}"
    unstable = command("analyze", "-", stdin=spec)
    assert "the step is too large" in unstable.stdout
    assert "perfect network" in unstable.stderr
