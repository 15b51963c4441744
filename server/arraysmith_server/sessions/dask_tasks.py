"""What runs on a Dask worker. Arguments are bytes, which Dask passes on without looking inside."""

import pickle
import threading
import time
from dataclasses import dataclass, field

from distributed import get_worker

from arraysmith_server.errors import UnfitClusterError
from arraysmith_server.interruption import run_interruptibly
from arraysmith_server.sessions import dask_data
from arraysmith_server.sessions.release import RELEASE
from arraysmith_server.tasks.search import Search, advance

# A server that was killed never says that its searches are over.
_IDLE_S = 600.0
# Some ten times what Dask takes to deliver a task and its result, and short enough for progress.
BATCH_S = 0.25


@dataclass
class _Loaded:
    search: Search
    seed: int
    used_at: float = field(default_factory=time.monotonic)


_searches: dict[str, _Loaded] = {}
_abandoned: dict[str, threading.Event] = {}


def load(key: str, pickled_job: bytes, data_bytes: dict[str, int], server_release: str) -> None:
    """Build a search and keep it for its steps, if its data is here."""
    if server_release != RELEASE:
        raise UnfitClusterError(f"a Dask worker has Arraysmith {RELEASE}")
    for other, loaded in list(_searches.items()):
        if time.monotonic() - loaded.used_at > _IDLE_S:
            forget(other)
    blobs = dask_data.open_all(data_bytes, get_worker())
    if blobs is None:
        return
    job, abandoned = pickle.loads(pickled_job), _abandoned.setdefault(key, threading.Event())
    _searches[key] = _Loaded(run_interruptibly(abandoned, job.build), job.seed)
    if abandoned.is_set():
        forget(key)


def step(key: str, index: int, pickled_island: bytes, first: int, last: int) -> bytes | str:
    """The island after each generation from `first`, as far as a batch goes, and the time taken.

    Or this worker's address, if it has yet to load the search.
    """
    loaded, abandoned = _searches.get(key), _abandoned.get(key)
    if loaded is None or abandoned is None:
        return str(get_worker().address)
    loaded.used_at = began = time.monotonic()
    islands = [pickle.loads(pickled_island)]

    def work() -> None:
        for generation in range(first, last + 1):
            try:
                islands.append(advance(loaded.search, loaded.seed, index, islands[-1], generation))
            except Exception:
                # A later step may never be wanted; if it is, it will fail again as the first.
                if generation == first:
                    raise
                return
            if time.monotonic() - began > BATCH_S:
                return

    run_interruptibly(abandoned, work)
    return pickle.dumps((islands[1:], time.monotonic() - began))


def forget(key: str) -> None:
    _searches.pop(key, None)
    if abandoned := _abandoned.pop(key, None):
        abandoned.set()
