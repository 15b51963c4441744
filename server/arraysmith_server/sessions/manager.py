"""Creates, queues, resumes and ends sessions. Its methods block, and any thread may call them."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace

from arraysmith_server.errors import (
    BadRequestError,
    ClusterError,
    InterruptedWorkError,
    LimitError,
    NoResultError,
    RequestIdReusedError,
    StoppingError,
    StorageError,
)
from arraysmith_server.interruption import run_interruptibly
from arraysmith_server.limits import Limits
from arraysmith_server.sessions import checkpoint
from arraysmith_server.sessions.execution import Executor
from arraysmith_server.sessions.live import LiveSession
from arraysmith_server.sessions.memory import MemoryPool
from arraysmith_server.sessions.records import Plan, Progress, State, StopReason, Summary
from arraysmith_server.sessions.runner import Runner
from arraysmith_server.sessions.store import Store
from arraysmith_server.tasks.search import Island

log = logging.getLogger(__name__)


class SessionManager:
    """`plan_of` turns a stored spec into a runnable plan, with its kernels ready."""

    def __init__(
        self,
        store: Store,
        executor: Executor,
        plan_of: Callable[[bytes], Plan],
        workers: int,
        limits: Limits,
        memory: MemoryPool,
    ) -> None:
        self._store, self._executor, self._plan_of, self._limits = store, executor, plan_of, limits
        self._runners = ThreadPoolExecutor(workers, thread_name_prefix="session")
        self._closers = ThreadPoolExecutor(2, thread_name_prefix="cancel")
        self._memory = memory
        self._live: dict[str, LiveSession] = {}
        self._runs: dict[str, Future[None]] = {}
        self._admission = threading.RLock()
        self.is_stopping = False
        self.on_ending: Callable[[State], None] | None = None

    def resume(self) -> None:
        """Queue again what an earlier server left unfinished."""
        for summary in self._store.unfinished():
            log.info("session resumed", extra={"session": summary.id})
            self._enqueue(replace(summary, state=State.QUEUED))

    def stop(self, patience_s: float) -> None:
        """Checkpoint every running session; all that are unfinished resume at the next start."""
        with self._admission:
            self.is_stopping = True
        running = [run for run in list(self._runs.values()) if not run.cancel()]
        for live in list(self._live.values()):
            live.halt.set()
            live.update()
        wait(running, patience_s)
        self._store_held_back()

    def find_request(self, request_id: str, digest: bytes) -> Summary | None:
        """The session that an earlier try of this request made."""
        found = self._store.find_request(request_id) if request_id else None
        if found and found[1] != digest:
            raise RequestIdReusedError(
                "request_id was used for a different request; send a new one"
            )
        return self.get(found[0]) if found else None

    def create(
        self,
        summary: Summary,
        spec: bytes,
        request_id: str,
        digest: bytes,
        data_ids: Collection[str],
    ) -> Summary:
        with self._admission:
            if self.is_stopping:
                raise StoppingError
            if earlier := self.find_request(request_id, digest):
                return earlier
            self._limits.check(
                "max_queue", self.count_by_state()[State.QUEUED] + 1, "waiting sessions"
            )
            self._store.add(summary, spec, request_id, digest, data_ids)
            log.info("session created", extra={"session": summary.id, "task": summary.task})
            self._enqueue(summary)
        self._store_held_back()
        return summary

    def live(self, session_id: str) -> LiveSession | None:
        """None once a session has ended and is stored. Does not block."""
        return self._live.get(session_id)

    def count_by_state(self) -> Counter[State]:
        """Of the sessions in memory. Does not block."""
        return Counter(live.summary.state for live in list(self._live.values()))

    def get(self, session_id: str) -> Summary:
        live = self.live(session_id)
        return live.summary if live else self._store.summary(session_id)

    def page(self, before: int, size: int, state: State | None) -> tuple[list[Summary], int | None]:
        """Sessions created before the given place, and the place at which the next page starts."""
        # The store learns only at a checkpoint that a session is running.
        states = [s for s in State if state in (None, s) or not (s.has_ended or state.has_ended)]
        found: list[tuple[int, Summary]] = []
        while len(found) <= size and (rows := self._store.page(before, size + 1, states)):
            current = ((n, live.summary if (live := self.live(s.id)) else s) for n, s in rows)
            found += [row for row in current if state in (None, row[1].state)]
            before = rows[-1][0]
        following = found[size - 1][0] if len(found) > size else None
        return [summary for _, summary in found[:size]], following

    def history(self, session_id: str, first: int, most: int) -> list[Progress]:
        live = self.live(session_id)
        recent = live.recent(first, most) if live else None
        return self._store.history(session_id, first, most) if recent is None else recent

    def result(self, session_id: str) -> bytes:
        live, summary = self.live(session_id), self.get(session_id)
        if summary.state.has_ended and (
            result := (live and live.result) or self._store.blob(session_id, "result")
        ):
            return result
        raise NoResultError(
            {
                State.FAILED: f"the session failed: {summary.error}",
                State.CANCELLED: "the session was cancelled before it had a design",
            }.get(summary.state, f"the session is still {summary.state}; wait for it or cancel it")
        )

    def cancel(self, session_id: str) -> None:
        """Starts the ending; a running session ends once its best design is measured."""
        with self._admission:
            live, run = self.live(session_id), self._runs.get(session_id)
            if not live or not run or live.cancelled:
                return
            live.cancelled = True
            live.halt.set()
            if not run.cancel():
                return
            if live.summary.progress:
                # Resumed but still queued: it has a design to measure, whether the caller waits or not.
                self._runs[session_id] = self._closers.submit(self._run, live)
                return
        self._end(live, State.CANCELLED, "")

    def delete(self, session_id: str) -> None:
        with self._admission:
            self._store.delete(session_id)
            live, run = self._live.pop(session_id, None), self._runs.pop(session_id, None)
        if run:
            run.cancel()
        if live:
            live.halt.set()
            live.update()
        self._store_held_back()

    def prune(self, older_than_s: float) -> int:
        deleted = self._store.prune(time.time() - older_than_s)
        self._store_held_back()
        return deleted

    def _enqueue(self, summary: Summary) -> None:
        with self._admission:
            live = self._live[summary.id] = LiveSession(summary)
            self._runs[summary.id] = self._runners.submit(self._run, live)

    def _run(self, live: LiveSession) -> None:
        state, error = State.CANCELLED, ""
        try:
            state = self._search(live)
        except (BadRequestError, ClusterError, LimitError, StorageError) as failure:
            state, error = State.FAILED, str(failure)
        except Exception as failure:
            log.exception("session failed", extra={"session": live.summary.id})
            state = State.FAILED
            error = f"{type(failure).__name__}: {str(failure)[:300]}; see the server's log"
        # One that was halted without being cancelled is deleted, or resumes at the next start.
        if state is not State.CANCELLED or live.cancelled:
            self._end(live, state, error)

    def _search(self, live: LiveSession) -> State:
        saved = self._store.blob(live.summary.id, "checkpoint")
        spec = self._store.blob(live.summary.id, "spec")
        if spec is None or (live.halt.is_set() and not saved):
            return State.CANCELLED
        plan = self._plan_of(spec)
        with ExitStack() as held:
            try:
                room = self._memory.hold(plan.memory_bytes)
                run_interruptibly(live.halt, lambda: held.enter_context(room))
            except InterruptedWorkError:
                # Measuring a cancelled session's design is brief, so it does not wait for room.
                if not (saved and live.cancelled):
                    return State.CANCELLED
            live.update(state=State.RUNNING)
            conclusion = Runner(
                live,
                plan,
                checkpoint.load(saved) if saved else None,
                self._limits.max_generations,
                lambda islands: self._checkpoint(live, islands),
            ).run(self._executor)
            if conclusion is None:
                return State.CANCELLED
            live.result = plan.encode_result(conclusion)
        was_cancelled = conclusion.stop_reason is StopReason.CANCELLED
        return State.CANCELLED if was_cancelled else State.COMPLETED

    def _checkpoint(self, live: LiveSession, islands: list[Island]) -> None:
        history = live.unsaved()
        try:
            self._store.save(
                live.summary, history, checkpoint.dump(islands) if self._store.is_durable else None
            )
            live.mark_saved(len(history))
        except StorageError as failure:
            log.error(
                "checkpoint failed", extra={"session": live.summary.id, "error": str(failure)}
            )

    def _end(self, live: LiveSession, state: State, error: str) -> None:
        """Stored first, so that nobody is told of an end that a crash could undo."""
        ending = {
            "state": state,
            "error": error,
            "end_time": time.time(),
            "has_result": bool(live.result),
        }
        summary = replace(live.summary, **ending)  # type: ignore[arg-type]
        stored = self._store_ending(live, summary)
        if not stored and not error:
            ending["error"] = (
                "not stored, as the disk is full or failing; fetch it before the server stops"
            )
        if self.on_ending:
            self.on_ending(state)
        with self._admission:
            live.update(**ending)
            self._runs.pop(summary.id, None)
            if stored:
                self._live.pop(summary.id, None)
        fields = {"session": summary.id, "state": state.value} | ({"error": error} if error else {})
        log.info("session ended", extra=fields)

    def _store_ending(self, live: LiveSession, summary: Summary) -> bool:
        try:
            self._store.save(summary, live.unsaved(), live.result)
        except StorageError as failure:
            log.error("result not stored", extra={"session": summary.id, "error": str(failure)})
            return False
        return True

    def _store_held_back(self) -> None:
        """Try again to store the sessions that ended while the disk was full."""
        with self._admission:
            for session_id, live in list(self._live.items()):
                if session_id not in self._runs and live.summary.state.has_ended:
                    error = live.summary.error if live.summary.state is State.FAILED else ""
                    if self._store_ending(live, replace(live.summary, error=error)):
                        del self._live[session_id]
