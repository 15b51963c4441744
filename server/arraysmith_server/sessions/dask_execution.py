"""Runs the islands' steps on a Dask cluster.

The server holds every island, and the cluster nothing that cannot be sent again, so losing a worker
or the scheduler costs only the steps that were under way.
"""

import asyncio
import contextlib
import logging
import pickle
import time
import weakref
from collections import Counter
from collections.abc import Iterator

import numpy as np

from arraysmith_server.blob import Blob
from arraysmith_server.errors import ClusterError
from arraysmith_server.limits import Limits
from arraysmith_server.sessions import dask_data, dask_tasks
from arraysmith_server.sessions.dask_cluster import RETRY_PAUSE_S, Cluster
from arraysmith_server.sessions.execution import Stepper
from arraysmith_server.sessions.records import Job
from arraysmith_server.sessions.release import RELEASE
from arraysmith_server.sessions.shipment import Shipment
from arraysmith_server.sessions.work import Work
from arraysmith_server.tasks.search import Island, Search

log = logging.getLogger(__name__)

# Each piece passes through the scheduler's memory, and holds up the worker's event loop.
_PIECE_BYTES = 8 << 20
_MOST_DELIVERIES = 8


class DaskExecutor:
    """Each worker keeps up to `most_data_bytes` of uploaded data."""

    def __init__(
        self, address: str, most_data_bytes: int = Limits.max_stored_data_mb * 2**20
    ) -> None:
        self.cluster, self._most_data_bytes = Cluster(address), most_data_bytes
        self._sending = asyncio.Semaphore(_MOST_DELIVERIES)
        self._receivers = weakref.WeakValueDictionary[str, asyncio.Lock]()

    @property
    def threads(self) -> int:
        return self.cluster.threads

    def check(self) -> None:
        self.cluster.check()

    @contextlib.contextmanager
    def stepper(self, job: Job, search: Search) -> Iterator[Stepper]:
        session = _Session(self, Shipment(job))

        def submit(index: int, island: Island | None, generations: range) -> Work[list[Island]]:
            return Work(self.cluster.start(session.step(index, island, generations)))

        try:
            yield submit
        finally:
            self.cluster.start(session.recall())

    def close(self) -> None:
        self.cluster.close()

    async def send_data(self, worker: str, blobs: list[Blob]) -> None:
        """Whatever of it that worker lacks. Sessions take turns, so that nothing goes twice."""
        if not blobs:
            return
        async with self._receivers.setdefault(worker, asyncio.Lock()), self._sending:
            held_bytes = await self.cluster.call(
                worker, dask_data.make_room, _sizes_bytes(blobs), self._most_data_bytes
            )
            for blob in blobs:
                missing = blob.values().view(np.uint8)[held_bytes[blob.id] :]
                for start in range(0, len(missing), _PIECE_BYTES):
                    piece = await asyncio.to_thread(missing[start : start + _PIECE_BYTES].tobytes)
                    offset_bytes = held_bytes[blob.id] + start
                    await self.cluster.call(worker, dask_data.receive, blob.id, offset_bytes, piece)
                if len(missing):
                    log.info(
                        "data shipped",
                        extra={"worker": worker, "id": blob.id, "bytes": len(missing)},
                    )


class _Session:
    def __init__(self, executor: DaskExecutor, shipment: Shipment) -> None:
        self._executor, self._cluster, self._shipment = executor, executor.cluster, shipment
        self._deliveries: dict[str, asyncio.Task[None]] = {}
        self._traffic: Counter[str] = Counter()
        self._began = time.monotonic()

    async def step(self, index: int, island: Island | None, generations: range) -> list[Island]:
        pickled, worker = pickle.dumps(island), None
        arguments = self._shipment.key, index, pickled, generations[0], generations[-1]
        while isinstance(
            answer := await self._cluster.run(worker, dask_tasks.step, *arguments), str
        ):
            # Islands that find the same worker unprepared share one delivery.
            delivery = self._deliveries.get(answer)
            if delivery is None or (delivery.done() and answer == worker):
                delivery = self._deliveries[answer] = asyncio.create_task(self._deliver(answer))
            await asyncio.shield(delivery)
            worker = answer
        islands, busy_s = pickle.loads(answer)
        self._traffic.update(
            tasks=1,
            steps=len(islands),
            sent_bytes=len(pickled),
            returned_bytes=len(answer),
            busy_ms=round(1000 * busy_s),
        )
        return islands

    async def recall(self) -> None:
        for delivery in self._deliveries.values():
            delivery.cancel()
        elapsed_ms = round(1000 * (time.monotonic() - self._began))
        log.info("cluster used", extra={**self._traffic, "elapsed_ms": elapsed_ms})
        # Workers that cannot be told drop the search once it has lain idle.
        await self._cluster.tell_all(dask_tasks.forget, self._shipment.key)

    async def _deliver(self, worker: str) -> None:
        shipment = self._shipment
        try:
            await self._executor.send_data(worker, shipment.blobs)
        except (ConnectionError, ImportError, AttributeError):
            # It is lost, or of another release; the step finds another worker.
            await asyncio.sleep(RETRY_PAUSE_S)
            return
        except OSError as error:
            raise ClusterError(
                f"the Dask worker {worker} cannot store the uploaded data ({error.strerror}); free "
                "space in its --local-directory"
            ) from error
        arguments = shipment.key, shipment.pickled_job, _sizes_bytes(shipment.blobs), RELEASE
        await self._cluster.run(worker, dask_tasks.load, *arguments)
        log.info("problem shipped", extra={"worker": worker, "bytes": len(shipment.pickled_job)})


def _sizes_bytes(blobs: list[Blob]) -> dict[str, int]:
    return {blob.id: blob.values().nbytes for blob in blobs}
