"""Keeps the estimates of all running work, taken together, within the memory limit."""

import asyncio
import ctypes
import logging
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from arraysmith_server.interruption import yield_point

log = logging.getLogger(__name__)

_POLL_S = 0.05
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def return_freed_memory() -> None:
    """glibc keeps what each thread has freed for that thread, which would add up past the limit."""
    if _malloc_trim:
        _malloc_trim(ctypes.c_size_t(0))


class MemoryPool:
    """A size of 0 is no limit."""

    def __init__(self, size_bytes: float) -> None:
        self._size_bytes = size_bytes
        self._held_bytes: list[float] = []
        self._changed = threading.Condition()

    @contextmanager
    def hold(self, estimate_bytes: float) -> Iterator[None]:
        """Waits, interruptibly, for room. Work that would run alone never waits."""
        with self._changed:
            while not self._take(estimate_bytes):
                self._changed.wait(_POLL_S)
                yield_point()
        try:
            yield
        finally:
            self._release(estimate_bytes)

    @asynccontextmanager
    async def holding(self, estimate_bytes: float) -> AsyncIterator[None]:
        """As `hold`, but the wait takes no thread, so work that fits passes work that waits."""
        while not self._take(estimate_bytes):
            await asyncio.sleep(_POLL_S)
        try:
            yield
        finally:
            self._release(estimate_bytes)

    def _take(self, estimate_bytes: float) -> bool:
        with self._changed:
            if self._held_bytes and 0 < self._size_bytes < sum(self._held_bytes) + estimate_bytes:
                return False
            self._held_bytes.append(estimate_bytes)
        log.debug("memory held", extra={"estimate_mb": round(estimate_bytes / 2**20)})
        return True

    def _release(self, estimate_bytes: float) -> None:
        with self._changed:
            self._held_bytes.remove(estimate_bytes)
            self._changed.notify_all()
