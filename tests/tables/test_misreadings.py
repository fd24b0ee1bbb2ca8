"""What could be misread gets a refusal or a warning, and what only resembles it gets neither."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm

from mirrormesh.errors import DataError
from mirrormesh.spec import DataSpec
from mirrormesh.tables import agree, describe, encode
from tests.tables.fitting import columns, one_column, prepare

CASES = Path(__file__).with_name("cases")
AS_DATA = "Rows that look like subtotals were used as data: "


def at_sites(read, *contents, minimum=None, **fields):
    data = DataSpec(site_file="a.csv", target="y", **fields)
    schemas = [describe(read(content), data, private=True, min_category_rows=minimum) for content in contents]
    return agree(dict(zip(["east", "west"], schemas, strict=False)), data, binary=False)


@pytest.mark.parametrize(("formulas", "result"), [(range(4), 0), ([2], 0), ([2], "")])
def test_formulas_that_were_never_calculated(read, workbook, formulas, result):
    def write(book):
        for row in formulas:
            book.worksheets()[0].write_formula(row + 1, 1, f"=2*A{row + 2}", None, result)

    table = read(workbook({"a": [["x", "y", "z"], [1, 2, 1], [2, 4, 5], [4, 8, 2], [7, 14, 3]]}, finish=write))
    with pytest.raises(DataError, match=f"row {formulas[0] + 2}, column 'y': .* never calculated"):
        prepare(table, missing="drop")
    assert columns(table, target="z", features=["x"]) == {"x": [1, 2, 4, 7], "z": [1, 5, 2, 3]}


def test_durations_in_a_workbook(read, workbook):
    def write(book):
        for row in range(6):
            elapsed = book.add_format({"num_format": "[h]:mm:ss"})
            book.worksheets()[0].write_datetime(row + 1, 0, timedelta(hours=20 + row % 2 * 10), elapsed)

    with pytest.raises(DataError, match="'x' holds durations"):
        prepare(read(workbook({"a": [["x", "y"], *([0, row] for row in range(6))]}, finish=write)))


@pytest.mark.parametrize("form", ["{}h 30m", "{}m10.5s", "PT{}H5M", "{} days 01:00:00", "10{}:00:00"])
def test_durations_as_text(read, form):
    with pytest.raises(DataError, match="'x' holds durations"):
        prepare(read(one_column([form.format(1 + row % 2) for row in range(6)])))


@pytest.mark.parametrize(
    ("body", "used", "warning"),
    [
        (
            "a,1,2 a,2,3 Subtotal,3,5 b,2,2 b,5,1 Subtotal,7,3 Total,10,8",
            4,
            "Totals of other rows were left out: rows 4, 7, 8",
        ),
        ("Total,10,8 a,1,2 a,2,3 b,2,2 b,5,1", 4, "Totals of other rows were left out: row 2"),
        ("a,1,2 a,2,3 Subtotal,9,9 b,2,2 b,5,1", 5, AS_DATA + "row 4"),
        ("a,1,2 a,2,3 ,3,5 b,2,2 b,5,1 ,7,3", 6, AS_DATA + "rows 4, 7"),
        ("a,1,2 b,2,3 All,3,5 a,2,2 b,5,1 All,7,3", 6, AS_DATA + "rows 4, 7"),
        ("a,1,2 b,2,3 World,10,8 c,2,2 d,5,1", 5, AS_DATA + "row 4"),
        ("a,1,2 a,3,5 Average,2,3.5 b,2,2 b,5,1", 5, AS_DATA + "row 4"),
        ("poor,1,2 good,3,5 average,2,4.5 good,2,2 poor,5,1", 5, None),
        ("a,1,2 b,1,2 a,2,3 b,2,3 a,4,1 b,4,1", 6, None),
    ],
)
def test_subtotals(read, body, used, warning):
    encoding, design = prepare(read("g,x,y\n" + body.replace(" ", "\n")), features=["x"])
    assert len(design.target) == used
    assert [text.partition(".")[0] for text in encoding.warnings] == [warning] * bool(warning)


@pytest.mark.parametrize("name", ["grunfeld", "statecrime", "fair", "longley", "cpunish", "star98", "ccard"])
def test_published_tables_have_no_subtotals_or_second_header(read, name):
    frame = getattr(sm.datasets, name).load_pandas().data
    table = read(frame.to_csv(index=name == "statecrime"))
    assert (table.rows, table.warnings) == (len(frame), ())


@pytest.mark.parametrize(
    ("name", "kept", "warned"),
    [
        *((name, False, True) for name in ["rownames", "id", "ID", "Unnamed: 0", "", "index"]),
        *((name, True, True) for name in ["subject", "patient_id", "X"]),
        *((name, True, False) for name in ["t", "year", "x", "dose"]),
    ],
)
def test_a_column_that_counts_the_rows(read, name, kept, warned):
    encoding, _ = prepare(read(f"{name},a,y\n" + "".join(f"{n},{n * n % 7}.5,{n % 5}\n" for n in range(1, 13))))
    assert (name in encoding.features, len(encoding.warnings)) == (kept, warned)


@pytest.mark.filterwarnings("error")
def test_a_column_of_zeros_is_no_second_header(read):
    assert read("x,y\n0,1\n0,5\n0,2\n0,4\n").warnings == ()


def test_the_first_name_of_a_numpy_header_needs_no_hash(read):
    assert columns(read("# y,x\n1.5,2\n3,5\n")) == {"x": [2, 5], "# y": [1.5, 3]}


def test_percentages_at_one_site_and_bare_numbers_at_another(read):
    with pytest.raises(DataError, match="'rate' is written with '%' at node 'east' but without a sign at node 'west'"):
        at_sites(read, *((CASES / f"siteunits.site{site}.csv").read_bytes() for site in (1, 2)))


def test_currencies_at_two_sites(read):
    dollars, euros, bare = (one_column([f"{sign}{n}.5" for n in range(30)]) for sign in ("$", "€", ""))
    with pytest.raises(DataError, match=r"'\$' at node 'east' but with '€' at node 'west'"):
        at_sites(read, dollars, euros)
    assert "taken as the same currency" in at_sites(read, dollars, bare).warnings[0]
    assert at_sites(read, dollars, dollars).warnings == []


def test_spellings_at_two_sites_and_in_one_file(read):
    (warning,) = at_sites(read, *((CASES / f"sitelabels.site{site}.csv").read_bytes() for site in (1, 2))).warnings
    assert "'Female', 'female'; 'Male', 'male'" in warning
    assert "'New York', 'new-york'" in prepare(read(one_column(["New York", "new-york", "Oslo"] * 2)))[0].warnings[0]
    (warning,) = at_sites(read, one_column("MF" * 15), one_column(["male", "female"] * 15)).warnings
    assert "no category in common at nodes 'east' and 'west'" in warning


@pytest.mark.parametrize(("common", "rare"), [("a", "secret"), (0, 1), (0, 77.5)])
def test_a_category_with_few_rows_at_a_site(read, common, rare):
    four, five = (one_column([rare] * count + [common] * 30) for count in (4, 5))
    (warning,) = at_sites(read, five, four).warnings
    assert warning.startswith("Node 'west': The column 'x' has a category of fewer than 5 rows")
    assert at_sites(read, five, four, minimum=4).warnings == []
    with pytest.raises(DataError, match=r"column 'x' .* minimum of 5 .*--min-category-rows") as caught:
        at_sites(read, five, four, minimum=5)
    assert str(rare) not in warning + str(caught.value)


def test_the_minimum_counts_the_rows_that_are_used_and_holds_without_a_schema(read):
    table = read("x,w,y\n" + "".join(f"{'ab'[n < 5]},{int(n > 0)},{np.sin(n)}\n" for n in range(30)))
    data = DataSpec(target="y", weights="w")
    with pytest.raises(DataError, match="minimum of 5"):
        encode(table, data, prepare(table, weights="w")[0], private=True, min_category_rows=5)
