"""Small files that are easy to get wrong, from the file to the fit. The numbers are statsmodels'."""

import gzip
from pathlib import Path

import pytest

from mirrormesh import simulate
from mirrormesh.cli.display import show_result
from mirrormesh.errors import DataError

CASES = Path(__file__).with_name("cases")
PLANE = {"x": [0.793605, 1.984224, 0.739167], "errors": [0.080415, 0.016316, 0.101374]}


def fit(file, loss="least_squares", **data):
    data = {"dataset": str(CASES / file), "target": "y", **data}
    run = simulate({"data": data, "problem": {"loss": loss}, "topology": {"nodes": 2}}).run
    assert run.status == "converged"
    return run


def assert_gives(run, x, errors):
    """`errors` are those of the last coefficients."""
    assert run.x == pytest.approx(x, abs=6e-6)
    assert run.standard_errors[len(x) - len(errors) :] == pytest.approx(errors, abs=6e-6)


def test_without_an_intercept_every_level_has_a_coefficient():
    run = fit("nointercept.csv", intercept=False)
    assert run.features == ["g=a", "g=b", "g=c"]
    assert_gives(run, [10, 20, 30], [0.57735] * 3)


def test_row_names_are_left_out_unless_they_are_asked_for():
    run = fit("rownames.csv")
    assert_gives(run, [12.5, 3], [1.47196])
    assert len(run.warnings) == 1
    assert "'rownames' only numbers the rows" in run.warnings[0]
    asked = fit("rownames.csv", features=["rownames", "g"])
    assert (asked.x[2], asked.warnings) == (pytest.approx(-3.4), [])


def test_a_second_header_row_gets_a_warning_whose_advice_works():
    (warning,) = fit("twoheader.csv", target="after", features=["before"]).warnings
    assert warning.startswith("Row 2 looks like a second header row")
    assert "header_row option to 2" in warning
    run = fit("twoheader.csv", target="2010", features=["2000"], read={"header_row": 2})
    assert_gives(run, [0.340173, 1.099229], [0.14009])


def test_years_are_names():
    run = fit("yearheader.csv", target="2010", features=["2000"])
    assert_gives(run, [0.340173, 1.099229], [0.14009])


@pytest.mark.parametrize(("positive", "modelled", "sign"), [("case", "case", 1), (None, "control", -1)])
def test_the_modelled_class_is_named(positive, modelled, sign, capsys):
    run = fit("whichclass.csv", "logistic", positive=positive)
    assert_gives(run, [sign * -2.67338, sign * 0.594084], [0.432242])
    show_result(run)
    assert f"modelled class: y = {modelled!r}" in capsys.readouterr().out


def test_na_as_a_category_gets_a_warning():
    (warning,) = fit("nalevel.csv", categorical=["sex"], missing="drop").warnings
    assert "'NA' was kept as a category" in warning


def test_the_level_whose_counts_are_all_zero_is_blamed():
    with pytest.raises(DataError, match="'g=a'") as caught:
        fit("blame.csv", "poisson")
    assert "g=b" not in str(caught.value)


def test_exposure():
    assert_gives(
        fit("offset.csv", "poisson", features=["g"], exposure="years"), [-2.302585, 1.13498], [0.149071, 0.306023]
    )


def test_weights():
    assert_gives(fit("weights.csv", "logistic", features=["x"], weights="n"), [-1.386294, 2.233592], [0.25, 0.331842])


@pytest.mark.parametrize("file", ["arff.arff", "spacetable.txt"])
def test_other_formats(file):
    assert_gives(fit(file), **PLANE)


def test_gzip(tmp_path):
    (tmp_path / "plane.csv.gz").write_bytes(gzip.compress(b"x,z,y\n" + (CASES / "headerless.csv").read_bytes()))
    assert_gives(fit(tmp_path / "plane.csv.gz"), **PLANE)


def test_no_header():
    assert_gives(fit("headerless.csv", target="column 3", read={"header_row": 0}), **PLANE)
    with pytest.raises(DataError, match="header_row option to 0"):
        fit("headerless.csv")


def test_libsvm():
    run = fit("libsvm.txt", "logistic", target=None)
    assert (run.features, run.encoding.classes) == (["intercept", "1", "2", "3"], ["-1", "1"])
    assert_gives(run, [-0.196861, 0.695343, -0.383739, 0.311605], [])


def test_a_constant_target_gets_a_warning(tmp_path):
    (tmp_path / "flat.csv").write_text("x,y\n1,5\n2,5\n4,5\n7,5\n")
    assert any("'y' has the same value in every row" in warning for warning in fit(tmp_path / "flat.csv").warnings)


def test_a_data_section_that_changes_the_papers_problem_says_how_to_restore_it():
    def run(**data):
        return simulate({"stop": {"max_rounds": 1}, **({"data": data} if data else {})}).run

    paper, changed = run(), run(split="sorted")
    (warning,) = changed.warnings
    assert f"data.rows to {paper.rows} and data.intercept to false" in warning
    restored = run(split="sorted", rows=paper.rows, intercept=False)
    assert (restored.rows, restored.features, restored.warnings) == (paper.rows, paper.features, [])
    assert paper.warnings == run(dataset="wine-white", split="sorted").warnings == []
