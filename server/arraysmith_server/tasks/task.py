"""What every task is: a kind of problem, and the algorithms that solve it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.pattern.measure import measuring_bytes
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.search import Candidate, Search, advance


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """Its fields decide the designs, and travel to other machines; what it caches does not."""

    array: AntennaArray
    requirement: Requirement

    @property
    def closing_ratio(self) -> float:
        """About how long `conclude` takes, beside `baselines`."""
        return 1.0

    def check(self) -> None:  # noqa: B027
        """Quickly refuse, with BadRequestError, what no design can satisfy."""

    @property
    def notes(self) -> list[str]:
        """What was chosen or noticed, in sentences for the user."""
        return []

    @property
    def has_one_design(self) -> bool:
        return False

    def plain_candidate(self) -> Candidate | None:
        """A valid design, unmeasured and at once, for a budget that ends before generation 0."""
        return None

    @abstractmethod
    def baselines(self) -> dict[str, Metrics]:
        """Plain designs of the same array, measured the same way."""

    @abstractmethod
    def conclude(self, best: Candidate) -> Outcome:
        """The result. It needs no search object, so that a failed session still has one."""


@dataclass(frozen=True, eq=False)
class Task:
    """`name` and the keys of `algorithms` are field names of the contract.

    `tiny_problems` gives, for an algorithm's name, quick problems that reach all of its kernels.
    """

    name: str
    algorithms: Mapping[str, type[Search]]
    tiny_problems: Callable[[str], Iterable[Problem]]
    _loaded: set[str] = field(default_factory=set)

    def memory_bytes(self, problem: Problem, algorithm: str, parameters: object) -> float:
        """Also refuses, with BadRequestError, what the algorithm cannot take on."""
        measuring = measuring_bytes(problem.array, problem.requirement)
        return measuring + self.algorithms[algorithm].appraise(problem, parameters)

    def load_kernels(self, algorithm: str) -> None:
        """Compile or load an algorithm's kernels, so that no budget pays for it."""
        if algorithm in self._loaded:
            return
        kind = self.algorithms[algorithm]
        for problem in self.tiny_problems(algorithm):
            problem.baselines()
            search = kind(problem, kind.Parameters())
            island = advance(search, 0, 0, None, 0)
            search.exchange([island], 0)
            problem.conclude(advance(search, 0, 0, island, 1).best)
        self._loaded.add(algorithm)
