"""The points take turns on the islands, two at a time.

Each point has a few strands: islands of its own `AutoThinning`, which rest between its turns. Only
the points whose turn it is have their tables built, so memory does not grow with their number.
"""

import math
import threading
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from arraysmith_server.jit.simd import padded
from arraysmith_server.tasks.search import Candidate, Island, Search
from arraysmith_server.tasks.thinning.auto.memory import BASE_BYTES, plan_bytes
from arraysmith_server.tasks.thinning.auto.search import AutoThinning, plan_of_island
from arraysmith_server.tasks.tradeoff.front import Front
from arraysmith_server.tasks.tradeoff.problem import TradeoffProblem

_POINTS_AT_ONCE = 2
# A count decides which symmetries can be used, and so the tables' size. In a range, that repeats.
_POINTS_APPRAISED = 12
# With more islands, each strand would get too little of the budget to finish its longer cycles.
_USUAL_ISLANDS = 4
# Generations in a turn, round by round. Short turns give every point a design early, and long ones
# repay the building of its tables.
_TURN_GENERATIONS = (3, 8, 16, 24)


class AutoTradeoff(Search):
    """An island's state:

    scores: see `Front`. strand: the one that it works on. "S.age": strand S's generations so far.
    "S.NAME": that strand's own state, which moves between islands with it.
    """

    Parameters = AutoThinning.Parameters
    state_version = 1000 + AutoThinning.state_version

    def __init__(self, problem: TradeoffProblem, parameters: AutoThinning.Parameters) -> None:
        self.problem, self.parameters = problem, parameters
        self._searches: dict[int, AutoThinning] = {}
        self._building = [threading.Lock() for _ in problem.values]
        self._filing = threading.Lock()
        self._order = problem.open_points
        if not self._order:
            return
        usual = min(_USUAL_ISLANDS, self._search(self._order[0]).island_count)
        wanted = parameters.islands or padded(usual, parameters.workers)
        self._at_once = min(_POINTS_AT_ONCE, len(self._order), wanted)
        self.island_count = padded(wanted, self._at_once)
        self._strands_per_point = self.island_count // self._at_once
        self.parameters = replace(parameters, islands=self.island_count)

    @classmethod
    def appraise(cls, problem: TradeoffProblem, parameters: AutoThinning.Parameters) -> float:
        order = problem.open_points
        islands = parameters.islands or padded(_USUAL_ISLANDS, parameters.workers)
        each = math.ceil(islands / max(1, min(_POINTS_AT_ONCE, len(order))))
        search_bytes = []
        for place, point in enumerate(order[:_POINTS_APPRAISED]):
            plans = 1 + max(map(plan_of_island, range(place * each, (place + 1) * each)))
            search_bytes.append(plan_bytes(problem.point(point), each, plans) - BASE_BYTES)
        # A resting descent holds about ten numbers an element, and a step works on a copy.
        resting_bytes = 2 * 40 * each * len(order) * len(problem.array)
        return BASE_BYTES + sum(sorted(search_bytes)[-_POINTS_AT_ONCE:]) + resting_bytes

    @classmethod
    def for_workers(
        cls, parameters: AutoThinning.Parameters, workers: int
    ) -> AutoThinning.Parameters:
        return AutoThinning.for_workers(parameters, workers)

    def start(self, index: int, rng: np.random.Generator) -> Island:
        front = Front.unsearched(self.problem)
        island = Island(rng, self.problem.plain_candidate(), {"strand": np.array(index)})
        for point in range(index, len(self.problem.values), self.island_count):
            if point not in self._order:
                only = AutoThinning(self.problem.point(point), AutoThinning.Parameters())
                front.offer(point, only.start(0, rng).best)
        if self._order:
            self._rest(island, front, self._wake(island, front), age=0)
        front.write(island)
        return island

    def step(self, island: Island, generation: int) -> None:
        front, number = Front.read(self.problem, island), int(island.state["strand"])
        search, age = self._search(self._point_of(number)), island.state.get(f"{number}.age", 0)
        strand = self._wake(island, front)
        if self._turn(generation) != self._turn(generation - 1):
            self._seed(search, strand, number, front, is_new=not age)
        search.exchange([strand], int(age))
        search.step(strand, int(age) + 1)
        self._rest(island, front, strand, int(age) + 1)
        front.write(island)

    def exchange(self, islands: list[Island], generation: int) -> None:
        front = Front.merged([Front.read(self.problem, island) for island in islands])
        for island in islands:
            front.write(island)
        if not self._order:
            return
        first = self._turn(generation + 1) * self.island_count
        for index, island in enumerate(islands):
            number = (first + index) % (len(self._order) * self._strands_per_point)
            island.state["strand"] = np.array(number)
            for holder in islands:
                island.state |= _take(holder, f"{number}.")

    def adopt(self, island: Island, design: NDArray[np.uint8]) -> None:
        """Each point's design is measured again, and its neighbours then go on from it."""
        front = Front.unsearched(self.problem)
        for point in range(len(self.problem.values)):
            mask = self.problem.mask(design, point)
            verdict = self.problem.point(point).judge(mask)
            scores = verdict.cost, verdict.cost, verdict.found.psl_db, not verdict.unmet
            front.offer(point, Candidate(mask, *scores, int(mask.sum())))
        front.write(island)

    def _turn(self, generation: int) -> int:
        """Counted from 0, which is also generation 0's."""
        per_round, left, turn = -(-len(self._order) // self._at_once), max(generation - 1, 0), 0
        for length in _TURN_GENERATIONS[:-1]:
            if left < per_round * length:
                return turn + left // length
            left, turn = left - per_round * length, turn + per_round
        return turn + left // _TURN_GENERATIONS[-1]

    def _point_of(self, strand: int) -> int:
        return self._order[strand // self._strands_per_point]

    def _search(self, point: int) -> AutoThinning:
        """Building one is repeatable, so what is kept or dropped here changes no result."""
        with self._building[point]:
            with self._filing:
                search = self._searches.pop(point, None)
                while len(self._searches) >= _POINTS_AT_ONCE:
                    del self._searches[next(iter(self._searches))]
                if search:
                    return self._searches.setdefault(point, search)
            search = AutoThinning(self.problem.point(point), AutoThinning.Parameters())
            with self._filing:
                return self._searches.setdefault(point, search)

    def _wake(self, island: Island, front: Front) -> Island:
        """Take the island's strand out of its state, or start it, with its point's best design."""
        number = int(island.state["strand"])
        point, prefix = self._point_of(number), f"{number}."
        state = {name.removeprefix(prefix): value for name, value in _take(island, prefix).items()}
        if state.pop("age", None) is not None:
            return Island(island.rng, front.candidate(point), state)
        strand = self._search(point).start(number, island.rng)
        strand.offer(front.candidate(point))
        return strand

    def _rest(self, island: Island, front: Front, strand: Island, age: int) -> None:
        number = int(island.state["strand"])
        state = strand.state | {"age": np.array(age)}
        island.state |= {f"{number}.{name}": value for name, value in state.items()}
        island.evaluations += strand.evaluations
        island.mean_fitness = strand.mean_fitness
        front.offer(self._point_of(number), strand.best)

    def _seed(
        self, search: AutoThinning, strand: Island, number: int, front: Front, is_new: bool
    ) -> None:
        """Every second strand goes on from a neighbour's design, and the others explore alone."""
        place, rank = divmod(number, self._strands_per_point)
        if not (rank % 2 or (is_new and self._strands_per_point == 1)):
            return
        beside = [self._order[k] for k in (place - 1, place + 1) if 0 <= k < len(self._order)]
        seeds: list[Candidate] = [front.candidate(k) for k in beside if front.is_searched(k)]
        if seeds:
            search.adopt(strand, seeds[strand.rng.integers(len(seeds))].design)


def _take(island: Island, prefix: str) -> dict[str, np.ndarray]:
    names = [name for name in island.state if name.startswith(prefix)]
    return {name: island.state.pop(name) for name in names}
