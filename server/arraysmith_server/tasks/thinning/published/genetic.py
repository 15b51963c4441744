"""A genetic algorithm on symmetry orbits: Li and Gong 2002. Equation numbers are the paper's."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.shape import diameter_wl
from arraysmith_server.arrays.symmetry import SymmetryFinder
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.tasks.search import Island
from arraysmith_server.tasks.thinning.genes import Genes
from arraysmith_server.tasks.thinning.problem import NO_SIDELOBE_DB, ThinningProblem
from arraysmith_server.tasks.thinning.published.base import PublishedSearch, Scores
from arraysmith_server.tasks.thinning.published.parameters import LARGEST, check_ranges
from arraysmith_server.tasks.thinning.published.rays import Rays, Readings, cuts_rad

_CUTS_DEG = np.array([0.0, 90.0])
_SAMPLES_PER_LOBE = 8
_DEFAULT_POPULATIONS = 4, 4000


class OrbitGenetic(PublishedSearch):
    """An island's state: on, the population, with each member's fitness and cost."""

    default_generations = 100
    sense = -1
    # A decibel of sidelobe is worth about 0.05 of this fitness.
    penalty = 0.15

    @dataclass(frozen=True)
    class Parameters:
        population: int | None = None
        rivals: int | None = None
        crossover_rate: float = 1.0
        mutation_rate: float = 0.001
        fitness_exponent: float = 20.0
        step_bonus: float = 0.1
        first_step_db: float = -20.0
        step_db: float = 1.0
        main_lobe_factor: float = 1.5

        def __post_init__(self) -> None:
            check_ranges(
                self,
                population=(2, LARGEST),
                rivals=(1, LARGEST),
                crossover_rate=(0, 1),
                mutation_rate=(0, 1),
                fitness_exponent=(1, 1000),
                step_bonus=(0, 1),
                first_step_db=(NO_SIDELOBE_DB, 0),
                step_db=(0.01, 200),
                main_lobe_factor=(0.1, 100),
            )

    @classmethod
    def genes_of(cls, problem: ThinningProblem) -> Genes:
        """Unless the user chose: the largest symmetry that the pins and the count allow."""
        if problem.symmetry is None and not problem.has_one_design:
            for group in SymmetryFinder(problem.array.positions_wl[problem.usable]).groups()[::-1]:
                with suppress(BadRequestError):
                    if len(genes := problem.genes(group)) and genes.can_meet_count:
                        return genes
        return super().genes_of(problem)

    @classmethod
    def with_defaults(cls, parameters: Parameters, genes: Genes) -> Parameters:
        population = parameters.population or int(np.clip(2 * len(genes), *_DEFAULT_POPULATIONS))
        rivals = parameters.rivals or max(1, population // 10)
        if rivals > 2 * population:
            raise BadRequestError(
                f"rivals is {rivals}, but parents and children number {2 * population}; give no more"
            )
        return replace(parameters, population=population, rivals=rivals)

    @classmethod
    def rays_of(cls, problem: ThinningProblem, parameters: Parameters) -> Rays:
        rays = Rays.along(problem, cuts_rad(problem, _CUTS_DEG), _SAMPLES_PER_LOBE)
        positions_wl = problem.full.beam.positions_wl
        across_wl = [np.ptp(positions_wl[:, :2] @ [way.real, way.imag]) for way in rays.headings]
        # A hexagon's 2Ld on every cut; a narrower array gets the wider main lobe that it has.
        length_wl = np.minimum(np.multiply(across_wl, 2 / np.sqrt(3)), diameter_wl(positions_wl))
        edges = np.minimum(parameters.main_lobe_factor / np.maximum(length_wl, 1e-9), rays.edges)
        scanned = slice(rays.sides * len(rays.azimuths_rad), None)
        edges[scanned] = scanned_edges(edges[scanned], problem.requirement.farthest_deg)
        return replace(rays, edges=edges, ends_at_null=False)

    def fitness(self, on: Bools, readings: Readings) -> Floats:
        return scaled_fitness(readings.sidelobe_ratios.reshape(len(on), -1), self.parameters)

    def first_state(self, on: Bools, scores: Scores) -> dict[str, np.ndarray]:
        return {"on": on, "fitness": scores.fitness, "cost": scores.cost}

    def evolve(self, island: Island) -> None:
        state, rng, p = island.state, island.rng, self.parameters
        children = cross(state["on"], p.crossover_rate, rng)
        children ^= rng.random(children.shape, np.float32) < p.mutation_rate
        born = self.first_state(children, self.attempt(island, children))
        both = {name: np.concatenate([state[name], born[name]]) for name in born}
        kept = survivors(both["cost"], p.rivals, rng)
        island.state = {name: values[kept] for name, values in both.items()}
        island.mean_fitness = float(island.state["fitness"].mean())


def scanned_edges(broadside_edges: Floats, scan_deg: float) -> Floats:
    """Equation 12, as a distance in the u-v plane from the scanned beam toward the normal."""
    scan_rad = np.radians(scan_deg)
    edges_rad = scan_rad - np.arcsin(np.minimum(1.0, broadside_edges / np.cos(scan_rad)))
    return np.sin(scan_rad) - np.sin(edges_rad)


def scaled_fitness(ratios: Floats, parameters: OrbitGenetic.Parameters) -> Floats:
    """Equations 13 and 14. `ratios` is [design, cut and beam], sidelobe over beam in amplitude."""
    worst_db = 20 * np.log10(np.maximum(ratios.max(axis=1), 10 ** (NO_SIDELOBE_DB / 20)))
    further_steps = np.floor((parameters.first_step_db - worst_db) / parameters.step_db)
    bonus = np.where(further_steps >= 0, parameters.step_bonus * (1 + further_steps / 4), 0)
    return np.maximum(0, 1 - ratios).mean(axis=1) ** parameters.fitness_exponent + bonus


def cross(parents: Bools, rate: float, rng: np.random.Generator) -> Bools:
    """Pair the parents at random; a pair swaps its genes past one point, with probability `rate`."""
    children, pairs = parents[rng.permutation(len(parents))], len(parents) // 2
    points = rng.integers(1, max(2, parents.shape[1]), size=(pairs, 1))
    swapped = (np.arange(parents.shape[1]) >= points) & (rng.random((pairs, 1)) < rate)
    swapped &= children[:pairs] != children[pairs : 2 * pairs]
    children[: 2 * pairs] ^= np.vstack([swapped, swapped])
    return children


def survivors(cost: Floats, rivals: int, rng: np.random.Generator) -> Ints:
    """Of parents then children, the half with most wins, and always the best parent."""
    worse = len(cost) - np.searchsorted(np.sort(cost), cost, side="right")
    # Wins against rivals drawn at random are binomial, so no rival needs to be named.
    wins = rng.binomial(rivals, worse / len(cost))
    wins[cost[: len(cost) // 2].argmin()] = rivals + 1
    return np.lexsort((cost, -wins))[: len(cost) // 2]
