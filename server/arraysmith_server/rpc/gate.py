"""What every call passes through: the token, request checks, and the mapping of errors to statuses."""

import asyncio
import hmac
import inspect
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from arraysmith_server import errors
from arraysmith_server.limits import Limits
from arraysmith_server.rpc.offload import Offload
from arraysmith_server.rpc.validation import check_message

log = logging.getLogger(__name__)
Code = grpc.StatusCode
# Told each call's method, status name and duration in seconds.
Observer = Callable[[str, str, float], None]
# Turns the bytes of one request into the message that a method's handler takes.
_Reader = Callable[[Any, Any], Awaitable[Any]]

_OWN_PREFIX, _HEALTH_PREFIX = "/arraysmith_api.", "/grpc.health.v1.Health/"
_LONGEST_DETAILS = 1500
_INLINE_BYTES = 16_384
_STATUSES = {
    errors.BadRequestError: Code.INVALID_ARGUMENT,
    errors.LimitError: Code.RESOURCE_EXHAUSTED,
    errors.StorageError: Code.RESOURCE_EXHAUSTED,
    errors.NotFoundError: Code.NOT_FOUND,
    errors.NoResultError: Code.FAILED_PRECONDITION,
    errors.RequestIdReusedError: Code.ALREADY_EXISTS,
    errors.StoppingError: Code.UNAVAILABLE,
}


def is_authorised(authorization: str, token: str | None) -> bool:
    expected = f"Bearer {token}".encode()
    return token is None or hmac.compare_digest(authorization.encode(errors="replace"), expected)


class Gate(grpc.aio.ServerInterceptor):
    def __init__(
        self, token: str | None, limits: Limits, reading: Offload, observer: Observer | None = None
    ) -> None:
        self._token, self._limits = token, limits
        self._reading, self._observer = reading, observer

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], details: Any
    ) -> Any:
        method = details.method
        given = dict(details.invocation_metadata or ()).get("authorization", "")
        if not method.startswith(_HEALTH_PREFIX) and not is_authorised(given, self._token):
            log.warning("call refused: missing or wrong token", extra={"method": method[:100]})
            if self._observer:
                # Strangers must not get to make up label values.
                self._observer("any", Code.UNAUTHENTICATED.name, 0.0)
            # A streaming handler answers without reading the request.
            return grpc.stream_stream_rpc_method_handler(_refuse)
        handler = await continuation(details)
        if handler is None:
            return None

        async def own(_: Any, context: Any) -> Any:
            async with self._guard(method, context):
                return await _answer(handler, self._read, context)

        async def standard(_: Any, context: Any) -> Any:
            """Health and reflection, which have no limits and are not counted."""
            try:
                return await _answer(handler, _read_unchecked, context)
            except errors.BadRequestError as failure:
                await context.abort(Code.INVALID_ARGUMENT, str(failure))

        # Left to read the request itself, gRPC answers bad bytes with UNKNOWN, and a call that has
        # no message not at all.
        behaviour = own if method.startswith(_OWN_PREFIX) else standard
        if handler.response_streaming:
            return grpc.stream_stream_rpc_method_handler(
                behaviour, None, handler.response_serializer
            )
        return grpc.stream_unary_rpc_method_handler(behaviour, None, handler.response_serializer)

    async def _read(self, handler: Any, raw: Any) -> Any:
        def read() -> Any:
            request = _parse(handler, raw)
            check_message(request, self._limits)
            return request

        is_large = isinstance(raw, bytes) and len(raw) > _INLINE_BYTES
        return await self._reading(read) if is_large else read()

    @asynccontextmanager
    async def _guard(self, method: str, context: Any) -> AsyncIterator[None]:
        started, code = time.monotonic(), Code.OK
        try:
            yield
        except (asyncio.CancelledError, grpc.aio.BaseError):
            code = Code.CANCELLED
            raise
        except Exception as failure:
            code, details = _status(method, failure)
            await context.abort(code, details[:_LONGEST_DETAILS])
        finally:
            seconds = time.monotonic() - started
            name = method.rpartition("/")[2]
            log.debug(
                "call ended",
                extra={"method": name, "status": code.name, "seconds": round(seconds, 4)},
            )
            if self._observer:
                self._observer(name, code.name, seconds)


async def _answer(handler: Any, read: _Reader, context: Any) -> Any:
    """Run a method of any of the four kinds. A streaming one gets an asynchronous iterator."""

    async def each_request() -> AsyncIterator[Any]:
        while isinstance(raw := await context.read(), bytes):
            yield await read(handler, raw)

    if handler.request_streaming:
        answer = (handler.stream_unary or handler.stream_stream)(each_request(), context)
    else:
        request = await read(handler, await context.read())
        answer = (handler.unary_unary or handler.unary_stream)(request, context)
    if inspect.isawaitable(answer):
        return await answer
    async with aclosing(answer) as responses:
        async for response in responses:
            await context.write(response)


async def _read_unchecked(handler: Any, raw: Any) -> Any:
    return _parse(handler, raw)


def _parse(handler: Any, raw: Any) -> Any:
    if not isinstance(raw, bytes):
        raise errors.BadRequestError("the call has no request; send one message")
    try:
        return handler.request_deserializer(raw)
    except DecodeError:
        raise errors.BadRequestError("the request is not a valid message for this method") from None


def _status(method: str, failure: Exception) -> tuple[Code, str]:
    for kind, code in _STATUSES.items():
        if isinstance(failure, kind):
            return code, str(failure)
    if isinstance(failure, MemoryError):
        return (
            Code.RESOURCE_EXHAUSTED,
            "the server ran out of memory; ask for less or try again later",
        )
    log.error("call failed", extra={"method": method}, exc_info=failure)
    return Code.INTERNAL, f"the server failed ({type(failure).__name__}); see its log"


async def _refuse(requests: Any, context: Any) -> None:
    await context.abort(
        Code.UNAUTHENTICATED, "missing or wrong token; set ARRAYSMITH_TOKEN to the server's"
    )
