"""The runs that a folder already holds, so that an interrupted study goes on where it stopped."""

import contextlib
from pathlib import Path

from pydantic import BaseModel, ValidationError

from mirrormesh.study_records import Trial


class _Entry(BaseModel):
    key: str
    trial: Trial


class Journal:
    """One line for each run, under a digest of all that decides its result. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._path = folder / "journal.jsonl" if folder else None
        self._trials: dict[str, Trial] = {}
        if self._path and self._path.exists():
            with self._path.open("rb") as file:
                for line in file:
                    with contextlib.suppress(ValidationError):  # a line that a crash cut short is run again
                        entry = _Entry.model_validate_json(line)
                        self._trials[entry.key] = entry.trial

    def get(self, key: str, cell: int) -> Trial | None:
        """`cell` is the run's place now, which moves when a study gains values."""
        trial = self._trials.get(key)
        return trial and trial.model_copy(update={"cell": cell})

    def add(self, key: str, trial: Trial) -> None:
        """A run that failed or was refused is not kept, as its cause may be mended by next time."""
        if self._path and trial.status not in ("failed", "refused"):
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + _Entry(key=key, trial=trial).model_dump_json())
