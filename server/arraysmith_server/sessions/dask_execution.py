"""Runs the islands' steps on a Dask cluster.

The server holds every island, and the cluster nothing that cannot be sent again, so losing a worker
or the scheduler costs only the steps that were under way.
"""

import asyncio
import concurrent.futures
import contextlib
import logging
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

from distributed import Client, KilledWorker

from arraysmith_server.errors import ClusterError
from arraysmith_server.sessions import dask_tasks
from arraysmith_server.sessions.execution import Stepper
from arraysmith_server.sessions.records import Job
from arraysmith_server.tasks.search import Island, Search

log = logging.getLogger(__name__)

_CONNECT_S, _RETRY_PAUSE_S, _CLOSE_S = 3.0, 0.5, 0.5
# Dask gives up on a task once four workers have died under it, which may still be bad luck.
_MOST_GIVE_UPS = 3


@dataclass
class _Shipment:
    """One session's job, and its deliveries by worker address."""

    pickled_job: bytes
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    deliveries: dict[str, asyncio.Task[None]] = field(default_factory=dict)


class DaskExecutor:
    """Talks to the scheduler from an event loop in a thread of its own."""

    def __init__(self, address: str) -> None:
        # Dask installs a log handler of its own, which would break the server's format.
        logging.getLogger("distributed").handlers.clear()
        logging.getLogger("distributed").setLevel(logging.ERROR)
        logging.getLogger("distributed").propagate = True
        warnings.filterwarnings("ignore", "Sending large graph")
        self._address, self._version = address, version("arraysmith")
        self._loop, self._connecting = asyncio.new_event_loop(), asyncio.Lock()
        threading.Thread(target=self._loop.run_forever, name="dask", daemon=True).start()
        try:
            self._client = self._start(self._connect()).result()
        except (OSError, ValueError) as error:
            raise ClusterError(
                f"no Dask scheduler answers at {address}; start one with `dask scheduler`, or check --dask"
            ) from error

    @contextlib.contextmanager
    def stepper(self, job: Job, search: Search) -> Iterator[Stepper]:
        # A fresh copy of the problem leaves behind the tables that it has cached.
        problem: Any = job.problem
        shipment = _Shipment(pickle.dumps(replace(job, problem=replace(problem))))
        latest: dict[int, Future[Island]] = {}

        def submit(index: int, island: Island | None, generation: int) -> Future[Island]:
            latest[index] = self._start(self._step(shipment, index, island, generation))
            return latest[index]

        try:
            yield submit
        finally:
            for step in latest.values():
                step.cancel()
            self._start(self._recall(shipment))

    def close(self) -> None:
        async def close() -> None:
            await self._client.close()

        concurrent.futures.wait([self._start(close())], _CLOSE_S)

    def _start(self, coroutine: Any) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    async def _connect(self) -> Any:
        return await Client(
            self._address, asynchronous=True, set_as_default=False, timeout=_CONNECT_S
        )

    async def _reconnect(self) -> None:
        async with self._connecting:
            while self._client.status != "running":
                log.warning("waiting for the Dask scheduler", extra={"address": self._address})
                with contextlib.suppress(OSError):
                    lost, self._client = self._client, await self._connect()
                    await lost.close()
                await asyncio.sleep(_RETRY_PAUSE_S)

    async def _step(
        self, shipment: _Shipment, index: int, island: Island | None, generation: int
    ) -> Island:
        arguments, worker = (shipment.key, index, pickle.dumps(island), generation), None
        while isinstance(answer := await self._run(worker, dask_tasks.step, *arguments), str):
            # Islands that find the same worker unprepared share one delivery.
            delivery = shipment.deliveries.get(answer)
            if delivery is None or (delivery.done() and answer == worker):
                delivery = asyncio.create_task(self._deliver(shipment, answer))
                shipment.deliveries[answer] = delivery
            await asyncio.shield(delivery)
            worker = answer
        return pickle.loads(answer)

    async def _deliver(self, shipment: _Shipment, worker: str) -> None:
        await self._run(worker, dask_tasks.load, shipment.key, shipment.pickled_job, self._version)
        log.info("problem shipped", extra={"worker": worker, "bytes": len(shipment.pickled_job)})

    async def _recall(self, shipment: _Shipment) -> None:
        for delivery in shipment.deliveries.values():
            delivery.cancel()
        # Workers that cannot be told drop the search once it has lain idle.
        with contextlib.suppress(Exception):
            await self._client.run(dask_tasks.forget, shipment.key, on_error="ignore")

    async def _run(self, worker: str | None, task: Callable[..., Any], *arguments: Any) -> Any:
        """On `worker` while it lives, and otherwise on any."""
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        give_ups = 0
        while True:
            await self._reconnect()
            client = self._client
            try:
                return await client.submit(task, *arguments, pure=False, **place)
            except KilledWorker as error:
                if (give_ups := give_ups + 1) == _MOST_GIVE_UPS:
                    raise ClusterError(
                        "Dask workers keep dying on this search; give them more memory"
                    ) from error
            except (concurrent.futures.CancelledError, OSError):
                await asyncio.sleep(_RETRY_PAUSE_S)
            except ImportError as error:
                raise ClusterError(
                    f"the Dask cluster lacks a package ({error}); install Arraysmith with its dask "
                    "extra on the scheduler and every worker"
                ) from error
