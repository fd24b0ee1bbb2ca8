"""Writes a study's folder: the tables, the record from which it can be repeated, and the plots."""

import json
import platform
from functools import partial
from importlib.metadata import version
from pathlib import Path

from mirrormesh.studies.figures import FigurePlan, plan_figures
from mirrormesh.studies.pools import Pool
from mirrormesh.studies.report import StudyResult


def write_folder(result: StudyResult, folder: Path, pool: Pool) -> None:
    for table in ("results", "summary", "curves"):
        (folder / f"{table}.csv").write_text(result.csv(table), encoding="utf-8", newline="")
    record = {
        "version": result.version,
        "libraries": {"python": platform.python_version()} | {name: version(name) for name in ("numpy", "scipy")},
        "study": result.grid.study.model_dump(mode="json"),
        "warnings": result.warnings,
        "runs": [
            {"settings": result.grid.cells[trial.cell].labels, "seed": trial.seed, "spec": trial.spec}
            for trial in result.trials
        ],
    }
    (folder / "record.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
    for name, files in pool.run({name: partial(_render, plan) for name, plan in plan_figures(result).items()}):
        if isinstance(files, Exception):
            raise files
        for suffix, content in files.items():
            (folder / f"{name}.{suffix}").write_bytes(content)


def _render(plan: FigurePlan) -> dict[str, bytes]:
    from mirrormesh.studies.plots import render  # matplotlib is slow to load, and only the process that draws needs it

    return render(plan, ("png", "pdf"))
