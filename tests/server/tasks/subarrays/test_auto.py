import numpy as np
import pytest

from arraysmith import InvalidInputError
from arraysmith_server.arrays import geometry
from arraysmith_server.tasks.subarrays import walks
from tests.support.partitions import partition_problem, searched


def partition(positions, count, weighting, main_lobe_deg=None, generations=2, **options):
    options |= {"main_lobe_deg": main_lobe_deg, "offset_deg": 3.0 * (weighting == "steer")}
    problem = partition_problem(positions, count, weighting, 40, **options)
    return problem, searched(problem, generations)


@pytest.mark.parametrize(
    ("weighting", "bar_db"), [("matched", -38.0), ("taper", -37.5), ("steer", -31.5)]
)
def test_the_published_array_is_beaten_by_far_and_the_running_pattern_stays_true(weighting, bar_db):
    problem, island = partition(geometry.rectangle(30, 32), 64, weighting, 14)
    assert island.best.psl_db < bar_db
    # The mean over the last generation comes from patterns updated move by move.
    assert island.mean_fitness == pytest.approx(problem.judge(island.state["labels"]).psl_db, abs=1)


@pytest.mark.parametrize("weighting", ["matched", "taper", "steer"])
def test_compact_equal_subarrays_are_beaten_on_a_hexagon(weighting):
    problem, island = partition(geometry.hexagon(9), 16, weighting)
    assert island.best.psl_db < problem.baselines()["tiles"].psl_db - 1


def test_equal_sizes_still_leave_room_to_search():
    problem, island = partition(geometry.rectangle(12, 12), 12, "taper", min_size=12, max_size=12)
    assert set(np.bincount(island.best.design)) == {12}
    assert island.best.psl_db < problem.baselines()["tiles"].psl_db - 3


def test_compact_subarrays_are_preferred_at_about_the_same_level(monkeypatch):
    problem = partition_problem(geometry.rectangle(16, 16), 20, "matched", 40)

    def level_and_spread(seed):
        island = searched(problem, 3, seed)
        members = (problem.positions_wl[island.state["labels"] == k] for k in range(20))
        return island.best.psl_db, np.mean([each.var(axis=0).sum() for each in members])

    # Single runs differ by more than the preference does.
    level_db, spread = np.mean([level_and_spread(seed) for seed in range(8)], axis=0)
    monkeypatch.setattr(walks, "_TIDINESS", 0.0)
    careless_db, careless = np.mean([level_and_spread(seed) for seed in range(8)], axis=0)
    assert spread < 0.98 * careless and level_db < careless_db + 0.5


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (17, {}, "ask for 1 to 16"),
        (0, {}, "ask for 1 to 16"),
        (4, {"min_size": 5}, "lower it to 4"),
        (4, {"max_size": 3}, "raise it to 4"),
        (4, {"max_span_wl": 0.4}, "more than 4 elements each lie over 0.4 wavelengths"),
        (4, {"max_span_wl": 0.5, "min_size": 4}, "cannot hold 4 elements"),
        (3, {"max_span_wl": 1.0}, "more than 3 elements|no way was found"),
        (4, {"max_span_wl": 0}, "max_span_wl"),
        (4, {"weighting": "delay"}, "give a band"),
    ],
)
def test_an_impossible_request_is_refused_with_the_reason(client, count, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.partition("rect:4x4", count, **options)
