"""How soon the server refuses, and how soon it stops."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from arraysmith import Client, Layout, LimitExceededError, Session
from benchmarks.servers import Server
from benchmarks.service.finding import Finding

_REFUSAL_GOAL_S, _SIGTERM_GOAL_S = 1.0, 5.0
_STOPS = 3
_BUDGET_S, _CANCEL_AFTER_S, _OVERRUN_GOAL_S = 4.0, 2.0, 2.0


def refusal() -> Finding:
    far_apart = Layout(np.array([[0.0, 0.0], [1e6, 0.0]]), unit="wl")
    with Server() as server, Client(server.address) as client:
        _occupy(client)
        requests: dict[str, Callable[[], object]] = {
            "two elements a million wavelengths apart": partial(client.evaluate, far_apart),
            "ten billion elements": partial(client.thin, "rect:100000x100000"),
            "a million elements, for memory": partial(client.thin, "rect:1000x1000", spacing_wl=9),
            "a pattern of 10^10 points": partial(client.pattern_grid, "rings:9", points=100_000),
            "a billion generations": partial(client.thin, "rings:9", generations=10**9),
            "a million islands": partial(client.thin, "rings:9", parameters={"islands": 10**6}),
        }
        times_s = {name: _refusal_s(request) for name, request in requests.items()}
    return Finding(
        max(times_s.values()) < _REFUSAL_GOAL_S,
        [f"{name}: {1000 * time_s:.0f} ms" for name, time_s in times_s.items()],
    )


def sigterm() -> Finding:
    times_s, statuses = [], []
    for _ in range(_STOPS):
        with (
            ThreadPoolExecutor() as pool,
            Server() as server,
            Client(server.address, reconnect_s=0) as client,
        ):
            for session_id in _occupy(client):
                pool.submit(client.session(session_id).result)
            pool.submit(client.sweep, "rect:200x200", np.linspace(1, 2, 1000).tolist())
            time.sleep(1)
            started = time.perf_counter()
            server.process.terminate()
            statuses.append(server.process.wait(60))
            times_s.append(time.perf_counter() - started)
    readings = ", ".join(f"{time_s:.2f}" for time_s in times_s)
    return Finding(
        max(times_s) < _SIGTERM_GOAL_S and not any(statuses),
        [f"seconds to exit amid searches, watches and a long sweep: {readings}"],
    )


def deadlines() -> Finding:
    """Searches whose set-up, first generation or measuring is slow."""
    rng = np.random.default_rng(0)
    uneven = Layout(rng.uniform(-1, 1, (1000, 3)) * (25, 25, 1), unit="wl")
    lines, worst_s = [], 0.0
    with Server() as server, Client(server.address) as client:
        searches: dict[str, Callable[..., Session]] = {
            "a population of 20,000": partial(
                client.thin, "hex:18", algorithm="de", parameters={"population": 20_000}
            ),
            "uneven ground under a scan": partial(client.thin, uneven, scan_deg=30),
            "thinning 313,724 elements": partial(client.thin, "disc:316"),
            "a partition of 40,000": partial(client.partition, "rect:200x200", 400),
            "weights of 7,860": partial(client.weights, "disc:50"),
            "tolerances of 31,428": partial(client.tolerance, "disc:100", phase_error_deg=5),
            "a trade-off of 31,428": partial(
                client.tradeoff, "disc:100", active=[9000, 12000, 15000]
            ),
        }
        for name, search in searches.items():
            session = _running(search(time_s=_BUDGET_S))
            started = time.perf_counter()
            session.result()
            overrun_s = time.perf_counter() - started - _BUDGET_S
            session = _running(search(time_s=600))
            time.sleep(_CANCEL_AFTER_S)
            started = time.perf_counter()
            session.cancel()
            cancel_s = time.perf_counter() - started
            worst_s = max(worst_s, overrun_s, cancel_s)
            lines.append(
                f"{name}: {overrun_s:+.1f} s on {_BUDGET_S:g} s; cancelled in {cancel_s:.1f} s"
            )
    return Finding(worst_s < _OVERRUN_GOAL_S, lines)


def _running(session: Session) -> Session:
    while session.info().state == "queued":
        time.sleep(0.02)
    return session


def _occupy(client: Client) -> list[str]:
    """Sets every core searching."""
    sessions = [client.thin(array, time_s=120) for array in ("disc:50", "hex:18", "rings:10")]
    next(sessions[0].watch(1))
    return [session.id for session in sessions]


def _refusal_s(request: Callable[[], object]) -> float:
    started = time.perf_counter()
    try:
        request()
    except LimitExceededError:
        return time.perf_counter() - started
    return math.inf
