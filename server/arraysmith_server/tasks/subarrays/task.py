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
    for weighting in (Weighting.MATCHED, Weighting.TAPER):
        yield PartitionProblem(tapered, Requirement(), 4, Beamforming(weighting))


TASK = Task("partition", ALGORITHMS, _tiny_problems)
