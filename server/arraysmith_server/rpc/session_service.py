"""SessionService: the calls that create, follow and end sessions."""

import asyncio
import hashlib
import secrets
import time
from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_server.errors import BadRequestError, StoppingError
from arraysmith_server.limits import Limits
from arraysmith_server.rpc import write
from arraysmith_server.rpc.data_service import named_data
from arraysmith_server.rpc.offload import Offload
from arraysmith_server.rpc.read_spec import read_spec
from arraysmith_server.rpc.validation import optional_within
from arraysmith_server.sessions.data import DataStore
from arraysmith_server.sessions.live import LiveSession
from arraysmith_server.sessions.manager import SessionManager
from arraysmith_server.sessions.records import Conclusion, Plan, State, Summary
from arraysmith_server.tasks.registry import TASKS

_DEFAULT_PAGE, _LARGEST_PAGE = 100, 1000
_WATCH_BATCH = 512
# A watcher that has caught up rests this long, so that quick generations wake it in batches.
_WATCH_REST_S = 0.02


def plan_of(limits: Limits, data: DataStore, stored_spec: bytes, is_searched: bool) -> Plan:
    spec = pb.SessionSpec.FromString(stored_spec)
    parsed = read_spec(spec, limits if is_searched else Limits.none(), data)
    if is_searched:
        TASKS[parsed.task].load_kernels(parsed.algorithm)

    def encode_result(session_notes: tuple[str, ...], end: Conclusion) -> bytes:
        return write.result_bytes(spec, tuple(dict.fromkeys((*parsed.notes, *session_notes))), end)

    return Plan(parsed.job, parsed.budget, parsed.memory_bytes, encode_result)


def _digest(spec: pb.SessionSpec) -> bytes:
    return hashlib.sha256(spec.SerializeToString(deterministic=True)).digest()


class SessionService:
    def __init__(
        self,
        manager: SessionManager,
        limits: Limits,
        reading: Offload,
        storing: Offload,
        data: DataStore,
    ) -> None:
        self._manager, self._limits, self._data = manager, limits, data
        self._reading, self._storing = reading, storing
        self.watchers = 0

    async def CreateSession(
        self, request: pb.CreateSessionRequest, context: Any
    ) -> pb.CreateSessionResponse:
        digest = await self._reading(_digest, request.spec)
        summary = await self._storing(self._manager.find_request, request.request_id, digest)
        if summary is None:
            parsed = await self._reading(read_spec, request.spec, self._limits, self._data)
            summary = Summary(
                id=secrets.token_hex(6),
                task=parsed.task,
                algorithm=parsed.algorithm,
                elements=parsed.elements,
                label=request.label,
                budget=parsed.budget,
                notes=parsed.notes,
                create_time=time.time(),
            )
            summary = await self._storing(self._create, summary, request, digest)
        return pb.CreateSessionResponse(session=write.session_message(summary))

    async def GetSession(
        self, request: pb.GetSessionRequest, context: Any
    ) -> pb.GetSessionResponse:
        return pb.GetSessionResponse(session=write.session_message(await self._get(request.id)))

    async def ListSessions(
        self, request: pb.ListSessionsRequest, context: Any
    ) -> pb.ListSessionsResponse:
        token = request.page_token or str(2**62)
        if not (token.isascii() and token.isdigit() and int(token) <= 2**62):
            raise BadRequestError(
                "page_token is not one that this server gave; start again without it"
            )
        size = min(request.page_size or _DEFAULT_PAGE, _LARGEST_PAGE)
        state = (
            State[pb.SessionState.Name(request.state).rpartition("_")[2]] if request.state else None
        )
        summaries, following = await self._storing(self._manager.page, int(token), size, state)
        return pb.ListSessionsResponse(
            sessions=map(write.session_message, summaries), next_page_token=str(following or "")
        )

    async def WatchSession(
        self, request: pb.WatchSessionRequest, context: Any
    ) -> AsyncIterator[pb.WatchSessionResponse]:
        self._limits.check("max_watchers", self.watchers + 1, "watchers")
        self.watchers += 1
        try:
            # Tells a client that the server is there, even if no event is due for hours.
            await context.send_initial_metadata((("arraysmith-watch", "open"),))
            first = request.from_generation
            while True:
                # The state is read before the history, so an end never hides a last generation.
                live = self._manager.live(request.id)
                summary = live.summary if live else await self._get(request.id)
                history = live.recent(first, _WATCH_BATCH) if live else None
                if history is None and summary.progress:
                    history = await self._storing(
                        self._manager.history, request.id, first, _WATCH_BATCH
                    )
                for progress in history or ():
                    yield pb.WatchSessionResponse(progress=write.progress_message(progress))
                    first = progress.generation + 1
                if history:
                    continue
                if summary.state.has_ended:
                    yield pb.WatchSessionResponse(ended=write.session_message(summary))
                    return
                await self._change(live, summary)
                if summary.progress:  # the first design goes out at once
                    await asyncio.sleep(_WATCH_REST_S)
        finally:
            self.watchers -= 1

    async def CancelSession(
        self, request: pb.CancelSessionRequest, context: Any
    ) -> pb.CancelSessionResponse:
        await self._storing(self._manager.cancel, request.id)
        while not (summary := await self._get(request.id)).state.has_ended:
            await self._change(self._manager.live(request.id), summary)
        return pb.CancelSessionResponse(session=write.session_message(summary))

    async def DeleteSession(
        self, request: pb.DeleteSessionRequest, context: Any
    ) -> pb.DeleteSessionResponse:
        await self._storing(self._manager.delete, request.id)
        return pb.DeleteSessionResponse()

    async def GetResult(self, request: pb.GetResultRequest, context: Any) -> pb.GetResultResponse:
        def fetch() -> pb.GetResultResponse:
            return pb.GetResultResponse(
                result=pb.Result.FromString(self._manager.result(request.id))
            )

        return await self._storing(fetch)

    async def PruneSessions(
        self, request: pb.PruneSessionsRequest, context: Any
    ) -> pb.PruneSessionsResponse:
        older_than_s = optional_within(request, "older_than_s", 0)
        if older_than_s is None:
            raise BadRequestError(
                "older_than_s is missing; give 0 to prune every session that has ended"
            )
        return pb.PruneSessionsResponse(
            deleted=await self._storing(self._manager.prune, older_than_s)
        )

    def _create(self, summary: Summary, request: pb.CreateSessionRequest, digest: bytes) -> Summary:
        spec, data_ids = request.spec.SerializeToString(), set(named_data(request.spec))
        with self._data.keeping(data_ids):
            return self._manager.create(summary, spec, request.request_id, digest, data_ids)

    async def _get(self, session_id: str) -> Summary:
        live = self._manager.live(session_id)
        return live.summary if live else await self._storing(self._manager.get, session_id)

    async def _change(self, live: LiveSession | None, seen: Summary) -> None:
        """Wait until a session is no longer as `seen`."""
        if self._manager.is_stopping:
            raise StoppingError
        if live is None:
            return
        changed = asyncio.Event()
        wake: Any = partial(asyncio.get_running_loop().call_soon_threadsafe, changed.set)
        live.on_change(seen, wake)
        try:
            await changed.wait()
        finally:
            live.forget(wake)
