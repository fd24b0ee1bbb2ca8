"""What the coordinator keeps across restarts: runs with their history, studies, and uploaded files.

Every method may be called from any thread. One that changes something is a single transaction, on disk
before it returns. Reads wait for no write, but every method uses the disk, so keep them off the event loop.
"""

import contextlib
import hashlib
import sqlite3
import threading
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel
from pydantic_core import to_json

from coordinator.database import DiskError, LockedError, move_durably, open_database, snapshot, store_errors
from coordinator.full_disk import STEP_ROWS, Reserve, Statement, delete_in_steps
from mirrormesh.errors import NotFoundError, StoreError
from mirrormesh.results import Dataset, Event, Run, RunSummary, Sample
from mirrormesh.spec import ReadOptions
from mirrormesh.study_records import Study, Trial

_LOCK_WAIT_MILLISECONDS = 1000


class Store:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "store.sqlite3"
        self._uploads = state_dir / "datasets"
        self._scratch = state_dir / "scratch"
        self._reserve = Reserve(state_dir / "reserve")
        self._lock = threading.Lock()
        self._locked_out = False
        with store_errors(self._path), contextlib.ExitStack() as on_failure:
            state_dir.mkdir(parents=True, exist_ok=True)
            self._connection = self._open()
            on_failure.callback(self._connection.close)
            self._uploads.mkdir(exist_ok=True)
            self._scratch.mkdir(exist_ok=True)
            for leftover in self._scratch.glob("*.upload"):
                leftover.unlink()
            self._reserve.fill()
            on_failure.pop_all()

    def _open(self) -> sqlite3.Connection:
        """Even reading needs a side file, so on a full disk the reserve pays for it."""
        try:
            with store_errors(self._path):
                return open_database(self._path)
        except DiskError:
            with self._reserve.released():
                return open_database(self._path)

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """Only the first write waits for another program's lock, or a queue of them would take every thread."""
        with self._lock:
            wait_milliseconds = 0 if self._locked_out else _LOCK_WAIT_MILLISECONDS
            self._locked_out = False
            try:
                with store_errors(self._path), self._connection:
                    self._connection.execute(f"PRAGMA busy_timeout = {wait_milliseconds}")
                    yield self._connection
            except LockedError:
                self._locked_out = True
                raise

    def _delete(self, record: Statement, history: Sequence[Statement] = ()) -> None:
        """Works on a full disk too. There the rows that `record` takes with it go first, a few at a time."""
        try:
            with self._transaction() as db:
                db.execute(*record)
            self._reserve.fill()
        except DiskError:
            with self._transaction() as db, self._reserve.released():
                delete_in_steps(db, history, record)

    def save_run(
        self,
        run: Run,
        *,
        plan: str | None = None,
        live: str | None = None,
        samples: Sequence[Sample] = (),
        events: Sequence[Event] = (),
    ) -> None:
        """Add or update a run, and append to its history. A round keeps its first sample.

        `plan` and `live` are what a restart needs. None leaves them as they are; a finished run has neither.
        """
        row = (run.id, run.finished, _json(run, only=set(RunSummary.model_fields)), _json(run))
        with self._transaction() as db:
            db.execute(
                "INSERT INTO runs (id, finished, summary, run) VALUES (?, ?, ?, ?) ON CONFLICT (id) "
                "DO UPDATE SET finished = excluded.finished, summary = excluded.summary, run = excluded.run",
                row,
            )
            for table, text in (("plans", plan), ("live", live)):
                if run.finished:
                    db.execute(f"DELETE FROM {table} WHERE run = ?", (run.id,))
                elif text is not None:
                    db.execute(f"INSERT OR REPLACE INTO {table} VALUES (?, ?)", (run.id, text))
            db.executemany(
                "INSERT OR IGNORE INTO samples VALUES (?, ?, ?)",
                [(run.id, sample.round, _json(sample)) for sample in samples],
            )
            db.executemany(
                "INSERT INTO events (run, event) VALUES (?, ?)", [(run.id, _json(event)) for event in events]
            )

    def run(self, id: str) -> Run:
        with snapshot(self._path) as db:
            return Run.model_validate_json(_find_run(db, id, "run"))

    def runs(self, limit: int, offset: int) -> tuple[list[RunSummary], int]:
        """One page, newest first, and the number of runs in all."""
        with snapshot(self._path) as db:
            page = db.execute(
                "SELECT summary FROM runs ORDER BY number DESC LIMIT ? OFFSET ?",
                (_int64(limit), _int64(offset)),
            ).fetchall()
            (total,) = db.execute("SELECT count(*) FROM runs").fetchone()
            return [RunSummary.model_validate_json(text) for (text,) in page], total

    def unfinished(self) -> list[tuple[Run, str, str | None]]:
        """Each queued or running run with its plan and live state, oldest first."""
        with snapshot(self._path) as db:
            rows = db.execute(
                "SELECT runs.run, coalesce(plans.text, ''), live.text FROM runs "
                "LEFT JOIN plans ON plans.run = runs.id LEFT JOIN live ON live.run = runs.id "
                "WHERE NOT finished ORDER BY number"
            ).fetchall()
            return [(Run.model_validate_json(run), plan, live) for run, plan, live in rows]

    def samples(self, id: str, after_round: int = -1) -> list[Sample]:
        with snapshot(self._path) as db:
            _find_run(db, id, "id")
            rows = db.execute(
                "SELECT sample FROM samples WHERE run = ? AND round > ? ORDER BY round",
                (id, _int64(after_round)),
            ).fetchall()
            return [Sample.model_validate_json(text) for (text,) in rows]

    def events(self, id: str, skip: int = 0) -> list[Event]:
        with snapshot(self._path) as db:
            _find_run(db, id, "id")
            rows = db.execute(
                "SELECT event FROM events WHERE run = ? ORDER BY number LIMIT -1 OFFSET ?", (id, _int64(skip))
            ).fetchall()
            return [Event.model_validate_json(text) for (text,) in rows]

    def delete_run(self, id: str) -> None:
        with snapshot(self._path) as db:
            _find_run(db, id, "id")
        history = [
            f"DELETE FROM {table} WHERE run = :id AND {key} IN "
            f"(SELECT {key} FROM {table} WHERE run = :id ORDER BY {key} DESC LIMIT {STEP_ROWS})"
            for table, key in (("samples", "round"), ("events", "number"))
        ]
        self._delete(("DELETE FROM runs WHERE id = :id", {"id": id}), [(sql, {"id": id}) for sql in history])

    def ever_ran(self) -> bool:
        """Whether any run was ever saved, deleted ones included."""
        with snapshot(self._path) as db:
            return db.execute("SELECT 1 FROM sqlite_sequence WHERE name = 'runs'").fetchone() is not None

    def save_study(self, study: Study, trials: Sequence[Trial] = (), dropped: Sequence[Trial] = ()) -> None:
        """Add or update a study, take out the `dropped` trials, and add the others."""
        with self._transaction() as db:
            db.execute(
                "INSERT INTO studies (id, finished, study) VALUES (?, ?, ?) "
                "ON CONFLICT (id) DO UPDATE SET finished = excluded.finished, study = excluded.study",
                (study.id, study.finished, _json(study)),
            )
            db.executemany(
                "DELETE FROM trials WHERE study = ? AND cell = ? AND seed = ?",
                [(study.id, trial.cell, trial.seed) for trial in dropped],
            )
            db.executemany(
                "INSERT OR REPLACE INTO trials (study, cell, seed, trial) VALUES (?, ?, ?, ?)",
                [(study.id, trial.cell, trial.seed, _json(trial)) for trial in trials],
            )

    def study(self, id: str) -> Study:
        with snapshot(self._path) as db:
            return Study.model_validate_json(_find_study(db, id))

    def studies(self, limit: int, offset: int) -> tuple[list[Study], int]:
        """One page, newest first, and the number of studies in all."""
        with snapshot(self._path) as db:
            page = db.execute(
                "SELECT study FROM studies ORDER BY number DESC LIMIT ? OFFSET ?", (_int64(limit), _int64(offset))
            ).fetchall()
            (total,) = db.execute("SELECT count(*) FROM studies").fetchone()
            return [Study.model_validate_json(text) for (text,) in page], total

    def unfinished_studies(self) -> list[Study]:
        """Oldest first."""
        with snapshot(self._path) as db:
            rows = db.execute("SELECT study FROM studies WHERE NOT finished ORDER BY number").fetchall()
            return [Study.model_validate_json(text) for (text,) in rows]

    def trials(self, id: str) -> list[Trial]:
        with snapshot(self._path) as db:
            _find_study(db, id)
            rows = db.execute("SELECT trial FROM trials WHERE study = ? ORDER BY cell, seed", (id,)).fetchall()
            return [Trial.model_validate_json(text) for (text,) in rows]

    def delete_study(self, id: str) -> None:
        with snapshot(self._path) as db:
            _find_study(db, id)
        one_trial = "DELETE FROM trials WHERE number = (SELECT max(number) FROM trials WHERE study = :id)"
        self._delete(("DELETE FROM studies WHERE id = :id", {"id": id}), [(one_trial, {"id": id})])

    def scratch_file(self) -> Path:
        """A fresh path for an upload in progress. What a crash leaves there goes at the next start."""
        return self._scratch / f"{uuid.uuid4().hex}.upload"

    def add_dataset(self, dataset: Dataset, options: ReadOptions, scratch: Path) -> None:
        """Take over the file at `scratch`. It is in place before any record names it."""
        file = self._uploads / uuid.uuid4().hex
        try:
            with store_errors(file):
                digest = _sha256(scratch)
                move_durably(scratch, file)
            with self._transaction() as db:
                db.execute(
                    "INSERT INTO datasets (id, dataset, options, file, sha256) VALUES (?, ?, ?, ?, ?)",
                    (dataset.id, _json(dataset), _json(options), file.name, digest),
                )
        except StoreError:
            with contextlib.suppress(OSError):
                file.unlink()
            raise

    def datasets(self) -> list[Dataset]:
        """Oldest first."""
        with snapshot(self._path) as db:
            rows = db.execute("SELECT dataset FROM datasets ORDER BY number").fetchall()
            return [Dataset.model_validate_json(text) for (text,) in rows]

    def dataset_file(self, id: str) -> tuple[Path, ReadOptions]:
        """The file as it was uploaded, checked against its digest, and how to read it."""
        with snapshot(self._path) as db:
            name, digest, text = _find_dataset(db, id)
            options = ReadOptions.model_validate_json(text)
        file = self._uploads / name
        with store_errors(file):
            if not file.exists() or _sha256(file) != digest:
                raise StoreError(f"data set {id} is damaged: {file} is missing or has changed; upload it again")
        return file, options

    def delete_dataset(self, id: str) -> None:
        with snapshot(self._path) as db:
            name, _, _ = _find_dataset(db, id)
        self._delete(("DELETE FROM datasets WHERE id = :id", {"id": id}))
        with store_errors(self._uploads / name):
            (self._uploads / name).unlink(missing_ok=True)


def _find_run(db: sqlite3.Connection, id: str, column: str) -> str:
    for (text,) in db.execute(f"SELECT {column} FROM runs WHERE id = ?", (id,)).fetchall():
        return str(text)
    raise NotFoundError(f"there is no run {id!r}; GET /v1/runs lists them")


def _find_study(db: sqlite3.Connection, id: str) -> str:
    for (text,) in db.execute("SELECT study FROM studies WHERE id = ?", (id,)).fetchall():
        return str(text)
    raise NotFoundError(f"there is no study {id!r}; GET /v1/studies lists them")


def _find_dataset(db: sqlite3.Connection, id: str) -> tuple[str, str, str]:
    rows = db.execute("SELECT file, sha256, options FROM datasets WHERE id = ?", (id,)).fetchall()
    for name, digest, options in rows:
        return name, digest, options
    raise NotFoundError(f"there is no data set {id!r}; GET /v1/datasets lists them")


def _json(model: BaseModel, only: set[str] | None = None) -> str:
    # model_dump_json writes an infinity as null, which a list of floats would not read back.
    return to_json(model.model_dump(include=only), inf_nan_mode="constants").decode()


def _int64(number: int) -> int:
    return max(-1, min(number, 2**63 - 1))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
