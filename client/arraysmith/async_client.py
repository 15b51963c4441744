"""The asyncio client. It mirrors the blocking one, where each call is described."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from functools import partial
from typing import Any, Self, Unpack

from arraysmith import _calls
from arraysmith._connection import RETRY_PAUSE_S, Connection, Patience, Stubs, Tls, grpc
from arraysmith._inputs import Inputs
from arraysmith.errors import ArraysmithError, UnavailableError
from arraysmith.options import (
    ArraySource,
    EvaluateOptions,
    PartitionOptions,
    ThinOptions,
    ToleranceOptions,
    TradeoffOptions,
    WeightsOptions,
)
from arraysmith.results import (
    BeamSweep,
    Evaluation,
    PatternCuts,
    PatternGrid,
    Progress,
    Result,
    SessionInfo,
    Sweep,
)


class AsyncClient:
    """`Client` for asyncio, with the same arguments. It connects when first used.

    Files are read, and a private server started, in a thread. Cancelling a task cancels its call.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout_s: float | None = 600.0,
        reconnect_s: float = 60.0,
    ) -> None:
        self._open = partial(Connection.open, server, token, tls, reconnect_s)
        self._timeout_s = timeout_s
        self._opening, self._is_closed = asyncio.Lock(), False
        self._stubs: Stubs | None = None
        self._calls = _calls.Calls()

    async def __aenter__(self) -> Self:
        await self._connect()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        """A private server ends here, and its sessions with it."""
        async with self._opening:
            self._is_closed = True
        if self._stubs:
            await self._stubs.channel.close()
            await asyncio.to_thread(self._stubs.connection.close)

    async def is_serving(self, *, timeout_s: float | None = 5.0) -> bool:
        return await self._run(_calls.is_serving(), timeout_s)

    async def evaluate(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> Evaluation:
        return await self._run(self._calls.evaluate(array, options), timeout_s)

    async def pattern_grid(
        self,
        array: ArraySource,
        *,
        points: int | None = None,
        difference: str | None = None,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> PatternGrid:
        return await self._run(
            self._calls.pattern(array, None, points, difference, options), timeout_s
        )

    async def pattern_cuts(
        self,
        array: ArraySource,
        phi_deg: Sequence[float] = (0.0, 90.0),
        *,
        points: int | None = None,
        difference: str | None = None,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> PatternCuts:
        return await self._run(
            self._calls.pattern(array, phi_deg, points, difference, options), timeout_s
        )

    async def sweep(
        self,
        array: ArraySource,
        frequency_ratios: Sequence[float],
        *,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> Sweep:
        return await self._run(self._calls.sweep(array, frequency_ratios, options), timeout_s)

    async def sweep_beams(
        self,
        array: ArraySource,
        beams_deg: Sequence[tuple[float, float]] | None = None,
        *,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> BeamSweep:
        return await self._run(self._calls.sweep_beams(array, beams_deg, options), timeout_s)

    async def thin(
        self, array: ArraySource, *, timeout_s: float | None = None, **options: Unpack[ThinOptions]
    ) -> "AsyncSession":
        return await self._create("thinning", array, options, timeout_s)

    async def partition(
        self,
        array: ArraySource,
        subarrays: int | None = None,
        *,
        timeout_s: float | None = None,
        **options: Unpack[PartitionOptions],
    ) -> "AsyncSession":
        return await self._create(
            "partition", array, {**options, "subarrays": subarrays}, timeout_s
        )

    async def weights(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[WeightsOptions],
    ) -> "AsyncSession":
        return await self._create("weights", array, options, timeout_s)

    async def tolerance(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[ToleranceOptions],
    ) -> "AsyncSession":
        return await self._create("tolerance", array, options, timeout_s)

    async def tradeoff(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[TradeoffOptions],
    ) -> "AsyncSession":
        return await self._create("tradeoff", array, options, timeout_s)

    def session(self, session_id: str) -> "AsyncSession":
        return AsyncSession(self, session_id)

    async def sessions(self, *, state: str | None = None) -> AsyncIterator[SessionInfo]:
        token = ""
        while True:
            found, token = await self._run(_calls.page(state, token))
            for info in found:
                yield info
            if not token:
                return

    async def prune(self, older_than_s: float) -> int:
        return await self._run(_calls.prune(older_than_s))

    async def _connect(self) -> Stubs:
        async with self._opening:
            if self._is_closed:
                raise UnavailableError("this client is closed; make another")
            if self._stubs is None:
                self._stubs = Stubs(await asyncio.to_thread(self._open), grpc.aio)
            return self._stubs

    async def _create(
        self, task: str, array: ArraySource, options: Mapping[str, Any], timeout_s: float | None
    ) -> "AsyncSession":
        created = await self._run(self._calls.create(task, array, options), timeout_s)
        return AsyncSession(self, *created)

    async def _run(self, plan: _calls.Plan[_calls.T], timeout_s: float | None = None) -> _calls.T:
        outcome = None
        while isinstance(
            step := await asyncio.to_thread(_calls.advance, plan, outcome), _calls.Call
        ):
            try:
                outcome = await self._call(
                    step, self._timeout_s if timeout_s is None else timeout_s
                )
            except ArraysmithError as error:
                outcome = error
        return step.value

    async def _call(self, call: _calls.Call, timeout_s: float | None) -> Any:
        connection = (await self._connect()).connection
        patience = Patience(connection, timeout_s)
        while True:
            try:
                started = call.start(await self._connect(), **patience.call_options)
                answer = [each async for each in started] if call.streams_answer else await started
            except grpc.RpcError as failure:
                patience.give_up_or_retry(failure)
                await asyncio.sleep(RETRY_PAUSE_S)
            else:
                patience.heard()
                return connection.received(answer)


class AsyncSession:
    """`Session` for asyncio. Get one from a method of `AsyncClient`, such as `thin` or `session`."""

    def __init__(self, client: AsyncClient, session_id: str, _source: Inputs | None = None) -> None:
        self.id = session_id
        self._client, self._source = client, _source

    def __repr__(self) -> str:
        return f"AsyncSession({self.id!r})"

    async def info(self) -> SessionInfo:
        return await self._client._run(_calls.info(self.id))

    async def watch(
        self, from_generation: int = 0, *, timeout_s: float | None = None
    ) -> AsyncIterator[Progress]:
        watch = _calls.Watch(self.id, from_generation)
        patience = Patience((await self._client._connect()).connection, timeout_s)
        while not watch.has_ended:
            stream = watch.call.start(await self._client._connect(), **patience.call_options)
            try:
                if await stream.initial_metadata():
                    patience.heard()
                async for event in stream:
                    if progress := watch.read(event):
                        yield progress
            except grpc.RpcError as failure:
                patience.give_up_or_retry(failure)
                await asyncio.sleep(RETRY_PAUSE_S)
            finally:
                stream.cancel()

    async def result(self, *, wait: bool = True, timeout_s: float | None = None) -> Result:
        if wait:
            async for _ in self.watch(_calls.PAST_EVERY_GENERATION, timeout_s=timeout_s):
                pass
        return await self._client._run(_calls.result(self.id, self._source))

    async def cancel(self) -> SessionInfo:
        return await self._client._run(_calls.cancel(self.id))

    async def delete(self) -> None:
        await self._client._run(_calls.delete(self.id))
