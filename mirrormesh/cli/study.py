"""The command `study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrormesh.cli.options import Plugins

if TYPE_CHECKING:
    from mirrormesh.studies.report import Row, StudyResult


def study(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The study, as JSON or YAML; - for standard input.")],
    out: Annotated[Path, typer.Option(file_okay=False, metavar="DIR", help="Where the tables and plots go.")],
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes that simulate. Default: one per core.")] = None,
    url: Annotated[str | None, typer.Option(help="A coordinator, to run on its nodes and not simulate.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, to simulate on its workers.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Compare settings over seeds, with tables and plots. After Ctrl-C, the same command goes on from there."""
    from mirrormesh.cli.display import note, printable
    from mirrormesh.studies import runner

    try:
        result = runner.study(file, out, jobs=jobs, url=url, scheduler=scheduler)
    except KeyboardInterrupt:
        note("Interrupted. The runs that ended are kept, and the same command goes on from there.", "yellow")
        raise
    for warning in result.warnings:
        note(f"warning: {warning}", "yellow")
    for line in _describe(result):
        print(printable(line))
    print(printable(f"Wrote results.csv, summary.csv and the plots to {out}"))


def _describe(result: "StudyResult") -> list[str]:
    """The summary as aligned columns, and then why runs fell short."""
    from mirrormesh.studies.grid import describe
    from mirrormesh.studies.report import COSTS

    paths = list(result.grid.labels)
    table = [[*paths, "reached", *COSTS, ""]]
    reasons = []
    for row in result.summary:
        labels = {path: row[path] for path in paths}
        costs = [_cost(row, cost) for cost in COSTS]
        table.append([*map(str, labels.values()), f"{row['reached']}/{row['runs']}", *costs, row["best"] or ""])
        if row["reason"] and not row["best"]:
            reasons.append(f"{describe(labels)}: {row['reason']}".removeprefix(": "))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
    level = min(row["confidence"] for row in result.summary)
    spread = f" [{min(level, 0.95):.0%} interval]" if level else ""
    return [f"Cost to reach {result.grid.study.target:g}: median{spread}", *lines, *reasons]


def _cost(row: "Row", cost: str) -> str:
    median, low, high = (_figure(row[f"{cost}_{part}"]) for part in ("median", "low", "high"))
    return median if low == high else f"{median} [{low}, {high}]"


def _figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
