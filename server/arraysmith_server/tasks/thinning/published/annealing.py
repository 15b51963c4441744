"""Simulated annealing, the second baseline of Wang, Wang, Li and Liu 2015."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Bools
from arraysmith_server.tasks.search import Island
from arraysmith_server.tasks.thinning.published.base import Scores
from arraysmith_server.tasks.thinning.published.null_width import (
    COOLING,
    FNBW_WEIGHT,
    NullWidthSearch,
    cooled,
    first_temperature,
)
from arraysmith_server.tasks.thinning.published.parameters import LARGEST, check_ranges


class Annealing(NullWidthSearch):
    """An island's state: on, the one design; its cost; the temperature.

    The paper gives no details, so it has the annealed swarm's start, temperatures and evaluations.
    """

    @dataclass(frozen=True)
    class Parameters:
        moves: int = 20
        cooling: float = COOLING
        fnbw_weight: float = FNBW_WEIGHT
        bessel_model: bool = False

        def __post_init__(self) -> None:
            check_ranges(self, moves=(1, LARGEST), cooling=(0, 1), fnbw_weight=(0, LARGEST))

    @classmethod
    def batch_size(cls, parameters: Parameters) -> int:
        return parameters.moves

    def first_state(self, on: Bools, scores: Scores) -> dict[str, np.ndarray]:
        cost = scores.cost.min()
        return {
            "on": on[scores.cost.argmin()],
            "cost": np.array(cost),
            "temperature": np.array(first_temperature(cost)),
        }

    def evolve(self, island: Island) -> None:
        state, rng = island.state, island.rng
        temperature, cost = float(state["temperature"]), float(state["cost"])
        trials = np.empty((self.parameters.moves, len(self.genes)), bool)
        scored, last_accepted = [], None
        for move, gene in enumerate(rng.integers(len(self.genes), size=len(trials))):
            trials[move] = state["on"]
            trials[move, gene] ^= True
            scored.append(self.score(self.repair(trials[move : move + 1], rng)))
            if accepts(scored[-1].cost[0] - cost, temperature, rng):
                state["on"], cost, last_accepted = trials[move].copy(), scored[-1].cost[0], move
        scores = Scores(*map(np.concatenate, zip(*scored, strict=True)))
        self.report(island, trials, scores)
        if last_accepted is not None:
            state["cost"][...] = scores.cost[last_accepted]
        state["temperature"][...] = cooled(temperature, self.parameters.cooling)
        island.mean_fitness = float(scores.fitness.mean())


def accepts(rise: float, temperature: float, rng: np.random.Generator) -> bool:
    """The Metropolis rule: a rise in cost passes with probability exp(-rise / temperature)."""
    return bool(rise <= temperature * rng.standard_exponential())
