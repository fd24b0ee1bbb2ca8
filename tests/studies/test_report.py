"""The summary and the plots, from trials that are made up here."""

import math

import numpy as np
import pytest
from scipy import stats

from mirrormesh.spec.study import parse_study
from mirrormesh.studies.figures import plan_figures
from mirrormesh.studies.grid import Grid
from mirrormesh.studies.intervals import confidence, median_interval
from mirrormesh.studies.plots import draw, render
from mirrormesh.studies.report import StudyResult
from mirrormesh.study_records import Curve, Trial


def trial(cell, seed, rounds):
    """The error falls from 1 to 1e-6 in `rounds` rounds. With None it diverges at round 10."""
    end, error = (rounds, 1e-6) if rounds else (10, 1e9)
    curve = Curve(rounds=[0, end], seconds=[0, end / 50], bytes_sent=[0, 8 * end], error=[1, error])
    costs = {"rounds": rounds, "seconds": rounds / 50, "bytes_sent": 8 * rounds} if rounds else {}
    status = "converged" if rounds else "diverged"
    return Trial(cell=cell, seed=seed, status=status, reason="why", final_error=error, curve=curve, **costs)


def result(vary, *cells):
    grid = Grid(parse_study({"vary": vary, "seeds": len(cells[0])}))
    return StudyResult(grid, [trial(i, *pair) for i, cell in enumerate(cells) for pair in enumerate(cell)], "0")


@pytest.mark.parametrize("count", [6, 9, 20, 101])
def test_the_interval_is_scipys(count):
    values = np.random.default_rng(count).lognormal(size=count)
    expected = stats.quantile_test(values).confidence_interval(0.95)
    assert median_interval(values) == (np.median(values), expected.low, expected.high)


@pytest.mark.parametrize("count", [1, 3, 5, 6, 12])
def test_the_stated_confidence_is_the_real_coverage(count):
    _, low, high = median_interval(np.random.default_rng(0).lognormal(size=(count, 20_000)))
    assert np.mean((low <= 1) & (high >= 1)) == pytest.approx(confidence(count), abs=0.01)
    assert (confidence(count) >= 0.95) == (count >= 6)


def test_misses_count_as_infinite_and_are_never_dropped():
    some, most = result({"topology.nodes": [2, 3]}, [10, 20, 30, None, None], [10, 20, None, None, None]).summary
    columns = ("runs", "reached", "missed", "rounds_median", "rounds_low", "rounds_high", "reason")
    assert [some[name] for name in columns] == [5, 3, 2, 30, 10, None, "diverged: why"]
    assert [most[name] for name in columns] == [5, 2, 3, None, 10, None, "diverged: why"]


def test_each_method_has_a_best_of_row_which_prefers_no_miss_to_speed():
    vary = {"algorithm.name": ["a", "b", "c"], "algorithm.step": [0.1, 1]}
    found = result(vary, [50] * 3, [20] * 3, [40] * 3, [5, 5, None], [None] * 3, [None] * 3)
    best = [(row["algorithm.step"], row["best"], row["rounds_median"]) for row in found.summary[6:]]
    assert best == [
        ("best of 2", "algorithm.step=1", 20),
        ("best of 2", "algorithm.step=0.1", 40),
        ("best of 2", "none", None),
    ]
    plans = plan_figures(found)
    assert [series.x[-1] for series in plans["error_vs_rounds"].panels[0].series] == [20, 40, 10]
    assert plans["cost_vs_algorithm_step"].panels[0].series[1].notes == ["", "2/3"]


def test_a_band_follows_the_seeds_and_opens_where_one_diverged():
    x, (median, low, high) = result({}, [20, 40, None]).band(0, "rounds")
    np.testing.assert_allclose([x[-1], median[-1], low[-1]], [20, 1e-3, 1e-6])
    assert high[0] == 1
    assert high[-1] == math.inf


def test_a_label_stays_text_in_a_table_and_a_plot():
    found = result({"../x": {r"=$\frac{$": 1, "_漢字\n": 2}}, [10], [None])
    assert r"'=$\frac{$" in found.csv("summary")
    plans = plan_figures(found)
    assert render(plans["cost_vs____x"], ["png"])["png"].startswith(b"\x89PNG")
    assert [text.get_text() for text in draw(plans["error_vs_rounds"]).legends[0].texts] == [r"=\$\frac{\$", "_漢字 "]


def test_many_panels_go_on_in_another_figure():
    plans = plan_figures(result({"algorithm.name": ["a", "b"], "topology.nodes": range(2, 15)}, *[[10]] * 26))
    assert [len(plans[name].panels) for name in ("error_vs_rounds", "error_vs_rounds_2")] == [12, 1]
