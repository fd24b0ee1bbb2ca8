import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from mirrormesh import LocalCluster, simulate
from mirrormesh.algorithms import ALGORITHMS
from mirrormesh.cli.specfile import load_spec
from mirrormesh.errors import SpecError
from mirrormesh.losses import LOSSES
from tests.algorithms.problems import iterates
from tests.base import faulty_plugins
from tests.research.problems import exactly, small
from tests.wine import FEATURES, ROOT, TARGET, assert_exact

EXAMPLE = ROOT / "examples/plugin"
TWO = {"topology": {"nodes": 2}}
MID_RUN = {
    "Raises": "could not compute round 6: KeyError('momentum') at faulty_plugins.py, line 9",
    "ShortX": "ShortX's x should be an array of shape (11,), not of shape (1,)",
    "LongerMessages": "messages should be an array of shape (1, 1, 11), not of shape (1, 2, 11)",
    "InPlace": "read-only",
    "NoReturn": "state should be a NamedTuple with a field x",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder with the example as pip installs it, and the faulty plug-ins beside it."""
    folder = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", *offline, "--target", folder, EXAMPLE], check=True)

    shutil.copy(faulty_plugins.__file__, folder)
    (folder / "needy.py").write_text("import a_missing_dependency\n")
    names = re.findall(r"^class (\w+)", (folder / "faulty_plugins.py").read_text(), re.MULTILINE)
    lines = ["[mirrormesh.algorithms]", "needy = needy:Method", "stranger = pathlib:Path"]
    lines += [f"{name} = faulty_plugins:{name}" for name in names if not name.endswith("Loss")]
    lines += ["[mirrormesh.losses]", *(f"{name} = faulty_plugins:{name}" for name in names if name.endswith("Loss"))]
    (info := folder / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    (info / "entry_points.txt").write_text("\n".join(lines))

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        for registry in (ALGORITHMS, LOSSES):  # so that no other test finds these names
            patch.setattr(registry, "_known", dict(registry._known))
        yield folder


@pytest.fixture(scope="module")
def nodes(site):
    """Three real nodes, of which the last lacks the plug-ins."""

    class Uneven(LocalCluster):
        def command(self, name):
            python, *arguments = super().command(name)
            return ["env", f"PYTHONPATH={ROOT}"] * (name == "node-2") + [python, *arguments]

    with Uneven(3, env={"PYTHONPATH": f"{site}{os.pathsep}{ROOT}"}) as cluster:
        yield cluster


def example(**changes):
    return load_spec(str(EXAMPLE / "spec.yaml")).model_dump() | changes


@pytest.fixture(scope="module")
def robust_optimum():
    """SciPy's soft_l1 is the pseudo-Huber loss. It is given orthonormal columns, to reach eight digits."""
    q, r = np.linalg.qr(FEATURES)
    fit = least_squares(lambda w: q @ w - TARGET, q.T @ TARGET, lambda _: q, loss="soft_l1", ftol=None, xtol=1e-14)
    return np.linalg.solve(r, fit.x)


def test_the_example_matches_scipy_in_the_simulator(site, robust_optimum):
    run = simulate(example()).run
    assert_exact(run, robust_optimum)
    assert Path(sys.modules["mirrormesh_example"].__file__).parent == site


def test_the_example_matches_scipy_and_the_simulator_on_real_nodes(nodes, robust_optimum):
    spec = example(**TWO, network={"exchange": "stream"})
    run = nodes.client.run(spec, 120)
    assert_exact(run, robust_optimum)
    np.testing.assert_allclose(iterates(run), iterates(simulate(spec).run), rtol=1e-12)


def test_options_are_filled_in_used_and_checked(site):
    def run(**options):
        algorithm = {"name": "exact_diffusion", "options": options}
        return simulate(TWO | {"algorithm": algorithm, "stop": exactly(1)}, *small()).run

    automatic, half = run(), run(mixing=0.5)
    assert automatic.spec.algorithm.options == {"mixing": 0.9}
    # Between two agents, one round leaves 1 - mixing of the difference.
    np.testing.assert_allclose(np.diff(iterates(half), axis=0), 5 * np.diff(iterates(automatic), axis=0))
    with pytest.raises(SpecError, match="has no option 'mixin'; it takes mixing"):
        run(mixin=0.5)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("absent", "'absent' is unknown; choose from .*exact_diffusion.*install the plug-in"),
        ("needy", "'needy' failed to load: .*a_missing_dependency"),
        ("stranger", "must be a subclass of Algorithm"),
        ("BadTune", r"BadTune failed in tune\(\): ZeroDivisionError.* at faulty_plugins.py, line \d+"),
        ("NanOption", "chose nan for 'momentum'"),
        ("BadInit", "BadInit could not start: .*momentum"),
        ("FlatMessages", r"messages should be an array of shape \(1, 1, 3\), not of shape \(3,\)"),
        ("SummedLoss", r"SummedLoss's slope\(\) should be an array of shape \(60,\), not a float64"),
        ("RaisingLoss", r"RaisingLoss failed in value\(\): ValueError\('no such row'\)"),
        ("ConcaveLoss", "ConcaveLoss is not convex"),
        ("UnfinishedLoss", "UnfinishedLoss could not start: .*curvature"),
    ],
)
def test_a_plug_in_that_cannot_start_is_refused_with_the_cause(site, name, words):
    spec = {"problem": {"loss": name}} if name.endswith("Loss") else {"algorithm": {"name": name}}
    with pytest.raises(SpecError, match=words):
        simulate(TWO | spec, *small())


@pytest.mark.parametrize("name", MID_RUN)
def test_a_mistake_in_a_round_fails_the_simulated_run(site, name):
    run = simulate(TWO | {"algorithm": {"name": name}}).run
    assert run.status == "failed"
    assert MID_RUN[name] in run.reason


def test_mistakes_end_a_real_run_clearly_and_leave_the_nodes_usable(nodes):
    client = nodes.client
    with pytest.raises(SpecError, match="'needy' failed to load"):
        client.submit(TWO | {"algorithm": {"name": "needy"}})
    with pytest.raises(SpecError, match=r"RaisingLoss failed in value\(\)"):
        client.submit(TWO | {"problem": {"loss": "RaisingLoss"}})
    for name, words in {"BadInit": "could not start", "Raises": MID_RUN["Raises"], "ShortX": MID_RUN["ShortX"]}.items():
        run = client.run(TWO | {"algorithm": {"name": name}}, 120)
        assert run.status == "failed"
        assert words in run.reason
        assert "node-" in run.reason
    assert "faulty_plugins.py" in nodes.log("node-0") + nodes.log("node-1")
    assert_exact(client.run(TWO | {"network": {"exchange": "stream"}}, 120))


def test_a_node_that_lacks_the_plug_in_is_named(nodes):
    run = nodes.client.run(example(problem={}), 120)
    assert run.status == "failed"
    assert "node-2: algorithm.name: 'exact_diffusion' is unknown" in run.reason
    assert "install the plug-in" in run.reason
