"""What a run's page says of its answer."""

from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from playwright.sync_api import expect

from mirrormesh.simulator import simulate
from tests.dashboard.simulated import short

DATA = Path(__file__).parents[2] / "data"


def test_statistics_p_values_and_intervals_are_those_of_statsmodels(idle, keep):
    keep("tested", simulate({"data": {"dataset": "wine-red", "target": "quality"}, "topology": {"nodes": 2}}))
    idle.open("/runs/tested")
    expect(idle.table("Coefficients")).to_contain_text("95% interval")
    shown = np.array([[*row[1:5], *row[5].split(" to ")] for row in idle.cells("Coefficients")], dtype=float)
    wine = np.loadtxt(DATA / "winequality-red.csv", delimiter=";", skiprows=1)
    fit = sm.OLS(wine[:, -1], sm.add_constant(wine[:, :-1])).fit()
    np.testing.assert_allclose(shown[:, :3], np.column_stack([fit.params, fit.bse, fit.tvalues]), rtol=5e-3)
    np.testing.assert_allclose(shown[:, 3], fit.pvalues, rtol=5e-2)
    np.testing.assert_allclose(shown[:, 4:], fit.conf_int(), rtol=5e-4)


@pytest.mark.slow
def test_a_wide_run_shows_its_largest_coefficients(idle, keep):
    simulation = short()
    x = np.random.default_rng(0).normal(size=100_000)
    simulation.run.features, simulation.run.x = [f"word {k}" for k in range(len(x))], x.tolist()
    keep("wide", simulation)
    keep("narrow", short())
    largest = [f"word {k}" for k in np.argsort(-abs(x))[:200]]
    expect(idle.open("/runs/wide").get_by_text("Showing the 200 largest of 100,000")).to_be_visible()
    assert [row[0] for row in idle.cells("Coefficients")] == largest
    expect(idle.open("/compare/wide,narrow").get_by_text("Only the 200 largest")).to_be_visible()
    assert [row[0] for row in idle.cells("Coefficients")] == largest + short().run.features
