import csv
import gzip
import io
import random
import subprocess
import sys
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from mirrormesh.errors import DataError
from mirrormesh.tables import read_table
from tests.tables.fitting import columns, prepare

CLEAN = "town,x,y\nMalmö,1.5,10\nZürich,-2.25,2000\nMalmö,0.125,35\n"
VALUES = {"town=Zürich": [0, 1, 0], "x": [1.5, -2.25, 0.125], "y": [10, 2000, 35]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines())

SAME_TABLE = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]},
    "one legacy byte": CLEAN.encode().replace("ü".encode(), b"\xfc"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("2000", "2.000"),
    "thousands commas": CLEAN.replace("2000", '"2,000"'),
    "sep line": "sep=;\n" + GERMAN,
    "quoted": QUOTED,
    "spaces around quotes": QUOTED.replace(",", " , "),
    "spaces around cells": CLEAN.replace(",", " , "),
    "title": "Sales, by town\n\n" + CLEAN,
    "padded title": "Sales;;\n;;\n" + GERMAN,
    "export details": "Exported,2024-05-01\nRows,3\nBy,Finance\n" + CLEAN,
    "group names": "Place,Figures,\n" + CLEAN,
    "empty rows": CLEAN.replace("10\n", "10\n\n  \n,,\n") + ",,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "rows padded to the sheet's width": CLEAN.replace("\n", "," * 16_381 + "\n"),
    "delimiter after data only": CLEAN.replace("\n", ",\n").replace("y,", "y"),
    "delimiter after header only": CLEAN.replace("y\n", "y,\n"),
    "pandas index": ",town,x,y\n0,Malmö,1.5,10\n1,Zürich,-2.25,2000\n2,Malmö,0.125,35\n",
    "notes": CLEAN + "\nFigures are provisional\nAsk the office\n",
    "source": CLEAN + "Source: the office\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "total": CLEAN + "Total,,2045\n",
    "total with more words": GERMAN + ";;\nSumme 2024;-0,63;2.045\n",
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, content):
    table = read(content)
    assert table.rows == 3
    assert columns(table) == VALUES


def test_wine_matches_numpy_in_every_thread():
    path = Path(__file__).parents[2] / "data" / "winequality-white.csv"
    expected = np.loadtxt(path, delimiter=";", skiprows=1)[:4000]
    table = read_table(path)
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(lambda _: prepare(table, target=" QUALITY", rows=4000, intercept=False), range(3))
    for _, design in results:
        assert np.array_equal(np.column_stack([design.features, design.target]), expected)
        assert design.features.flags.c_contiguous


@pytest.mark.parametrize("seed", range(24))
def test_any_dialect_keeps_every_digit_and_row_number(read, seed):
    choose = random.Random(seed).choice
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(choose([3, 40, 700]), 3)) * 10.0 ** rng.integers(-8, 8, size=3)
    delimiter, mark = choose([",.", ",.", ",,", ";.", ";,", "\t.", "\t,"])
    rows = [*choose([[], [["Report"]], [["Report"], [], []]]), ["a", "b", "y"]]
    numbers = []
    for row in values.tolist():
        rows += [[]] * choose([0, 0, 0, 2]) + [[repr(value).replace(".", mark) for value in row]]
        numbers.append(len(rows))
    text = io.StringIO()
    quoting = choose([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=choose(["\n", "\r\n", "\r"])).writerows(rows)
    table = read(text.getvalue().encode(choose(["utf-8", "utf-8", "utf-8-sig", "utf-16"])))
    assert list(columns(table).values()) == values.T.tolist()
    assert table.row_numbers.tolist() == numbers


def test_quoted_cells_keep_delimiters_quotes_and_line_breaks(read):
    table = read('"net\nprice",kind,y\n1,"a, b",2\n2,"say ""hi""",3\n4,"two\nlines",oops\n3,"a, b",1\n')
    assert list(columns(table, rows=2)) == ["net price", 'kind=say "hi"', "y"]
    with pytest.raises(DataError, match="row 4, column 'y': 'oops'"):
        prepare(table)


def test_commas_in_names_and_numbers_do_not_pass_for_the_delimiter(read):
    assert columns(read("price, net;y\n1,5;2\n2,5;7\n")) == {"price, net": [1.5, 2.5], "y": [2, 7]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n,,\n", "empty"),
        ("x,y\n\n", "no rows of data"),
        ("1,2\n3,4\n5,6\n", "no row of column names.*header_row"),
        ("x,y\n1,2\n\n3,4,5\n6,7\n", "row 4 has 3 cells, but the header in row 1 has 2"),
        ("x,z,y\n1,2,3\n4,5\n6,7,8\n", "row 3 has 2 cells"),
        ("x,y\n1,2\n3,4\n5", "row 4 has 1 cell,"),
        ("x,y,note\n1,2,\n1,234,5,\n6,7,ok\n", "row 3 has 4 cells"),
        ("x,y,\n1,2,\n1,234,5,\n6,7,\n", "row 3 has 4 cells"),
        ('y,note\n1,a\n2,"b\n3,c\n', "row 3 has a quote that is never closed"),
        ('y,note\n1,"a\n2,b\n3,"c\n', "row 2 has a quote"),
        ("y,note\n1," + "a" * 200_000, "row 2 has .* a cell of over"),
        (random.Random(0).randbytes(5000), "binary data"),
        (bytes(100), "binary data"),
        (gzip.compress(gzip.compress(CLEAN.encode())), "an archive inside an archive"),
        (b"%PDF-1.7\n", "PDF"),
        ('[{"x": 1, "y": 2}]', "JSON"),
        ("<html><table>", "HTML"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        ("цена,y\n1,2\n".encode("cp1251"), "encoding option"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_file_that_is_no_table_is_refused_with_the_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(("encoding", "town"), [("cp1251", "Москва"), ("cp1253", "Αθήνα"), ("shift_jis", "東京都")])
def test_another_code_page_is_asked_for_only_when_its_text_is_used(read, encoding, town):
    content = f"town,x,y\nA,1,2\n{town},3,5\n".encode(encoding)
    assert columns(read(content), features=["x"])["x"] == [1, 3]
    with pytest.raises(DataError, match=r"column 'town'.*encoding option"):
        prepare(read(content))
    assert f"town={town}" in columns(read(content, encoding=encoding))


def test_options_settle_what_detection_cannot(read):
    assert read("town,2023,2024\na,1,2\nb,3,4\n", header_row=1).columns == ["town", "2023", "2024"]
    assert columns(read("x   y\n 1  2\n30  4\n", delimiter="space")) == {"x": [1, 30], "y": [2, 4]}
    assert prepare(read("y\n1,5\n2,5\n", delimiter="tab"))[1].target.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "options",
    [{"delimiter": "ab"}, {"delimiter": '"'}, {"encoding": "klingon"}, {"encoding": "zip"}, {"header_row": 9}],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(DataError, match=f"^{next(iter(options))}: "):
        read(CLEAN, **options)


def test_a_missing_file_or_a_folder_is_refused_without_its_path(tmp_path):
    for path in [tmp_path, tmp_path / "absent"]:
        with pytest.raises(DataError, match="file") as refusal:
            read_table(path)
        assert tmp_path.name not in str(refusal.value)


@pytest.mark.parametrize("last_rows", [",-0.625,2045\n", "Average,-0.21,681.67\n", "Total,,2045\nMean,,681.67\n"])
def test_a_possible_total_must_be_settled(read, last_rows):
    table = read(CLEAN + last_rows)
    with pytest.raises(DataError, match=r"row 5 looks like a total.*data.rows to 3"):
        prepare(table)
    assert columns(table, rows=3) == VALUES
    assert len(prepare(table, rows=table.rows, features=[])[1].target) == table.rows


def test_a_category_named_total_is_data(read):
    assert columns(read("firm,y\nTotal,1\nEni,2\nTotal,3\n")) == {"firm=Total": [1, 0, 1], "y": [1, 2, 3]}


def test_importing_the_package_loads_no_parser():
    code = "import sys, mirrormesh.tables; print({'pyarrow', 'python_calamine', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
