"""Every point of a trade-off keeps its own limit, and the search can stop and go on anywhere."""

from dataclasses import replace

import numpy as np
import pytest

from arraysmith_server.arrays import geometry
from arraysmith_server.errors import BadRequestError
from arraysmith_server.pattern.measure import measure
from arraysmith_server.sessions import checkpoint
from arraysmith_server.tasks import search
from arraysmith_server.tasks.tradeoff.problem import TradeoffProblem
from arraysmith_server.tasks.tradeoff.search import AutoTradeoff
from tests.support import oracle
from tests.support.arrays import thinning_problem

RINGS = geometry.rings(4)


def problem_of(varied, values, **options):
    shared = thinning_problem(RINGS, **options)
    problem = TradeoffProblem(shared.array, shared.requirement, shared, varied, values)
    problem.check()
    return problem


def build(problem, islands=2):
    return AutoTradeoff(problem, AutoTradeoff.Parameters(islands))


def outcome_of(problem, generations):
    return problem.conclude(search.best_of(search.run(build(problem), 1, generations)))


def test_every_point_has_its_count_and_beats_its_start():
    counts = (44, 30, len(RINGS), 37)
    problem = problem_of("active", counts)
    outcome = outcome_of(problem, 6)
    points, starts = outcome.extras["points"], problem.conclude(problem.plain_candidate())
    assert tuple(point.on.sum() for point in points) == counts
    assert all(point.feasible for point in points)
    for point, start in zip(points, starts.extras["points"], strict=True):
        assert point.on.all() or point.metrics.psl_db < start.metrics.psl_db - 1
    assert outcome.metrics.psl_db == min(point.metrics.psl_db for point in points)
    assert points[1].metrics.psl_db == pytest.approx(oracle.psl_db(RINGS, points[1].on), abs=0.01)


def test_every_point_keeps_its_width_and_a_looser_one_is_never_worse():
    widths_deg = (13.0, 14.0, 16.0)
    problem = problem_of("max_hpbw_deg", widths_deg, active=36)
    points = outcome_of(problem, 6).extras["points"]
    for point, width_deg in zip(points, widths_deg, strict=True):
        metrics = measure(replace(problem.array, active=point.on), problem.requirement)
        assert point.feasible and metrics.hpbw_deg <= width_deg and point.on.sum() == 36
    levels_db = [point.metrics.psl_db for point in points]
    assert levels_db == sorted(levels_db, reverse=True) and levels_db[-1] < levels_db[0]


def test_points_that_had_no_turn_are_named():
    counts = outcome_of(problem_of("active", (30, 34, 38, 42)), 1)
    assert any("active 38, 42 are still the random ones" in text for text in counts.warnings)
    widths = outcome_of(problem_of("max_hpbw_deg", (15.0, 16.0, 17.0), active=36), 1)
    assert any("17 are those of a tighter limit" in text for text in widths.notes)


def test_a_point_that_misses_its_limit_is_marked_and_does_not_lead():
    outcome = outcome_of(problem_of("active", (30, len(RINGS) - 1), max_hpbw_deg=12.0), 3)
    thinned, nearly_full = outcome.extras["points"]
    assert thinned.feasible and not nearly_full.feasible
    assert outcome.metrics.psl_db == thinned.metrics.psl_db > nearly_full.metrics.psl_db
    assert any("Limits are missed" in text for text in outcome.warnings)


def test_a_search_carried_on_from_a_checkpoint_ends_as_an_unbroken_one():
    # With three points, a strand rests on one island and wakes on another.
    problem = problem_of("active", (30, 34, 38))
    saved = checkpoint.dump(checkpoint.Checkpoint(search.run(build(problem), 1, 4)))
    islands, again = checkpoint.load(saved).islands, build(replace(problem))
    for generation in range(5, 9):
        islands = [search.advance(again, 1, *pair, generation) for pair in enumerate(islands)]
        again.exchange(islands, generation)
    for island, unbroken in zip(islands, search.run(build(problem), 1, 8), strict=True):
        assert (island.best.design == unbroken.best.design).all()
        assert island.state.keys() == unbroken.state.keys()
        for name, value in island.state.items():
            np.testing.assert_array_equal(value, unbroken.state[name])


def test_the_designs_of_another_release_are_adopted():
    problem = problem_of("active", (30, 38))
    best = search.best_of(search.run(build(problem), 1, 2))
    again = build(problem)
    island = again.start(0, np.random.default_rng(2))
    again.adopt(island, best.design)
    assert (island.best.design == best.design).all() and island.best.psl_db == best.psl_db


@pytest.mark.parametrize(
    ("varied", "values", "words"),
    [
        ("active", (30, 30), "30 twice"),
        ("active", (30, 500), "active is 500"),
        ("max_hpbw_deg", tuple(np.linspace(12, 20, 101)), "at most 100"),
    ],
)
def test_bad_points_are_refused(varied, values, words):
    with pytest.raises(BadRequestError, match=words):
        problem_of(varied, values)
