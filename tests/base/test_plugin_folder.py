"""Plug-ins as plain files, and as classes in a spec."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from mirrormesh import LocalCluster, simulate
from mirrormesh.algorithms import ALGORITHMS
from mirrormesh.algorithms.mirrors import MIRRORS
from mirrormesh.errors import SpecError
from mirrormesh.losses import LOSSES, LeastSquares
from tests.wine import ROOT

RNG = np.random.default_rng(0)
A, Y = RNG.normal(size=(40, 2)), RNG.normal(size=40)
ANSWER = np.linalg.lstsq(A, Y)[0]
MINE = """
from os import system
from mirrormesh.algorithms.mirrors import Euclidean
from mirrormesh.losses import LeastSquares

class Plain(Euclidean):
    pass

class Shifted(LeastSquares):
    def value(self, eta, y):
        return super().value(eta, y + 0)

    def slope(self, eta, y):
        return super().slope(eta, y + 0)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "plugins").mkdir()
    (folder / "mine.py").write_text(MINE)
    shutil.copy(ROOT / "examples/plugin/mirrormesh_example.py", folder / "example.py")
    monkeypatch.setenv("MIRRORMESH_PLUGINS", str(folder))
    return folder


def solve(loss="least_squares", **algorithm):
    return simulate({"problem": {"loss": loss}, "algorithm": algorithm, "topology": {"nodes": 2}}, A, Y).run


@pytest.mark.parametrize(
    "choice", [{"loss": "mine:Shifted"}, {"mirror": "mine:Plain"}, {"name": "example.py:ExactDiffusion"}]
)
def test_each_kind_comes_from_a_file(folder, choice):
    run = solve(**choice)
    assert (run.status, len(run.spec.plugin_digests)) == ("converged", 1)
    assert run.x == pytest.approx(ANSWER, rel=1e-6)


def test_the_catalog_lists_what_files_define_and_outlives_a_broken_one(folder):
    (folder / "broken.py").write_text("def")
    assert [name for name in LOSSES.names() if ":" in name] == ["example:PseudoHuber", "mine:Shifted"]
    assert "mine:Plain" in MIRRORS.names()
    assert "example:ExactDiffusion" in ALGORITHMS.names()


def test_an_edit_takes_effect_and_the_old_spec_is_refused(folder):
    before = solve("mine:Shifted")
    (folder / "mine.py").write_text(MINE.replace("+ 0", "* 2"))
    assert solve("mine:Shifted").x == pytest.approx(2 * ANSWER, rel=1e-6)
    with pytest.raises(SpecError, match=r"mine\.py has the digest"):
        simulate(before.spec, A, Y)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("../outside:Shifted", "no file '../outside.py' inside"),
        ("link:Shifted", "no file 'link.py' inside"),
        ("os:system", "no file 'os.py' inside"),
        ("mine:system", "does not define 'system'; of this kind it defines Shifted"),
        ("mine:LeastSquares", "does not define 'LeastSquares'"),
        ("mine:Plain", "must be a subclass of Loss"),
        ("broken:Loss", "broken.py failed to load: invalid syntax, line 2"),
        ("quits:Loss", "quits.py failed to load: SystemExit"),
        ("<python>:Gone", "code is never sent"),
    ],
)
def test_nothing_else_can_be_named(folder, name, cause):
    (folder.parent / "outside.py").write_text(MINE)
    (folder / "link.py").symlink_to(folder.parent / "outside.py")
    (folder / "broken.py").write_text("\ndef")
    (folder / "quits.py").write_text("raise SystemExit")
    with pytest.raises(SpecError, match=r"^problem\.loss: ") as caught:
        solve(name)
    assert cause in str(caught.value)


def test_without_a_folder_the_option_is_named(monkeypatch):
    monkeypatch.delenv("MIRRORMESH_PLUGINS", raising=False)
    with pytest.raises(SpecError, match="give --plugins DIR"):
        solve("mine:Shifted")


def test_a_mirror_that_extends_the_euclidean_one_keeps_its_own_map():
    class Stuck(MIRRORS["euclidean"]):
        def map(self, z):
            return z, np.zeros_like(z)

    spec = {"algorithm": {"mirror": Stuck}, "topology": {"nodes": 2}, "stop": {"max_rounds": 3}}
    assert simulate(spec, A, Y).run.x == [0, 0]


def test_a_loss_whose_slope_is_not_its_values_is_refused():
    class Slipped(LeastSquares):
        def slope(self, eta, y):
            return eta - 2 * y

    with pytest.raises(SpecError, match=r"Slipped's slope\(\) is wrong.* gives -1.7, .* give -0.7"):
        solve(Slipped)


def test_two_classes_of_one_name_stay_apart():
    def scaled(factor):
        class Scaled(LeastSquares):
            def value(self, eta, y):
                return super().value(eta, factor * y)

            def slope(self, eta, y):
                return super().slope(eta, factor * y)

        return Scaled

    for factor in (2, 3):
        assert solve(scaled(factor)).x == pytest.approx(factor * ANSWER, rel=1e-6)


@pytest.mark.slow
def test_the_command_line_takes_a_folder(folder, monkeypatch):
    monkeypatch.delenv("MIRRORMESH_PLUGINS")
    command = [sys.executable, "-m", "mirrormesh", "simulate", "-", "--json", "--plugins", folder]
    spec = '{"algorithm": {"mirror": "mine:Plain"}, "topology": {"nodes": 2}}'
    printed = subprocess.run(command, input=spec, capture_output=True, text=True, check=True).stdout
    assert json.loads(printed)["status"] == "converged"


@pytest.mark.slow
def test_a_node_with_another_file_is_named(folder):
    other = shutil.copytree(folder, folder.parent / "other")
    spec = {"algorithm": {"mirror": "mine:Plain"}, "topology": {"nodes": 2}}
    with LocalCluster(2, node_args=lambda name: ["--plugins", str(other)] if name == "node-1" else []) as cluster:
        assert cluster.client.run(spec).status == "converged"
        (other / "mine.py").write_text(MINE + "# changed\n")
        run = cluster.client.run(spec)
    assert run.status == "failed"
    assert "node-1: plugin_digests: the plug-in file mine.py has the digest" in run.reason
