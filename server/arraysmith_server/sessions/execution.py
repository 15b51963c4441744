"""Where the islands of a search take their steps."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Protocol

from arraysmith_server.interruption import run_interruptibly
from arraysmith_server.sessions.records import Job
from arraysmith_server.tasks.search import Island, Search, advance

# Starts one island's step to a generation; with no island, its start.
Stepper = Callable[[int, Island | None, int], Future[Island]]


class Executor(Protocol):
    def stepper(self, job: Job, search: Search) -> AbstractContextManager[Stepper]:
        """For one session. Steps still under way at the exit are dropped."""

    def close(self) -> None: ...


class LocalExecutor:
    """Threads that all sessions share; the kernels release the GIL."""

    def __init__(self, workers: int) -> None:
        self._pool = ThreadPoolExecutor(workers, thread_name_prefix="island")

    @contextmanager
    def stepper(self, job: Job, search: Search) -> Iterator[Stepper]:
        abandoned = threading.Event()

        def submit(index: int, island: Island | None, generation: int) -> Future[Island]:
            step = partial(advance, search, job.seed, index, island, generation)
            return self._pool.submit(run_interruptibly, abandoned, step)

        try:
            yield submit
        finally:
            abandoned.set()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
