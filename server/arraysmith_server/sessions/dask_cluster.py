"""The connection to a Dask scheduler, and which of its workers can be given work.

Its coroutines run on one event loop, in a thread of its own.
"""

import asyncio
import concurrent.futures
import contextlib
import logging
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from distributed import Client, KilledWorker

from arraysmith_server.errors import ClusterError, UnfitClusterError
from arraysmith_server.sessions.release import RELEASE, release

log = logging.getLogger(__name__)

_CONNECT_S, _CLOSE_S, _SURVEY_INTERVAL_S, _ANSWER_S = 3.0, 0.5, 1.0, 10.0
RETRY_PAUSE_S = 0.5
# Dask gives up on a task once four workers have died under it, which may still be bad luck.
_MOST_GIVE_UPS = 3


class Cluster:
    def __init__(self, address: str) -> None:
        # Dask installs a log handler of its own, which would break the server's format.
        logging.getLogger("distributed").handlers.clear()
        logging.getLogger("distributed").setLevel(logging.ERROR)
        logging.getLogger("distributed").propagate = True
        warnings.filterwarnings("ignore", "Sending large graph")
        self._address = address
        # By address: the threads of the workers that have this release, and what the others have.
        self._fit: dict[str, int] = {}
        self._unfit: dict[str, str] = {}
        self._loop = asyncio.new_event_loop()
        self._connecting, self._surveying = asyncio.Lock(), asyncio.Lock()
        threading.Thread(target=self._loop.run_forever, name="dask", daemon=True).start()
        try:
            self._client = self.start(self._connect()).result()
        except (OSError, ValueError) as error:
            raise ClusterError(
                f"no Dask scheduler answers at {address}; start one with `dask scheduler`, or check --dask"
            ) from error
        self.start(self._survey()).result()
        self._watching = self.start(self._watch())

    @property
    def threads(self) -> int:
        return sum(self._fit.values())

    def check(self) -> None:
        if (unfit := list(self._unfit.values())) and not self._fit:
            raise UnfitClusterError(
                f"no Dask worker has the server's Arraysmith {RELEASE}: one has {unfit[0]}; install "
                "the same, with its dask extra, on the workers and restart them"
            )

    def start(self, coroutine: Any) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def close(self) -> None:
        async def close() -> None:
            await self._client.close()

        self._watching.cancel()
        concurrent.futures.wait([self.start(close())], _CLOSE_S)

    async def call(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """On that worker's event loop. ConnectionError if it, or the scheduler, is lost."""
        try:
            answers = await self._client.run(
                function, *arguments, workers=[worker], on_error="return"
            )
        except (OSError, AttributeError, RuntimeError) as error:  # as a closed client raises
            raise ConnectionError from error
        answer = answers[worker]
        if not isinstance(answer, Exception):
            return answer
        # Dask's own failures to reach a worker have no number.
        if isinstance(answer, OSError) and not answer.errno:
            raise ConnectionError from answer
        raise answer

    async def tell_all(self, function: Callable[..., Any], *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            await self._client.run(function, *arguments, workers=list(self._fit), on_error="ignore")

    async def run(self, worker: str | None, task: Callable[..., Any], *arguments: Any) -> Any:
        """As a task: on `worker` while it lives, and otherwise on any that has this release."""
        give_ups = 0
        while True:
            await self._reconnect()
            self.check()
            avoided = set(self._unfit)
            try:
                return await self._submit(worker, task, *arguments)
            except KilledWorker as error:
                if (give_ups := give_ups + 1) == _MOST_GIVE_UPS:
                    raise ClusterError(
                        "Dask workers keep dying on this search; give them more memory"
                    ) from error
            except (concurrent.futures.CancelledError, OSError):
                await asyncio.sleep(RETRY_PAUSE_S)
            except Exception as error:
                # A worker of another release may have joined just now, and can fail in any way.
                await self._survey()
                if self._unfit.keys() - avoided or isinstance(error, UnfitClusterError):
                    continue
                if isinstance(error, ImportError) or "deserialization" in str(error):
                    raise ClusterError(
                        f"the Dask cluster lacks a package ({str(error)[:200]}); install this "
                        "Arraysmith with its dask extra on the scheduler and every worker"
                    ) from error
                raise

    async def _submit(self, worker: str | None, task: Callable[..., Any], *arguments: Any) -> Any:
        if not self._unfit:
            place = {"workers": [worker], "allow_other_workers": True} if worker else {}
            return await self._client.submit(task, *arguments, pure=False, **place)
        allowed = {worker} if worker in self._fit else set(self._fit)
        future = self._client.submit(task, *arguments, pure=False, workers=list(allowed))
        answer = asyncio.ensure_future(future)
        try:
            # Dask would wait for ever for named workers that have gone.
            while allowed & self._fit.keys():
                if (await asyncio.wait([answer], timeout=_SURVEY_INTERVAL_S))[0]:
                    return answer.result()
            raise ConnectionError
        finally:
            answer.cancel()

    async def _connect(self) -> Any:
        return await Client(
            self._address, asynchronous=True, set_as_default=False, timeout=_CONNECT_S
        )

    async def _reconnect(self) -> None:
        async with self._connecting:
            if self._client.status != "running":
                log.warning("waiting for the Dask scheduler", extra={"address": self._address})
                self._fit, self._unfit = {}, {}
            while self._client.status != "running":
                with contextlib.suppress(OSError):
                    lost, self._client = self._client, await self._connect()
                    await lost.close()
                await asyncio.sleep(RETRY_PAUSE_S)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_SURVEY_INTERVAL_S)
            await self._reconnect()
            await self._survey()

    async def _survey(self) -> None:
        """Asks each new worker for its release. One that does not answer is asked again next time."""
        async with self._surveying:
            try:
                threads = await asyncio.wait_for(self._client.nthreads(), _ANSWER_S)
            except Exception:  # a client that is losing its scheduler fails in many ways
                return
            new = [each for each in threads if each not in self._fit and each not in self._unfit]
            found = dict(zip(new, await asyncio.gather(*map(self._release_of, new)), strict=True))
            others = {each: other for each, other in found.items() if other not in (None, RELEASE)}
            for worker, other in others.items():
                log.warning("Dask worker left out", extra={"worker": worker, "release": other})
            self._fit = {
                each: count
                for each, count in threads.items()
                if each in self._fit or found.get(each) == RELEASE
            }
            self._unfit = {
                each: other
                for each, other in (self._unfit | others).items()
                if each in threads and other
            }

    async def _release_of(self, worker: str) -> str | None:
        try:
            return str(await asyncio.wait_for(self.call(worker, release), _ANSWER_S))
        except (ConnectionError, TimeoutError):
            return None
        except Exception:
            return "an older release, or none"
