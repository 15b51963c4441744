"""The thinning task."""

from collections.abc import Iterator

import numpy as np

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.search import Search
from arraysmith_server.tasks.task import Task
from arraysmith_server.tasks.thinning.auto.search import AutoThinning
from arraysmith_server.tasks.thinning.problem import SymmetryChoice, ThinningProblem
from arraysmith_server.tasks.thinning.published.annealing import Annealing
from arraysmith_server.tasks.thinning.published.differential import DifferentialEvolution
from arraysmith_server.tasks.thinning.published.genetic import OrbitGenetic
from arraysmith_server.tasks.thinning.published.swarm import AnnealedSwarm, ParticleSwarm

ALGORITHMS: dict[str, type[Search]] = {
    "auto": AutoThinning,
    "de": DifferentialEvolution,
    "ga": OrbitGenetic,
    "sapso": AnnealedSwarm,
    "pso": ParticleSwarm,
    "sa": Annealing,
}


def _tiny_problems(algorithm: str) -> Iterator[ThinningProblem]:
    # `auto` turns to its second method only past a few hundred genes.
    larger = [geometry.rectangle(21, 20, 0.2)] if algorithm == "auto" else []
    for positions_wl in (geometry.rings(3), *larger):
        array, unpinned = AntennaArray.uniform(positions_wl), np.zeros(len(positions_wl), bool)
        yield ThinningProblem(
            array,
            Requirement(),
            unpinned,
            unpinned,
            len(array) // 2,
            symmetry=SymmetryChoice(),
            bound=len(array) < 50,
        )


TASK = Task("thinning", ALGORITHMS, _tiny_problems)
