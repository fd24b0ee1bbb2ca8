import csv
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from mirrormesh.errors import DataError
from mirrormesh.spec import DataSpec
from mirrormesh.tables import Encoding, Schema, agree, describe, encode, encode_features, to_csv
from tests.tables.fitting import columns, one_column, prepare

SALES = "region,price,shop,y\nnorth,1.5,10,3\nsouth,2.5,2,4\neast,4,10,9\n"


def test_the_matrix_matches_pandas(read, monkeypatch):
    monkeypatch.setattr("mirrormesh.tables.design._BLOCK_CELLS", 100)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=300), "y": rng.normal(size=300)})
    frame = frame.assign(kind=rng.choice(["b", "a", "c, d"], 300), size=rng.choice([2, 10, 33], 300))
    frame = frame.mask(rng.random(frame.shape) < 0.05).astype({"size": "Int64"})
    complete = frame.dropna()
    expected = pd.get_dummies(complete.drop(columns="y"), columns=["kind", "size"], prefix_sep="=", drop_first=True)
    encoding, design = prepare(read(frame.to_csv()), categorical=["size"], missing="drop")
    assert encoding.features == ["intercept", *expected.columns]
    assert np.array_equal(design.features, np.column_stack([np.ones(len(complete)), expected.astype(float)]))
    assert np.array_equal(design.target, complete["y"])
    assert design.dropped_rows == len(frame) - len(complete)
    assert np.array_equal(encode_features(complete, encoding), design.features)


def test_the_split_column_numbers_groups_and_is_a_feature_only_if_listed(read):
    encoding, design = prepare(read(SALES), split={"by": "Shop"})
    assert (design.groups.tolist(), design.group_names) == ([1, 0, 1], ["2", "10"])
    assert "shop" not in encoding.features
    assert columns(read(SALES), split={"by": "shop"}, features=["shop"])["shop"] == [10, 2, 10]


@pytest.mark.parametrize(
    ("content", "fields", "message"),
    [
        (SALES, {"target": None}, "data.target: name"),
        (SALES, {"target": "prise"}, "data.target: there is no column 'prise'; did you mean 'price'"),
        (SALES, {"categorical": ["zzz"]}, "data.categorical: .*choose from 'region'"),
        (SALES, {"features": ["Y"]}, "is the target"),
        (SALES, {"features": ["price", "Price"]}, "listed twice"),
        (SALES, {"features": [], "intercept": False}, "nothing is left to fit"),
        (SALES, {"target": "region"}, "text with 3 different values"),
        ("x,y\n1,no\n2,yes\n", {}, "holds text.*logistic"),
        ("x,x,y\n1,2,3\n", {}, "columns 1 and 2 are both named 'x'"),
        ("x,,y\n1,2,3\n", {}, "column 2 has values but no name"),
        (",x,y\n0.5,2,3\n", {}, "column 1 has values but no name"),
        ("intercept,y\n1,2\n", {}, "two features would be named 'intercept'"),
        ("x,x=b,y\na,1,2\nb,2,3\n", {}, "two features would be named 'x=b'"),
        ("x,z,y\n1,,2\n,3,4\n", {"missing": "drop"}, "every row has a missing value"),
        ("x~y\n1~2\n", {}, "one column.*delimiter"),
    ],
)
def test_a_selection_that_cannot_work_is_explained(read, content, fields, message):
    with pytest.raises(DataError, match=message):
        prepare(read(content), **fields)


def test_awkward_names_matter_only_when_used(read):
    table = read("a,a,,B,b,y\n1,2,3,4,5,6\n")
    assert columns(table, features=["column 3", "b", "B"]) == {"column 3": [3], "b": [5], "B": [4], "y": [6]}


@pytest.mark.parametrize(
    ("low", "high"), [("0", "1"), ("-1", "1"), ("2", "10"), ("0.25", "0.5"), ("False", "True"), ("no", "yes")]
)
def test_two_classes_become_0_and_1_even_if_a_site_holds_one(read, low, high):
    data = DataSpec(target="y")
    tables = {"a": read(f"x,y\n1,{high}\n2,{high}\n"), "b": read(f"x,y\n1,{high}\n2,{low}\n")}
    encoding = agree({name: describe(table, data) for name, table in tables.items()}, data, binary=True)
    assert encoding.classes == [low, high]
    assert [encode(table, data, encoding).target.tolist() for table in tables.values()] == [[1, 1], [1, 0]]


def test_sites_may_differ_in_order_case_and_categories(read):
    data = DataSpec(target="y")
    tables = {"a": read("kind,x,y\nm,1,2\nz,3,4\n"), "b": read("Y;X ;Kind\n5;6,5;a\n7;8;m\n")}
    sent = {name: describe(table, data, private=True).model_dump_json() for name, table in tables.items()}
    encoding = agree({name: Schema.model_validate_json(text) for name, text in sent.items()}, data, binary=False)
    encoding = Encoding.model_validate_json(encoding.model_dump_json())
    assert encoding.features == ["intercept", "kind=m", "kind=z", "x"]
    assert encode(tables["a"], data, encoding).features.tolist() == [[1, 1, 0, 1], [1, 0, 1, 3]]
    assert encode(tables["b"], data, encoding).features.tolist() == [[1, 0, 0, 6.5], [1, 1, 0, 8]]
    for changed in ["kind,x,y\nnew,1,2\n", "kind,y\nm,2\n", "kind,x,y\nm,text,2\n"]:
        with pytest.raises(DataError, match="file may have changed"):
            encode(read(changed), data, encoding)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("w,y\n1,0\n", "node 'b' has no column 'x', which node 'a' has"),
        ("x,w,y\n1,2,0\n", "node 'a' has no column 'w', which node 'b' has"),
        ("x,y\nlow,0\n", "'x' holds numbers at node 'a' but text at node 'b'"),
        ("x,y\n1,yes\n", "'y' holds numbers at node 'a' but text at node 'b'"),
        ("x,y\n1,0\n2,2\n", "column 'y', but with those at node 'b' it has '0', '1', '2'"),
        ("x,y\n1,0\n2,2\n5,1\n", "column 'y', but it has more at node 'b'"),
        ("x,y\n1,1.0\n", "every row has the same one"),
    ],
)
def test_a_mismatch_names_the_node_and_the_column(read, second, message):
    data = DataSpec(target="y")
    schemas = {"a": describe(read("x,y\n1,1\n"), data), "b": describe(read(second), data)}
    with pytest.raises(DataError, match=message):
        agree(schemas, data, binary=True)


@pytest.mark.parametrize(
    ("cells", "fields"),
    [
        (["1", "2", "secret777"], {}),
        (["1", "2", "1.777"], {}),
        (["1.5", "2.5", "777,5"], {}),
        (["1", "2", "777%"], {}),
        (["1", "2", "777e777"], {}),
        (["777a", "b777", "c777"], {}),
        (["7771", "7772", "7773"], {"categorical": ["x"]}),
        (["777a", "b777", "c777"], {"target": "x"}),
    ],
)
def test_a_private_error_quotes_no_cell(read, cells, fields):
    with pytest.raises(DataError, match="column 'x'") as refusal:
        prepare(read(one_column(cells)), private=True, **fields)
    assert "777" not in str(refusal.value)


@pytest.mark.parametrize("target", ["5", "unknown"])
@pytest.mark.parametrize("options", [{"header_row": 2}, {"header_row": 2, "delimiter": "|"}])
def test_options_cannot_make_a_site_reveal_a_row_as_its_header(read, options, target):
    table = read("name,pay,y\nsecret,777,5\nother,1,2\nother,2,3\n", **options)
    with pytest.raises(DataError) as refusal:
        describe(table, DataSpec(target=target), private=True)
    assert "secret" not in str(refusal.value)
    assert "777" not in str(refusal.value)


def test_a_site_with_a_doubtful_header_serves_columns_that_are_named(read):
    table = read("2023,2024\n1,2\n3,5\n", header_row=1)
    assert columns(table, private=True, target="2024", features=["2023"])["2023"] == [1, 3]


def test_new_rows_in_every_shape(read):
    encoding, _ = prepare(read(SALES), categorical=["shop"])
    expected = [[1, 0, 1, 1.234, 0], [1, 0, 0, 7, 1]]
    mapping = {"Shop": [2.0, "10"], "price": [Decimal("1.234"), np.int64(7)], "region": ("south", "east")}
    for source in [
        mapping,
        pd.DataFrame(mapping),
        pd.DataFrame(mapping).to_dict("records"),
        {**mapping, "price": ["1.234", "7"], "shop ": np.array([2, 10]), "unused": [None, object()]},
        read("shop,region,price\n2,south,1.234\n10,east,7\n"),
    ]:
        assert encode_features(source, encoding).tolist() == expected
    assert encode_features({"shop": 10, "price": 7, "region": "east"}, encoding).tolist() == expected[1:]
    assert encode_features([], encoding).shape == (0, 5)


def test_new_rows_find_booleans_and_codes_with_leading_zeros(read):
    encoding, _ = prepare(read("paid,zip,y\nTRUE,00501,1\nFALSE,00400,2\n"), categorical=["zip"])
    assert encode_features({"paid": [True, False], "zip": [400, 501]}, encoding).tolist() == [[1, 1, 0], [1, 0, 1]]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"region": ["east", "west"], "price": [1, 2]}, "row 2, column 'region': 'west'.*not seen.*'east'"),
        ({"region": ["east"]}, "no column 'price'"),
        ({"region": ["east"], "price": [1, 2]}, "one value for each row"),
        ({"region": ["east"], "price": [float("inf")]}, "not finite"),
        ({"region": ["east"], "price": ["dear"]}, "not a number"),
        ([{"region": "east", "price": 1}, {"region": "east"}], "row 2, column 'price'.*missing"),
        ([["east", 1]], "no column names"),
        (np.ones((2, 2)), "no column names"),
    ],
)
def test_bad_new_rows_are_explained(read, source, message):
    encoding, _ = prepare(read(SALES), features=["region", "price"])
    with pytest.raises(DataError, match=message):
        encode_features(source, encoding)


def test_csv_keeps_digits_and_keeps_formulas_as_text():
    rows = [["=1+1", -0.1 - 0.2], [" @a", np.float64(1e-300)], ['a,"b"\r', None], ["-x", np.int64(-3)]]
    assert list(csv.reader(io.StringIO(to_csv(["+name", "value"], rows), newline=""))) == [
        ["'+name", "value"],
        ["'=1+1", "-0.30000000000000004"],
        ["' @a", "1e-300"],
        ['a,"b"\r', ""],
        ["'-x", "-3"],
    ]
