"""Each format gives the same columns, and each damaged or foreign file a refusal that names it."""

import bz2
import gzip
import io
import lzma
import pickle
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from mirrormesh.errors import DataError, LimitError
from mirrormesh.tables import limits
from tests.tables.fitting import columns, prepare

FRAME = pd.DataFrame({"x": [1.5, -2.25, 4, 8.125], "g": ["a", "b c", "a", "b c"], "y": [3, 1, 4, 1]})
COLUMNS = {"x": FRAME.x.tolist(), "g=b c": [0, 1, 0, 1], "y": FRAME.y.tolist()}
CSV = FRAME.to_csv(index=False).encode()
ARFF = """% A comment
@RELATION 'a toy'
@attribute x REAL
@attribute 'g' { a, 'b c' }
@attribute y integer % another

@DATA
"""


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("a.csv")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def parquet(**arrays):
    return written(lambda file: pq.write_table(pa.table(arrays), file))


PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zip": lambda raw: zipped({"a": raw})}
FILES = {
    "csv": CSV,
    "parquet": written(FRAME.to_parquet),
    "parquet of categories": written(FRAME.astype({"g": "category"}).to_parquet),
    "arff": (ARFF + "1.5,a,3\n-2.25, 'b c', 1\n4,a,4 % a note\n8.125,\"b c\",1\n").encode(),
    "sparse arff": (ARFF + "{0 1.5, 2 3}\n{0 -2.25, 1 'b c', 2 1}\n{0 4,2 4}\n{0 8.125, 1 'b c', 2 1}\n").encode(),
    "npy": written(np.save, FRAME.to_records(index=False, column_dtypes={"g": "U3"})),
    "npz": written(np.savez_compressed, x=FRAME.x, g=np.array(FRAME.g, "S3"), y=FRAME.y),
    "write.table": b'"x" "g" "y"\n"1" 1.5 "a" 3\n"2" -2.25 "b c" 1\n"3" 4 "a" 4\n"4" 8.125 "b c" 1\n',
    "aligned": b'      x  g      y\n    1.5  a      3\n  -2.25  "b c"  1\n      4  a      4\n  8.125  "b c"  1\n',
}


@pytest.mark.parametrize("packer", [None, *PACKERS])
@pytest.mark.parametrize("kind", FILES)
def test_every_format_plain_and_packed(read, kind, packer):
    assert columns(read(PACKERS.get(packer, bytes)(FILES[kind]))) == COLUMNS


@pytest.mark.parametrize("packer", PACKERS)
def test_the_size_limit_holds_after_unpacking(read, monkeypatch, packer):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    packed = PACKERS[packer](CSV + b"1,a,2\n" * 2000)
    assert len(packed) < 1000
    with pytest.raises(LimitError, match="unpacks to more than the limit of 10,000"):
        read(packed)


@pytest.mark.parametrize("kind", ["parquet", "npy", "npz", "arff"])
def test_the_row_limit_holds_in_every_format(read, monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    with pytest.raises(LimitError, match="3 rows"):
        read(FILES[kind])


@pytest.mark.parametrize("kind", [*PACKERS, "parquet", "npy", "npz"])
def test_a_file_that_is_cut_short_is_refused(read, kind):
    content = FILES.get(kind) or PACKERS[kind](CSV)
    with pytest.raises(DataError, match="damaged"):
        read(content[:-12])


def test_a_zip_may_hold_notes_beside_its_table_and_a_second_table_needs_a_choice(read):
    members = {"data/a.csv": CSV, "README.txt": "hello", "__MACOSX/data/._a.csv": "\0"}
    assert columns(read(zipped(members))) == COLUMNS
    both = zipped(members | {"b.csv": "x,y\n1,2\n"})
    with pytest.raises(DataError, match=r"several files \('data/a.csv', 'b.csv'\)"):
        read(both)
    assert columns(read(both, sheet="b.csv")) == {"x": [1], "y": [2]}


def test_matrices_have_numbered_columns(read):
    matrix = np.array([[1.5, 2], [3, 5], [4, 1]])
    assert columns(read(written(np.save, matrix)), target="column 2") == {
        "column 1": [1.5, 3, 4],
        "column 2": [2, 5, 1],
    }
    assert columns(read(written(np.savez, X=matrix, y=[7, 9, 8]))) == {
        "X 1": [1.5, 3, 4],
        "X 2": [2, 5, 1],
        "y": [7, 9, 8],
    }


@pytest.mark.parametrize(("header", "row", "names"), [("a y", None, ["a", "y"]), ("", 0, ["column 1", "column 2"])])
def test_savetxt(read, header, row, names):
    text = written(np.savetxt, [[1.5, 2], [-3, 5], [4, 1]], header=header)
    assert columns(read(text, header_row=row), target=names[1]) == {names[0]: [1.5, -3, 4], names[1]: [2, 5, 1]}


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("save", [np.save, np.savez, lambda file, array: pickle.dump(array, file)])
def test_nothing_is_unpickled(read, tmp_path, save):
    with pytest.raises(DataError, match="pickle"):
        read(written(save, np.array([Touch(tmp_path / "touched")])))
    assert not (tmp_path / "touched").exists()


def test_an_array_is_not_allocated_on_its_headers_word(read):
    header = written(
        np.lib.format.write_array_header_1_0, {"descr": "<U9999", "fortran_order": False, "shape": (10**7,)}
    )
    with pytest.raises(LimitError, match="an array is over the limit"):
        read(header)


def test_declared_categories_stay_categories_and_declared_times_are_refused(read):
    arff = "@relation r\n@attribute g {1,2,3}\n@attribute d date\n@attribute y numeric\n@data\n"
    arff += "1,2020-01-01,1\n2,2020-01-02,?\n3,2020-01-03,4\n1,2020-01-04,2\n"
    assert columns(read(arff), features=["g"], missing="drop") == {"g=3": [0, 1, 0], "y": [1, 4, 2]}
    with pytest.raises(DataError, match="'d' holds dates"):
        prepare(read(arff), missing="drop")
    table = read(parquet(wait=pa.array([1, 2], pa.duration("s")), tags=[[1], [2]], x=[1, None], y=[1, 2]))
    assert columns(table, features=["x"], missing="drop") == {"x": [1], "y": [1]}
    for name, content in [("wait", "durations"), ("tags", "lists")]:
        with pytest.raises(DataError, match=f"'{name}' holds {content}"):
            prepare(table, features=[name])


FOREIGN = {
    "tar archive": gzip.compress(tarred(CSV)),
    "archive inside an archive": gzip.compress(gzip.compress(CSV)),
    "Feather": written(FRAME.to_feather),
    "Stata": written(FRAME.to_stata),
    "JSON": FRAME.to_json(orient="records").encode(),
    "MATLAB": written(scipy.io.savemat, {"a": np.eye(2)}),
    "Matrix Market": written(scipy.io.mmwrite, np.eye(2)),
    "SciPy sparse": written(scipy.sparse.save_npz, scipy.sparse.csr_array(np.eye(2))),
    "Word": zipped({"word/document.xml": "<a/>", "[Content_Types].xml": "<a/>"}),
    "R data": gzip.compress(b"RDX3\nX\n\0\0\0\3"),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_another_format_is_named(read, kind):
    with pytest.raises(DataError, match=kind):
        read(FOREIGN[kind])


@pytest.mark.parametrize(
    ("town", "written_in", "read_as", "warning"),
    [
        ("Łódź", "cp1250", "Łódź", "was read as cp1250"),
        ("Přerov, Plzeň", "cp1250", "Pøerov, Plzeò", "may be cp1250"),
        ("Orléans, Sète", "cp1252", "Orléans, Sète", None),
    ],
)
def test_central_european_text_is_detected_or_gets_a_warning(read, town, written_in, read_as, warning):
    content = f"x;y\nAba;1\n{town};2\n".encode(written_in)
    assert prepare(read(content, encoding=written_in))[0].features[1] == f"x={town}"
    encoding, _ = prepare(read(content))
    assert encoding.features[1] == f"x={read_as}"
    assert [warning in text for text in encoding.warnings] == [True] * bool(warning)
