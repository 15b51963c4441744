"""Puts the server together, starts it, and stops it in good order."""

import asyncio
import contextlib
import gc
import importlib.util
import logging
import os
import signal
import sys
from functools import partial
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from arraysmith_api.v1 import (
    data_service_pb2_grpc,
    pattern_service_pb2_grpc,
    session_service_pb2_grpc,
)
from arraysmith_server.errors import StorageError
from arraysmith_server.rpc.data_service import DataService
from arraysmith_server.rpc.gate import Gate, Observer
from arraysmith_server.rpc.offload import Offload
from arraysmith_server.rpc.pattern_service import PatternService
from arraysmith_server.rpc.session_service import SessionService, plan_of
from arraysmith_server.runtime import unix_socket, warm_up
from arraysmith_server.runtime.parent import when_parent_ends
from arraysmith_server.runtime.settings import Settings, SettingsError, is_local
from arraysmith_server.sessions.data import DataStore
from arraysmith_server.sessions.execution import Executor, LocalExecutor
from arraysmith_server.sessions.manager import SessionManager
from arraysmith_server.sessions.memory import MemoryPool
from arraysmith_server.sessions.records import State
from arraysmith_server.sessions.store import Store

log = logging.getLogger(__name__)

_SERVICES = (
    "arraysmith_api.v1.DataService",
    "arraysmith_api.v1.PatternService",
    "arraysmith_api.v1.SessionService",
)
_OPTIONS = (
    ("grpc.max_receive_message_length", 128 << 20),
    ("grpc.max_send_message_length", -1),
    # Otherwise a second server would share the port in silence.
    ("grpc.so_reuseport", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5000),
    ("grpc.keepalive_permit_without_calls", 1),
)
# Pings free the places of watchers that vanished without a word. A private server sends none: its
# client may be suspended for any time, and it ends with that client anyway.
_PING_INTERVAL_MS, _NEVER_MS = 60_000, 2**31 - 1
_CHECKPOINT_PATIENCE_S, _CALL_GRACE_S = 2.5, 1.0
_PRUNE_INTERVAL_S = 600.0


def run(settings: Settings) -> None:
    # Health checks wait for the GIL behind every search thread; 5 ms each is too long.
    sys.setswitchinterval(0.001)
    asyncio.run(_serve(settings))


async def _serve(settings: Settings) -> None:
    stopping = _stop_request(settings)
    limits, store = settings.limits, Store(settings.state_dir)
    data = DataStore(settings.state_dir, limits, store.named_data)
    executor, memory = _executor(settings), MemoryPool(limits.max_memory_mb * 2**20)
    manager = SessionManager(
        store, executor, partial(plan_of, limits, data), settings.workers, limits, memory
    )
    reading, storing = Offload(8, "read"), Offload(4, "store")
    sessions = SessionService(manager, limits, reading, storing, data)
    patterns = PatternService(
        limits, reading, Offload(max(2, settings.workers), "measure"), memory, data
    )

    gate = Gate(settings.token, limits, reading, await _monitor(settings, manager, sessions))
    pings = ("grpc.keepalive_time_ms", _NEVER_MS if settings.private else _PING_INTERVAL_MS)
    server = grpc.aio.server(interceptors=[gate], options=(*_OPTIONS, pings))
    pattern_service_pb2_grpc.add_PatternServiceServicer_to_server(patterns, server)
    session_service_pb2_grpc.add_SessionServiceServicer_to_server(sessions, server)
    data_service_pb2_grpc.add_DataServiceServicer_to_server(DataService(data), server)
    health_service = health.aio.HealthServicer()
    await _set_health(health_service, health_pb2.HealthCheckResponse.NOT_SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(health_service, server)
    reflection.enable_server_reflection(
        (*_SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME), server
    )
    address = _bind(server, "--listen", settings.listen, _credentials(settings))
    servers = [server]
    if settings.health_listen:
        servers.append(await _start_health_port(settings.health_listen, health_service))

    async def start() -> None:
        if settings.private:
            warm_up.tell_client_of_compiling()
        else:
            await reading(warm_up.prepare)
        # A full collection would walk all that Numba has loaded, and hold every thread for 0.1 s.
        gc.freeze()
        await storing(manager.resume)
        await server.start()
        await _set_health(health_service, health_pb2.HealthCheckResponse.SERVING)
        _announce(settings, address)
        if settings.private:
            await warm_up.compile_when_idle(lambda: manager.count_by_state()[State.RUNNING] > 0)
        while settings.keep_days is not None:
            with contextlib.suppress(StorageError):
                await storing(manager.prune, settings.keep_days * 86400)
            await asyncio.sleep(_PRUNE_INTERVAL_S)

    try:
        async with asyncio.TaskGroup() as group:
            starting = group.create_task(start())
            await stopping.wait()
            starting.cancel()
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    if settings.private:
        unix_socket.remove_with_folder(settings.listen)
    else:
        log.info("stopping")
        await health_service.enter_graceful_shutdown()
        await asyncio.to_thread(manager.stop, _CHECKPOINT_PATIENCE_S)
        await asyncio.gather(*(each.stop(_CALL_GRACE_S) for each in servers))
        # The store goes first, so that a step cut short cannot be recorded as a failure.
        store.close()
        executor.close()
    data.close()
    # A thread deep in a kernel or the compiler cannot be joined, and holds nothing worth keeping.
    logging.shutdown()
    os._exit(0)


def _announce(settings: Settings, address: str) -> None:
    log.info("serving", extra={"address": address, "workers": settings.workers})
    if not settings.state_dir:
        log.info("sessions are kept in memory only; give --state-dir to keep them")
    if settings.token and not (is_local("--listen", settings.listen) or settings.tls_cert):
        log.warning("the token crosses the network unencrypted; give --tls-cert and --tls-key")
    print(f"listening on {address}", flush=True)


def _stop_request(settings: Settings) -> asyncio.Event:
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()

    def stop(*_: Any) -> None:
        loop.call_soon_threadsafe(stopping.set)

    # Ctrl-Break is what Windows has for asking a process to stop.
    for number in (signal.SIGTERM, signal.SIGINT, getattr(signal, "SIGBREAK", signal.SIGTERM)):
        try:
            loop.add_signal_handler(number, stop)
        except NotImplementedError:  # Windows
            signal.signal(number, stop)

    if settings.private:
        when_parent_ends(stop)
    return stopping


def _executor(settings: Settings) -> Executor:
    if not settings.dask:
        return LocalExecutor(settings.workers)
    _require("distributed", "--dask", "dask")
    from arraysmith_server.sessions.dask_execution import DaskExecutor

    return DaskExecutor(settings.dask, settings.limits.max_stored_data_mb * 2**20)


async def _monitor(
    settings: Settings, manager: SessionManager, sessions: SessionService
) -> Observer | None:
    if not settings.metrics_listen:
        return None
    _require("prometheus_client", "--metrics-listen", "metrics")
    from arraysmith_server.runtime.monitoring import Monitor

    monitor = Monitor(settings, manager.count_by_state, lambda: sessions.watchers)
    manager.on_ending = monitor.observe_ending
    log.info("serving metrics", extra={"address": await monitor.listen(settings.metrics_listen)})
    return monitor.observe_call


def _require(module: str, option: str, extra: str) -> None:
    if not importlib.util.find_spec(module):
        raise SettingsError(
            f"{option} needs the {extra} extra; in the checkout, run pip install '.[{extra}]'"
        )


async def _set_health(health_service: Any, status: int) -> None:
    for name in ("", *_SERVICES):
        await health_service.set(name, status)


async def _start_health_port(address: str, health_service: Any) -> grpc.aio.Server:
    """For probes that have no certificate, which mutual TLS turns away before any call."""
    server = grpc.aio.server(options=[("grpc.so_reuseport", 0)])
    health_pb2_grpc.add_HealthServicer_to_server(health_service, server)
    log.info("serving health", extra={"address": _bind(server, "--health-listen", address, None)})
    await server.start()
    return server


def _credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if not (settings.tls_cert and settings.tls_key):
        return None
    authority = settings.tls_client_ca.read_bytes() if settings.tls_client_ca else None
    pair = settings.tls_key.read_bytes(), settings.tls_cert.read_bytes()
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=authority is not None)


def _bind(
    server: grpc.aio.Server, option: str, address: str, tls: grpc.ServerCredentials | None
) -> str:
    """The address that was taken."""
    if unix_socket.is_taken(address):
        raise SettingsError(f"cannot listen on {address}: it is in use; give another {option}")
    try:
        port = server.add_secure_port(address, tls) if tls else server.add_insecure_port(address)
    except RuntimeError as error:
        also = ", or the TLS certificate and key are not a valid PEM pair" if tls else ""
        raise SettingsError(
            f"cannot listen on {address}: it is in use or not this machine's{also}; "
            f"give another {option}"
        ) from error
    return address if address.startswith("unix:") else f"{address.rpartition(':')[0]}:{port}"
