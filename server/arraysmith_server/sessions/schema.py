"""The session database's tables, and opening it safely."""

import sqlite3
from pathlib import Path

from arraysmith_server.errors import StorageError

FILE_NAME = "sessions.sqlite3"
_APPLICATION_ID = 0x41534D54  # "ASMT"
_PRAGMAS = (
    # These two hand the space of pruned sessions back to the disk.
    "auto_vacuum = FULL",
    "journal_size_limit = 8388608",
    "journal_mode = WAL",
    "synchronous = FULL",
    "foreign_keys = ON",
)

# Entry n takes a database from version n to n + 1. Released entries never change.
MIGRATIONS = (
    """
    CREATE TABLE sessions (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        request_id TEXT UNIQUE,
        request_digest BLOB NOT NULL,
        task TEXT NOT NULL,
        algorithm TEXT NOT NULL,
        elements INTEGER NOT NULL,
        label TEXT NOT NULL,
        time_s REAL,
        generations INTEGER,
        target_psl_db REAL,
        notes TEXT NOT NULL,
        create_time REAL NOT NULL,
        state TEXT NOT NULL,
        end_time REAL,
        error TEXT NOT NULL DEFAULT ''
    );
    CREATE INDEX sessions_by_state ON sessions (state, number);
    CREATE TABLE blobs (
        session TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
        kind TEXT NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (session, kind)
    );
    CREATE TABLE history (
        session TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
        generation INTEGER NOT NULL,
        best_fitness REAL,
        mean_fitness REAL,
        best_psl_db REAL,
        active INTEGER NOT NULL,
        evaluations INTEGER NOT NULL,
        elapsed_s REAL NOT NULL,
        feasible INTEGER NOT NULL,
        PRIMARY KEY (session, generation)
    ) WITHOUT ROWID;
    """,
    """
    ALTER TABLE history ADD COLUMN bound_db REAL;
    ALTER TABLE sessions ADD COLUMN deaths INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE sessions ADD COLUMN stalls INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE sessions ADD COLUMN retry TEXT NOT NULL DEFAULT 'never';
    CREATE TABLE session_data (
        session TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
        data TEXT NOT NULL,
        PRIMARY KEY (session, data)
    ) WITHOUT ROWID;
    """,
)


def lock_folder(state_dir: Path, patience_s: float = 1.0) -> sqlite3.Connection:
    """Holds the folder until closed, or until the process ends in any way."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
        lock = sqlite3.connect(
            state_dir / "lock", timeout=patience_s, isolation_level=None, check_same_thread=False
        )
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
            raise StorageError(
                f"{state_dir / FILE_NAME} is in use by another server; stop it or give another --state-dir"
            ) from error
        raise StorageError(
            f"cannot write to {state_dir}: {error}; give another --state-dir"
        ) from error
    return lock


def open_database(
    path: Path | None, migrations: tuple[str, ...] = MIGRATIONS
) -> sqlite3.Connection:
    """At the newest version; in memory if there is no path."""
    try:
        database = sqlite3.connect(path or ":memory:", check_same_thread=False)
        (version,) = database.execute("PRAGMA user_version").fetchone()
        (application,) = database.execute("PRAGMA application_id").fetchone()
        if (
            application != _APPLICATION_ID
            and database.execute("SELECT 1 FROM sqlite_master").fetchone()
        ):
            raise StorageError(
                f"{path} is not an Arraysmith database; move it or give another --state-dir"
            )
        if version > len(migrations):
            raise StorageError(
                f"{path} has schema version {version}, from a newer Arraysmith; this one reads up to "
                f"{len(migrations)}. Upgrade, or give another --state-dir"
            )
        for pragma in _PRAGMAS:
            database.execute(f"PRAGMA {pragma}")
        for number, script in enumerate(migrations[version:], version + 1):
            stamps = f"PRAGMA user_version = {number}; PRAGMA application_id = {_APPLICATION_ID};"
            database.executescript(f"BEGIN; {script}; {stamps} COMMIT;")
    except sqlite3.Error as error:
        raise StorageError(
            f"cannot open {path}: {error}; restore it or give another --state-dir"
        ) from error
    return database
