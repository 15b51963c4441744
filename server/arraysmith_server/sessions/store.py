"""Sessions, histories, checkpoints and results in SQLite. Safe to call from any thread."""

import json
import sqlite3
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from arraysmith_server.errors import NoSuchSessionError, StorageError
from arraysmith_server.sessions.records import Budget, Progress, Retry, State, Strikes, Summary
from arraysmith_server.sessions.schema import FILE_NAME, lock_folder, open_database

BlobKind = Literal["spec", "checkpoint", "result"]
_PROGRESS_COLUMNS = ", ".join(Progress._fields)


class Store:
    """With no folder, everything is kept in memory."""

    def __init__(self, state_dir: Path | None) -> None:
        self._folder_lock = lock_folder(state_dir) if state_dir else None
        try:
            self._database = open_database(state_dir / FILE_NAME if state_dir else None)
        except StorageError:
            self._unlock()
            raise
        self._database.row_factory = sqlite3.Row
        self._lock = threading.Lock()
        self.folder = state_dir

    def close(self) -> None:
        with self._lock:
            self._database.close()
        self._unlock()

    def add(
        self,
        summary: Summary,
        spec: bytes,
        request_id: str,
        request_digest: bytes,
        data_ids: Collection[str] = (),
    ) -> None:
        row = {
            name: getattr(summary, name)
            for name in ("id", "task", "algorithm", "elements", "label")
        }
        row |= summary.budget._asdict() | {
            "notes": json.dumps(summary.notes),
            "create_time": summary.create_time,
            "state": summary.state.value,
            "request_id": request_id or None,
            "request_digest": request_digest,
        }
        with self._transaction() as database:
            places = ", ".join(f":{name}" for name in row)
            database.execute(f"INSERT INTO sessions ({', '.join(row)}) VALUES ({places})", row)
            database.execute("INSERT INTO blobs VALUES (?, 'spec', ?)", (summary.id, spec))
            database.executemany(
                "INSERT INTO session_data VALUES (?, ?)", ((summary.id, each) for each in data_ids)
            )

    def named_data(self) -> set[str]:
        """The ids of the uploads that any session names."""
        with self._transaction() as database:
            return {row[0] for row in database.execute("SELECT DISTINCT data FROM session_data")}

    def find_request(self, request_id: str) -> tuple[str, bytes] | None:
        """The session that a request id made, and that request's digest."""
        with self._transaction() as database:
            query = "SELECT id, request_digest FROM sessions WHERE request_id = ?"
            row = database.execute(query, (request_id,)).fetchone()
        return (row[0], row[1]) if row else None

    def summary(self, session_id: str) -> Summary:
        found = self._select("id = ?", (session_id,))
        if not found:
            raise NoSuchSessionError(session_id)
        return found[0][1]

    def page(self, before: int, size: int, states: Sequence[State]) -> list[tuple[int, Summary]]:
        """Newest first, with each session's place in the order of creation."""
        places = ", ".join("?" * len(states))
        condition = f"number < ? AND state IN ({places}) ORDER BY number DESC LIMIT ?"
        return self._select(condition, (before, *(state.value for state in states), size))

    def unfinished(self) -> list[Summary]:
        """Oldest first."""
        return [summary for _, summary in self._select("end_time IS NULL ORDER BY number", ())]

    def blob(self, session_id: str, kind: BlobKind) -> bytes | None:
        with self._transaction() as database:
            query = "SELECT data FROM blobs WHERE session = ? AND kind = ?"
            row = database.execute(query, (session_id, kind)).fetchone()
        return row[0] if row else None

    def history(self, session_id: str, first: int, most: int) -> list[Progress]:
        query = f"SELECT {_PROGRESS_COLUMNS} FROM history WHERE session = ? AND generation >= ?"
        with self._transaction() as database:
            rows = database.execute(
                f"{query} ORDER BY generation LIMIT ?", (session_id, first, most)
            )
            return [_progress(row) for row in rows]

    def save(
        self,
        summary: Summary,
        history: Sequence[Progress],
        checkpoint: bytes | None = None,
        result: bytes | None = None,
        retry: Retry = Retry.NEVER,
    ) -> None:
        """In one transaction. An earlier checkpoint or result goes, but a failure loses no checkpoint."""
        with self._transaction() as database:
            changed = database.execute(
                "UPDATE sessions SET state = ?, end_time = ?, error = ?, notes = ?, retry = ?, "
                "stalls = 0 WHERE id = ?",
                (
                    summary.state.value,
                    summary.end_time,
                    summary.error,
                    json.dumps(summary.notes),
                    retry.value,
                    summary.id,
                ),
            )
            if not changed.rowcount:
                return  # deleted meanwhile
            if history:
                # A search that had to start over writes its generations anew.
                stale = "DELETE FROM history WHERE session = ? AND generation >= ?"
                database.execute(stale, (summary.id, history[0].generation))
            rows = ((summary.id, *progress) for progress in history)
            database.executemany(
                f"INSERT INTO history VALUES (?{', ?' * len(Progress._fields)})", rows
            )
            for kind, data in ("checkpoint", checkpoint), ("result", result):
                if data is not None:
                    row = summary.id, kind, data
                    database.execute("INSERT OR REPLACE INTO blobs VALUES (?, ?, ?)", row)
                elif (kind, summary.state) != ("checkpoint", State.FAILED):
                    stale = "DELETE FROM blobs WHERE session = ? AND kind = ?"
                    database.execute(stale, (summary.id, kind))

    def mark_running(self, session_id: str) -> None:
        """Counts as a stall until the next `save`. A full disk must not stop the search."""
        with suppress(StorageError), self._transaction() as database:
            database.execute(
                "UPDATE sessions SET state = 'running', stalls = stalls + 1 "
                "WHERE id = ? AND end_time IS NULL",
                (session_id,),
            )

    def mark_stopped(self, is_orderly: bool, is_their_fault: bool = False) -> None:
        """Puts the sessions that were running back in the queue."""
        with suppress(StorageError), self._transaction() as database:
            database.execute(
                "UPDATE sessions SET state = 'queued', stalls = max(0, stalls - ?), "
                "deaths = deaths + ? WHERE state = 'running'",
                (is_orderly, is_their_fault),
            )

    def strikes(self, session_id: str) -> Strikes:
        with self._transaction() as database:
            query = "SELECT deaths, stalls FROM sessions WHERE id = ?"
            row = database.execute(query, (session_id,)).fetchone()
        if not row:
            raise NoSuchSessionError(session_id)
        return Strikes(*row)

    def reopen(self, retry: Retry) -> list[Summary]:
        """Queues again the failed sessions that waited for this, and returns them, oldest first."""
        waiting = [
            summary for _, summary in self._select("retry = ? ORDER BY number", (retry.value,))
        ]
        with self._transaction() as database:
            database.executemany(
                "UPDATE sessions SET state = 'queued', end_time = NULL, error = '', retry = 'never' "
                "WHERE id = ?",
                ((summary.id,) for summary in waiting),
            )
        return [self.summary(summary.id) for summary in waiting]

    def give_up(self, session_id: str) -> None:
        """A failed session is not to be tried again."""
        with self._transaction() as database:
            database.execute(
                "UPDATE sessions SET retry = 'never' WHERE id = ? AND retry != 'never'",
                (session_id,),
            )

    def delete(self, session_id: str) -> None:
        with self._transaction() as database:
            if not database.execute("DELETE FROM sessions WHERE id = ?", (session_id,)).rowcount:
                raise NoSuchSessionError(session_id)

    def prune(self, ended_before: float) -> int:
        with self._transaction() as database:
            return database.execute(
                "DELETE FROM sessions WHERE end_time <= ?", (ended_before,)
            ).rowcount

    def _unlock(self) -> None:
        if self._folder_lock:
            self._folder_lock.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.DatabaseError as error:
            raise StorageError(
                f"the session database failed ({error}); free space in the state folder, or delete "
                "or prune sessions"
            ) from error

    def _select(self, condition: str, arguments: tuple[Any, ...]) -> list[tuple[int, Summary]]:
        result = "EXISTS (SELECT 1 FROM blobs WHERE session = id AND kind = 'result') AS has_result"
        latest = f"SELECT {_PROGRESS_COLUMNS} FROM history WHERE session = ? ORDER BY generation DESC LIMIT 1"
        with self._transaction() as database:
            rows = database.execute(
                f"SELECT *, {result} FROM sessions WHERE {condition}", arguments
            ).fetchall()
            return [
                (row["number"], _summary(row, database.execute(latest, (row["id"],)).fetchone()))
                for row in rows
            ]


def _progress(row: sqlite3.Row) -> Progress:
    return Progress(*row)._replace(feasible=bool(row["feasible"]))


def _summary(row: sqlite3.Row, latest: sqlite3.Row | None) -> Summary:
    return Summary(
        **{name: row[name] for name in ("id", "task", "algorithm", "elements", "label", "error")},
        budget=Budget(*(row[name] for name in Budget._fields)),
        notes=tuple(json.loads(row["notes"])),
        create_time=row["create_time"],
        state=State(row["state"]),
        end_time=row["end_time"],
        progress=_progress(latest) if latest else None,
        has_result=bool(row["has_result"] and row["end_time"]),
    )
