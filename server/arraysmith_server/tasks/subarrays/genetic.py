"""A genetic algorithm with an adaptive crossover probability: Zhang 2018."""

from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.elements.feed import Look
from arraysmith_server.errors import BadRequestError
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.one_beam import BeamPattern
from arraysmith_server.pattern.partitioned import Weighting
from arraysmith_server.tasks.search import Candidate, Island, Search
from arraysmith_server.tasks.subarrays.genetic_coding import LAYERS, SITES, decode, surroundings
from arraysmith_server.tasks.subarrays.problem import NO_SIDELOBE_DB, PartitionProblem

# Under `steer`, the fitness looks at this many beams around the cone's rim.
_RIM_BEAMS = 8


class CenterGenetic(Search):
    """The fitness is the PSL in dB. An island's state, per individual: centres [subarray]; bits
    [subarray, site]; labels, the partition that they decode to; and fitness.
    """

    default_generations = 50

    @dataclass(frozen=True)
    class Parameters:
        population: int = 40
        mutation_rate: float = 0.01
        crossover_rate: float | None = None

        def __post_init__(self) -> None:
            if self.population < 2:
                raise BadRequestError(f"population is {self.population}; give at least 2")
            for name in ("mutation_rate", "crossover_rate"):
                if not 0 <= (rate := getattr(self, name) or 0) <= 1:
                    raise BadRequestError(f"{name} is {rate:g}; give a value from 0 to 1")

    def __init__(self, problem: PartitionProblem, parameters: Parameters) -> None:
        self.problem, self.parameters = problem, parameters
        self._around = surroundings(problem.positions_wl)
        self._centre_bits = max(1, (len(self._around) - 1).bit_length())
        self._rim_looks: list[Look] = []
        is_plain = problem.requirement.is_single and not problem.requirement.keep_outs
        if problem.beamforming.weighting is Weighting.STEER and is_plain:
            has_twins = Measurement(problem.array, problem.requirement).field.is_symmetric
            turns = np.arange(0, 0.5 if has_twins else 1, 1 / _RIM_BEAMS)
            _, digital = problem.partitioned(problem.plain).effective
            rim = digital.looks(np.array([[0, 0, 0, 1, turn] for turn in turns]))
            self._rim_looks = [rim.pick(k) for k in range(len(turns))]

    @classmethod
    def appraise(cls, problem: PartitionProblem, parameters: Parameters) -> float:
        if problem.shapes or problem.beamforming.monopulse:
            name = "shapes" if problem.shapes else "monopulse"
            raise BadRequestError(
                f"{name}: the paper's genetic algorithm has no such thing; use auto"
            )
        elements = len(problem.taper)
        individual_bytes = 32 * elements + 16 * SITES * problem.subarrays
        measuring = Field.memory_bytes(problem.positions_wl, problem.requirement.scan_sine, False)
        return parameters.population * individual_bytes + 24 * SITES * elements + measuring

    def start(self, index: int, rng: np.random.Generator) -> Island:
        size = 1 if self.problem.has_one_design else self.parameters.population
        centres = rng.integers(len(self._around), size=(size, self.problem.subarrays))
        bits = rng.random((*centres.shape, SITES), np.float32) < 0.5
        labels = np.array(
            [self._partition(*genes, rng) for genes in zip(centres, bits, strict=True)]
        )
        fitness = np.array([self._fitness(each) for each in labels])
        best = self._candidate(labels[fitness.argmin()], fitness.min())
        state = {"centres": centres, "bits": bits, "labels": labels, "fitness": fitness}
        return Island(rng, best, state, float(fitness.mean()), size)

    def step(self, island: Island, generation: int) -> None:
        old, rng, p = island.state, island.rng, self.parameters
        rate = adaptive_rate(old["fitness"]) if p.crossover_rate is None else p.crossover_rate
        parents = select(old["fitness"], rng)
        new = island.state = {name: values[parents] for name, values in old.items()}
        # The first is the best so far, which goes on unchanged.
        centres, bits = new["centres"], new["bits"]
        cross(centres[1:], bits[1:], rate, rng)
        mutate(centres[1:], bits[1:], self._centre_bits, p.mutation_rate, rng)
        changed = (centres != old["centres"][parents]) | (bits != old["bits"][parents]).any(axis=2)
        for k in np.flatnonzero(changed.any(axis=1)):
            labels = self._partition(centres[k], bits[k], rng)
            if not np.array_equal(labels, new["labels"][k]):
                new["labels"][k], new["fitness"][k] = labels, self._fitness(labels)
                island.evaluations += 1
        best = new["fitness"].argmin()
        if new["fitness"][best] < island.best.cost:
            island.offer(self._candidate(new["labels"][best], new["fitness"][best]))
        island.mean_fitness = float(new["fitness"].mean())

    def _partition(self, centres: Ints, bits: Bools, rng: np.random.Generator) -> Ints:
        """Bounds on size and span, which the paper does not have, are a fifth repair."""
        yield_point()
        labels = decode(self.problem.graph, self._around, centres, bits)
        return labels if self.problem.shaper.fit(labels, rng, tries=2) else self.problem.plain

    def _fitness(self, labels: Ints) -> float:
        if not self._rim_looks:
            return self.problem.fitness(labels)
        array, requirement = self.problem.partitioned(labels).effective
        masked, cuts = requirement.mask is not None, Measurement(array, requirement).cuts_rad
        found = [
            BeamPattern(array, requirement, look).own_sidelobe(cuts, masked)
            for look in self._rim_looks
        ]
        levels_db = [sidelobe.level_db if sidelobe else None for sidelobe in found]
        return max(NO_SIDELOBE_DB if level_db is None else level_db for level_db in levels_db)

    def _candidate(self, labels: Ints, fitness: float) -> Candidate:
        fitness, judged = float(fitness), self.problem.judge(labels.copy())
        is_psl = judged.feasible and not self.problem.requirement.mask
        own_db = fitness if is_psl and fitness > NO_SIDELOBE_DB else None
        return replace(judged, cost=fitness, fitness=fitness, method_psl_db=own_db)


def adaptive_rate(levels_db: Floats) -> float:
    """Equation 5: the mean over the best. Where no sidelobe is under the beam, all are alike."""
    best_db = levels_db.min()
    return float(np.clip(levels_db.mean() / best_db, 0, 1)) if best_db < 0 else 1.0


def select(levels_db: Floats, rng: np.random.Generator) -> Ints:
    """The best individual, then winners of tournaments of two."""
    a, b = rng.integers(len(levels_db), size=(2, len(levels_db) - 1))
    return np.append(levels_db.argmin(), np.where(levels_db[a] <= levels_db[b], a, b))


def cross(centres: Ints, bits: Bools, rate: float, rng: np.random.Generator) -> None:
    """In place: with probability `rate`, a pair swaps the subarrays past one point."""
    for first in np.flatnonzero(rng.random(len(centres) // 2) < rate) * 2:
        point = rng.integers(1, max(2, centres.shape[1]))
        for genes in (centres, bits):
            genes[[first, first + 1], point:] = genes[[first + 1, first], point:]


def mutate(
    centres: Ints, bits: Bools, centre_bits: int, rate: float, rng: np.random.Generator
) -> None:
    """In place: with probability `rate`, a gene (a centre, or one layer) has one bit flipped."""
    hit = rng.random(centres.shape) < rate
    centres[hit] ^= 1 << rng.integers(centre_bits, size=hit.sum())
    for layer in LAYERS:
        individuals, subarrays = np.nonzero(rng.random(centres.shape) < rate)
        bits[individuals, subarrays, rng.integers(layer.start, layer.stop, len(subarrays))] ^= True
