"""Deleting from a full disk. SQLite must write its log before it can give any space back."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

RESERVE_BYTES = 2**20
STEP_PAGES = 32
STEP_ROWS = 200

Statement = tuple[str, Mapping[str, str]]


class Reserve:
    """A file that holds some space back from everything but a deletion."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def fill(self) -> None:
        """As far as the disk allows. The bytes are random, as a compressing file system would not store zeros."""
        with contextlib.suppress(OSError), self._path.open("ab", buffering=0) as file:
            file.write(os.urandom(max(0, RESERVE_BYTES - file.tell())))

    @contextlib.contextmanager
    def released(self) -> Iterator[None]:
        self._path.unlink(missing_ok=True)
        try:
            yield
        finally:
            self.fill()


def delete_in_steps(db: sqlite3.Connection, history: Sequence[Statement], record: Statement) -> None:
    """Repeat each of `history` until it finds no row, then delete `record`, with a log that fits in the reserve.

    In one transaction, the log would need as much space as the rows take: SQLite overwrites the freed
    pages, and moves the end of the file into them.
    """

    def step(sql: str, parameters: Mapping[str, str] | None = None) -> int:
        with db:
            cursor = db.execute(sql, parameters or {})
            cursor.fetchall()
        _empty_log(db)
        return cursor.rowcount

    (overwrites,) = db.execute("PRAGMA secure_delete").fetchone()
    _empty_log(db)
    step("PRAGMA auto_vacuum = INCREMENTAL")
    try:
        db.execute("PRAGMA secure_delete = OFF")
        for statement in history:
            while step(*statement):
                pass
        step(*record)
        (free_pages,) = db.execute("PRAGMA freelist_count").fetchone()
        for _ in range(0, free_pages, STEP_PAGES):
            db.executescript(f"PRAGMA incremental_vacuum({STEP_PAGES})")  # execute() would stop after one page
            _empty_log(db)
    finally:
        db.execute(f"PRAGMA secure_delete = {overwrites}")
        with contextlib.suppress(sqlite3.OperationalError):
            step("PRAGMA auto_vacuum = FULL")


def _empty_log(db: sqlite3.Connection) -> None:
    """The file may have no room for what the log holds until the deletion has made some."""
    with contextlib.suppress(sqlite3.OperationalError):
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
