import os

import pytest

from mirrormesh._base.limits import MAX_AGENTS, MAX_FEATURES
from mirrormesh.errors import LimitError
from mirrormesh.tables import MAX_COLUMNS, MAX_FILE_BYTES, agreement, limits, read_table
from tests.tables.fitting import one_column, prepare


def test_bytes(tmp_path):
    path = tmp_path / "sparse"
    path.touch()
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(LimitError, match=f"limit of {MAX_FILE_BYTES:,}"):
        read_table(path)


@pytest.mark.parametrize("cell", ["1", '"1"'], ids=["plain", "quoted"])
@pytest.mark.parametrize(("limit", "value"), [("MAX_ROWS", 50), ("MAX_CELLS", 100)])
def test_rows_and_cells(read, monkeypatch, cell, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert read(one_column([cell] * 50)).rows == 50
    with pytest.raises(LimitError, match=f"limit of {value} "):
        read(one_column([cell] * 51))


@pytest.mark.parametrize("count", [MAX_COLUMNS + 1, 10 * MAX_COLUMNS])
def test_columns(read, count):
    with pytest.raises(LimitError, match="columns"):
        read(",".join(["a"] * count))


def test_line_length(read):
    with pytest.raises(LimitError, match="a line is over"):
        read("x,y\n" + "1" * limits.MAX_LINE_CHARACTERS)


def test_label_length(read):
    with pytest.raises(LimitError, match="for a category"):
        prepare(read(one_column(["a", "b" * (limits.MAX_LABEL_CHARACTERS + 1)])))


def test_features(read, monkeypatch):
    table = read("x,z,y\n" + "".join(f"c{row % MAX_FEATURES},{row},1\n" for row in range(3 * MAX_FEATURES)))
    monkeypatch.setattr(agreement, "MAX_SPARSE_FEATURES", MAX_FEATURES)
    assert len(prepare(table, features=["x"])[0].features) == MAX_FEATURES
    with pytest.raises(LimitError, match="1,001 features, over the limit"):
        prepare(table)
    with pytest.raises(LimitError, match="limit of 1,000 categories"):
        prepare(table, features=["z"], categorical=["z"])


def test_a_wide_matrixs_entries(read, monkeypatch):
    table = read("x,z,y\n" + "".join(f"c{row % MAX_FEATURES},{row},1\n" for row in range(3 * MAX_FEATURES)))
    monkeypatch.setattr(limits, "MAX_ENTRIES", 8999)
    with pytest.raises(LimitError, match="3,000 rows of 3 columns"):
        prepare(table)


def test_groups(read):
    with pytest.raises(LimitError, match="agents"):
        prepare(read(one_column(range(MAX_AGENTS + 1))), split={"by": "x"})


def test_matrix_size(read, monkeypatch):
    table = read(one_column("abcdabcd"))
    monkeypatch.setattr(limits, "MAX_CELLS", 31)
    with pytest.raises(LimitError, match="8 rows of 4 features"):
        prepare(table)
