"""Every cell of the table in docs/network.md, and its conditions combined."""

import re

import pytest

from mirrormesh import Crash
from mirrormesh.algorithms import ALGORITHMS
from mirrormesh.errors import SpecError
from tests.algorithms.problems import least_squares, regression, solve
from tests.wine import ROOT, assert_exact, worst_error

FEATURES, TARGET = regression()
OPTIMUM = least_squares(FEATURES, TARGET)
LOSS = [{"kind": "drop", "probability": 0.2}, {"kind": "burst", "probability": 0.1, "mean_length": 4, "silent": True}]
FOUR_BITS = {"kind": "quantize", "bits": 4}
RESTART = [Crash(1, after_seconds=0.1, for_seconds=0.2)]
CONDITIONS = {
    "sync, loss": {"network": {"faults": LOSS}},
    "async, loss": {"network": {"mode": "async", "faults": LOSS}},
    "node restart": {"crashes": RESTART},
    "changing graph": {"topology": {"nodes": 4, "active": 0.6}},
    "directed graph": {"topology": {"nodes": 4, "directed": True}},
    "compression": {"network": {"compression": FOUR_BITS}},
}


def published():
    section = (ROOT / "docs/network.md").read_text().split("## Which method is exact under what")[1].split("\n## ")[0]
    head, _, *rows = (re.split(r"`? \| ", line.strip("|` ")) for line in section.splitlines() if line.startswith("|"))
    return {(row[0], column): cell for row in rows for column, cell in zip(head[1:], row[1:], strict=True)}


TABLE = published()
HEALING = ["integral_feedback", "admm", "push_pull"]


def attempt(method, rounds, **spec):
    return solve(method, FEATURES, TARGET, **{"topology": {"nodes": 4}} | spec, stop={"max_rounds": rounds})


def test_the_table_has_every_method_and_condition():
    assert set(TABLE) == {(method, condition) for method in ALGORITHMS.builtin for condition in CONDITIONS}
    assert set(TABLE.values()) == {"exact", "misses", "refused"}


@pytest.mark.parametrize(
    ("method", "condition"),
    [cell if cell[0] in HEALING else pytest.param(*cell, marks=pytest.mark.slow) for cell in TABLE],
)
def test_a_cell(method, condition):
    spec = CONDITIONS[condition]
    if TABLE[method, condition] == "exact":
        assert_exact(attempt(method, 2000, **spec), OPTIMUM)
    elif TABLE[method, condition] == "misses":
        run = attempt(method, 200, **spec)
        assert run.status in ("max_rounds", "diverged")
        assert worst_error(run, OPTIMUM) > 1e-5
    else:
        with pytest.raises(SpecError, match=method) as refusal:
            attempt(method, 1, **spec)
        named = set(re.findall(r"\w+", str(refusal.value).split(";")[-1])) & set(ALGORITHMS.builtin)
        assert {TABLE[other, condition] for other in named} == {"exact"}


@pytest.mark.parametrize("mode", [pytest.param("sync", marks=pytest.mark.slow), "async"])
@pytest.mark.parametrize("method", HEALING)
def test_the_conditions_combined(method, mode):
    topology = {"nodes": 4, "active": 0.6, "directed": method == "push_pull"}
    network = {"mode": mode, "faults": LOSS, "compression": FOUR_BITS}
    assert_exact(attempt(method, 3000, topology=topology, network=network, crashes=RESTART), OPTIMUM)
