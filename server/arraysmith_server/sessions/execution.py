"""Where the islands of a search take their steps."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from arraysmith_server.sessions.records import Job
from arraysmith_server.sessions.work import Work, start_in
from arraysmith_server.tasks.search import Island, Search, advance

# Takes an island's index, the island (None for its start) and the generations wanted of it.
# Gives the island after each of them, or after as many as is worth while, but at least one.
Stepper = Callable[[int, Island | None, range], Work[list[Island]]]


class Executor(Protocol):
    @property
    def threads(self) -> int:
        """How many steps can run side by side just now. Does not block."""

    def check(self) -> None:
        """Raises UnfitClusterError if waiting for threads is no use. Does not block."""

    def stepper(self, job: Job, search: Search) -> AbstractContextManager[Stepper]:
        """For one session."""

    def close(self) -> None: ...


class LocalExecutor:
    """Threads that all sessions share; the kernels release the GIL."""

    def __init__(self, workers: int) -> None:
        self.threads = workers
        self._pool = ThreadPoolExecutor(workers, thread_name_prefix="island")

    def check(self) -> None:
        pass

    @contextmanager
    def stepper(self, job: Job, search: Search) -> Iterator[Stepper]:
        def submit(index: int, island: Island | None, generations: range) -> Work[list[Island]]:
            return start_in(
                self._pool, lambda: [advance(search, job.seed, index, island, generations[0])]
            )

        yield submit

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
