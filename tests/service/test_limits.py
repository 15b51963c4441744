"""Limits, the queue, deadlines and watchers, on a server with one worker and little room."""

import asyncio
import threading

import grpc
import numpy as np
import pytest

from arraysmith import (
    Client,
    DeadlineExceededError,
    KeepOutCone,
    Layout,
    LimitExceededError,
    NoResultError,
    NotFoundError,
)
from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_api.v1.pattern_service_pb2 import SweepFrequencyRequest
from arraysmith_api.v1.pattern_service_pb2_grpc import PatternServiceStub
from arraysmith_server.errors import InterruptedWorkError
from arraysmith_server.interruption import run_interruptibly
from arraysmith_server.sessions.memory import MemoryPool
from benchmarks.service.fuzz import Fuzzer
from tests.service.helpers import ENDLESS, QUICK, channel, events, stub, until
from tests.support.servers import Server

FAR_APART = Layout(np.array([[0, 0], [1e6, 0]]), unit="wl")
# Many minutes of work.
LONG_SWEEP = "rect:300x300", np.linspace(0.5, 1, 1000).tolist()


@pytest.fixture(scope="module")
def small():
    flags = "--workers 1 --max-queue 2 --max-watchers 2 --max-memory-mb 1024 --log-level debug"
    with Server(*flags.split()) as server:
        yield server


@pytest.fixture
def client(small):
    with Client(small.address) as connected:
        yield connected
        for info in list(connected.sessions()):
            connected.session(info.id).delete()


@pytest.mark.parametrize(
    ("limit", "ask"),
    [
        ("elements", lambda c: c.evaluate("rect:100000x100000")),
        ("elements", lambda c: c.thin("rings:4000000000")),
        ("aperture-wl", lambda c: c.evaluate(FAR_APART)),
        ("aperture-wl", lambda c: c.sweep("line:100", [1000])),
        ("pattern-points", lambda c: c.pattern_grid("rings:2", points=5000)),
        ("cuts", lambda c: c.evaluate("rings:2", cuts_deg=range(721))),
        ("cuts", lambda c: c.pattern_cuts("rings:2", range(721))),
        ("keep-outs", lambda c: c.evaluate("rings:2", keep_outs=[KeepOutCone(40, 0, 1, -9)] * 65)),
        ("sweep-points", lambda c: c.sweep("rings:2", [1] * 1001)),
        (
            "population",
            lambda c: c.thin("rings:2", algorithm="de", parameters={"population": 20_001}),
        ),
        ("islands", lambda c: c.thin("rings:2", parameters={"islands": 257})),
        ("generations", lambda c: c.thin("rings:2", generations=1_000_001)),
        ("time-s", lambda c: c.thin("rings:2", time_s=1e9)),
        ("memory-mb", lambda c: c.evaluate("rect:2x2", spacing_wl=9000)),
        ("memory-mb", lambda c: c.thin("rect:300x300", parameters={"islands": 200})),
    ],
)
def test_a_request_past_a_limit_is_refused_by_its_name(client, limit, ask):
    with pytest.raises(LimitExceededError, match=f"--max-{limit} "):
        ask(client)


def test_sessions_queue_in_order_up_to_the_limit(client):
    running = client.thin("rings:4", **ENDLESS)
    until(lambda: running.info().progress)
    dropped, waiting = (client.thin("rings:4", **QUICK) for _ in range(2))
    with pytest.raises(LimitExceededError, match="--max-queue"):
        client.thin("rings:4", **QUICK)
    assert [info.id for info in client.sessions(state="queued")] == [waiting.id, dropped.id]
    assert [info.id for info in client.sessions(state="running")] == [running.id]

    assert dropped.cancel().state == "cancelled"
    with pytest.raises(NoResultError, match="before it had a design"):
        dropped.result()
    assert running.cancel().has_result
    assert waiting.result().stop_reason == "generations"


def test_watchers_are_limited_and_give_their_places_back(client):
    session = client.thin("rings:4", **ENDLESS)
    watches = [session.watch(), session.watch()]
    assert [next(watch).generation for watch in watches] == [0, 0]
    with pytest.raises(LimitExceededError, match="--max-watchers"):
        next(session.watch())

    def is_admitted():
        try:
            return next(session.watch())
        except LimitExceededError:
            return None

    watches.pop().close()
    assert until(is_admitted).generation == 0
    session.delete()
    with pytest.raises(NotFoundError):
        list(watches[0])


def test_a_watcher_that_does_not_read_holds_nothing_up_and_misses_nothing(small, client):
    session = client.thin("rings:4", **QUICK | {"generations": 30})
    # So small a window fills after a few generations.
    narrow = stub(small, ("grpc.http2.lookahead_bytes", 64), ("grpc.http2.bdp_probe", 0))
    stream = narrow.WatchSession(pb.WatchSessionRequest(id=session.id), timeout=120)
    until(lambda: session.info().state == "completed")
    *generations, last = stream
    assert [event.progress.generation for event in generations] == list(range(31))
    assert last.ended.state == pb.SESSION_STATE_COMPLETED


def test_evaluations_past_their_deadline_free_their_threads(client):
    for _ in range(2):
        with pytest.raises(DeadlineExceededError):
            client.sweep(*LONG_SWEEP, timeout_s=0.5)
    assert client.evaluate("rings:2", timeout_s=30).metrics.active == 19


def test_cancelled_evaluations_free_their_threads(small, client):
    request = SweepFrequencyRequest(frequency_ratios=LONG_SWEEP[1])
    request.array.geometry.rect.x_elements = request.array.geometry.rect.y_elements = 300
    patterns = PatternServiceStub(channel(small))
    calls = [patterns.SweepFrequency.future(request) for _ in range(2)]

    def is_blocked():
        try:
            client.evaluate("rings:2", timeout_s=0.5)
        except DeadlineExceededError:
            return True

    until(is_blocked)
    for call in calls:
        call.cancel()
    assert client.evaluate("rings:2", timeout_s=30).metrics.active == 19


def test_work_waits_for_memory_that_other_work_holds():
    pool, abandoned = MemoryPool(100), threading.Event()

    def hold(size_bytes):
        with pool.hold(size_bytes):
            return "ran"

    with pool.hold(60):
        assert hold(40) == "ran"
        threading.Timer(0.1, abandoned.set).start()
        with pytest.raises(InterruptedWorkError):
            run_interruptibly(abandoned, lambda: hold(41))
    assert hold(100) == "ran"


def test_work_that_fits_passes_work_that_waits_for_memory():
    pool, order = MemoryPool(100), []

    async def hold(size_bytes):
        async with pool.holding(size_bytes):
            order.append(size_bytes)

    async def scene():
        with pool.hold(60):
            waiting = asyncio.gather(*(hold(50) for _ in range(3)))
            await asyncio.gather(hold(40))
        await waiting

    asyncio.run(scene())
    assert order == [40, 50, 50, 50]


def test_pages_hold_every_session_once_newest_first(small, client):
    ids = []
    for _ in range(5):
        ids.insert(0, client.thin("line:2", active=2).id)
        client.session(ids[0]).result()
    request, pages = pb.ListSessionsRequest(page_size=2), []
    while not pages or request.page_token:
        page = stub(small).ListSessions(request)
        pages.append([session.id for session in page.sessions])
        request.page_token = page.next_page_token
    assert pages == [ids[:2], ids[2:4], ids[4:]]
    with pytest.raises(grpc.RpcError, match="page_token"):
        stub(small).ListSessions(pb.ListSessionsRequest(page_token="x"))


@pytest.mark.parametrize("messages", [[], [b"\xff\xff"]])
@pytest.mark.parametrize(
    "method",
    [
        "/arraysmith_api.v1.SessionService/GetSession",
        "/arraysmith_api.v1.SessionService/WatchSession",
        "/grpc.health.v1.Health/Check",
        "/grpc.health.v1.Health/Watch",
    ],
)
def test_a_call_with_no_message_or_bad_bytes_is_invalid(small, method, messages):
    call = channel(small).stream_stream(method)(iter(messages), timeout=30)
    assert call.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_malformed_requests_get_proper_statuses(small):
    fuzzer = Fuzzer(small.address)
    fuzzer.send(200, seed=1)
    assert fuzzer.faults == []
    assert fuzzer.statuses.total() == 200
    assert fuzzer.endings["completed"]
    assert events(small, "call failed") == []
