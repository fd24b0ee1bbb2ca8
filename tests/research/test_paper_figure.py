import csv
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from matplotlib.image import imread

from mirrormesh import simulate
from mirrormesh.errors import SpecError
from tests.research.problems import command, exactly, small
from tests.wine import FEATURES, TARGET

BASELINES = ["diminishing_step", "constant_step"]


@cache
def exact_problem():
    """The Gram matrix of (A, b) and the least F, in rational arithmetic on the very floats that the runs use."""
    whole = np.frompyfunc(int, 1, 1)(np.column_stack([FEATURES, TARGET]) * 2.0**64)
    gram = whole.T @ whole * Fraction(1, 2**128)
    rest = gram
    while len(rest) > 1:
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0]
    return gram, rest[0, 0] / 2


def exact_gap(x):
    gram, least = exact_problem()
    point = np.array([*map(Fraction, x), -1])
    return float(point @ gram @ point / 2 - least)


def test_the_figure_comes_from_real_nodes_and_shows_the_papers_claim(cluster, tmp_path):
    folder = tmp_path / "new" / "folder"
    assert command("paper", "--out", folder, "--url", cluster.url).exit_code == 0
    with (folder / "paper.csv").open() as file:
        rows = [{name: float(cell) for name, cell in row.items()} for row in csv.DictReader(file)]
    assert [row["round"] for row in rows] == list(range(1001))
    assert rows[-1]["integral_feedback"] < 1e-8
    assert all(rows[-1][name] > 1 for name in BASELINES)

    for summary in cluster.client.runs(limit=3):
        run = cluster.client.get(summary)
        settings = run.spec.algorithm
        assert (settings.mirror, settings.step, settings.consensus_gain) == ("signed_entropy", 0.05, 1)
        assert settings.integral_gain == (None if settings.name in BASELINES else 1)
        assert rows[-1][settings.name] == pytest.approx(exact_gap(run.agents[0].x), rel=1e-5, abs=0)
        if settings.name in BASELINES:
            assert all(max(s.residual, s.consensus_error) > 1e-2 for s in cluster.client.metrics(run))

    pixels = (imread(folder / "paper.png")[..., :3] * 255).round()
    for half in np.array_split(pixels[: int(0.8 * len(pixels))], 2, axis=1):
        for colour in ((0, 114, 178), (0, 158, 115), (213, 94, 0)):
            assert (half == colour).all(axis=2).sum() > 200


def test_the_gap_keeps_its_digits_far_below_the_rounding_of_the_objective():
    found = simulate({"stop": exactly(160)})
    gap = exact_gap(found.run.agents[0].x)
    assert 0 < gap < np.spacing(found.run.objective) / 100
    assert found.samples[-1].first_agent_gap == pytest.approx(gap, rel=1e-3, abs=0)


@pytest.mark.parametrize("name", BASELINES)
def test_a_baseline_is_not_called_converged_even_at_a_loose_tolerance(name):
    spec = {"topology": {"nodes": 3}, "algorithm": {"name": name}, "stop": {"tolerance": 1e-5, "max_rounds": 300}}
    run = simulate(spec, *small()).run
    assert run.status == "max_rounds"
    assert "not an exact method" in run.reason


def test_a_folder_that_cannot_be_made_is_refused_before_any_run(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SpecError, match="--out: cannot make the folder"):
        command("paper", "--out", tmp_path / "file" / "folder")
