"""Sessions outlive the server, however it ends."""

import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from arraysmith import Client, InvalidInputError, LimitExceededError, NotFoundError
from tests.service.helpers import ENDLESS, QUICK, channel, events, mask, refusal, until
from tests.support.servers import Server


def stored(folder, query):
    with closing(sqlite3.connect(folder / "sessions.sqlite3")) as database:
        return database.execute(query).fetchall()


def test_kill_9_loses_no_session_no_generation_and_no_design(tmp_path, client):
    flags = "--state-dir", tmp_path, "--workers", 1
    search = QUICK | {"generations": 60}
    with Server(*flags) as first, Client(first.address) as durable, ThreadPoolExecutor() as pool:
        ended = durable.thin("rings:4", **QUICK)
        ended_mask = mask(ended)
        running = durable.thin("rings:6", **search)
        queued = durable.thin("rings:4", request_id="once", **QUICK)
        watching = pool.submit(lambda: [p.generation for p in running.watch(timeout_s=120)])
        until(lambda: stored(tmp_path, "SELECT 1 FROM blobs WHERE kind = 'checkpoint'"))
        first.kill()
        saved = stored(tmp_path, f"SELECT elapsed_s FROM history WHERE session = '{running.id}'")

        with Server(*flags, listen=first.address) as second:
            assert durable.thin("rings:4", request_id="once", **QUICK).id == queued.id
            undisturbed = client.thin("rings:6", **search)
            assert watching.result() == list(range(61))
            assert mask(running) == mask(undisturbed)
            history = list(running.watch())
            assert [p.mean_fitness for p in history] == [
                p.mean_fitness for p in undisturbed.watch()
            ]
            # Had it started over, these generations would have new times.
            assert [(p.elapsed_s,) for p in history[: len(saved)]] == saved
            assert mask(ended) == mask(queued) == ended_mask
            assert [e["session"] for e in events(second, "session resumed")] == [
                running.id,
                queued.id,
            ]


def test_sigterm_checkpoints_and_a_bare_wait_outlasts_it(tmp_path):
    with Server("--state-dir", tmp_path) as first, Client(first.address) as client:
        session = client.thin("rings:4", **ENDLESS)
        with Client(first.address) as newcomer, ThreadPoolExecutor() as pool:
            waiting = pool.submit(newcomer.session(session.id).result, timeout_s=120)
            until(lambda: newcomer._connection.was_reached)
            seen = next(session.watch(3)).generation
            health = HealthStub(channel(first)).Watch(HealthCheckRequest(), timeout=120)
            assert next(health).status == HealthCheckResponse.SERVING
            first.process.terminate()
            assert next(health).status == HealthCheckResponse.NOT_SERVING
            assert first.process.wait(60) == 0
            assert stored(tmp_path, "SELECT max(generation) FROM history")[0][0] >= seen
            assert stored(tmp_path, "SELECT 1 FROM blobs WHERE kind = 'checkpoint'")

            with Server("--state-dir", tmp_path, listen=first.address):
                assert session.cancel().state == "cancelled"
                assert waiting.result().progress.generation >= seen


def test_a_retried_creation_makes_one_session(client):
    def create(_):
        return client.thin("rings:4", request_id="retried", label="retried", **QUICK).id

    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(create, range(8)))
    assert [info.id for info in client.sessions() if info.label == "retried"] == list(ids)
    with pytest.raises(InvalidInputError, match="different request"):
        client.thin("rings:5", request_id="retried", **QUICK)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("state")


@pytest.fixture(scope="module")
def durable(folder):
    with Server("--state-dir", folder) as server:
        yield server


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_refuses_new_sessions_and_harms_no_other(durable, folder):
    with Client(durable.address) as client:
        ended = client.thin("rings:4", **QUICK)
        ended_mask, running = mask(ended), client.thin("rings:4", **ENDLESS)
        next(running.watch(1))
        # No file may be written past this size, which the database's log already exceeds.
        unlimited = resource.RLIM_INFINITY
        resource.prlimit(durable.process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited))
        with pytest.raises(LimitExceededError, match="free space"):
            client.thin("rings:4", **QUICK)
        until(lambda: events(durable, "checkpoint failed"))
        assert "not stored" in running.cancel().error
        assert sum(mask(running)) == 40
        assert mask(ended) == ended_mask

        resource.prlimit(durable.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        assert mask(client.thin("rings:4", **QUICK)) == ended_mask
        assert running.info().error == ""
        assert stored(folder, f"SELECT state FROM sessions WHERE id = '{running.id}'") == [
            ("cancelled",)
        ]


def test_pruning_takes_only_sessions_that_ended_long_enough_ago(durable, folder):
    with Client(durable.address) as client:
        ended, running = client.thin("rings:4", **QUICK), client.thin("rings:4", **ENDLESS)
        ended.result()
        assert client.prune(3600) == 0
        assert client.prune(0) >= 1
        assert [info.id for info in client.sessions()] == [running.id]
        with pytest.raises(NotFoundError):
            ended.result()
        running.delete()
    assert stored(folder, "SELECT 1 FROM blobs UNION SELECT 1 FROM history") == []


def test_a_database_in_use_is_refused_by_name(durable, folder):
    assert f"{folder}/sessions.sqlite3 is in use" in refusal("--state-dir", folder)


def test_a_port_in_use_is_refused(durable):
    assert f"cannot listen on {durable.address}" in refusal("--listen", durable.address)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_search_outlasts_too_little_memory_but_not_two_crashes(tmp_path):
    def advance_and_die(server, session, signal_number):
        def saved():
            return stored(tmp_path, "SELECT count(*) FROM history")[0][0]

        before = saved()
        next(session.watch(before, timeout_s=120))
        until(lambda: saved() > before)
        resource.prlimit(server.process.pid, resource.RLIMIT_CORE, (0, 0))
        server.process.send_signal(signal_number)
        server.process.wait(60)

    flags = "--state-dir", tmp_path, "--workers", 1
    with Server(*flags) as server, Client(server.address) as client:
        session_id = client.thin("rings:4", **ENDLESS).id
        advance_and_die(server, client.session(session_id), signal.SIGSEGV)
    with Server(*flags, "--max-memory-mb", 1) as server, Client(server.address) as client:
        session = client.session(session_id)
        assert (session.result().stop_reason, sum(mask(session))) == ("failed", 40)
        assert "--max-memory-mb" in session.info().error
    with Server(*flags) as server, Client(server.address) as client:
        advance_and_die(server, client.session(session_id), signal.SIGSEGV)
    with Server(*flags) as server, Client(server.address) as client:
        session = client.session(session_id)
        assert sum(mask(session)) == sum(mask(client.thin("rings:4", **QUICK))) == 40
        assert "set aside" in session.info().error
