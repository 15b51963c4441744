"""Databases of other versions, and damaged ones."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from arraysmith import Client, NoResultError
from arraysmith_server.errors import StorageError
from arraysmith_server.sessions.schema import FILE_NAME, MIGRATIONS, open_database
from tests.service.helpers import refusal, until
from tests.support.servers import Server


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.fixture
def version_1(tmp_path):
    """Holds "ended", which is completed, and "waiting", which is queued."""
    execute(tmp_path / FILE_NAME, Path(__file__).with_name("version_1.sql").read_text())
    return tmp_path / FILE_NAME


def test_version_1_is_served_and_a_failing_session_harms_no_other(version_1):
    execute(
        version_1,
        """
        INSERT INTO sessions SELECT 0, 'damaged', NULL, request_digest, task, algorithm, elements, label,
            time_s, generations, target_psl_db, notes, create_time, state, end_time, error
            FROM sessions WHERE id = 'waiting';
        INSERT INTO blobs VALUES ('damaged', 'spec', x'ff'), ('waiting', 'checkpoint', x'504b0304');
        """,
    )
    flags = "--state-dir", version_1.parent, "--workers", 1
    with Server(*flags) as server, Client(server.address) as client:
        assert client.session("ended").result().metrics.active == 4
        history = client.session("ended").watch()
        assert [(p.generation, p.bound_db) for p in history] == [(0, None), (1, None)]
        with pytest.raises(NoResultError, match="the session failed: DecodeError"):
            client.session("damaged").result()
        assert client.session("waiting").result().metrics.active == 4


def test_keep_days_prunes_old_sessions_by_itself(version_1):
    flags = "--state-dir", version_1.parent, "--keep-days", 30
    with Server(*flags) as server, Client(server.address) as client:
        until(lambda: not any(info.id == "ended" for info in client.sessions()))
        assert [info.id for info in client.sessions()] == ["waiting"]


def test_a_migration_keeps_the_sessions(version_1):
    later = (*MIGRATIONS, "ALTER TABLE sessions ADD COLUMN owner TEXT DEFAULT 'nobody'")
    with closing(open_database(version_1, later)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (len(later),)
        assert database.execute("SELECT owner FROM sessions").fetchall() == [("nobody",)] * 2


def test_a_migration_that_fails_changes_nothing(version_1):
    with pytest.raises(StorageError, match="cannot open"):
        open_database(version_1, (*MIGRATIONS, "DELETE FROM history; SELECT nonsense"))
    with closing(open_database(version_1)) as database:
        assert database.execute("SELECT count(*) FROM history").fetchone() == (2,)


def test_a_newer_database_is_refused_by_name(version_1):
    execute(version_1, "PRAGMA user_version = 99")
    assert f"{version_1} has schema version 99" in refusal("--state-dir", version_1.parent)


def test_other_files_are_refused_by_name(tmp_path):
    execute(tmp_path / "other", "CREATE TABLE recipes (name)")
    with pytest.raises(StorageError, match="other is not an Arraysmith database"):
        open_database(tmp_path / "other")
    (tmp_path / "text").write_text("not a database " * 100)
    with pytest.raises(StorageError, match=r"cannot open .*text"):
        open_database(tmp_path / "text")
