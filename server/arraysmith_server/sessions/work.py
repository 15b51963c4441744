"""Work under way in another thread or on another machine, which its owner may walk away from."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from arraysmith_server.interruption import run_interruptibly

T = TypeVar("T")
POLL_S = 0.02


@dataclass(frozen=True, eq=False)
class Work(Generic[T]):
    future: Future[T]
    abandoned: threading.Event = field(default_factory=threading.Event)

    def close(self) -> None:
        """Returns at once; the work ends at its next yield point."""
        self.abandoned.set()
        self.future.cancel()

    def ends_before(self, must_stop: Callable[[], object]) -> bool:
        """Waits for whichever comes first."""
        while not (self.future.done() or must_stop()):
            wait([self.future], POLL_S)
        return self.future.done()


def start_in(pool: ThreadPoolExecutor, work: Callable[[], T]) -> Work[T]:
    abandoned = threading.Event()
    return Work(pool.submit(run_interruptibly, abandoned, work), abandoned)


def start(work: Callable[[], T]) -> Work[T]:
    """In a thread of its own, so that a deadline holds even where the work has no yield point."""
    pool = ThreadPoolExecutor(1, thread_name_prefix="set-up")
    try:
        return start_in(pool, work)
    finally:
        pool.shutdown(wait=False)
