"""Partition problems and short searches for tests."""

from dataclasses import fields, replace

from arraysmith_server.arrays import tapers
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.pattern.partitioned import Beamforming, Weighting
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks import search
from arraysmith_server.tasks.subarrays.auto import AutoPartition
from arraysmith_server.tasks.subarrays.problem import PartitionProblem


def partition_problem(positions, count=0, weighting="taper", level_db=30, **options):
    """Under a Taylor taper. Each option goes to whichever part of the problem has it."""

    def own(kind):
        return {each.name: options.pop(each.name) for each in fields(kind) if each.name in options}

    array = replace(
        AntennaArray.uniform(positions), amplitude=tapers.taylor(positions, level_db, 5)
    )
    array = replace(array, **own(AntennaArray))
    beamforming = Beamforming(Weighting(weighting), **own(Beamforming))
    problem = PartitionProblem(
        array, Requirement(**own(Requirement)), count, beamforming, **options
    )
    problem.check()
    return problem


def searched(problem, generations, seed=1):
    """The one island of an `auto` search."""
    return search.run(AutoPartition(problem, AutoPartition.Parameters(1)), seed, generations)[0]
