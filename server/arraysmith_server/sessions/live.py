"""The part of an unfinished session that is in memory, shared by its runner and its watchers."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from arraysmith_server.sessions.checkpoint import Checkpoint
from arraysmith_server.sessions.records import Progress, Retry, Summary

# Stored generations are kept a while longer, so that watchers who keep up never read the disk.
_KEPT_GENERATIONS = 2048


class LiveSession:
    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        # `halt` stops the runner; `cancelled` says that the session is to end, not to be put by.
        self.halt = threading.Event()
        self.cancelled = False
        self.checkpoint: Checkpoint | None = None
        self.result: bytes | None = None
        self.retry = Retry.NEVER
        self._recent: list[Progress] = []
        self._unsaved_count = 0
        self._listeners: set[Callable[[], None]] = set()
        self._lock = threading.Lock()

    def update(self, **changes: Any) -> None:
        """Change the summary, a new `progress` joining the history, and wake those who wait."""
        with self._lock:
            self.summary = replace(self.summary, **changes)
            if changes.get("progress"):
                self._recent.append(changes["progress"])
                self._unsaved_count += 1
            listeners, self._listeners = self._listeners, set()
        for listener in listeners:
            listener()

    def note(self, sentence: str) -> None:
        if sentence not in self.summary.notes:
            self.update(notes=(*self.summary.notes, sentence))

    def on_change(self, seen: Summary, listener: Callable[[], None]) -> None:
        """Call `listener` once, from any thread, when the summary is no longer `seen`."""
        with self._lock:
            if self.summary is seen:
                self._listeners.add(listener)
                return
        listener()

    def forget(self, listener: Callable[[], None]) -> None:
        with self._lock:
            self._listeners.discard(listener)

    def recent(self, first: int, most: int) -> list[Progress] | None:
        """Generations from `first`; None if that one is only in the store."""
        with self._lock:
            if not self._recent or first < self._recent[0].generation:
                return None
            start = first - self._recent[0].generation
            return self._recent[start : start + most]

    def unsaved(self) -> list[Progress]:
        with self._lock:
            return self._recent[len(self._recent) - self._unsaved_count :]

    def mark_saved(self, count: int) -> None:
        with self._lock:
            self._unsaved_count -= count
            del self._recent[: -max(self._unsaved_count, _KEPT_GENERATIONS)]
