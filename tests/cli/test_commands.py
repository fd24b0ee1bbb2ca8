import csv
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from typer.main import get_command
from typer.testing import CliRunner

from mirrormesh.cli.app import app
from mirrormesh.results import Run
from tests.cli.support import COMMAND, PIPES, assert_pooled_sites, mirrormesh
from tests.waiting import until
from tests.wine import worst_error


def test_run_reads_standard_input_and_prints_only_json(trio):
    spec = "topology: {nodes: 3}\nstop: {tolerance: 0, max_rounds: 80}"
    done = mirrormesh("run", "-", "--url", trio.url, "--json", stdin=spec)
    run = Run.model_validate_json(done.stdout)
    assert (done.returncode, run.status, run.round) == (0, "max_rounds", 80)
    assert worst_error(run) < 1e-6


def test_ctrl_c_stops_a_stalled_run_that_says_who_waits(trio, tmp_path):
    network = {"faults": [{"kind": "partition", "groups": [[0], [1]]}]}
    (tmp_path / "spec.json").write_text(json.dumps({"topology": {"nodes": 2}, "network": network}))
    command = [*COMMAND, "run", tmp_path / "spec.json", "--url", trio.url, "--json"]
    with subprocess.Popen(command, **PIPES) as process:
        stall = next((line for line in process.stderr if line.startswith("stalled")), "")
        process.send_signal(signal.SIGINT)
        run = Run.model_validate_json(process.stdout.read())
    assert "agent 0 (node-0) is waiting for agent 1 (node-1)" in stall
    assert (process.returncode, run.status) == (130, "stopped")
    until(lambda: all(node.status == "ready" for node in trio.client.nodes()))


def test_fit_uses_the_nodes_that_a_cluster_has_and_keeps_names_as_text(trio, grades, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    names = {"GPA": "[red]gpa[/red]", "TUCE": "=tuce, :smile:", "PSI": "ψ\x1b[2J"}
    grades.rename(columns=names).assign(unused=1).to_csv(tmp_path / "in.csv", sep=";", decimal=",", index=False)
    done = mirrormesh(
        *("fit", tmp_path / "in.csv", "--target", "GRADE", "--url", trio.url, "--csv", tmp_path / "out.csv"),
        *("--features", '[red]gpa[/red], "=tuce, :smile:"', "--features", names["PSI"], "--decimal", ","),
    )
    assert done.returncode == 0, done.stderr
    for text in ("[red]gpa[/red]", "=tuce, :smile:", r"\u03c8\x1b[2J", "standard error", "3 agents"):
        assert text in done.stdout
    expected = sm.OLS(grades.GRADE, sm.add_constant(grades.drop(columns="GRADE"))).fit()
    printed = next(line for line in done.stdout.splitlines() if "intercept" in line).replace("|", " ").split()
    assert float(printed[1]) == pytest.approx(expected.params["const"], rel=1e-6)
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert rows[2]["feature"] == "'=tuce, :smile:"
    np.testing.assert_allclose([float(row["value"]) for row in rows], expected.params, rtol=1e-6)
    np.testing.assert_allclose([float(row["standard_error"]) for row in rows], expected.bse, rtol=1e-4)


def test_a_refused_fit_leaves_no_data_set(trio, grades, tmp_path):
    grades.assign(twice=2 * grades.GPA).to_csv(tmp_path / "in.csv", index=False)
    before = trio.client.datasets()
    done = mirrormesh("fit", tmp_path / "in.csv", "--target", "GRADE", "--url", trio.url)
    assert done.returncode == 2
    assert "collinear" in done.stderr.splitlines()[-1]
    assert trio.client.datasets() == before


def test_fit_starts_a_cluster_with_one_node_per_group(grades, tmp_path):
    grades.to_csv(tmp_path / "in.csv", index=False)
    (tmp_path / "node.py").write_text("raise SystemExit('a file of the user was imported')")
    options = ("--target", "GRADE", "--split-by", "PSI", "--features", "GPA,TUCE", "--no-intercept", "--json")
    run = Run.model_validate_json(mirrormesh("fit", "in.csv", *options, cwd=tmp_path).stdout)
    assert [agent.rows for agent in run.agents] == grades.groupby("PSI").size().tolist()
    np.testing.assert_allclose(run.x, sm.OLS(grades.GRADE, grades[["GPA", "TUCE"]]).fit().params, rtol=1e-6)


def test_fit_takes_a_lasso_penalty_bounds_and_a_losss_constants(trio, grades, tmp_path):
    grades.assign(PSI=grades.PSI.map({0: "no", 1: "yes"})).to_csv(tmp_path / "in.csv", index=False)
    cp = pytest.importorskip("cvxpy", reason="the job on the newest Python has no extras")
    options = ["--loss", "huber", "--parameter", "delta=.4", "--l1", 0.5, "--lower", 0.05, "--upper", "PSI=yes=0.1"]
    done = mirrormesh("fit", tmp_path / "in.csv", "--target", "GRADE", "--url", trio.url, "--json", *options)
    assert done.returncode == 0, done.stderr
    x = cp.Variable(4)
    errors = sm.add_constant(grades.drop(columns="GRADE")).to_numpy() @ x - grades.GRADE.to_numpy()
    cost = cp.sum(cp.huber(errors, 0.4)) / 2 + 0.5 * cp.norm1(x[1:])
    cp.Problem(cp.Minimize(cost), [x[1:] >= 0.05, x[3] <= 0.1]).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    np.testing.assert_allclose(Run.model_validate_json(done.stdout).x, x.value, atol=1e-6)


def test_fit_at_the_example_sites_gives_the_pooled_answer(trio):
    done = mirrormesh("fit", "wines.csv", "--site-file", "--target", "quality", "--url", trio.url, "--json")
    assert done.returncode == 0, done.stderr
    assert_pooled_sites(Run.model_validate_json(done.stdout))


def test_a_problem_without_rows_shows_no_loss_and_no_rows():
    done = mirrormesh("simulate", "-", stdin="problem: {agents: [{P: [[1]], q: [-1]}, {P: [[1]], q: [-3]}]}")
    header, _, row, *_, last = done.stdout.splitlines()
    assert (header.split(), float(row.split()[-1])) == (["variable", "value"], pytest.approx(2))
    assert last.startswith("the agents' programs by")
    assert last.endswith("graph")


def test_simulate_warns_and_fails_when_rounds_run_out():
    done = mirrormesh("simulate", "-", stdin="algorithm: {mirror: entropy}\nstop: {max_rounds: 5}")
    assert done.returncode == 1
    assert "non-negative" in next(line for line in done.stderr.splitlines() if line.startswith("warning: "))
    assert "max_rounds after 5 rounds" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "no answer from http://127.0.0.1"),
        (["run", "no\nsuch.yaml"], r"cannot read no\nsuch.yaml"),
        (["fit", "in.csv", "--target", "y", "--csv", "in.csv"], "would overwrite the data"),
        (["fit", "in.csv", "--lower", "0", "--lower", "x=1"], "--lower: '0' should be NAME=VALUE"),
        (["simulate", "--csv", "missing/out.csv"], "there is no folder missing"),
    ],
)
def test_an_error_is_one_line(arguments, message, dead_url, tmp_path, monkeypatch):
    (tmp_path / "in.csv").write_text("x,y\n1,2\n")
    monkeypatch.setenv("MIRRORMESH_URL", dead_url)
    done = mirrormesh(*arguments, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert line.startswith("error: ")
    assert message in line


def test_every_command_has_its_help():
    for words in ([], *([name] for name in get_command(app).commands)):
        result = CliRunner().invoke(app, [*words, "--help"])
        assert (result.exit_code, "Usage:" in result.output) == (0, True), result.exception


def test_help_imports_nothing_heavy():
    code = "import sys, mirrormesh.cli.app; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "networkx", "matplotlib", "pyarrow", "httpx", "fastapi"}
