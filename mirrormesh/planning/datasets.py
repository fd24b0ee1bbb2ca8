"""The built-in data sets, and the way from a table to the matrix that a spec asks for."""

from functools import cache
from pathlib import Path

from mirrormesh.errors import SpecError
from mirrormesh.losses import get_loss
from mirrormesh.spec import Spec
from mirrormesh.tables import Design, Encoding, Table, agree, describe, encode, read_table

BUILTIN = {"wine-white": "winequality-white.csv", "wine-red": "winequality-red.csv"}
BUILTIN_TARGET = "quality"


@cache
def builtin_table(name: str) -> Table:
    package = Path(__file__).parents[1]
    installed = package / "data"  # a wheel carries the files here; a checkout has them beside the package
    return read_table((installed if installed.is_dir() else package.parent / "data") / BUILTIN[name])


def with_data_defaults(spec: Spec) -> Spec:
    """The spec with its data set named, and its target if that is built in."""
    data = spec.data
    if data.dataset is None and data.site_file is None and data.generate is None:
        data = data.model_copy(update={"dataset": "wine-white"})
    if data.target is None and data.dataset in BUILTIN:
        data = data.model_copy(update={"target": BUILTIN_TARGET})
    return spec.model_copy(update={"data": data})


def default_data_warnings(spec: Spec) -> list[str]:
    """For a spec as it was given: a `data` section that names no source keeps the paper's file, but not its problem."""
    data, paper = spec.data, Spec().data
    if data.dataset or data.site_file or data.generate or data.target not in (None, paper.target):
        return []
    changes = {}
    if data.rows is None:
        changes[f"uses every row of {paper.dataset}"] = f"data.rows to {paper.rows}"
    if data.intercept:
        changes["has an intercept"] = "data.intercept to false"
    if not changes:
        return []
    return [
        f"This is not the paper's problem: with a data section, the run {' and '.join(changes)}. "
        f"For the paper's problem, set {' and '.join(changes.values())}. If this is meant, name data.dataset."
    ]


def design_of(table: Table, spec: Spec, encoding: Encoding | None = None) -> tuple[Design, Encoding]:
    """A run that is already planned gives its `encoding`, so that it keeps its features."""
    if spec.data.target is None and table.default_target is None:
        raise SpecError("data.target: name the column to predict")
    if encoding is None:
        binary = get_loss(spec.problem.loss).binary
        encoding = agree({spec.data.dataset or "data": describe(table, spec.data)}, spec.data, binary=binary)
    return encode(table, spec.data, encoding), encoding
