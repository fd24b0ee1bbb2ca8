"""The specs and plug-ins of release 2a3292a take the same path as they did there, where these x were recorded."""

import json

import pytest

from mirrormesh import simulate
from tests.wine import ROOT

RECORDED = json.loads((ROOT / "tests/reference/iterates-2a3292a.json").read_text())
SETTING = {
    "data": {"dataset": "wine-red", "target": "quality", "features": ["alcohol", "pH", "sulphates"]},
    "topology": {"kind": "path", "nodes": 4},
    "stop": {"tolerance": 0, "max_rounds": 15},
}


@pytest.mark.parametrize("case", RECORDED, ids=lambda c: "-".join(map(str, (c["problem"] | c["algorithm"]).values())))
def test_the_second_agent_after_fifteen_rounds(case, monkeypatch):
    monkeypatch.setenv("MIRRORMESH_PLUGINS", str(ROOT / "examples/plugin"))
    run = simulate(SETTING | {"problem": case["problem"], "algorithm": case["algorithm"]}).run
    assert run.agents[1].x == pytest.approx(case["x"], rel=1e-9)
