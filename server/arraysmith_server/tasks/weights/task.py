"""The weights task."""

from collections.abc import Iterator

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.task import Task
from arraysmith_server.tasks.weights.problem import WeightsProblem
from arraysmith_server.tasks.weights.search import AutoWeights


def _tiny_problems(algorithm: str) -> Iterator[WeightsProblem]:
    yield WeightsProblem(AntennaArray.uniform(geometry.rings(3)), Requirement()).with_defaults()


TASK = Task("weights", {"auto": AutoWeights}, _tiny_problems)
