"""Limits, failures and changed releases, in every phase of a session."""

import io
import json
import sqlite3
from contextlib import closing
from itertools import count

import numpy as np
import pytest

from arraysmith_server.interruption import unless_late, yield_point
from arraysmith_server.limits import Limits
from arraysmith_server.sessions import postmortem, runner
from arraysmith_server.sessions.execution import LocalExecutor
from arraysmith_server.sessions.records import State, StopReason
from arraysmith_server.tasks.search import best_of, run
from tests.service.helpers import until
from tests.service.toys import Guessing, Walk, bench, stuck_in


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(runner, "GRACE_S", 0.05)
    # That handler is pytest's here.
    monkeypatch.setattr(postmortem.faulthandler, "enable", lambda *_, **__: None)


def execute(folder, query, *arguments):
    with closing(sqlite3.connect(folder / "sessions.sqlite3")) as database, database:
        return database.execute(query, arguments).fetchall()


def put_by(folder, **options):
    """Leaves an unfinished search in the folder, and returns its last generation."""
    with bench(folder, **options) as first:
        first.create()
        first.reach(30)
        first.manager.stop(10)
        return first.store.summary("toy").progress


def undisturbed_cost(generations):
    return best_of(run(Walk(Guessing(), Walk.Parameters()), 1, generations)).cost


@pytest.mark.parametrize("phase", ["baselines", "build", "start"])
def test_a_time_limit_before_generation_0_gives_the_plain_design(phase):
    with stuck_in(phase) as problem, bench(problem=problem, time_s=0.1) as toy:
        toy.create()
        _, end = toy.result()
        assert (end.stop_reason, end.best.design[0]) == (StopReason.TIME, 100j)
        assert (end.progress.generation, end.progress.best_psl_db) == (0, 100)
        assert "plain one" in end.outcome.warnings[0]
        assert toy.summary().state is State.COMPLETED
        if phase == "baselines":
            assert not end.baselines
            assert "baselines are left out" in end.outcome.notes[0]


@pytest.mark.parametrize("phase", ["baselines", "build", "start", "step"])
def test_cancelling_ends_any_phase(phase):
    with stuck_in(phase) as problem, bench(problem=problem) as toy:
        toy.create()
        until(
            lambda: (
                toy.summary().progress if phase == "step" else toy.summary().state is State.RUNNING
            )
        )
        toy.manager.cancel("toy")
        until(lambda: toy.summary().state is State.CANCELLED)
        assert toy.summary().has_result == (phase == "step")


@pytest.mark.parametrize("phase", ["baselines", "build"])
def test_a_resumed_search_that_is_cancelled_in_its_set_up_keeps_its_design(tmp_path, phase):
    last = put_by(tmp_path)
    with stuck_in(phase) as problem, bench(tmp_path, problem) as toy:
        until(lambda: toy.summary().state is State.RUNNING)
        _, end = toy.cancel()
        assert (end.best.cost, end.parameters.islands) == (last.best_fitness, 2)


@pytest.mark.parametrize("budget", [{"time_s": 0.1}, {"generations": 1}])
def test_a_limit_or_a_cancellation_cuts_a_review_short_but_not_the_result(budget):
    reviews = []
    problem = Guessing(
        {"conclude": lambda: reviews.append(unless_late(lambda: until(yield_point)))}
    )
    with bench(problem=problem, **budget) as toy:
        toy.create()
        toy.reach(0)
        _, end = toy.result() if "time_s" in budget else toy.cancel()
    assert (reviews, end.outcome.metrics.psl_db) == ([None], end.best.cost)
    assert unless_late(lambda: "done") == "done"


def test_a_task_with_an_end_needs_no_budget_and_its_bound_is_stored():
    with bench(parameters={"finish": 40}) as toy:
        toy.create()
        _, end = toy.result()
        assert (end.stop_reason, end.progress.generation) == (StopReason.FINISHED, 40)
        history = toy.store.history("toy", 0, 100)
        assert [p.bound_db for p in history] == [-p.best_fitness for p in history] != []


def failing_after(calls, failure):
    counter = count()

    def hook():
        if next(counter) >= calls:
            raise failure

    return hook


@pytest.mark.parametrize(("failure", "goes_on"), [(MemoryError(), True), (KeyError("bug"), False)])
def test_a_failure_keeps_the_checkpoint_and_gives_the_best_design(tmp_path, failure, goes_on):
    with bench(tmp_path, Guessing({"step": failing_after(40, failure)}), generations=90) as toy:
        toy.create()
        _, end = toy.result()
        assert (toy.summary().state, end.stop_reason) == (State.FAILED, StopReason.FAILED)
        assert end.best.cost == undisturbed_cost(end.progress.generation)
        assert "before the session failed" in end.outcome.warnings[0]
        assert toy.store.blob("toy", "checkpoint")
    with bench(tmp_path, generations=90) as toy:
        _, later = toy.result()
        assert later.progress.generation == (90 if goes_on else end.progress.generation)
        assert later.best.cost == undisturbed_cost(later.progress.generation)


def test_a_session_fails_until_its_limit_is_raised_unless_it_is_cancelled(tmp_path):
    last = put_by(tmp_path)
    for _ in range(2):
        with bench(tmp_path, limits=Limits(max_memory_mb=1)) as toy:
            assert toy.result()[1].best.cost == last.best_fitness
            assert "--max-memory-mb" in toy.summary().error
    with bench(tmp_path) as toy:
        toy.reach(last.generation + 1)
        assert (toy.summary().error, toy.summary().has_result) == ("", False)
    with bench(tmp_path, limits=Limits(max_memory_mb=1)) as toy:
        assert toy.result()[1].progress.generation > last.generation
        toy.cancel()
    with bench(tmp_path) as toy:
        assert (toy.summary().state, toy.summary().has_result) == (State.FAILED, True)


def rewrite_checkpoint(folder, change):
    [(data,)] = execute(folder, "SELECT data FROM blobs WHERE kind = 'checkpoint'")
    arrays, buffer = dict(np.load(io.BytesIO(data))), io.BytesIO()
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    np.savez(buffer, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    execute(folder, "UPDATE blobs SET data = ? WHERE kind = 'checkpoint'", buffer.getvalue())


@pytest.mark.parametrize(
    "change",
    [
        lambda header, arrays: header.update(version=2),
        lambda header, arrays: header.update(state_version=0),
        lambda header, arrays: arrays.pop("1.centre"),
        lambda header, arrays: arrays.update({"1.centre": np.zeros(3)}),
    ],
)
def test_a_checkpoint_that_does_not_fit_goes_on_from_its_best_design(tmp_path, change):
    last = put_by(tmp_path)
    rewrite_checkpoint(tmp_path, change)
    with bench(tmp_path) as toy:
        toy.reach(last.generation + 5)
    with bench(tmp_path) as toy:
        toy.reach(toy.summary().progress.generation + 5)
        (note,), end = toy.cancel()
        assert f"at generation {last.generation + 1:,} it began again from its best" in note
        assert toy.summary().notes == (note,)
        history = toy.store.history("toy", 0, 10**6)
    assert [p.generation for p in history] == list(range(end.progress.generation + 1))
    assert (np.diff([(-p.best_fitness, p.evaluations) for p in history], axis=0) >= 0).all()


def test_a_checkpoint_that_cannot_be_read_is_owned_up_to(tmp_path):
    put_by(tmp_path)
    execute(tmp_path, "UPDATE blobs SET data = x'504b0304' WHERE kind = 'checkpoint'")
    with bench(tmp_path, generations=3) as toy:
        assert "started over" in toy.result()[0][0]
        assert toy.summary().progress.generation == 3


@pytest.mark.parametrize(
    ("options", "islands"),
    [
        ({"time_s": 600}, 6),
        ({"time_s": 600, "generations": 10**6}, 2),
        ({"time_s": 600, "limits": Limits(max_islands=5)}, 5),
        ({"time_s": 600, "limits": Limits(max_memory_mb=4)}, 4),
    ],
)
def test_only_a_time_budget_fills_the_workers_and_a_resumed_search_keeps_its_islands(
    tmp_path, options, islands
):
    last = put_by(tmp_path, executor=LocalExecutor(6), **options)
    with bench(tmp_path, executor=LocalExecutor(3), **options) as toy:
        toy.reach(last.generation + 1)
        notes, end = toy.cancel()
    assert (notes, end.parameters.islands) == ((), islands)


def die(folder, **vitals):
    """Leaves the folder as a server does that is killed amid a search's set-up."""
    execute(folder, "UPDATE sessions SET state = 'running', stalls = stalls + 1 WHERE id = 'toy'")
    calm = postmortem._system_vitals() | {"is_past_limit": False}
    (folder / "vitals.json").write_text(json.dumps(calm | vitals))


@pytest.mark.parametrize(
    ("vitals", "kills"),
    [
        ({"oom_kills": -1}, 2),
        ({"is_past_limit": True}, 2),
        ({}, 5),
        ({"oom_kills": -1, "boot": "other"}, 5),
    ],
)
def test_how_many_kills_set_a_session_aside(tmp_path, vitals, kills):
    last = put_by(tmp_path)
    for _ in range(kills - 1):
        die(tmp_path, **vitals)
        with stuck_in("build") as problem, bench(tmp_path, problem) as toy:
            until(lambda: toy.summary().state is not State.QUEUED)
            assert (toy.summary().state, toy.summary().has_result) == (State.RUNNING, False)
    die(tmp_path, **vitals)
    with bench(tmp_path) as toy:
        assert toy.result()[1].best.cost == last.best_fitness
        assert "set aside" in toy.summary().error


def test_sessions_that_ran_at_a_death_take_turns(tmp_path):
    with bench(tmp_path) as toy:
        for name in ("toy", "other"):
            toy.create(name)
            toy.reach(1, name)
    execute(tmp_path, "UPDATE sessions SET state = 'running'")
    die(tmp_path, is_past_limit=True)
    with bench(tmp_path) as toy:
        running = until(
            lambda: [n for n in ("toy", "other") if toy.summary(n).state is State.RUNNING]
        )[0]
        waiting = "toy" if running == "other" else "other"
        toy.reach(toy.summary(running).progress.generation + 200, running)
        assert toy.summary(waiting).state is State.QUEUED
        toy.cancel(running)
        until(lambda: toy.summary(waiting).state is State.RUNNING)


def test_a_server_notes_that_it_is_past_its_memory_limit(tmp_path):
    watch = postmortem.Postmortem(tmp_path, 2**20)
    watch.start()
    until((tmp_path / "vitals.json").exists)
    held = np.ones(2**23)
    assert "--max-memory-mb" in until(lambda: postmortem.Postmortem(tmp_path, 0).cause)
    del held
    watch.stop()
    assert postmortem.Postmortem(tmp_path, 0).cause is None
