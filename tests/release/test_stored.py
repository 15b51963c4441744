"""What a release stored opens whole, keeps its figures and, if it was unfinished, carries on."""

import contextlib
import shutil
import sqlite3

import pytest

from arraysmith import Client
from scripts.release import outputs, stored
from tests.release.records import RELEASES, differences, each_entry, each_release, recorded
from tests.support.servers import Server

# In decibels and degrees: a figure that is measured again may move by a rounding, but no further.
FIGURE_TOLERANCE = 0.01
# Of a result's settings, those that decide its figures.
MEASURING = ("cosine_exponent", "scan_deg", "main_lobe_deg", "keep_outs")


@each_entry("designs")
def test_a_design_file_keeps_its_elements_and_figures(release, key, expected, client):
    found = stored.read_design(release / "designs" / key, client)
    elements = {name: value for name, value in expected.items() if name not in stored.BEAMS}
    assert differences(elements, found, 1e-8) == []
    assert differences(expected, found, FIGURE_TOLERANCE) == []


@each_entry("problems")
def test_a_problem_file_asks_for_the_same(release, key, expected, server):
    printed = outputs.run(["run", str(release / "problems" / key)], server.address)
    assert differences(expected, stored.problem_answer(printed), FIGURE_TOLERANCE) == []


@contextlib.contextmanager
def serving(state):
    with Server("--state-dir", state, "--workers", "1") as server, Client(server.address) as client:
        yield client


def last_stored(release, session_id):
    """A search's last generation as the release left it, read past the server."""
    address = f"{(release / 'state/sessions.sqlite3').as_uri()}?immutable=1"
    names = ("generation", "best_fitness", "best_psl_db", "elapsed_s", "feasible")
    query = f"SELECT {', '.join(names)} FROM history WHERE session = ? ORDER BY 1 DESC"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        return dict(zip(names, database.execute(query, [session_id]).fetchone(), strict=True))


def losses(release, client, expected):
    """Lets a resumed search take a generation, ends it, and says what it failed to keep."""
    session = client.session(expected["info"]["id"])
    last = last_stored(release, session.id)
    following = next(session.watch(last["generation"] + 1, timeout_s=240), None)
    info = stored.plain(session.cancel())
    if following is None:
        return [f"it ended as {info['state']}: {info['error']}"]
    kept = {name: expected["info"][name] for name in ("label", "create_time", "budget", "task")}
    found = differences(kept, info)
    history = stored.plain(list(session.watch()))
    early = expected["history"]
    if differences([*early, last], [*history[: len(early)], history[last["generation"]]]):
        found.append("it started over")
    if info["algorithm"] == "auto":
        levels_db = following.best_psl_db, session.result().metrics.psl_db
        is_worse = last["feasible"] and max(levels_db) > last["best_psl_db"] + FIGURE_TOLERANCE
    else:
        # A published method ranks designs by its own fitness, which may be to rise or to fall.
        gained = last["best_fitness"] - early[0]["best_fitness"]
        is_worse = (following.best_fitness - last["best_fitness"]) * gained < 0
    return found + ["it lost its best design"] * bool(is_worse)


@each_release
def test_sessions_open_whole_and_unfinished_ones_carry_on(release, tmp_path):
    finished, unfinished = recorded(release, "finished"), recorded(release, "unfinished")
    with serving(shutil.copytree(release / "state", tmp_path / "state")) as client:
        assert len(list(client.sessions())) == len(finished) + len(unfinished)
        # With one worker they resume in turn, each as the one before it ends.
        for name, expected in unfinished.items():
            assert losses(release, client, expected) == [], name
        for name, expected in finished.items():
            session = client.session(expected["info"]["id"])
            assert differences(expected, stored.read_finished(session)) == [], name
            result = session.result()
            if result.task == "thinning":
                options = {key: result.settings.get(key) for key in MEASURING}
                again = stored.plain(client.evaluate(result.design, **options).metrics)
                figures = stored.figures(expected["result"]["metrics"])
                assert differences(figures, again, FIGURE_TOLERANCE) == [], name


def test_a_search_that_starts_over_is_caught(tmp_path):
    state = shutil.copytree(RELEASES[0] / "state", tmp_path / "state")
    expected = recorded(RELEASES[0], "unfinished")["thin sa"]
    with contextlib.closing(sqlite3.connect(state / "sessions.sqlite3")) as database, database:
        database.execute("PRAGMA foreign_keys = ON")
        database.execute("DELETE FROM sessions WHERE id != ?", [expected["info"]["id"]])
        database.execute("DELETE FROM blobs WHERE kind = 'checkpoint'")
    with serving(state) as client:
        assert "it started over" in losses(RELEASES[0], client, expected)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [(",1,0.51,", ",0,0.51,", ".active"), ("phase_deg", "remark", ".broadside.psl_db")],
)
def test_a_design_that_reads_differently_is_caught(tmp_path, client, old, new, complaint):
    text = (RELEASES[0] / "designs/flat.csv").read_text()
    (tmp_path / "flat.csv").write_text(text.replace(old, new))
    found = stored.read_design(tmp_path / "flat.csv", client)
    lines = differences(recorded(RELEASES[0], "designs")["flat.csv"], found, FIGURE_TOLERANCE)
    assert any(line.startswith(complaint) for line in lines)
