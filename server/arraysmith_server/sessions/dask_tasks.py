"""What runs on a Dask worker. Arguments are bytes, which Dask passes on without looking inside."""

import pickle
import threading
import time
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version

from distributed import get_worker

from arraysmith_server.errors import ClusterError
from arraysmith_server.interruption import run_interruptibly
from arraysmith_server.tasks.search import Search, advance

# A server that was killed never says that its searches are over.
_IDLE_S = 600.0


@dataclass
class _Loaded:
    search: Search
    seed: int
    used_at: float = field(default_factory=time.monotonic)
    abandoned: threading.Event = field(default_factory=threading.Event)


_searches: dict[str, _Loaded] = {}


def load(key: str, pickled_job: bytes, server_version: str) -> None:
    """Build a search and keep it for its steps."""
    if (own_version := version("arraysmith")) != server_version:
        raise ClusterError(
            f"a Dask worker has Arraysmith {own_version} and the server {server_version}; "
            "install the same on both"
        )
    for other, loaded in list(_searches.items()):
        if time.monotonic() - loaded.used_at > _IDLE_S:
            _searches.pop(other, None)
    job = pickle.loads(pickled_job)
    _searches[key] = _Loaded(job.build(), job.seed)


def step(key: str, index: int, pickled_island: bytes, generation: int) -> bytes | str:
    """The island a generation on; or this worker's address, if it has yet to load the search."""
    loaded = _searches.get(key)
    if loaded is None:
        return str(get_worker().address)
    loaded.used_at = time.monotonic()
    island = pickle.loads(pickled_island)
    work = partial(advance, loaded.search, loaded.seed, index, island, generation)
    return pickle.dumps(run_interruptibly(loaded.abandoned, work))


def forget(key: str) -> None:
    if loaded := _searches.pop(key, None):
        loaded.abandoned.set()
