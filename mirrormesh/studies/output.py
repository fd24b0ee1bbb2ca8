"""Writes a study's folder: the tables, the record from which it can be repeated, and the plots."""

import json
import platform
from functools import partial
from importlib.metadata import version
from pathlib import Path

from mirrormesh.studies.figures import plan_figures, render_figure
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
    drawings = {name: partial(render_figure, plan, ("png", "pdf")) for name, plan in plan_figures(result).items()}
    for name, files in pool.run(drawings):
        if isinstance(files, Exception):
            raise files
        for suffix, content in files.items():
            (folder / f"{name}.{suffix}").write_bytes(content)
