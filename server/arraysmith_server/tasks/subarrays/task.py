"""The partition task."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.pattern.partitioned import Beamforming, Weighting
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.search import Search
from arraysmith_server.tasks.subarrays.auto import AutoPartition
from arraysmith_server.tasks.subarrays.genetic import CenterGenetic
from arraysmith_server.tasks.subarrays.problem import PartitionProblem
from arraysmith_server.tasks.task import Task

ALGORITHMS: dict[str, type[Search]] = {
    "auto": AutoPartition,
    "ga": CenterGenetic,
}


def _tiny_problems(algorithm: str) -> Iterator[PartitionProblem]:
    array = AntennaArray.uniform(geometry.rings(3))
    tapered = replace(array, amplitude=np.linspace(1, 0.5, len(array)))
    yield PartitionProblem(
        tapered, Requirement(), 4, Beamforming(Weighting.MATCHED), max_span_wl=3.0
    )
    if algorithm == "auto":
        grid = AntennaArray.uniform(geometry.rectangle(5, 5))
        delayed = Beamforming(Weighting.DELAY), Requirement(0.3 + 0j, band=(1.0, 1.1))
        yield PartitionProblem(grid, delayed[1], 0, delayed[0], shapes=("domino",), leave_out=True)
        yield PartitionProblem(
            tapered, Requirement(), 6, Beamforming(Weighting.PLAIN, monopulse=True)
        )


TASK = Task("partition", ALGORITHMS, _tiny_problems)
