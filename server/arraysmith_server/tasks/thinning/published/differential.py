"""Differential evolution on 0/1 vectors: Xie, Jing and Li 2018. Equation numbers are the paper's."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.pattern.field_kernels import HALF_POWER
from arraysmith_server.tasks.search import Island
from arraysmith_server.tasks.thinning.problem import ThinningProblem
from arraysmith_server.tasks.thinning.published.base import PublishedSearch, Scores
from arraysmith_server.tasks.thinning.published.guard import full_widths_deg
from arraysmith_server.tasks.thinning.published.parameters import LARGEST, check_ranges
from arraysmith_server.tasks.thinning.published.rays import Rays, Readings, cuts_rad

# Few cuts can afford finer samples.
_MANY_CUTS, _COARSE_PER_LOBE, _FINE_PER_LOBE = 16, 5, 16


class DifferentialEvolution(PublishedSearch):
    """An island's state: on, the population, with each member's fitness and cost."""

    default_generations = 1000

    @dataclass(frozen=True)
    class Parameters:
        population: int = 20
        scale_factor: float = 0.6
        crossover_rate: float = 0.02
        psl_weight: float = 1.0
        hpbw_weight: float = 1.0
        count_weight: float = 0.02
        cut_count: int = 180

        def __post_init__(self) -> None:
            check_ranges(
                self,
                population=(4, LARGEST),
                scale_factor=(0, 2),
                crossover_rate=(0, 1),
                psl_weight=(0, LARGEST),
                hpbw_weight=(0, LARGEST),
                count_weight=(0, LARGEST),
                cut_count=(1, LARGEST),
            )

    def __init__(self, problem: ThinningProblem, parameters: Parameters) -> None:
        super().__init__(problem, parameters)
        self._full_hpbw_deg = full_widths_deg(problem, self.rays.azimuths_rad, HALF_POWER).max()
        # Limits must outweigh the fitness, whatever its scale.
        self.penalty *= max(1.0, parameters.psl_weight, 10 * parameters.count_weight)

    @classmethod
    def rays_of(cls, problem: ThinningProblem, parameters: Parameters) -> Rays:
        azimuths_rad = cuts_rad(problem, np.linspace(0, 180, parameters.cut_count, endpoint=False))
        per_lobe = _COARSE_PER_LOBE if len(azimuths_rad) > _MANY_CUTS else _FINE_PER_LOBE
        return Rays.along(problem, azimuths_rad, per_lobe)

    def fitness(self, on: Bools, readings: Readings) -> Floats:
        """Equations 11 and 12."""
        p = self.parameters
        excess_deg = np.maximum(0, readings.hpbw_deg.max(axis=1) - self._full_hpbw_deg)
        count = on @ self.genes.sizes + self.genes.pinned_on.sum()
        return p.psl_weight * readings.psl_db + p.hpbw_weight * excess_deg + p.count_weight * count

    def first_state(self, on: Bools, scores: Scores) -> dict[str, np.ndarray]:
        return {"on": on, "fitness": scores.fitness, "cost": scores.cost}

    def evolve(self, island: Island) -> None:
        state, rng, p = island.state, island.rng, self.parameters
        on = state["on"]
        base, plus, minus = on[three_others(len(on), rng)]
        trials = cross(on, mutate(base, plus, minus, p.scale_factor), p.crossover_rate, rng)
        scores = self.attempt(island, trials)
        # Equation 10, with a tie going to the trial.
        won = scores.cost <= state["cost"]
        for name, values in self.first_state(trials, scores).items():
            state[name][won] = values[won]
        island.mean_fitness = float(state["fitness"].mean())


def three_others(population: int, rng: np.random.Generator) -> Ints:
    """[3, member]: for each member three more, all four different."""
    taken = np.arange(population)[None]
    for _ in range(3):
        drawn = rng.integers(population - len(taken), size=population)
        for skipped in np.sort(taken, axis=0):
            drawn += drawn >= skipped
        taken = np.vstack([taken, drawn])
    return taken[1:]


def mutate(base: Bools, plus: Bools, minus: Bools, scale_factor: float) -> Bools:
    """Equation 8: halves round up, and a value outside {0, 1} goes to the nearer of them."""
    return base + scale_factor * (plus.astype(float) - minus) >= 0.5


def cross(targets: Bools, mutants: Bools, rate: float, rng: np.random.Generator) -> Bools:
    """Equation 9: each gene is the mutant's with probability `rate`, and one always is."""
    from_mutant = rng.random(targets.shape) < rate
    from_mutant[np.arange(len(targets)), rng.integers(targets.shape[1], size=len(targets))] = True
    return np.where(from_mutant, mutants, targets)
