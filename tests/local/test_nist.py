"""NIST's linear regression sets, some of which defeat float64, against their certified values."""

import re

import numpy as np
import pytest

from mirrormesh import simulate
from tests.wine import ROOT

SOLVED = ["Norris", "Pontius", "NoInt1", "NoInt2", "Longley", "Wampler1", "Wampler2", "Wampler3", "Wampler4"]
HARD = ["Wampler5", "Filip"]


def nist(name):
    """The design matrix, the target and the certified coefficients."""
    lines = (ROOT / f"tests/fixtures/nist/{name}.dat").read_text().splitlines()
    certified = {int(m[1]): float(m[2]) for line in lines[:60] if (m := re.match(r"\s+B(\d+)\s+(\S+)", line))}
    data = np.loadtxt(lines[60:])
    features = data[:, 1:] ** list(certified) if data.shape[1] == 2 else np.insert(data[:, 1:], 0, 1, axis=1)
    return features, data[:, 0], np.array(list(certified.values()))


def fit(name, algorithm, tolerance, split="contiguous"):
    features, target, certified = nist(name)
    spec = {
        "algorithm": {"name": algorithm, "scaling": "local"},
        "data": {"intercept": False, "split": split},
        "topology": {"nodes": 3},
        "stop": {"tolerance": tolerance, "max_rounds": 800},
    }
    run = simulate(spec, features, target).run
    return run, np.abs(run.x / certified - 1).max()


@pytest.mark.parametrize("name", SOLVED)
@pytest.mark.parametrize("algorithm", ["integral_feedback", "admm"])
def test_each_coefficient_has_six_certified_digits(name, algorithm):
    run, error = fit(name, algorithm, 1e-9, "shuffled")
    assert run.status == "converged", run.reason
    assert error < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", SOLVED + HARD)
@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_it_is_right_or_does_not_say_converged(name, tolerance):
    run, error = fit(name, "integral_feedback", tolerance)
    features, target, certified = nist(name)
    q, r = np.linalg.qr(features)
    in_float64 = np.abs(np.linalg.solve(r, q.T @ target) / certified - 1).max()  # 6 digits for Wampler5
    assert run.status != "converged" or error < max(100 * tolerance, 30 * in_float64)
