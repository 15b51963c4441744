"""Arraysmith's own partition search: annealing on the pattern, in ever longer cycles.

Each cycle starts from subarrays shaped to leave the least error in the aperture, or from the best
partition so far, reheated. Nothing depends on the budget or on the clock.
"""

from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.directions import power_to_db
from arraysmith_server.arrays.tiles import equal_pieces
from arraysmith_server.errors import BadRequestError
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.tools import kernel_seed
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.partitioned import Weighting
from arraysmith_server.tasks.search import Candidate, Island, Search, best_of
from arraysmith_server.tasks.subarrays import anneal_kernels as kernels
from arraysmith_server.tasks.subarrays.problem import PartitionProblem
from arraysmith_server.tasks.subarrays.samples import sample
from arraysmith_server.tasks.subarrays.shaping import Energy

_PATTERN_BYTES = 96 << 20
_SAMPLES_PER_LOBE = 4.0
_FIRST_CYCLE_GENERATIONS, _GROWTH, _LONGEST_CYCLE_GENERATIONS = 3, 2.2, 600
_MOST_SHAPING_MOVES = 8_000_000
# The cost is the sum of power^8, and of power^16 late in a cycle. Heat is a share of it, for
# sidelobes as high as so many elements.
_ELEMENTS_IN_LEVEL = 12
_SQUARINGS, _HOT, _REHEATED, _COLD = 3, 0.04, 0.012, 0.0015
_DOUBT = 0.7
_NO_SIDELOBE_DB = -200.0


@dataclass(frozen=True)
class _Recipe:
    """How a weighting's cycles start: pieces of equal g^`exponent`, annealed on `energy`."""

    kernel_code: int
    exponent: float
    energy: Energy | None
    heat: tuple[float, float]


_RECIPES = {
    Weighting.MATCHED: _Recipe(
        kernels.MATCHED, 1.0, Energy(unequal_total=1.0, spread=0.003), (0.1, 0.002)
    ),
    Weighting.TAPER: _Recipe(kernels.TAPER, 0.7, Energy(uneven_taper=1.0), (0.05, 0.0005)),
    Weighting.STEER: _Recipe(kernels.STEER, 1.0, Energy(spread=1.0), (0.5, 0.02)),
}
_EQUAL_SIZES = _Recipe(kernels.MATCHED, 0.0, None, (0.0, 0.0))


def _main_lobe_and_recipe(problem: PartitionProblem, ideal: Measurement) -> tuple[Floats, _Recipe]:
    """The main lobe is the ideal taper's, unless plain tiles do about as well with a wider one.

    They can under `matched`, where equal sizes square the taper.
    """
    edges, recipe = ideal.main_lobe.edges, _RECIPES[problem.beamforming.weighting]
    if problem.beamforming.weighting is Weighting.MATCHED:
        tiled = problem.partitioned(problem.plain).measurement()
        if (
            tiled.psl_db is not None
            and ideal.psl_db is not None
            and tiled.psl_db < ideal.psl_db + 3
        ):
            wider = (
                np.clip(
                    np.min(tiled.main_lobe.edges[edges > 0] / edges[edges > 0], initial=2), 1, 2
                )
                * edges
            )
            return np.minimum(wider, problem.requirement.main_lobe_radius), _EQUAL_SIZES
    return edges, recipe


class AutoPartition(Search):
    """An island's state: labels; cycle; span, the generations done and in all; heat, the cycle's
    first and last; leader, the best labels of any island, and to_beat, their cost.
    """

    @dataclass(frozen=True)
    class Parameters:
        islands: int | None = None

        def __post_init__(self) -> None:
            if self.islands == 0:
                raise BadRequestError("islands is 0; give at least 1")

    def __init__(self, problem: PartitionProblem, parameters: Parameters) -> None:
        self.problem = problem
        elements = len(problem.taper)
        self.island_count = parameters.islands or (4 if elements <= 2000 else 2)
        self.parameters = replace(parameters, islands=self.island_count)
        ideal = Measurement(problem.array, problem.requirement)
        most_blocks = max(64, _PATTERN_BYTES // (8 * LANES * problem.subarrays))
        edges, self._recipe = _main_lobe_and_recipe(problem, ideal)
        samples = sample(problem, ideal, edges, _SAMPLES_PER_LOBE, most_blocks)
        beam, taper = ideal.beam, problem.taper
        phases = np.exp(1j * np.angle(beam.weights))
        feed = phases * (1.0 if problem.beamforming.weighting is Weighting.TAPER else taper)
        self._aperture = kernels.Aperture(
            problem.graph,
            np.ascontiguousarray(beam.positions_wl, np.float32),
            feed.astype(np.complex64).view(np.float32).reshape(-1, 2),
            np.column_stack([np.ones(elements), taper, taper[:, None] * beam.positions_wl]),
            samples.offsets,
            samples.scale,
            samples.floor,
            samples.shifts,
            self._recipe.kernel_code,
            problem.subarrays,
            *problem.sizes,
        )
        # A generation rebuilds the patterns, and must last long enough to be worth that.
        blocks, beams = samples.scale.shape[:2]
        self._budget = max(int(4e6 / beams**0.5), min(2 * elements * blocks // beams, 20_000_000))

    @classmethod
    def appraise(cls, problem: PartitionProblem, parameters: Parameters) -> float:
        beams = 12 if problem.beamforming.weighting is Weighting.STEER else 1
        measuring = Field.memory_bytes(problem.positions_wl, problem.requirement.scan_sine, False)
        return (parameters.islands or 4) * (_PATTERN_BYTES + measuring) + 2 * beams * measuring

    def start(self, index: int, rng: np.random.Generator) -> Island:
        problem = self.problem
        island = Island(rng, _candidate(problem.plain, problem.plain_metrics.psl_db), evaluations=1)
        if index == 0 and not problem.has_one_design:
            self._offer(island, self._shaped(rng, 300))
        island.mean_fitness = island.best.fitness
        island.state = {"cycle": np.array(-1.0 + index % 2 / 2), "span": np.zeros(2, int)}
        return island

    def step(self, island: Island, generation: int) -> None:
        state = island.state
        if state["span"][0] == state["span"][1]:
            self._begin_cycle(island)
        done, length = state["span"].tolist()
        hot, cold = state["heat"].tolist()
        heat = tuple(hot * (cold / hot) ** (k / length) for k in (done, done + 1))
        best = state["labels"].copy()
        score, mean_power, priced = kernels.anneal(
            self._aperture,
            state["labels"],
            heat,
            _SQUARINGS + (3 * done >= 2 * length),
            _DOUBT,
            self._budget,
            kernel_seed(island.rng),
            best,
        )
        state["span"][0] += 1
        island.evaluations += priced
        island.mean_fitness = power_to_db(mean_power)
        if np.isfinite(score) and (score_db := power_to_db(score)) < state["to_beat"] + 0.2:
            self._offer(island, best, score_db)

    def exchange(self, islands: list[Island], generation: int) -> None:
        best = best_of(islands)
        for island in islands:
            island.state |= {"leader": best.design, "to_beat": np.array(best.cost)}

    def _begin_cycle(self, island: Island) -> None:
        state = island.state
        state["cycle"] += 1
        growth = _GROWTH ** min(float(state["cycle"]), 20)
        state["span"][:] = 0, min(_FIRST_CYCLE_GENERATIONS * growth, _LONGEST_CYCLE_GENERATIONS)
        afresh = state["cycle"] < 1 or island.rng.random() < 0.3
        state["labels"] = (
            self._shaped(island.rng, 600) if afresh else state["leader"].astype(np.int64)
        )
        # What one move can change is one element's part of the sidelobe level.
        elements_in_level = len(self.problem.taper) * 10 ** (float(state["to_beat"]) / 20)
        scale = min(1.0, _ELEMENTS_IN_LEVEL / max(elements_in_level, 1e-9))
        state["heat"] = scale * np.array([_HOT if afresh else _REHEATED, _COLD])

    def _shaped(self, rng: np.random.Generator, sweeps: int) -> Ints:
        problem, recipe = self.problem, self._recipe
        weight = problem.taper**recipe.exponent
        labels = equal_pieces(
            problem.positions_wl[:, :2], weight, problem.subarrays, rng.uniform(0, np.pi)
        )
        if not problem.repair(labels, rng):
            labels = problem.plain.copy()
        sweeps = max(1, min(sweeps, _MOST_SHAPING_MOVES // len(labels)))
        if recipe.energy:
            problem.shaper.anneal(labels, recipe.energy, recipe.heat, sweeps, rng)
        return labels

    def _offer(self, island: Island, labels: Ints, score_db: float = 0.0) -> None:
        island.offer(
            _candidate(labels, self.problem.partitioned(labels).measurement().psl_db, score_db)
        )


def _candidate(labels: Ints, psl_db: float | None, score_db: float = 0.0) -> Candidate:
    level_db = _NO_SIDELOBE_DB if psl_db is None else psl_db
    # The sampled score parts designs that the taper's own skirt holds at the same PSL.
    return Candidate(labels, level_db + 1e-6 * score_db, level_db, psl_db, True, len(labels))
