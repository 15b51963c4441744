"""Prometheus metrics over HTTP, behind the same TLS and token as the gRPC port."""

import asyncio
import contextlib
import io
import ssl
from collections import Counter
from collections.abc import Callable
from http import HTTPStatus
from http.client import HTTPException, parse_headers

import prometheus_client as prometheus

from arraysmith_server.rpc.gate import is_authorised
from arraysmith_server.runtime.settings import Settings, SettingsError, split_address
from arraysmith_server.sessions.records import State

_REQUEST_PATIENCE_S = 10.0
_BUCKETS_S = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 600)


class Monitor:
    """The callables are read at each scrape, and must not block."""

    def __init__(
        self,
        settings: Settings,
        count_sessions: Callable[[], Counter[State]],
        count_watchers: Callable[[], int],
    ) -> None:
        self._settings, self._count_sessions = settings, count_sessions
        registry = self._registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        self._calls = prometheus.Counter(
            "arraysmith_calls", "Calls that have ended.", ["method", "status"], registry=registry
        )
        self._durations = prometheus.Histogram(
            "arraysmith_call_seconds",
            "How long calls took.",
            ["method"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self._sessions = prometheus.Gauge(
            "arraysmith_sessions", "Unfinished sessions.", ["state"], registry=registry
        )
        self._endings = prometheus.Counter(
            "arraysmith_sessions_ended", "Sessions that have ended.", ["state"], registry=registry
        )
        watchers = prometheus.Gauge("arraysmith_watchers", "Open watches.", registry=registry)
        watchers.set_function(count_watchers)
        for state in State:
            if state.has_ended:
                self._endings.labels(state.value)

    def observe_call(self, method: str, status: str, seconds: float) -> None:
        self._calls.labels(method, status).inc()
        self._durations.labels(method).observe(seconds)

    def observe_ending(self, state: State) -> None:
        self._endings.labels(state.value).inc()

    async def listen(self, address: str) -> str:
        """The address that was taken."""
        host, port = split_address("--metrics-listen", address)
        try:
            self._server = await asyncio.start_server(self._answer, host, port, ssl=self._tls())
        except OSError as error:
            raise SettingsError(
                f"cannot serve metrics on {address}: {error}; give another --metrics-listen"
            ) from error
        return f"{address.rpartition(':')[0]}:{self._server.sockets[0].getsockname()[1]}"

    def _tls(self) -> ssl.SSLContext | None:
        settings = self._settings
        if not settings.tls_cert:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(settings.tls_cert, settings.tls_key)
        if settings.tls_client_ca:
            context.load_verify_locations(settings.tls_client_ca)
            context.verify_mode = ssl.CERT_REQUIRED
        return context

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        broken = OSError, EOFError, HTTPException, asyncio.LimitOverrunError
        with contextlib.closing(writer), contextlib.suppress(*broken):
            async with asyncio.timeout(_REQUEST_PATIENCE_S):
                status, body = self._respond(await reader.readuntil(b"\r\n\r\n"))
                head = (
                    f"HTTP/1.1 {status.value} {status.phrase}\r\nConnection: close\r\n"
                    "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
                    f"Content-Length: {len(body)}\r\n\r\n"
                )
                writer.write(head.encode() + body)
                await writer.drain()

    def _respond(self, request: bytes) -> tuple[HTTPStatus, bytes]:
        line, _, rest = request.partition(b"\r\n")
        given = str(parse_headers(io.BytesIO(rest)).get("authorization", ""))
        if not is_authorised(given, self._settings.token):
            return HTTPStatus.UNAUTHORIZED, b"missing or wrong token\n"
        if not line.startswith((b"GET /metrics ", b"GET /metrics?")):
            return HTTPStatus.NOT_FOUND, b"try GET /metrics\n"
        counts = self._count_sessions()
        for state in (State.QUEUED, State.RUNNING):
            self._sessions.labels(state.value).set(counts[state])
        return HTTPStatus.OK, prometheus.generate_latest(self._registry)
