"""The manual's `sh` and `python` examples, run as they are written. `.ci/run` and tests/containers run the rest."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.wine import ROOT, assert_exact


def examples(language, page="README.md"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def output_of(*command):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_shell_examples(cluster):
    fit, rest = examples("sh")
    fitted = output_of("sh", "-ec", fit)
    assert "converged" in fitted
    assert "volatile acidity" in fitted

    answer = json.loads(output_of("sh", "-ec", rest.replace("http://127.0.0.1:8000", cluster.url)))
    run = cluster.client.get(cluster.client.runs(1)[0].id)
    assert answer == {"status": "converged", "reason": run.reason, "x": run.x}
    assert_exact(run)


@pytest.mark.slow
def test_the_tutorial(cluster):
    script = "\nprintf '\\f'\n".join(examples("sh", "docs/tutorial.md")).replace("http://127.0.0.1:8000", cluster.url)
    table, *answers, curve = output_of("sh", "-ec", script).split("\f")
    stalled, mended, around = map(json.loads, answers)
    wines = np.loadtxt(ROOT / "data/winequality-red.csv", delimiter=";", skiprows=1)
    expected = np.linalg.lstsq(np.insert(wines[:, [10, 8]], 0, 1, axis=1), wines[:, -1], rcond=None)[0]

    assert f"alcohol,{expected[1]:.3f}" in table
    assert f"about {expected[1]:.3f} for alcohol" in (ROOT / "docs/tutorial.md").read_text()
    assert stalled["status"] == "running"
    assert "waiting" in stalled["stalled"]
    for run in (mended, around):
        assert run["status"] == "converged"
        assert run["x"] == pytest.approx(expected, rel=1e-6)
    assert around["round"] > mended["round"]
    assert "links that carry nothing" in around["warnings"][0]
    assert curve.splitlines()[1].startswith(f"{around['round']},")


@pytest.mark.slow
@pytest.mark.parametrize(("language", "command"), [("sh", ("sh", "-ec")), ("python", (sys.executable, "-c"))])
def test_the_examples_of_local_scaling(language, command):
    (example,) = examples(language, "docs/local.md")
    assert "converged" in output_of(*command, example)


def test_the_python_example():
    (program,) = examples("python")
    assert [line.split()[1] for line in output_of(sys.executable, "-c", program).splitlines()] == ["converged"] * 4


def test_every_link_in_the_docs_leads_to_a_file_and_heading():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")):
        for target in re.findall(r"\]\((?!https?:)([^)\s]+)", page.read_text()):
            file, _, anchor = target.partition("#")
            linked = page.parent / file if file else page
            assert linked.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in anchors, f"{page.name} links to {target}"
