"""The options of `fit`, and the spec that they make."""

import csv as csv_format
import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from mirrormesh.cli.options import AsJson, CsvPath, Plugins
from mirrormesh.errors import SpecError

Names = list[str] | None


def _choice(text: str) -> Any:
    return typer.Option(help=text, metavar="NAME")


def _column(text: str) -> Any:
    return typer.Option(help=text, metavar="COLUMN")


def _bound(side: str) -> Any:
    return typer.Option(metavar="[FEATURE=]NUMBER", help=f"The {side} bound of a box: for all, or once per feature.")


def fit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, xlsx, Parquet, ARFF, NumPy or LIBSVM; it may be compressed.")
    ],
    target: Annotated[str | None, _column("The column to predict. Default: a LIBSVM file's label.")] = None,
    features: Annotated[Names, typer.Option(metavar="A,B", help="Default: every other column.")] = None,
    categorical: Annotated[Names, typer.Option(metavar="A,B", help="Numbers that are categories.")] = None,
    rows: Annotated[int | None, typer.Option(help="Use only the first rows.")] = None,
    no_intercept: Annotated[bool, typer.Option("--no-intercept", help="Fit through the origin.")] = False,
    missing: Annotated[str | None, _choice("error (default), or drop rows with missing values.")] = None,
    split: Annotated[str | None, _choice("contiguous (default), shuffled or sorted.")] = None,
    split_by: Annotated[str | None, _column("One agent per value.")] = None,
    site_file: Annotated[
        bool, typer.Option("--site-file", help="FILE is in each node's own data folder; upload nothing.")
    ] = False,
    delimiter: Annotated[str | None, typer.Option(help="Between cells. Default: detected.")] = None,
    decimal: Annotated[str | None, typer.Option(help="'.' or ','. Default: detected.")] = None,
    encoding: Annotated[str | None, _choice("Such as cp1252. Default: detected.")] = None,
    sheet: Annotated[str | None, _choice("The workbook's sheet, or the zip's file.")] = None,
    header_row: Annotated[int | None, typer.Option(help="Counted from 1; 0 for none. Default: detected.")] = None,
    loss: Annotated[
        str | None, _choice("least_squares (default), logistic, poisson, hinge, huber, quantile or a plug-in.")
    ] = None,
    constraint: Annotated[str | None, _choice("none (default), nonnegative, simplex, box or ball.")] = None,
    l2: Annotated[float | None, typer.Option(help="The ridge penalty. Default: 0.")] = None,
    nodes: Annotated[int | None, typer.Option(help="Default: 10, or as the rows and cluster allow.")] = None,
    topology: Annotated[str | None, _choice("Default: cycle.")] = None,
    algorithm: Annotated[str | None, _choice("Default: integral_feedback.")] = None,
    mirror: Annotated[str | None, _choice("Default: euclidean.")] = None,
    tolerance: Annotated[float | None, typer.Option(help="Default: 1e-9.")] = None,
    max_rounds: Annotated[int | None, typer.Option(help="Default: 20000.")] = None,
    max_seconds: Annotated[float | None, typer.Option(help="Default: no limit.")] = None,
    seed: Annotated[int | None, typer.Option(help="For shuffling and random graphs. Default: 0.")] = None,
    url: Annotated[
        str | None, typer.Option(envvar="MIRRORMESH_URL", help="The coordinator. Default: start a cluster.")
    ] = None,
    as_json: AsJson = False,
    csv: CsvPath = None,
    weights: Annotated[str | None, _column("How many times each row counts; for a proportion, its trials.")] = None,
    offset: Annotated[str | None, _column("Added to the linear predictor.")] = None,
    exposure: Annotated[str | None, _column("Its logarithm is added to the linear predictor.")] = None,
    positive: Annotated[str | None, _choice("The class that is 1. Default: the last in sorted order.")] = None,
    plugins: Plugins = None,
    l1: Annotated[float | None, typer.Option(help="The lasso penalty. Default: 0.")] = None,
    lower: Annotated[Names, _bound("lower")] = None,
    upper: Annotated[Names, _bound("upper")] = None,
    radius: Annotated[float | None, typer.Option(help="Of a ball that holds the coefficients.")] = None,
    parameter: Annotated[
        Names, typer.Option(metavar="NAME=VALUE", help="A constant of the loss, such as quantile=0.9.")
    ] = None,
    scaling: Annotated[str | None, _choice("auto (default), diagonal, none, or local to pool nothing.")] = None,
    name: Annotated[str | None, typer.Option(help="A label for the run.")] = None,
) -> None:
    """Fit a model to a table: upload it, run, and print the coefficients."""
    from pydantic import ValidationError

    from mirrormesh._base.strict_model import explain
    from mirrormesh.cli.fitting import fit_at_sites, fit_file
    from mirrormesh.cli.follow import check_csv
    from mirrormesh.spec import ReadOptions, parse_spec

    if split is not None and split_by is not None:
        raise SpecError("give --split or --split-by, not both")
    check_csv(csv)
    if csv is not None and not site_file and csv.exists() and file.exists() and csv.samefile(file):
        raise SpecError("--csv: that would overwrite the data; choose another file")
    try:
        read = ReadOptions.model_validate(
            _given(delimiter=delimiter, decimal=decimal, encoding=encoding, sheet=sheet, header_row=header_row)
        )
    except ValidationError as error:
        raise SpecError(explain(error.errors())) from None
    data = _given(
        target=target,
        features=_names(features),
        categorical=_names(categorical),
        rows=rows,
        intercept=not no_intercept,
        missing=missing,
        split=split if split_by is None else {"by": split_by},
        weights=weights,
        offset=offset,
        exposure=exposure,
        positive=positive,
    )
    problem = _given(
        loss=loss,
        constraint=constraint or ("box" if lower or upper else None if radius is None else "ball"),
        l2=l2,
        l1=l1,
        lower=_bounds("--lower", lower),
        upper=_bounds("--upper", upper),
        radius=radius,
        parameters=_assignments("--parameter", parameter),
    )
    sections = _given(
        name=name,
        data=data,
        problem=problem,
        topology=_given(kind=topology, nodes=nodes),
        algorithm=_given(name=algorithm, mirror=mirror, scaling=scaling),
        stop=_given(tolerance=tolerance, max_rounds=max_rounds, max_seconds=max_seconds),
        seed=seed,
    )
    if site_file:
        data.update(site_file=file.as_posix(), read=read)
        fit_at_sites(parse_spec(sections), url, as_json, csv)
    fit_file(file, read, parse_spec(sections), url, as_json, csv)


def _given(**fields: object) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _bounds(option: str, texts: Names) -> object:
    if texts and len(texts) == 1 and "=" not in texts[0]:
        return _value(texts[0])
    return _assignments(option, texts)


def _assignments(option: str, texts: Names) -> dict[str, object] | None:
    """The last sign counts, because a category's feature has one in its name: `ward=b=0`."""
    if not texts:
        return None
    values = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        if not name or name in values:
            raise SpecError(f"{option}: {text!r} should be NAME=VALUE, with each name given once")
        values[name] = _value(value)
    return values


def _value(text: str) -> object:
    """JSON, or a number such as .5, or else the text itself."""
    for parse in (json.loads, float):
        with suppress(ValueError, RecursionError):
            return parse(text)
    return text


def _names(lists: Names) -> Names:
    """Each use of the option is a line of CSV, so that a name with a comma can be quoted."""
    if not lists:
        return None
    try:
        return [name.strip() for row in csv_format.reader(lists, skipinitialspace=True) for name in row]
    except csv_format.Error:
        raise SpecError("list columns with commas between them, and quotes around an unusual name") from None
