"""What each call sends, and what is made of the answers; the core of both clients.

A plan is a generator. It yields each `Call` that it needs, is sent the answer or thrown the error,
and returns its result. It never waits on the network, so either client can drive it.
"""

import uuid
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from arraysmith import _data, _fields, _inputs, _responses, _subject, _tasks, errors, results
from arraysmith._fields import Given
from arraysmith._inputs import Inputs
from arraysmith.options import ArraySource, EvaluateOptions
from arraysmith_api.v1 import data_service_pb2, pattern_service_pb2, session_service_pb2

T = TypeVar("T")
# A watch from here brings only the end of the session.
PAST_EVERY_GENERATION = 2**32 - 1


@dataclass(frozen=True)
class Call:
    """A streamed request is given as a function that makes it, since it may be sent again."""

    service: Literal["patterns", "sessions", "data", "health"]
    method: str
    request: Any
    streams_answer: bool = False

    def start(self, stubs: Any, **call_options: Any) -> Any:
        request = self.request() if callable(self.request) else self.request
        return getattr(getattr(stubs, self.service), self.method)(request, **call_options)


Plan = Generator[Call, Any, T]


@dataclass(frozen=True)
class Finished:
    value: Any


def advance(plan: Plan[Any], outcome: Any) -> Call | Finished:
    """`outcome` is the last call's answer or error, and None at the start."""
    try:
        return plan.throw(outcome) if isinstance(outcome, Exception) else plan.send(outcome)
    except StopIteration as end:
        return Finished(end.value)


class Calls:
    """The plans that take an array. It remembers which data its server has been seen to hold."""

    def __init__(self) -> None:
        self._held: set[str] = set()

    def evaluate(self, array: ArraySource, options: Given) -> Plan[results.Evaluation]:
        def build(inputs: Inputs) -> Call:
            request = pattern_service_pb2.EvaluateRequest(
                include_design=True, **_measured(inputs, saved_monopulse=True)
            )
            return Call("patterns", "Evaluate", request)

        inputs, answer = yield from self._send(array, options, build)
        return _responses.with_remarks(_responses.record(answer), inputs)

    def pattern(
        self,
        array: ArraySource,
        phi_deg: Sequence[float] | None,
        points: int | None,
        difference: str | None,
        options: Given,
    ) -> Plan[Any]:
        """A grid if there are no azimuths."""

        def build(inputs: Inputs) -> Call:
            request = pattern_service_pb2.StreamPatternRequest(
                **_measured(inputs, saved_monopulse=difference is not None)
            )
            if difference is not None:
                request.difference = _fields.choice("difference", difference, ("az", "el"))
            sampling = request.grid if phi_deg is None else request.cuts
            _fields.copy({"points": points or 0, "phi_deg": phi_deg}, sampling)
            return Call("patterns", "StreamPattern", request, streams_answer=True)

        _, chunks = yield from self._send(array, options, build)
        return _responses.grid(chunks) if phi_deg is None else _responses.cuts(chunks)

    def sweep(self, array: ArraySource, ratios: Any, options: Given) -> Plan[results.Sweep]:
        def build(inputs: Inputs) -> Call:
            request = pattern_service_pb2.SweepFrequencyRequest(
                frequency_ratios=_fields.numbers("frequency_ratios", ratios), **_measured(inputs)
            )
            return Call("patterns", "SweepFrequency", request)

        _, answer = yield from self._send(array, options, build)
        return _responses.record(answer)

    def sweep_beams(
        self, array: ArraySource, beams_deg: Any, options: Given
    ) -> Plan[results.BeamSweep]:
        def build(inputs: Inputs) -> Call:
            request = pattern_service_pb2.SweepBeamsRequest(**_measured(inputs))
            with _fields.blaming("beams_deg", beams_deg):
                for beam in () if beams_deg is None else beams_deg:
                    _fields.fill(request.beams.add(), "a beam of beams_deg", beam)
            return Call("patterns", "SweepBeams", request)

        _, answer = yield from self._send(array, options, build)
        return _responses.record(answer)

    def create(self, task: str, array: ArraySource, options: Given) -> Plan[tuple[str, Inputs]]:
        """The new session's id, and what was read for it."""

        def build(inputs: Inputs) -> Call:
            given = inputs.given
            request = session_service_pb2.CreateSessionRequest(request_id=str(uuid.uuid4()))
            spec, message = request.spec, getattr(request.spec, task)
            spec.array.CopyFrom(_subject.array_message(inputs.array, given))
            spec.measure.CopyFrom(_subject.measure_message(given))
            for holder in (request, spec, spec.budget):
                _fields.copy(given, holder)
            _tasks.write_algorithm(given, message)
            _tasks.TASKS[task].write(given, message)
            return Call("sessions", "CreateSession", request)

        inputs, answer = yield from self._send(array, options, build, _tasks.TASKS[task].keywords)
        return answer.session.id, inputs

    def _send(
        self,
        array: ArraySource,
        options: Given,
        build: Callable[[Inputs], Call],
        keywords: Iterable[str] = tuple(EvaluateOptions.__annotations__),
    ) -> Plan[tuple[Inputs, Any]]:
        """The call that `build` makes, once the server has the data that it names."""
        inputs = _inputs.gather(array, _fields.known(options, keywords))
        try:
            call = build(inputs)
            yield from self._provide(
                [each for each in inputs.attachments if each.reference.id not in self._held]
            )
            try:
                return inputs, (yield call)
            except errors.NotFoundError:
                # The server may have been restarted, or have made room, since it was asked.
                if not (yield from self._provide(inputs.attachments)):
                    raise
            return inputs, (yield call)
        finally:
            for attachment in inputs.attachments:
                attachment.release()

    def _provide(self, attachments: Iterable[_data.Attachment]) -> Plan[bool]:
        """Upload what the server lacks; whether there was any."""
        uploaded = False
        for attachment in attachments:
            data_id = attachment.reference.id
            try:
                yield Call("data", "GetData", data_service_pb2.GetDataRequest(id=data_id))
            except errors.NotFoundError:
                yield from _upload(attachment)
                uploaded = True
            self._held.add(data_id)
        return uploaded


def _upload(attachment: _data.Attachment) -> Plan[None]:
    name, data = attachment.reference.name, attachment.load()
    if data is None:
        raise errors.NotFoundError(f"the server no longer holds {name}; give its file again")
    try:
        answer = yield Call("data", "UploadData", lambda: _data.upload_requests(data, name))
    except (errors.InvalidInputError, errors.LimitExceededError) as error:
        raise type(error)(f"{name}: {error}") from None
    if answer.id != attachment.reference.id:
        raise errors.InvalidInputError(f"{name} has changed since it was read; give its file again")


def _measured(inputs: Inputs, saved_monopulse: bool = False) -> dict[str, Any]:
    """With `saved_monopulse`, a design's own difference beams count unless it is weighted anew."""
    given = inputs.given
    array = _subject.array_message(inputs.array, given)
    if saved_monopulse and array.diff_az and not given.keys() & {"weighting", "subarray_weights"}:
        given = {"monopulse": True} | given
    return {
        "array": array,
        "measure": _subject.measure_message(given),
        "beamforming": _subject.beamforming_message(given),
    }


def is_serving() -> Plan[bool]:
    from grpc_health.v1 import health_pb2

    answer = yield Call("health", "Check", health_pb2.HealthCheckRequest())
    return bool(answer.status == answer.SERVING)


def page(state: str | None, token: str) -> Plan[tuple[list[results.SessionInfo], str]]:
    """One page of sessions, and the token of the next, which is empty after the last."""
    _, *names = session_service_pb2.SessionState.keys()
    states = {name.removeprefix("SESSION_STATE_").lower(): name for name in names}
    request = session_service_pb2.ListSessionsRequest(
        state=None if state is None else states[_fields.choice("state", state, states)],  # type: ignore[arg-type]
        page_token=token,
    )
    answer = yield Call("sessions", "ListSessions", request)
    return list(map(_responses.record, answer.sessions)), answer.next_page_token


def prune(older_than_s: float) -> Plan[int]:
    request = session_service_pb2.PruneSessionsRequest()
    _fields.copy({"older_than_s": older_than_s}, request)
    return int((yield Call("sessions", "PruneSessions", request)).deleted)


def info(session_id: str) -> Plan[results.SessionInfo]:
    return _responses.record((yield _about(session_id, "GetSession")).session)


def cancel(session_id: str) -> Plan[results.SessionInfo]:
    return _responses.record((yield _about(session_id, "CancelSession")).session)


def delete(session_id: str) -> Plan[None]:
    yield _about(session_id, "DeleteSession")


def result(session_id: str, inputs: Inputs | None) -> Plan[results.Result]:
    answer = yield _about(session_id, "GetResult")
    return _responses.with_remarks(_responses.result(answer.result, session_id), inputs)


def _about(session_id: str, method: str) -> Call:
    return Call("sessions", method, getattr(session_service_pb2, f"{method}Request")(id=session_id))


class Watch:
    """Keeps its place, so that `call` carries on from there after a lost connection."""

    def __init__(self, session_id: str, from_generation: int) -> None:
        self.call = _about(session_id, "WatchSession")
        _fields.copy({"from_generation": from_generation}, self.call.request)
        self.has_ended = False

    def read(self, event: session_service_pb2.WatchSessionResponse) -> results.Progress | None:
        self.has_ended = event.HasField("ended")
        if not event.HasField("progress"):
            return None
        self.call.request.from_generation = event.progress.generation + 1
        return _responses.record(event.progress)
