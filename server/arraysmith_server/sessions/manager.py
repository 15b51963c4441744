"""Creates, queues, resumes and ends sessions. Its methods block, and any thread may call them."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace

from arraysmith_server.errors import (
    NoResultError,
    RequestIdReusedError,
    StoppingError,
    StorageError,
)
from arraysmith_server.limits import Limits
from arraysmith_server.sessions import checkpoint
from arraysmith_server.sessions.attempt import Attempt, Ending, Resources
from arraysmith_server.sessions.execution import Executor
from arraysmith_server.sessions.live import LiveSession
from arraysmith_server.sessions.memory import MemoryPool, return_freed_memory
from arraysmith_server.sessions.postmortem import Postmortem
from arraysmith_server.sessions.records import Plan, Progress, Retry, State, Summary
from arraysmith_server.sessions.store import Store

log = logging.getLogger(__name__)

_CLUSTER_CHECK_S = 1.0


class SessionManager:
    """`plan_of` is as in `Resources`."""

    def __init__(
        self,
        store: Store,
        executor: Executor,
        plan_of: Callable[[bytes, bool], Plan],
        workers: int,
        limits: Limits,
        memory: MemoryPool,
    ) -> None:
        self._store, self._executor, self._limits = store, executor, limits
        self._resources = Resources(
            store, executor, plan_of, limits, memory, lambda: self.count_by_state()[State.RUNNING]
        )
        self._postmortem = (
            Postmortem(store.folder, limits.max_memory_mb * 2**20) if store.folder else None
        )
        self._runners = ThreadPoolExecutor(workers, thread_name_prefix="session")
        self._closers = ThreadPoolExecutor(2, thread_name_prefix="cancel")
        self._live: dict[str, LiveSession] = {}
        self._runs: dict[str, Future[None]] = {}
        self._admission = threading.RLock()
        self._awaits_cluster = False
        self.is_stopping = False
        self.on_ending: Callable[[State], None] | None = None

    def resume(self) -> None:
        """Queue again what an earlier server left unfinished, or could not give what it needed."""
        if not self._postmortem:
            return
        if cause := self._postmortem.cause:
            log.warning("the last server died", extra={"cause": cause})
        self._store.mark_stopped(is_orderly=False, is_their_fault=bool(cause))
        self._postmortem.start()
        with suppress(StorageError):
            self._store.reopen(Retry.AT_START)
            self._store.reopen(Retry.WITH_CLUSTER)
        self._resume(self._store.unfinished())

    def stop(self, patience_s: float) -> None:
        """Checkpoint every running session; all that are unfinished resume at the next start."""
        with self._admission:
            self.is_stopping = True
        running = [run for run in list(self._runs.values()) if not run.cancel()]
        for live in list(self._live.values()):
            live.halt.set()
            live.update()
        wait(running, patience_s)
        self._store.mark_stopped(is_orderly=True)
        if self._postmortem:
            self._postmortem.stop()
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
        # The store may lag behind on whether a session is running.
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
            if not run:
                self._store.give_up(session_id)
                if live:
                    live.retry = Retry.NEVER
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
        self._end(live, Ending(State.CANCELLED))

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

    def _resume(self, summaries: list[Summary]) -> None:
        for summary in summaries:
            log.info("session resumed", extra={"session": summary.id})
            self._enqueue(replace(summary, state=State.QUEUED))

    def _resume_with_cluster(self) -> None:
        while not (self._executor.threads or self.is_stopping):
            time.sleep(_CLUSTER_CHECK_S)
        with self._admission, suppress(StorageError):
            self._awaits_cluster = False
            if not self.is_stopping:
                self._resume(self._store.reopen(Retry.WITH_CLUSTER))

    def _run(self, live: LiveSession) -> None:
        ending = Attempt(live, self._resources).run()
        if ending:
            self._end(live, ending)
        return_freed_memory()

    def _end(self, live: LiveSession, end: Ending) -> None:
        """Stored first, so that nobody is told of an end that a crash could undo."""
        state, error, live.retry = end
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
            # It may have been queued again already.
            if self._live.get(summary.id) is live:
                self._runs.pop(summary.id, None)
                if stored:
                    del self._live[summary.id]
            if end.retry is Retry.WITH_CLUSTER and not self._awaits_cluster:
                self._awaits_cluster = True
                threading.Thread(target=self._resume_with_cluster, daemon=True).start()
        fields = {"session": summary.id, "state": state.value} | ({"error": error} if error else {})
        log.info("session ended", extra=fields)

    def _store_ending(self, live: LiveSession, summary: Summary) -> bool:
        # With no generation since, the stored checkpoint is the better one: it may be another release's.
        history, has_failed = live.unsaved(), summary.state is State.FAILED
        needs_checkpoint = has_failed and (history or not self._store.folder)
        saved = checkpoint.dump(live.checkpoint) if live.checkpoint and needs_checkpoint else None
        try:
            self._store.save(summary, history, saved, live.result, live.retry)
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
