"""The best design of every point, as an island carries it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from arraysmith_server.ndarrays import Floats
from arraysmith_server.tasks.search import Candidate, Island
from arraysmith_server.tasks.tradeoff.problem import TradeoffProblem

# Columns of `scores`; the fitness and the PSL follow.
_MISSES_A_LIMIT, _COST = 0, 1


@dataclass(eq=False)
class Front:
    """A row of each array for each point. A point that has had no turn costs infinity."""

    problem: TradeoffProblem
    masks: NDArray[np.uint8]
    scores: Floats

    @classmethod
    def unsearched(cls, problem: TradeoffProblem) -> Self:
        scores = np.tile([True, np.inf, 0.0, np.nan], (len(problem.values), 1))
        return cls(problem, problem.plain_candidate().design.copy(), scores)

    @classmethod
    def read(cls, problem: TradeoffProblem, island: Island) -> Self:
        return cls(problem, island.best.design.copy(), island.state["scores"].copy())

    @staticmethod
    def merged(fronts: list["Front"]) -> "Front":
        """Into the first."""
        front, problem = fronts[0], fronts[0].problem
        for other in fronts[1:]:
            for point in range(len(front.scores)):
                if other._rank(point) < front._rank(point):
                    front._copy(other, point, point)
        if problem.varied == "max_hpbw_deg":
            # A design that keeps one width limit keeps every looser one, at the same cost.
            for tighter, looser in zip(problem.open_points, problem.open_points[1:], strict=False):
                is_better = front._rank(tighter) < front._rank(looser)
                if is_better and not front.scores[tighter, _MISSES_A_LIMIT]:
                    front._copy(front, tighter, looser)
        return front

    def write(self, island: Island) -> None:
        """The island's best then has every point's design, and the figures of the lowest point."""
        leader = self.candidate(min(range(len(self.scores)), key=self._rank))
        island.best = replace(leader, design=self.masks)
        island.state["scores"] = self.scores

    def is_searched(self, point: int) -> bool:
        return bool(np.isfinite(self.scores[point, _COST]))

    def candidate(self, point: int) -> Candidate:
        misses, cost, fitness, psl_db = self.scores[point].tolist()
        mask, level_db = self.problem.mask(self.masks, point), None if np.isnan(psl_db) else psl_db
        return Candidate(mask, cost, fitness, level_db, not misses, int(mask.sum()))

    def offer(self, point: int, candidate: Candidate) -> None:
        if candidate.rank < self._rank(point):
            psl_db = np.nan if candidate.psl_db is None else candidate.psl_db
            self.masks[point] = np.packbits(candidate.design)
            self.scores[point] = not candidate.feasible, candidate.cost, candidate.fitness, psl_db

    def _rank(self, point: int) -> tuple[bool, float]:
        return bool(self.scores[point, _MISSES_A_LIMIT]), float(self.scores[point, _COST])

    def _copy(self, source: "Front", origin: int, point: int) -> None:
        self.masks[point], self.scores[point] = source.masks[origin], source.scores[origin]
