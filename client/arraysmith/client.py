"""The blocking client."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self, Unpack

from arraysmith import _calls
from arraysmith._connection import RETRY_PAUSE_S, Connection, Patience, Stubs, Tls, grpc
from arraysmith._inputs import Inputs
from arraysmith.errors import ArraysmithError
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
        self._calls = _calls.Calls()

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
        return self._run(_calls.is_serving(), timeout_s)

    def evaluate(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> Evaluation:
        """Measure an array exactly."""
        return self._run(self._calls.evaluate(array, options), timeout_s)

    def pattern_grid(
        self,
        array: ArraySource,
        *,
        points: int | None = None,
        difference: str | None = None,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> PatternGrid:
        """The pattern on `points` by `points` of the u-v plane; by default enough to show every lobe."""
        return self._run(self._calls.pattern(array, None, points, difference, options), timeout_s)

    def pattern_cuts(
        self,
        array: ArraySource,
        phi_deg: Sequence[float] = (0.0, 90.0),
        *,
        points: int | None = None,
        difference: str | None = None,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> PatternCuts:
        """The pattern along cuts through the beam, or through the "az" or "el" `difference` beam."""
        return self._run(
            self._calls.pattern(array, phi_deg, points, difference, options), timeout_s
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
        return self._run(self._calls.sweep(array, frequency_ratios, options), timeout_s)

    def sweep_beams(
        self,
        array: ArraySource,
        beams_deg: Sequence[tuple[float, float]] | None = None,
        *,
        timeout_s: float | None = None,
        **options: Unpack[EvaluateOptions],
    ) -> BeamSweep:
        """Level, gain and active reflection of each beam (theta, phi); by default over the scan."""
        return self._run(self._calls.sweep_beams(array, beams_deg, options), timeout_s)

    def thin(
        self, array: ArraySource, *, timeout_s: float | None = None, **options: Unpack[ThinOptions]
    ) -> "Session":
        """Start choosing which elements to keep. Returns at once."""
        return self._create("thinning", array, options, timeout_s)

    def partition(
        self,
        array: ArraySource,
        subarrays: int | None = None,
        *,
        timeout_s: float | None = None,
        **options: Unpack[PartitionOptions],
    ) -> "Session":
        """Start grouping the elements into so many subarrays, or into `shapes`. Returns at once."""
        return self._create("partition", array, {**options, "subarrays": subarrays}, timeout_s)

    def weights(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[WeightsOptions],
    ) -> "Session":
        """Start finding the best weights, and a level that none can beat. Returns at once."""
        return self._create("weights", array, options, timeout_s)

    def tolerance(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[ToleranceOptions],
    ) -> "Session":
        """Start a Monte Carlo over the errors of the built array. Returns at once."""
        return self._create("tolerance", array, options, timeout_s)

    def tradeoff(
        self,
        array: ArraySource,
        *,
        timeout_s: float | None = None,
        **options: Unpack[TradeoffOptions],
    ) -> "Session":
        """Start thinning at several counts, or under several width limits. Returns at once."""
        return self._create("tradeoff", array, options, timeout_s)

    def session(self, session_id: str) -> "Session":
        """A handle on a session made earlier, by any client."""
        return Session(self, session_id)

    def sessions(self, *, state: str | None = None) -> Iterator[SessionInfo]:
        """Newest first."""
        token = ""
        while True:
            found, token = self._run(_calls.page(state, token))
            yield from found
            if not token:
                return

    def prune(self, older_than_s: float) -> int:
        """Delete the sessions that ended at least this long ago; returns how many."""
        return self._run(_calls.prune(older_than_s))

    def _create(
        self, task: str, array: ArraySource, options: Mapping[str, Any], timeout_s: float | None
    ) -> "Session":
        return Session(self, *self._run(self._calls.create(task, array, options), timeout_s))

    def _run(self, plan: _calls.Plan[_calls.T], timeout_s: float | None = None) -> _calls.T:
        outcome = None
        while isinstance(step := _calls.advance(plan, outcome), _calls.Call):
            try:
                outcome = self._call(step, self._timeout_s if timeout_s is None else timeout_s)
            except ArraysmithError as error:
                outcome = error
        return step.value

    def _call(self, call: _calls.Call, timeout_s: float | None) -> Any:
        patience = Patience(self._connection, timeout_s)
        while True:
            try:
                started = call.start(self._stubs, **patience.call_options)
                answer = list(started) if call.streams_answer else started
            except grpc.RpcError as failure:
                patience.give_up_or_retry(failure)
                time.sleep(RETRY_PAUSE_S)
            else:
                patience.heard()
                return self._connection.received(answer)


class Session:
    """A search on the server. Get one from a method of `Client`, such as `thin` or `session`."""

    def __init__(self, client: Client, session_id: str, _source: Inputs | None = None) -> None:
        self.id = session_id
        self._client, self._source = client, _source

    def __repr__(self) -> str:
        return f"Session({self.id!r})"

    def info(self) -> SessionInfo:
        return self._client._run(_calls.info(self.id))

    def watch(
        self, from_generation: int = 0, *, timeout_s: float | None = None
    ) -> Iterator[Progress]:
        """Every generation, once and in order, until the session ends; survives a server restart."""
        watch = _calls.Watch(self.id, from_generation)
        patience = Patience(self._client._connection, timeout_s)
        while not watch.has_ended:
            stream = watch.call.start(self._client._stubs, **patience.call_options)
            try:
                if stream.initial_metadata():
                    patience.heard()
                yield from filter(None, map(watch.read, stream))
            except grpc.RpcError as failure:
                patience.give_up_or_retry(failure)
                time.sleep(RETRY_PAUSE_S)
            finally:
                stream.cancel()

    def result(self, *, wait: bool = True, timeout_s: float | None = None) -> Result:
        """The best design, once the session has ended. Running out of time does not stop the search.

        A session that failed gives its best design until then, with `stop_reason` "failed".
        """
        if wait:
            for _ in self.watch(_calls.PAST_EVERY_GENERATION, timeout_s=timeout_s):
                pass
        return self._client._run(_calls.result(self.id, self._source))

    def cancel(self) -> SessionInfo:
        """Stop the search; its best design so far becomes the result."""
        return self._client._run(_calls.cancel(self.id))

    def delete(self) -> None:
        self._client._run(_calls.delete(self.id))
