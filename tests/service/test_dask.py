"""Searches on a real scheduler and real workers."""

import logging
import shutil
import socket
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import arraysmith_server
from arraysmith import Client
from arraysmith_server.blob import Blob
from arraysmith_server.sessions import dask_execution
from arraysmith_server.sessions.records import Job, State
from arraysmith_server.sessions.shipment import Shipment
from arraysmith_server.tasks.search import best_of, run
from benchmarks.service.processes import dask_cluster
from tests.service.helpers import ENDLESS, QUICK, events, mask, refusal, until
from tests.service.toys import Guessing, Walk, bench
from tests.support.servers import Server


@pytest.fixture(scope="module")
def cluster():
    with dask_cluster(workers=2) as running:
        yield running


@pytest.fixture(scope="module")
def head(cluster):
    with Server("--dask", cluster.address) as server:
        yield server


@pytest.fixture
def remote(head):
    with Client(head.address) as connected:
        yield connected


def course(session):
    return [(p.best_fitness, p.mean_fitness, p.evaluations) for p in session.watch(timeout_s=120)]


def test_designs_equal_local_ones_and_a_problem_goes_to_a_worker_once(head, remote, client):
    options = QUICK | {"generations": 4, "parameters": {"islands": 4}}
    there, here = (each.thin("rings:5", **options) for each in (remote, client))
    assert course(there) == course(here)
    assert mask(there) == mask(here)
    workers = [event["worker"] for event in events(head, "problem shipped")]
    assert len(workers) == len(set(workers)) == 2

    there, here = (
        each.partition("rect:6x6", 4, seed=1, generations=2) for each in (remote, client)
    )
    assert there.result().design.subarray.tolist() == here.result().design.subarray.tolist()


@pytest.fixture
def executor(cluster):
    with closing(dask_execution.DaskExecutor(cluster.address)) as connected:
        yield connected


def plain_cost(problem, parameters, generations):
    return best_of(run(Walk(problem, parameters), 1, generations)).cost


def test_data_goes_to_a_worker_once_across_sessions(executor, caplog, monkeypatch):
    monkeypatch.setattr(dask_execution, "_PIECE_BYTES", 3000)
    caplog.set_level(logging.INFO)
    problem = Guessing(blob=Blob.of(np.linspace(0, 0.01j, 1000)))
    with bench(
        problem=problem, executor=executor, generations=20, parameters={"islands": 4}
    ) as toy:
        for names in ("ab", "c"):
            for name in names:
                toy.create(name)
            costs = {toy.result(name)[1].best.cost for name in names}
            assert costs == {plain_cost(problem, Walk.Parameters(4), 20)}
    shipped = [(r.worker, r.bytes) for r in caplog.records if r.message == "data shipped"]
    assert [size for _, size in shipped] == [8000] * len(dict(shipped)) != []
    assert b"goal" not in Shipment(Job(problem, Walk, None, 1)).pickled_job


def test_a_killed_worker_loses_nothing(cluster, remote, client):
    session = remote.thin("rings:5", **ENDLESS)
    next(session.watch(2))
    cluster.workers[0].kill()
    assert_goes_on_undisturbed(session, client)


def test_a_lost_cluster_is_waited_for(cluster, remote, client):
    session = remote.thin("rings:5", **ENDLESS)
    next(session.watch(2))
    cluster.kill()
    cluster.start_scheduler()
    cluster.add_workers(1)
    assert_goes_on_undisturbed(session, client)


def test_a_worker_of_another_release_stops_a_search_only_while_it_is_alone(
    cluster, executor, tmp_path
):
    package = Path(arraysmith_server.__file__).parent
    other = shutil.copytree(
        package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.pyc")
    )
    (other / "newer.py").write_text("pass")
    fit = list(cluster.workers)
    with bench(executor=executor) as toy:
        toy.create()
        cluster.add_workers(1, PYTHONPATH=str(tmp_path))
        until(lambda: executor.cluster._unfit)
        toy.reach(toy.summary().progress.generation + 40)
        for worker in fit:
            worker.kill()
        _, stopped = toy.result()
        assert "no Dask worker has the server's Arraysmith" in toy.summary().error
        cluster.add_workers(1)
        toy.reach(stopped.progress.generation + 5)
        _, end = toy.cancel()
        assert toy.summary().state is State.CANCELLED
    assert end.best.cost == plain_cost(Guessing(), Walk.Parameters(), end.progress.generation)


def assert_goes_on_undisturbed(session, client):
    next(session.watch(session.info().progress.generation + 3, timeout_s=120))
    undisturbed = client.thin(
        "rings:5", **QUICK | {"generations": session.cancel().progress.generation}
    )
    assert course(session) == course(undisturbed)
    assert mask(session) == mask(undisturbed)


def test_a_missing_scheduler_is_named():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in refusal("--dask", address)
