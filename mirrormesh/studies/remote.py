"""Has a coordinator run a study on its nodes, and fetches the trials."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from mirrormesh.client import Client
from mirrormesh.errors import ConflictError, NotFoundError
from mirrormesh.studies.grid import Grid
from mirrormesh.studies.report import StudyResult
from mirrormesh.study_records import Study


def run_on_cluster(grid: Grid, client: Client, folder: Path | None, show: Callable[[int], None]) -> StudyResult:
    """Ctrl-C stops the study. The folder remembers its id, so that the same call takes it up again."""
    note = folder / "study-id.txt" if folder else None
    study = _take_up(grid, client, note) or client.submit_study(grid.study)
    if note:
        note.write_text(study.id, encoding="utf-8")
    try:
        for study in client.follow_study(study):
            show(study.done)
    except KeyboardInterrupt:
        client.stop_study(study)
        raise
    if study.status != "finished":
        raise ConflictError(f"study {study.id} {study.status} after {study.done} of {study.total} runs. {study.reason}")
    return StudyResult(grid, client.study_trials(study), study.version)


def _take_up(grid: Grid, client: Client, note: Path | None) -> Study | None:
    if note is None or not note.exists():
        return None
    with contextlib.suppress(NotFoundError):
        study = client.get_study(note.read_text(encoding="utf-8", errors="replace").strip())
        if study.spec.model_dump_json() == grid.study.model_dump_json():  # the order of `vary` numbers the cells
            return client.resume_study(study)
    return None
