"""The blocking client."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, Self, Unpack

from arraysmith import _requests, _responses
from arraysmith._connection import (
    PAST_EVERY_GENERATION,
    RETRY_PAUSE_S,
    Connection,
    Patience,
    Stubs,
    Tls,
    grpc,
)
from arraysmith.layout import Layout
from arraysmith.options import ArraySource, EvaluateOptions, PartitionOptions, ThinOptions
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
from arraysmith_api.v1 import session_service_pb2 as pb


class Client:
    """Talks to the server at `server`, or at ARRAYSMITH_SERVER, or else to a private one of its own.

    `timeout_s` is each call's deadline unless the call gives another; watching and waiting have
    none unless they are given one. Once a server has answered, calls wait up to `reconnect_s` for
    it to come back.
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
        self._connection = Connection.open(server, token, tls, reconnect_s)
        self._timeout_s = timeout_s
        self._stubs = Stubs(self._connection, grpc)
        self._patterns, self._sessions = self._stubs.patterns, self._stubs.sessions

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """A private server ends here, and its sessions with it."""
        self._connection.reconnect_s = 0.0
        self._stubs.channel.close()
        self._connection.close()

    def is_serving(self, *, timeout_s: float | None = 5.0) -> bool:
        """False while the server is stopping; raises UnavailableError if it cannot be reached."""
        answer = self._call(*self._stubs.health_check(), timeout_s)
        return bool(answer.status == answer.SERVING)

    def evaluate(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> Evaluation:
        """Measure an array exactly."""
        source = _requests.resolve(array, options.get("frequency_hz"))
        response = self._call(
            self._patterns.Evaluate, _requests.evaluate(source, options), timeout_s
        )
        return _responses.evaluation(response, source)

    def pattern_grid(
        self,
        array: ArraySource,
        *,
        points: int | None = None,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> PatternGrid:
        """The pattern on `points` by `points` of the u-v plane; by default enough to show every lobe."""
        v, u, level_db = self._pattern(_requests.pattern(array, None, points, options), timeout_s)
        return PatternGrid(u, v, level_db)

    def pattern_cuts(
        self,
        array: ArraySource,
        phi_deg: Sequence[float] = (0.0, 90.0),
        *,
        points: int | None = None,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> PatternCuts:
        """The pattern along cuts through the beam."""
        return PatternCuts(
            *self._pattern(_requests.pattern(array, phi_deg, points, options), timeout_s)
        )

    def sweep(
        self,
        array: ArraySource,
        frequency_ratios: Sequence[float],
        *,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> Sweep:
        """The figures of the same physical array at multiples of its design frequency."""
        request = _requests.sweep(array, frequency_ratios, options)
        return _responses.record(self._call(self._patterns.SweepFrequency, request, timeout_s))

    def sweep_beams(
        self,
        array: ArraySource,
        beams_deg: Sequence[tuple[float, float]] | None = None,
        *,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> BeamSweep:
        """Level, gain and active reflection of each beam (theta, phi); by default over the scan."""
        request = _requests.sweep_beams(array, beams_deg, options)
        return _responses.record(self._call(self._patterns.SweepBeams, request, timeout_s))

    def thin(
        self, array: ArraySource, *, timeout_s: float | None = None, **options: Unpack[ThinOptions]
    ) -> "Session":
        """Start choosing which elements to keep. Returns at once."""
        return self._create("thinning", array, dict(options), timeout_s)

    def partition(
        self,
        array: ArraySource,
        subarrays: int,
        *,
        timeout_s: float | None = None,
        **options: Unpack[PartitionOptions],
    ) -> "Session":
        """Start grouping the elements into subarrays. Returns at once."""
        return self._create("partition", array, {**options, "subarrays": subarrays}, timeout_s)

    def session(self, session_id: str) -> "Session":
        """A handle on a session made earlier, by any client."""
        return Session(self, session_id)

    def sessions(self, *, state: str | None = None) -> Iterator[SessionInfo]:
        """Newest first."""
        request = _requests.listing(state)
        while True:
            page = self._call(self._sessions.ListSessions, request)
            yield from map(_responses.record, page.sessions)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def prune(self, older_than_s: float) -> int:
        """Delete the sessions that ended at least this long ago; returns how many."""
        return int(
            self._call(
                self._sessions.PruneSessions, pb.PruneSessionsRequest(older_than_s=older_than_s)
            ).deleted
        )

    def _create(
        self, task: str, array: ArraySource, options: dict[str, Any], timeout_s: float | None
    ) -> "Session":
        source = _requests.resolve(array, options.get("frequency_hz"))
        response = self._call(
            self._sessions.CreateSession, _requests.create(task, source, options), timeout_s
        )
        return Session(self, response.session.id, source)

    def _pattern(self, request: Any, timeout_s: float | None) -> Any:
        def gather(request: Any, **call_options: Any) -> Any:
            return _responses.pattern(self._patterns.StreamPattern(request, **call_options))

        return self._call(gather, request, timeout_s)

    def _call(self, method: Any, request: Any, timeout_s: float | None = None) -> Any:
        patience = Patience(self._connection, self._timeout_s if timeout_s is None else timeout_s)
        while True:
            try:
                response = method(request, **patience.call_options)
            except grpc.RpcError as failure:
                patience.give_up_or_retry(failure)
                time.sleep(RETRY_PAUSE_S)
            else:
                patience.heard()
                return response


class Session:
    """A search on the server. Get one from `Client.thin`, `Client.partition` or `Client.session`."""

    def __init__(
        self, client: Client, session_id: str, _source: str | Layout | None = None
    ) -> None:
        self.id = session_id
        self._client, self._stub, self._source = client, client._sessions, _source

    def __repr__(self) -> str:
        return f"Session({self.id!r})"

    def info(self) -> SessionInfo:
        return _responses.record(
            self._client._call(self._stub.GetSession, pb.GetSessionRequest(id=self.id)).session
        )

    def watch(
        self, from_generation: int = 0, *, timeout_s: float | None = None
    ) -> Iterator[Progress]:
        """Every generation, once and in order, until the session ends; survives a server restart."""
        request = _requests.watch(self.id, from_generation)
        patience = Patience(self._client._connection, timeout_s)
        while True:
            stream = self._stub.WatchSession(request, **patience.call_options)
            try:
                if stream.initial_metadata():
                    patience.heard()
                for event in stream:
                    if event.HasField("ended"):
                        return
                    if event.HasField("progress"):
                        request.from_generation = event.progress.generation + 1
                        yield _responses.record(event.progress)
            except grpc.RpcError as failure:
                patience.give_up_or_retry(failure)
                time.sleep(RETRY_PAUSE_S)
            finally:
                stream.cancel()

    def result(self, *, wait: bool = True, timeout_s: float | None = None) -> Result:
        """The best design, once the session has ended. Running out of time does not stop the search."""
        if wait:
            for _ in self.watch(PAST_EVERY_GENERATION, timeout_s=timeout_s):
                pass
        response = self._client._call(self._stub.GetResult, pb.GetResultRequest(id=self.id))
        return _responses.result(response.result, self.id, self._source)

    def cancel(self) -> SessionInfo:
        """Stop the search; its best design so far becomes the result."""
        return _responses.record(
            self._client._call(
                self._stub.CancelSession, pb.CancelSessionRequest(id=self.id)
            ).session
        )

    def delete(self) -> None:
        self._client._call(self._stub.DeleteSession, pb.DeleteSessionRequest(id=self.id))
