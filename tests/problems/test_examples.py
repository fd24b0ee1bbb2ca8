"""The files in examples/problems, simulated and on real nodes, against answers that owe nothing to mirrormesh."""

import re
import runpy

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import optimize
from sklearn import linear_model, svm

from mirrormesh import LocalCluster, simulate
from mirrormesh.simulator import prepare
from tests.network.scenes import events
from tests.waiting import until
from tests.wine import ROOT

FOLDER = ROOT / "examples/problems"
PROGRAMS = re.findall(r"```python\n(.*?)```", (ROOT / "docs/problems.md").read_text(), re.DOTALL)


def load(name):
    return yaml.safe_load((FOLDER / f"{name}.yaml").read_text())


def lasso():
    table = pd.read_csv(ROOT / "data/winequality-red.csv", sep=None, engine="python")
    model = linear_model.LassoLars(alpha=50 / len(table)).fit(table.drop(columns="quality"), table["quality"])
    return [model.intercept_, *model.coef_]


def machine():
    shards = prepare(load("svm"))[1]
    features, target = np.vstack([s.features[:, 1:] for s in shards]), np.concatenate([s.target for s in shards])
    model = svm.SVC(kernel="linear", C=1, tol=1e-10).fit(features, target)
    return [*model.intercept_, *model.coef_[0]]


def weiszfeld():
    points, x = np.array(load("sensors")["problem"]["parameters"]["sightings"]), np.zeros(2)
    for _ in range(500):
        x = np.average(points, axis=0, weights=1 / np.linalg.norm(points - x, axis=1))
    return x


def marginal_cost():
    """From the primal problem, in which the second plant is at neither of its limits."""
    plants = pd.DataFrame(load("dispatch")["problem"]["parameters"]["plants"])
    a, b, most, demand = plants.to_numpy().T
    balance = {"type": "eq", "fun": lambda p: p.sum() - demand.sum()}
    settings = {"jac": lambda p: 2 * a * p + b, "bounds": optimize.Bounds(0, most), "constraints": balance}
    outputs = optimize.minimize(lambda p: (a * p + b) @ p, most / 2, tol=1e-14, **settings).x
    return [2 * a[1] * outputs[1] + b[1]]


ANSWERS = {
    "consensus": lambda: [np.mean([18, 21, 19, 26])],
    "lasso": lasso,
    "svm": machine,
    "linear_program": lambda: optimize.linprog([-3, -5], [[1, 0], [0, 2], [3, 2]], [4, 12, 18]).x,
    "sensors": weiszfeld,
    "dispatch": marginal_cost,
}


def assert_solves(run, name):
    assert run.status == "converged", run.reason
    # LIBSVM keeps its kernel in single precision. No absolute slack, so that a 0 must be exact.
    assert run.x == pytest.approx(ANSWERS[name](), rel=1e-4 if name == "svm" else 1e-6, abs=0)
    assert run.standard_errors is None


@pytest.mark.parametrize("name", ANSWERS)
def test_in_the_simulator(name, monkeypatch):
    monkeypatch.setenv("MIRRORMESH_PLUGINS", str(FOLDER))
    assert_solves(simulate(load(name)).run, name)


@pytest.mark.parametrize("program", PROGRAMS, ids=["functions", "cvxpy"])
def test_the_manuals_programs_print_what_it_says(program, capsys):
    exec(program, {})
    assert capsys.readouterr().out == program.rpartition("  # ")[2]


@pytest.mark.slow
def test_entropy_takes_under_half_the_euclidean_rounds_on_the_simplex(capsys):
    runpy.run_path(str(FOLDER / "opinions.py"), run_name="__main__")
    entropy, euclidean = re.findall(r"converged at round (\d+), worst relative error (\S+)", capsys.readouterr().out)
    assert 2 * int(entropy[0]) < int(euclidean[0])
    assert max(float(entropy[1]), float(euclidean[1])) < 1e-7


@pytest.fixture(scope="module")
def nodes():
    with LocalCluster(5, env={"MIRRORMESH_PLUGINS": str(FOLDER)}) as cluster:
        yield cluster


@pytest.mark.slow
@pytest.mark.parametrize(("name", "exchange"), list(zip(ANSWERS, ["pull", "stream"] * 3, strict=True)))
def test_on_real_nodes_that_lose_messages(nodes, name, exchange):
    network = {"exchange": exchange, "retry_ms": 5, "faults": [{"kind": "drop", "probability": 0.1}]}
    assert_solves(nodes.client.run(load(name) | {"network": network}, timeout_seconds=200), name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["linear_program", "sensors"])
def test_after_a_node_and_the_coordinator_restart(nodes, name):
    client = nodes.client
    run = client.submit(load(name) | {"network": {"faults": [{"kind": "delay", "ms": 400}]}})
    until(lambda: client.get(run).round > 2)
    for process in (client.get(run).agents[1].node, "coordinator"):
        nodes.kill(process)
        nodes.start(process)
    until(lambda: events(client, run, "node_rejoined"))
    client.clear_faults(run)
    assert_solves(client.wait(run, timeout_seconds=200), name)


@pytest.mark.slow
def test_real_nodes_find_a_program_infeasible(nodes):
    spec = load("linear_program")
    spec["problem"]["agents"][0] |= {"G": [[-1, -1]], "h": [-9]}
    run = nodes.client.run(spec, timeout_seconds=200)
    assert (run.status, run.objective) == ("failed", None)
    assert "infeasible" in run.reason
