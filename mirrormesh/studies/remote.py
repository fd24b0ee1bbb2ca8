"""Has a coordinator run a study on its nodes, and fetches the trials."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path

from mirrormesh.client import Client
from mirrormesh.errors import ConflictError, NotFoundError, SpecError
from mirrormesh.studies.data_files import data_file, digest
from mirrormesh.studies.grid import Grid
from mirrormesh.studies.report import StudyResult
from mirrormesh.study_records import Study


def run_on_cluster(grid: Grid, client: Client, folder: Path | None, show: Callable[[int], None]) -> StudyResult:
    """Ctrl-C stops the study. The folder keeps its id, so that the same call takes it up again."""
    files = _local_files(grid)
    key = hashlib.sha256("\n".join([grid.study.model_dump_json(), *map(digest, files.values())]).encode()).hexdigest()
    note = folder / f"study-{key[:12]}.id" if folder else None
    study = _taken_up(client, note)
    if study is None:
        for name, file in files.items():
            client.upload(file, name)
        study = client.submit_study(grid.study)
    try:
        if note:
            note.write_text(study.id, encoding="utf-8")
        for latest in client.follow_study(study):
            show(latest.done)
    except KeyboardInterrupt:
        client.stop_study(study)
        raise
    if latest.status != "finished":
        raise ConflictError(f"study {study.id} ended after {latest.done} of {study.total} runs. {latest.reason}")
    return StudyResult(grid, client.study_trials(study), study.version)


def _local_files(grid: Grid) -> dict[str, Path]:
    """By the name that the study gives each."""
    files = {}
    for cell in range(len(grid.cells)):
        with contextlib.suppress(SpecError):  # the coordinator says what is wrong with a cell
            spec = grid.spec(cell, 0)
            if file := data_file(spec):
                files[str(spec.data.dataset)] = file
    return files


def _taken_up(client: Client, note: Path | None) -> Study | None:
    if note is not None and note.exists():
        with contextlib.suppress(NotFoundError):
            return client.resume_study(note.read_text(encoding="utf-8", errors="replace").strip())
    return None
