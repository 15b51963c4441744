"""What Dask adds to a step: the same searches on local threads and on worker processes."""

from typing import NamedTuple

import numpy as np

from arraysmith import Client
from benchmarks.servers import Server
from benchmarks.service.finding import Finding
from benchmarks.service.processes import dask_cluster

_ARRAYS, _GENERATIONS = ("rings:10", "disc:50"), 60
# One island, so that a generation is one step and no two steps share a core.
_ISLANDS = 1
# By then a worker has the problem and its kernels.
_FIRST_TIMED = 2


class Timed(NamedTuple):
    step_ms: float
    mask: list[bool]


def run() -> Finding:
    with Server() as server:
        local = [_search(server, array) for array in _ARRAYS]
    with dask_cluster(workers=2) as cluster, Server("--dask", cluster.address) as server:
        remote = [_search(server, array) for array in _ARRAYS]
    pairs = list(zip(_ARRAYS, local, remote, strict=True))
    return Finding(
        all(here.mask == there.mask for _, here, there in pairs),
        [
            f"{array}: a step takes {here.step_ms:.1f} ms locally and {there.step_ms:.1f} ms on Dask, "
            f"{there.step_ms - here.step_ms:.1f} ms more; "
            f"{'the same' if here.mask == there.mask else 'ANOTHER'} design"
            for array, here, there in pairs
        ],
    )


def _search(server: Server, array: str) -> Timed:
    with Client(server.address) as client:
        session = client.thin(
            array, seed=1, generations=_GENERATIONS, parameters={"islands": _ISLANDS}
        )
        mask = session.result(timeout_s=120).design.active.tolist()
        steps_s = np.diff([progress.elapsed_s for progress in session.watch(_FIRST_TIMED)])
    # Steps taken ahead arrive in batches, so only their mean tells anything.
    return Timed(1000 * float(steps_s.mean()), mask)
