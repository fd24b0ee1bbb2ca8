import io
import zipfile
from datetime import date

import pytest

from mirrormesh.errors import DataError, LimitError
from mirrormesh.tables import limits
from tests.tables.fitting import columns, prepare

ROWS = [["x", "y"], [1.234, 1], [2.345, 5]]


def test_a_sheet_as_people_keep_it(read, workbook):
    rows = [
        ["Sales"],
        [],
        ["x", "as text", "paid", 2024, "day", "broken", " Y "],
        [1.234, "1.234,5", True, 1, date(2024, 1, 31), 1, 10],
        [],
        [0.1 + 0.7, 2.345, False, 2, date(2024, 2, 1), None, 20],
        ["Total", None, None, None, None, None, 30],
    ]

    def finish(book):
        book.worksheets()[0].write_formula("H8", "=1/0", None, "#DIV/0!")
        book.worksheets()[0].write_formula("I8", "=I6*2", None, 20)

    table = read(workbook({"Sheet": rows}, corner=(2, 2), finish=finish))
    assert columns(table, features=["x", "as text", "paid", "2024"]) == {
        "x": [1.234, 0.1 + 0.7],
        "as text": [1234.5, 2.345],
        "paid=True": [1, 0],
        "2024": [1, 2],
        "Y": [10, 20],
    }
    with pytest.raises(DataError, match="'day' holds dates"):
        prepare(table, features=["day"])
    with pytest.raises(DataError, match=r"row 8, column 'broken'.*missing"):
        prepare(table, features=["broken"])


def test_the_decimal_option_applies_to_text_only(read, workbook):
    content = workbook({"Sheet": [*ROWS, ["1.234", 2]]})
    with pytest.raises(DataError, match=r"row 4.*ambiguous"):
        prepare(read(content))
    assert columns(read(content, decimal=","))["x"] == [1.234, 2.345, 1234]


def test_a_sheet_longer_than_a_batch(read, workbook, monkeypatch):
    monkeypatch.setattr("mirrormesh.tables.body._BATCH_CELLS", 1)
    kinds = ["b"] * 300 + ["a"] * 200
    table = read(workbook({"Sheet": [["kind", "y"], *([kind, row] for row, kind in enumerate(kinds))]}))
    assert columns(table) == {"kind=b": [1] * 300 + [0] * 200, "y": list(range(500))}


def test_notes_and_hidden_sheets_are_passed_over(read, workbook):
    sheets = {"Notes": [["Read me"], ["Made in", 2024]], "Empty": [], "Old": ROWS[:2], "Data": ROWS}
    content = workbook(sheets, finish=lambda book: book.get_worksheet_by_name("Old").hide())
    assert columns(read(content))["y"] == [1, 5]


def test_several_tables_need_the_sheet_option(read, workbook):
    content = workbook({"North": ROWS, "South": [*ROWS, [3, 7]]})
    with pytest.raises(DataError, match=r"'North', 'South'.*sheet option"):
        read(content)
    with pytest.raises(DataError, match=r"no sheet 'West'.*'North'"):
        read(content, sheet="West")
    assert columns(read(content, sheet="south"))["y"] == [1, 5, 7]


def test_what_is_no_workbook_is_refused(read, workbook):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("xl/workbook.xml", "x,y\n1,2\n")
    for content in [archive.getvalue(), workbook({"Sheet": ROWS})[:900], b"\xd0\xcf\x11\xe0" + bytes(600)]:
        with pytest.raises(DataError, match="damaged"):
            read(content)
    with pytest.raises(DataError, match="no visible sheet"):
        read(workbook({"Sheet": []}))


def test_a_workbook_that_unpacks_too_far_is_refused(read, workbook, monkeypatch):
    content = workbook({"Sheet": ROWS})
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(content))
    with pytest.raises(LimitError, match="unpacks to"):
        read(content)


def test_a_cell_in_the_far_corner_does_not_end_this_process(read, workbook):
    content = workbook({"Sheet": ROWS}, finish=lambda book: book.worksheets()[0].write("XFD1048576", 1))
    with pytest.raises(LimitError, match="over the limit"):
        read(content)
