"""How much of their time workers spend waiting, what a step sends, and an estimate for 64 workers.

For the estimate, a real search of 64 islands is recorded here: each step's processor time, and which
islands each exchange changed. A real Dask cluster of 64 threads then replays it by sleeping. That
includes the costs of the server and the scheduler, but no network.
"""

import pickle
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from google.protobuf.json_format import ParseDict

from arraysmith_api.v1.session_service_pb2 import SessionSpec
from arraysmith_server.limits import Limits
from arraysmith_server.ndarrays import Bools, Floats
from arraysmith_server.rpc.session_service import plan_of
from arraysmith_server.sessions import generations
from arraysmith_server.sessions.dask_execution import DaskExecutor
from arraysmith_server.sessions.data import DataStore
from arraysmith_server.sessions.execution import Executor, LocalExecutor
from arraysmith_server.sessions.records import Job
from arraysmith_server.tasks.search import Candidate, Island, Search, advance
from benchmarks.service.finding import Finding
from benchmarks.service.processes import dask_cluster

# Each array's geometry, and the generations to run.
_ARRAYS: dict[str, tuple[Any, int]] = {
    "rings:10": ({"rings": {"count": 10}}, 100),
    "disc:50": ({"disc": {"diameter_wl": 50}}, 12),
}
FEW, MANY = 2, 64


@dataclass(frozen=True, eq=False)
class Recording:
    """By generation and island."""

    step_s: Floats
    was_changed: Bools
    island_bytes: int


class Replay(Search):
    def __init__(self, problem: Recording, parameters: None) -> None:
        self._recording, self.island_count = problem, problem.step_s.shape[1]

    @classmethod
    def appraise(cls, problem: Recording, parameters: None) -> float:
        return problem.island_bytes * problem.step_s.shape[1]

    def start(self, index: int, rng: np.random.Generator) -> Island:
        ballast = np.zeros(self._recording.island_bytes, np.uint8)
        best = Candidate(np.zeros(1), 0.0, 0.0, None, True, 0)
        return Island(rng, best, {"index": np.array(index), "ballast": ballast})

    def step(self, island: Island, generation: int) -> None:
        time.sleep(self._recording.step_s[generation, island.state["index"]])

    def exchange(self, islands: list[Island], generation: int) -> None:
        for island, is_changed in zip(
            islands, self._recording.was_changed[generation], strict=True
        ):
            island.evaluations += int(is_changed)


def run() -> Finding:
    lines, is_faster = [], True
    for array, (geometry, last) in _ARRAYS.items():
        few, many = (_job(geometry, workers) for workers in (FEW, MANY))
        recorded, recorded_many = _record(few, last), _record(many, last)
        lines.append(
            f"{array}: a step takes {1000 * np.median(recorded.step_s):.0f} ms at the median, and "
            f"an island is {recorded.island_bytes / 1000:,.1f} kB each way"
        )
        with closing(LocalExecutor(FEW)) as executor:
            lines.append(f"  {FEW} threads: {_compare(executor, few, recorded)[0]}")
        with _cluster(1) as executor:
            line, gain = _compare(executor, few, recorded)
            lines.append(f"  {FEW} Dask workers: {line}")
        with _cluster(MANY // FEW) as executor:
            replay = Job(recorded_many, Replay, None, 0)  # type: ignore[arg-type]
            lines.append(
                f"  ESTIMATE for {MANY} Dask workers: {_compare(executor, replay, recorded_many)[0]}"
            )
        is_faster &= gain > 0.9
    return Finding(is_faster, lines)


def _job(geometry: Any, workers: int) -> Job:
    spec = ParseDict(
        {"array": {"geometry": geometry}, "thinning": {}, "seed": 1}, SessionSpec()
    ).SerializeToString()
    return plan_of(Limits(), DataStore(None, Limits()), spec, True).for_workers(workers).job


def _record(job: Job, last: int) -> Recording:
    search = job.build()

    def step(generation: int, index: int, island: Island | None) -> tuple[Island, float]:
        began = time.thread_time()
        return advance(search, job.seed, index, island, generation), time.thread_time() - began

    islands: Any = [None] * search.island_count
    step_s, was_changed, sizes_bytes = [], [], list[int]()
    with ThreadPoolExecutor(FEW) as pool:
        for generation in range(last + 1):
            steps = list(pool.map(partial(step, generation), range(len(islands)), islands))
            before = [pickle.dumps(island) for island, _ in steps]
            islands = [island for island, _ in steps]
            search.exchange(islands, generation)
            step_s.append([seconds for _, seconds in steps])
            was_changed.append(
                [
                    not generations.is_same(pickle.loads(old), new)
                    for old, new in zip(before, islands, strict=True)
                ]
            )
            sizes_bytes += map(len, before)
    return Recording(np.array(step_s), np.array(was_changed), int(np.mean(sizes_bytes)))


@contextmanager
def _cluster(threads_each: int) -> Iterator[Executor]:
    with (
        dask_cluster(FEW, threads_each) as cluster,
        closing(DaskExecutor(cluster.address)) as executor,
    ):
        yield executor


def _compare(executor: Executor, job: Job, recorded: Recording) -> tuple[str, float]:
    """With every island waiting for the slowest, and as the server runs them."""
    last, work_s = len(recorded.step_s) - 1, float(recorded.step_s[1:].sum())
    _elapsed_s(executor, job, 2)  # loads the kernels
    with patch.object(generations, "MOST_LEAD", 0):
        in_step = work_s / _elapsed_s(executor, job, last)
    ahead = work_s / _elapsed_s(executor, job, last)
    waits = [f"{max(0, 1 - speed / executor.threads):.0%}" for speed in (ahead, in_step)]
    line = (
        f"{ahead:.2f} times one thread, with {waits[0]} of their time lost; "
        f"{in_step:.2f} times and {waits[1]} if no island ran ahead"
    )
    return line, ahead / in_step


def _elapsed_s(executor: Executor, job: Job, last: int) -> float:
    """Of the generations after 0."""
    search = job.build()
    with (
        executor.stepper(job, search) as submit,
        closing(generations.Generations(search, submit, None, range(last + 1))) as course,
    ):
        course.next(lambda: False)
        began = time.perf_counter()
        for _ in range(last):
            course.next(lambda: False)
        return time.perf_counter() - began
