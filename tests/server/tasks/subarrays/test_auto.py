from dataclasses import replace

import numpy as np
import pytest

from arraysmith import InvalidInputError
from arraysmith_server.arrays import geometry, tapers
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.pattern.partitioned import Beamforming, Weighting
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks import search
from arraysmith_server.tasks.subarrays.auto import AutoPartition
from arraysmith_server.tasks.subarrays.problem import PartitionProblem


def partition(positions, count, weighting, main_lobe_deg=None, generations=2, **options):
    array = replace(AntennaArray.uniform(positions), amplitude=tapers.taylor(positions, 40, 5))
    beamforming = Beamforming(Weighting(weighting), 3.0)
    problem = PartitionProblem(
        array, Requirement(main_lobe_deg=main_lobe_deg), count, beamforming, **options
    )
    (island,) = search.run(AutoPartition(problem, AutoPartition.Parameters(1)), 1, generations)
    return problem, island


@pytest.mark.parametrize(
    ("weighting", "bar_db"), [("matched", -38.0), ("taper", -37.5), ("steer", -31.5)]
)
def test_the_published_array_is_beaten_by_far_and_the_running_pattern_stays_true(weighting, bar_db):
    problem, island = partition(geometry.rectangle(30, 32), 64, weighting, 14)
    assert island.best.psl_db < bar_db
    # The mean over the last generation comes from patterns updated move by move.
    assert island.mean_fitness == pytest.approx(
        problem.partitioned(island.state["labels"]).measurement().psl_db, abs=1.0
    )


@pytest.mark.parametrize("weighting", ["matched", "taper", "steer"])
def test_compact_equal_subarrays_are_beaten_on_a_hexagon(weighting):
    problem, island = partition(geometry.hexagon(9), 16, weighting)
    assert island.best.psl_db < problem.baselines()["tiles"].psl_db - 1


def test_equal_sizes_still_leave_room_to_search():
    problem, island = partition(geometry.rectangle(12, 12), 12, "taper", min_size=12, max_size=12)
    assert set(np.bincount(island.best.design)) == {12}
    assert island.best.psl_db < problem.baselines()["tiles"].psl_db - 3


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (17, {}, "ask for 1 to 16"),
        (0, {}, "ask for 1 to 16"),
        (4, {"min_size": 5}, "lower it to 4"),
        (4, {"max_size": 3}, "raise it to 4"),
    ],
)
def test_an_impossible_request_is_refused_with_the_reason(client, count, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.partition("rect:4x4", count, **options)
