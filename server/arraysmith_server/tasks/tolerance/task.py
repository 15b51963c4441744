"""The tolerance task."""

from collections.abc import Iterator

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.task import Task
from arraysmith_server.tasks.tolerance.errors import Errors
from arraysmith_server.tasks.tolerance.problem import ToleranceProblem
from arraysmith_server.tasks.tolerance.search import AutoTolerance


def _tiny_problems(algorithm: str) -> Iterator[ToleranceProblem]:
    # Moved elements are spread onto the grid's nodes, and the others lie on them.
    array = AntennaArray.uniform(geometry.rectangle(8, 8, 0.5))
    for errors in (Errors(phase_error_deg=5), Errors(position_error_wl=0.01)):
        yield ToleranceProblem(array, Requirement(), errors, trials=2)
    # With this many looks, an element's pattern weighs the grid through the envelope's table.
    scanned = AntennaArray.uniform(geometry.rectangle(4, 4, 0.5), Cosine(1.0))
    requirement = Requirement(scan=Cone(0.0, 0.0, 5.0), band=(0.99, 1.01))
    yield ToleranceProblem(scanned, requirement, Errors(phase_error_deg=5), trials=1)


TASK = Task("tolerance", {"auto": AutoTolerance}, _tiny_problems)
