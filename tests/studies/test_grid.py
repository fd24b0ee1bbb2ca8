import numpy as np
import pytest

from mirrormesh import Spec, study
from mirrormesh.errors import LimitError, SpecError
from mirrormesh.spec.study import parse_study
from mirrormesh.studies.grid import Grid
from tests.studies.small import LOSSY, SMALL


def grid(**fields):
    return Grid(parse_study(fields))


def test_a_path_reaches_into_lists_and_into_another_varied_value():
    cells = grid(
        base={"network": {"faults": LOSSY}},
        vary={
            "algorithm.step": np.array([0.1, 0.2]),
            "algorithm": {"plain": {}, "other": {"name": "extra", "step": 9}},
            "network.faults.0.probability": (0.5,),
        },
    )
    assert cells.cells[1].labels == {"algorithm.step": 0.1, "algorithm": "other", "network.faults.0.probability": 0.5}
    spec = cells.spec(1, seed=3)
    assert (spec.algorithm.name, spec.algorithm.step, spec.seed) == ("extra", 0.1, 3)
    assert spec.network.faults[0].probability == 0.5
    assert cells.study.base == {"network": {"faults": LOSSY}}


def test_a_spec_as_the_base_keeps_only_what_was_set():
    assert grid(base=Spec(topology={"nodes": 3})).study.base == {"topology": {"nodes": 3}}


def test_a_tight_target_tightens_only_a_tolerance_that_was_left_out():
    assert grid(target=1e-10).spec(0, 0).stop.tolerance == pytest.approx(1e-13, abs=0)
    assert grid(target=1e-10, base={"stop": {"tolerance": 1e-3}}).spec(0, 0).stop.tolerance == 1e-3


def test_a_setting_that_is_fixed_across_graphs_gets_a_warning():
    base = {"algorithm": {"step": 0.3}}
    assert "algorithm.step" in next(grid(base=base, vary={"topology.kind": ["cycle", "star"]}).warnings())
    assert not list(grid(base=base, vary={"algorithm.consensus_gain": [1, 2]}).warnings())


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"vary": {"algorithm.nmae": ["admm"]}}, "algorithm.nmae: unknown field"),
        ({"vary": {"algorithm.name": ["admm", "amm"]}}, "with algorithm.name=amm, .* is unknown"),
        ({"vary": {"algorithm.step": [1, -1]}}, "with algorithm.step=-1, .* positive"),
        ({"vary": {"algorithm.step": [1, 1.0]}}, "listed 2 times"),
        ({"vary": {"algorithm.step": []}}, "a list of values"),
        ({"vary": {"seed": [1, 2]}}, "as `seeds`"),
        ({"base": {"network": {"faults": []}}, "vary": {"network.faults.0.ms": [1]}}, "has no part '0'"),
        ({"seed": 5}, "seed: unknown field"),
        ({"target": 0}, "target"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(tmp_path, fields, cause):
    with pytest.raises(SpecError, match=cause):
        study(fields, tmp_path / "out", jobs=1)
    assert not (tmp_path / "out").exists()


def test_a_study_in_which_nothing_can_run_is_an_error():
    with pytest.raises(SpecError, match=r"no cell .* neither a file"):
        study({"base": SMALL | {"data": {"dataset": "absent.csv", "target": "y"}}}, jobs=1)


@pytest.mark.parametrize("fields", [{"seeds": 10_001}, {"vary": {f"a{k}": range(100) for k in range(20)}}])
def test_the_size_is_limited_before_the_cells_are_made(fields):
    with pytest.raises(LimitError, match="the limits are 1,000 and 10,000"):
        grid(**fields)
