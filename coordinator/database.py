"""The store's SQLite file: its format, how it is opened without harm, and what its errors mean."""

import contextlib
import errno
import os
import sqlite3
import sys
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from mirrormesh._base.strict_model import explain
from mirrormesh.errors import StoreError

APPLICATION_ID = int.from_bytes(b"mmsh")

# Plans and live state have tables of their own, so that saving a run does not rewrite them.
_FIRST_FORMAT = f"""
PRAGMA auto_vacuum = FULL;
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE runs (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    finished INTEGER NOT NULL,
    summary TEXT NOT NULL,
    run TEXT NOT NULL
);
CREATE TABLE plans (run TEXT PRIMARY KEY REFERENCES runs (id) ON DELETE CASCADE, text TEXT NOT NULL);
CREATE TABLE live (run TEXT PRIMARY KEY REFERENCES runs (id) ON DELETE CASCADE, text TEXT NOT NULL);
CREATE TABLE samples (
    run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    round INTEGER NOT NULL,
    sample TEXT NOT NULL,
    PRIMARY KEY (run, round)
) WITHOUT ROWID;
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    event TEXT NOT NULL
);
CREATE INDEX events_by_run ON events (run);
CREATE TABLE datasets (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    dataset TEXT NOT NULL,
    options TEXT NOT NULL,
    file TEXT NOT NULL,
    sha256 TEXT NOT NULL
);
COMMIT;
PRAGMA journal_mode = WAL;
"""

# What makes each format from the one before. A new store takes the same steps as an old one.
_MIGRATIONS = {
    2: """
CREATE TABLE studies (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    finished INTEGER NOT NULL,
    study TEXT NOT NULL
);
CREATE TABLE trials (
    number INTEGER PRIMARY KEY,
    study TEXT NOT NULL REFERENCES studies (id) ON DELETE CASCADE,
    cell INTEGER NOT NULL,
    seed INTEGER NOT NULL,
    trial TEXT NOT NULL,
    UNIQUE (study, cell, seed)
);
""",
}
FORMAT_VERSION = max(_MIGRATIONS)


def _migrations(start: int, end: int = FORMAT_VERSION) -> str:
    """Each step is one transaction with its new version, so a crash or a full disk leaves a whole format."""
    return "".join(
        f"BEGIN; {_MIGRATIONS[version]} PRAGMA user_version = {version}; COMMIT;"
        for version in range(start + 1, end + 1)
    )


SCHEMA = _FIRST_FORMAT + _migrations(1)

# A short log leaves little to copy into the file when the disk fills up.
_WRITER_SETTINGS = """
PRAGMA synchronous = FULL;
PRAGMA foreign_keys = ON;
PRAGMA wal_autocheckpoint = 100;
PRAGMA journal_size_limit = 1048576;
"""


class LockedError(StoreError):
    """Another program is writing to the store."""


class DiskError(StoreError):
    """The disk refused a read or a write, most often because it is full."""


def open_database(path: Path) -> sqlite3.Connection:
    """Opens the file for writing only once a read-only look has found it sound, and brings its format up to date."""
    log = path.with_name(f"{path.name}-wal")
    has_log = log.exists() and log.stat().st_size > 0
    if path.exists():
        _inspect(path, has_log)
    elif has_log:
        raise damaged(path, f"it is missing, though {log.name} is there")
    else:
        _create(path)
    connection = sqlite3.connect(path, check_same_thread=False)
    connection.text_factory = bytes.decode  # garbled text then has an error of its own, apart from I/O
    try:
        connection.executescript(_WRITER_SETTINGS)
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        connection.executescript(_migrations(version))
    except sqlite3.Error:
        connection.close()
        raise
    return connection


@contextlib.contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection that reads one state of an open store, and waits for no writer."""
    uri = f"{path.resolve().as_uri()}?mode=ro"
    with store_errors(path), contextlib.closing(sqlite3.connect(uri, uri=True)) as connection:
        connection.text_factory = bytes.decode
        connection.execute("BEGIN")
        yield connection


def _create(path: Path) -> None:
    """Built under another name, so that a half-made store is never taken for a damaged one."""
    draft = path.with_suffix(".draft")
    for leftover in path.parent.glob(f"{draft.name}*"):
        leftover.unlink()
    with contextlib.closing(sqlite3.connect(draft)) as connection:
        connection.executescript(SCHEMA)
    move_durably(draft, path)


def _inspect(path: Path, has_log: bool) -> None:
    # `immutable` creates no side files, but would overlook the log that a crash leaves.
    uri = f"{path.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
    if path.stat().st_size == 0:  # SQLite would take it for new, and delete its log
        raise damaged(path, "it is empty")
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as connection:
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{path} has format version {version}, from a newer release; this one reads up to "
                f"{FORMAT_VERSION}. It was left untouched: upgrade mirrormesh, or choose another --state-dir"
            )
        if version < 1 or connection.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
            raise damaged(path, "it is not a mirrormesh store")
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise damaged(path, verdict.splitlines()[-1])
        with contextlib.closing(sqlite3.connect(":memory:")) as blank:
            blank.executescript(_FIRST_FORMAT + _migrations(1, version))
            if not _columns(blank) <= _columns(connection):
                raise damaged(path, "a table or column is missing")


def _columns(connection: sqlite3.Connection) -> set[tuple[str, str]]:
    return set(connection.execute("SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"))


def move_durably(source: Path, target: Path) -> None:
    with source.open("rb+") as file:
        os.fsync(file)
    source.replace(target)
    if sys.platform != "win32":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def damaged(path: Path, cause: str) -> StoreError:
    return StoreError(
        f"{path} is damaged ({cause}) and was left untouched; "
        "restore the state folder from a backup, or choose another --state-dir"
    )


@contextlib.contextmanager
def store_errors(path: Path) -> Iterator[None]:
    """Turns a failure to read or write `path` into a StoreError that names the cause."""
    try:
        yield
    except ValidationError as error:
        raise damaged(path, f"a record is unreadable: {explain(error.errors())}") from error
    except UnicodeDecodeError as error:
        raise damaged(path, "its text is garbled") from error
    except (OSError, sqlite3.Error) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise damaged(path, str(error)) from error
        if code == sqlite3.SQLITE_BUSY:
            raise LockedError(
                f"{path} is locked by another program; close that program, or end its transaction. "
                "What was stored before is intact"
            ) from error
        if code == sqlite3.SQLITE_FULL or getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT):
            cause = f"the disk that holds {path.parent} is full; free some space, or delete a run or a data set"
        else:
            cause = f"cannot use {path} ({error}); check the disk's free space and the folder's permissions"
        raise DiskError(f"{cause}. What was stored before is intact") from error
