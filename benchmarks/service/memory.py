"""The server's resident memory as sessions come and go."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil

from arraysmith import Client
from benchmarks.servers import Server
from benchmarks.service.finding import Finding

SESSIONS, _BATCH = 1000, 200
# The first batch fills the allocator's and SQLite's caches.
_MOST_GROWTH = 1.05


def run() -> Finding:
    resident_mb = []
    with Server() as server, Client(server.address) as client, ThreadPoolExecutor(4) as pool:
        for first in range(0, SESSIONS, _BATCH):
            list(pool.map(partial(_search, client), range(first, first + _BATCH)))
            resident_mb.append(psutil.Process(server.process.pid).memory_info().rss / 2**20)
    readings = ", ".join(f"{size_mb:.0f}" for size_mb in resident_mb)
    return Finding(
        resident_mb[-1] <= _MOST_GROWTH * resident_mb[0],
        [f"resident MiB after every {_BATCH} of {SESSIONS} sessions: {readings}"],
    )


def _search(client: Client, seed: int) -> None:
    session = (
        client.thin("rings:4", active=40, seed=seed, generations=1, parameters={"islands": 1})
        if seed % 4
        else client.partition("rect:6x6", 4, seed=seed, generations=1, parameters={"islands": 1})
    )
    session.result(timeout_s=60)
