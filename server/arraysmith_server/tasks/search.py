"""What every optimizer is: bounded steps over explicit state.

Progress, stopping, checkpoints, threads and clusters all happen between steps, in `sessions`.
A search object is read-only once built, and the same problem always builds the same one.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design (a mask, subarray labels, weights or the like) with its exactly measured PSL.

    `fitness` is on the algorithm's own scale. Of two candidates the one that keeps every limit is
    better, and otherwise the one with the lower `cost`. `bound_db` is a level that no design can beat.
    """

    design: NDArray[Any]
    cost: float
    fitness: float
    psl_db: float | None
    feasible: bool
    active: int
    method_psl_db: float | None = None
    bound_db: float | None = None

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.feasible, self.cost


@dataclass(eq=False)
class Island:
    """All that one strand of a search knows. `state` holds plain numeric arrays only."""

    rng: np.random.Generator
    best: Candidate
    state: dict[str, NDArray[Any]] = field(default_factory=dict)
    mean_fitness: float = 0.0
    evaluations: int = 0

    def offer(self, candidate: Candidate) -> None:
        if candidate.rank < self.best.rank:
            self.best = candidate


class Search(ABC):
    """Subclasses are built from a problem and an instance of their `Parameters`.

    That is a frozen dataclass with the fields of the algorithm's message, which refuses bad values
    with BadRequestError. `parameters` holds those in force, every default filled in.
    """

    Parameters: ClassVar[type]
    # None for a search that improves for as long as it is given.
    default_generations: ClassVar[int | None] = None
    # With no budget given it runs until `is_finished`.
    ends_by_itself: ClassVar[bool] = False
    # Raise it when the islands' state changes meaning; stored searches then go on from their best design.
    state_version: ClassVar[int] = 1
    parameters: Any
    island_count = 1

    @abstractmethod
    def __init__(self, problem: Any, parameters: Any) -> None: ...

    @classmethod
    @abstractmethod
    def appraise(cls, problem: Any, parameters: Any) -> float:
        """Quickly estimate the bytes that the search needs, or refuse with BadRequestError."""

    @classmethod
    def notes(cls, problem: Any) -> list[str]:
        """What the user should know of how this algorithm takes the problem."""
        return []

    @classmethod
    def for_workers(cls, parameters: Any, workers: int) -> Any:
        """The parameters with which to keep so many workers busy, when only time ends the search."""
        return parameters

    @abstractmethod
    def start(self, index: int, rng: np.random.Generator) -> Island:
        """Generation 0 of one island."""

    @abstractmethod
    def step(self, island: Island, generation: int) -> None:
        """Advance an island, in place, to `generation`. Aim well under a second."""

    def exchange(self, islands: list[Island], generation: int) -> None:  # noqa: B027
        """Let the islands learn from each other, in place, after each generation."""

    def adopt(self, island: Island, design: NDArray[Any]) -> None:  # noqa: B027
        """Have a started island go on from a design."""

    def is_finished(self, islands: list[Island]) -> bool:
        """True once more generations can change nothing that matters."""
        return False


def advance(
    search: Search, seed: int, index: int, island: Island | None, generation: int
) -> Island:
    """The pure task that executors run: it may be dropped, or run twice."""
    if island is None:
        return search.start(index, np.random.default_rng([seed, index]))
    island = Island(
        copy.deepcopy(island.rng),
        island.best,
        {name: np.array(value) for name, value in island.state.items()},
        island.mean_fitness,
        island.evaluations,
    )
    search.step(island, generation)
    return island


def best_of(islands: list[Island]) -> Candidate:
    return min((island.best for island in islands), key=lambda candidate: candidate.rank)


def run(search: Search, seed: int, generations: int) -> list[Island]:
    """A whole search in this thread, step for step as a session runs it."""
    islands = [advance(search, seed, index, None, 0) for index in range(search.island_count)]
    search.exchange(islands, 0)
    for generation in range(1, generations + 1):
        if search.is_finished(islands):
            break
        islands = [advance(search, seed, *pair, generation) for pair in enumerate(islands)]
        search.exchange(islands, generation)
    return islands
