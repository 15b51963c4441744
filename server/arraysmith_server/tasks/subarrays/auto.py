"""Arraysmith's own partition search: annealing on the pattern, in ever longer cycles.

Each cycle starts afresh, or from the best partition so far, reheated. It cools on rough samples and
ends on fine ones. Nothing depends on the budget or on the clock.
"""

from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.directions import power_to_db
from arraysmith_server.errors import BadRequestError
from arraysmith_server.interruption import yield_point
from arraysmith_server.jit.tools import kernel_seed
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.pattern.measure import Measurement, measuring_bytes
from arraysmith_server.pattern.partitioned import Weighting
from arraysmith_server.tasks.search import Candidate, Island, Search, best_of
from arraysmith_server.tasks.subarrays import monopulse
from arraysmith_server.tasks.subarrays.pricing_kernels import (
    ELEMENT_WORK,
    ROW_WORK,
    Ledger,
    Run,
    Watch,
)
from arraysmith_server.tasks.subarrays.problem import PartitionProblem, labels_of
from arraysmith_server.tasks.subarrays.walks import FreeShapes, Tiles, Walk
from arraysmith_server.tasks.subarrays.watching import FINE, ROUGH, Watched, Watcher

_ISLANDS, _MOST_ISLANDS = 2, 16
_FIRST_CYCLE_GENERATIONS, _GROWTH, _LONGEST_CYCLE_GENERATIONS = 5, 2.2, 1000
_FRESH_SHARE, _ROUGH_SHARE = 0.25, 0.68
# A generation's work: about a tenth of a second, less where that would price a move of every element
# more than so many times, and more where rebuilding the pattern would take over a fifth of it.
_WORK, _LEAST_WORK, _SWEEPS, _REBUILDS = 80_000_000, 10_000_000, 100, 4
# A walk's heat is for sidelobes as high as so many elements.
_ELEMENTS_IN_LEVEL = 12
# Above so many elements times looks, a measurement costs more than a generation, and is made less often.
_CHEAPLY_MEASURED, _LONGEST_WAIT = 8000, 6
# A design is measured if its samples put it within this of the best.
_HOPE_DB, _MOST_FLATTERY_DB = 0.04, 3.0
# A design is frozen if a smaller share of its moves is made: in a cycle's first quarter, and later.
_WARM_SHARE, _FROZEN_SHARES, _THAW, _MOST_WARMTH = 0.25, (0.02, 0.001), 1.6, 64
# Keep-outs are aimed this far under their limits, and pressed at most so much harder than sidelobes.
_KEEP_OUT_MARGIN_DB, _MOST_PRESSURE_DB = 0.15, 6.0
# Under `matched`, plain tiles within this of the taper show that a wider beam pays.
_ABOUT_AS_WELL_DB = 3.0


def watcher_of(problem: PartitionProblem) -> tuple[Watcher, bool]:
    """And whether to start from equal sizes.

    The main lobe is the ideal taper's, unless plain tiles do about as well with a wider one. They
    can under `matched`, where equal sizes, which tiles always have, square the taper.
    """
    if problem.beamforming.monopulse:
        beams = problem.ideal_differences
        requirement = replace(beams[0].requirement, split=None)
        ideal = Measurement(problem.array, requirement)
        lobes = np.array([beam.reference_offsets[0] * beam.look.ratio for beam in beams])
        return Watcher(problem, ideal, np.full(2, ideal.limit), lobes), False
    ideal, equal_sizes = problem.ideal, False
    edges = ideal.main_lobe.edges
    if problem.beamforming.weighting is Weighting.MATCHED:
        tiled = problem.partitioned(problem.plain).measurement()
        if tiled.psl_db is not None and ideal.psl_db is not None:
            equal_sizes = tiled.psl_db < ideal.psl_db + _ABOUT_AS_WELL_DB
        if equal_sizes or problem.shapes:
            is_free = (edges > 0) & (tiled.main_lobe.edges < ideal.limit)
            wider = np.min(tiled.main_lobe.edges[is_free] / edges[is_free], initial=2)
            edges = np.minimum(max(wider, 1) * edges, ideal.limit)
    return Watcher(problem, ideal, edges, np.zeros(1, complex)), equal_sizes


class AutoPartition(Search):
    """An island's state: labels, and for monopulse, aims; cycle; span, the generations done and in
    all; heat, the cycle's first and last, and warmth, the factors on those that this problem needs;
    emphasis, of each row; flattery, by how much the rough and
    the fine samples understate the level; pressure, the level that a keep-out's limit counts as;
    leader, the best design of any island, and to_beat, its cost.
    """

    state_version = 2

    @dataclass(frozen=True)
    class Parameters:
        islands: int | None = None

        def __post_init__(self) -> None:
            if self.islands == 0:
                raise BadRequestError("islands is 0; give at least 1")

    def __init__(self, problem: PartitionProblem, parameters: Parameters) -> None:
        self.problem, self.island_count = problem, parameters.islands or _ISLANDS
        self.parameters = replace(parameters, islands=self.island_count)
        watcher, equal_sizes = watcher_of(problem)
        fine = watcher.watch(FINE)
        self._watched = fine if watcher.table_looks else watcher.watch(ROUGH), fine
        self._walk: Walk = Tiles(problem) if problem.shapes else FreeShapes(problem, equal_sizes)
        self._differences = (
            monopulse.Differences(problem) if problem.beamforming.monopulse else None
        )
        looks = self._watched[0].watch.views
        self._wait = min(1 + len(problem.taper) * looks // _CHEAPLY_MEASURED, _LONGEST_WAIT)

    @classmethod
    def for_workers(cls, parameters: Parameters, workers: int) -> Parameters:
        return replace(parameters, islands=parameters.islands or min(workers, _MOST_ISLANDS))

    @classmethod
    def appraise(cls, problem: PartitionProblem, parameters: Parameters) -> float:
        # The edge hardly changes the count of samples, and finding it would take a measurement.
        lobes = np.zeros(len(problem.splits) or 1, complex)
        watcher = Watcher(problem, problem.ideal, np.zeros(2), lobes)
        held, running = watcher.memory_bytes(FINE)
        held += 0 if watcher.table_looks else watcher.memory_bytes(ROUGH)[0]
        # Finding difference weights copies the subarrays' patterns a few times.
        running *= 4 if problem.beamforming.monopulse else 1
        measuring = measuring_bytes(*problem.partitioned(problem.plain).effective)
        return held + (parameters.islands or _ISLANDS) * max(running, measuring)

    def start(self, index: int, rng: np.random.Generator) -> Island:
        problem = self.problem
        island = Island(rng, problem.plain_judged, evaluations=1)
        level_db = island.best.fitness
        if not problem.has_one_design:
            labels = self._walk.fresh(rng)
            fresh, level_db, _ = problem.verdict(self._design(labels, self._first_aims(labels), 0))
            island.offer(fresh)
        island.mean_fitness = island.best.fitness
        island.state = {
            # Every other island is half a cycle ahead, so that some cycle always ends soon.
            "cycle": np.array(index % 2 / 2 - 1),
            "span": np.zeros(2, int),
            "flattery": np.zeros(2),
            "warmth": np.ones(2),
            "pressure": np.array(level_db),
        }
        self._follow(island, island.best)
        return island

    def step(self, island: Island, generation: int) -> None:
        state = island.state
        if state["span"][0] == state["span"][1]:
            self._begin_cycle(island)
        done, length = state["span"].tolist()
        stage = int(done >= _ROUGH_SHARE * length)
        watched = self._watched[stage]
        if len(state["emphasis"]) != len(watched.watch.row_view):
            state["emphasis"] = np.ones(len(watched.watch.row_view), np.float32)
        watch, (hot, cold) = self._tuned(watched, state), state["heat"].tolist()
        first, last = (hot * (cold / hot) ** (k / length) for k in (done, done + 1))
        run = Run((first, last), self._work(watch), kernel_seed(island.rng))
        ledger = Ledger.for_watch(watch, state["emphasis"])
        state["labels"], best = self._walk.anneal(
            watch, state["labels"], ledger, run, done / length
        )
        state["span"][0] += 1
        figures = ledger.figures[0]
        island.evaluations += int(figures["priced"])
        island.mean_fitness = power_to_db(figures["peak_sum"] / (figures["priced"] + 1))
        yield_point()
        self._thaw(state, figures["made"] / (figures["priced"] + 1), done / length)
        if (length - done - 1) % self._wait == 0:
            self._consider(island, best, power_to_db(figures["score"]), stage)

    def exchange(self, islands: list[Island], generation: int) -> None:
        best = best_of(islands)
        for island in islands:
            # Only a new cycle needs the leader, and islands left alone can run ahead.
            is_between_cycles = island.state["span"][0] == island.state["span"][1]
            if is_between_cycles and best.rank < self._leading(island):
                self._follow(island, best)

    def adopt(self, island: Island, design: np.ndarray) -> None:
        self._follow(island, self.problem.judge(design))
        island.state["cycle"] += 2

    def _follow(self, island: Island, leader: Candidate) -> None:
        island.state |= {"leader": leader.design, "to_beat": np.array(leader.rank)}

    def _leading(self, island: Island) -> tuple[bool, float]:
        misses_limits, cost = island.state["to_beat"].tolist()
        return bool(misses_limits), cost

    def _begin_cycle(self, island: Island) -> None:
        state, walk = island.state, self._walk
        state["cycle"] += 1
        growth = _GROWTH ** min(float(state["cycle"]), 20)
        state["span"][:] = 0, min(_FIRST_CYCLE_GENERATIONS * growth, _LONGEST_CYCLE_GENERATIONS)
        afresh = state["cycle"] < 1 or island.rng.random() < _FRESH_SHARE
        state["labels"] = walk.fresh(island.rng) if afresh else labels_of(state["leader"])
        state["emphasis"] = np.empty(0, np.float32)
        if (aims := self._first_aims(state["labels"])) is not None:
            state["aims"] = aims
        # What one move can change is one element's part of the sidelobe level.
        level = 10 ** ((island.best.psl_db or -np.inf) / 20)
        scale = min(1.0, _ELEMENTS_IN_LEVEL / max(len(self.problem.taper) * level, 1e-9))
        heat = np.array([walk.heat[0 if afresh else 1], walk.heat[2]])
        state["heat"] = scale * heat * state["warmth"]

    def _thaw(self, state: dict[str, np.ndarray], share_made: float, done: float) -> None:
        """Warm the end of the schedule at which too few moves are made, for later cycles too."""
        end = int(done >= _WARM_SHARE)
        if share_made < _FROZEN_SHARES[end] and state["warmth"][end] < _MOST_WARMTH:
            state["warmth"][end] *= _THAW
            state["heat"][end] *= _THAW

    def _work(self, watch: Watch) -> int:
        blocks, rows = len(watch.offsets), len(watch.row_view)
        rebuild = len(watch.xyz) * (ELEMENT_WORK * blocks + rows * bool(self.problem.shapes))
        sweep = len(watch.xyz) * (ELEMENT_WORK * blocks + ROW_WORK * rows)
        return max(min(_WORK, _SWEEPS * sweep), _LEAST_WORK, _REBUILDS * rebuild)

    def _tuned(self, watched: Watched, state: dict[str, np.ndarray]) -> Watch:
        """The watch with this island's pressure on the keep-outs, and its difference weights."""
        watch = watched.watch
        if watched.is_limit.any():
            factor = np.float32(10 ** (state["pressure"] / 10))
            watch = watch._replace(scale=np.where(watched.is_limit, factor, 1) * watch.scale)
        if self._differences:
            found = self._differences.improve(
                watched, state["labels"], state["aims"], monopulse.FOLLOWING
            )
            state["aims"] = found[0]
            watch = self._differences.aimed(watch, found[0])
        return watch

    def _consider(self, island: Island, labels: Ints, sampled_db: float, stage: int) -> None:
        """Measure a design exactly if its samples give it a chance, or keep-outs need steering."""
        state = island.state
        is_last = state["span"][0] == state["span"][1]
        has_chance = sampled_db + state["flattery"][stage] < self._leading(island)[1] + _HOPE_DB
        if not (has_chance or is_last or self._watched[stage].is_limit.any()):
            return
        design = self._design(labels, state.get("aims"), stage)
        candidate, level_db, overs_db = self.problem.verdict(design)
        miss_db = np.clip(level_db - sampled_db, -_MOST_FLATTERY_DB, _MOST_FLATTERY_DB)
        state["flattery"][stage] = (state["flattery"][stage] + miss_db) / 2
        island.offer(candidate)
        if candidate.rank < self._leading(island):
            self._follow(island, candidate)
        if overs_db:
            # Far under its limit a keep-out counts for nothing, so it keeps its place by the level.
            pressure = state["pressure"] + max(overs_db) + _KEEP_OUT_MARGIN_DB
            most = min(level_db, island.best.fitness) + _MOST_PRESSURE_DB
            state["pressure"] = np.array(min(max(pressure, level_db - 1), most))

    def _first_aims(self, labels: Ints) -> Floats | None:
        if not self._differences:
            return None
        slopes = self._differences.slopes
        return self._differences.improve(self._watched[0], labels, slopes, monopulse.FIRST)[0]

    def _design(self, labels: Ints, aims: Floats | None, stage: int) -> np.ndarray:
        if self._differences is None or aims is None:
            return labels
        schedule = monopulse.POLISH if stage else monopulse.FOLLOWING
        polished = self._differences.improve(self._watched[stage], labels, aims, schedule)[0]
        return np.vstack([labels, polished])
