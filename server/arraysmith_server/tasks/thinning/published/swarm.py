"""Binary particle swarms, plain and annealed: Wang, Wang, Li and Liu 2015, with its equation numbers."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Bools, Floats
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


@dataclass(frozen=True)
class SwarmParameters:
    population: int = 20
    inertia: float = 0.9
    cognitive: float = 3.9
    social: float = 3.9
    fnbw_weight: float = FNBW_WEIGHT
    max_velocity: float = 6.0
    bessel_model: bool = False

    def __post_init__(self) -> None:
        check_ranges(
            self,
            population=(1, LARGEST),
            inertia=(0, 10),
            cognitive=(0, 100),
            social=(0, 100),
            fnbw_weight=(0, LARGEST),
            max_velocity=(0.01, 100),
        )


@dataclass(frozen=True)
class AnnealedSwarmParameters(SwarmParameters):
    noise: float = 0.02
    cooling: float = COOLING

    def __post_init__(self) -> None:
        super().__post_init__()
        check_ranges(self, noise=(0, 100), cooling=(0, 1))


class ParticleSwarm(NullWidthSearch):
    """An island's state: each particle's position (on), velocity, own_best and that one's cost."""

    Parameters = SwarmParameters

    def first_state(self, on: Bools, scores: Scores) -> dict[str, np.ndarray]:
        return {
            "on": on,
            "velocity": np.zeros(on.shape),
            "own_best": on.copy(),
            "cost": scores.cost,
        }

    def evolve(self, island: Island) -> None:
        state, limit = island.state, self.parameters.max_velocity
        state["velocity"] = np.clip(self.velocities(island), -limit, limit)
        state["on"] = positions(state["velocity"], island.rng)
        scores = self.attempt(island, state["on"])
        better = scores.cost < state["cost"]
        state["own_best"][better], state["cost"][better] = state["on"][better], scores.cost[better]
        island.mean_fitness = float(scores.fitness.mean())

    def leader(self, island: Island) -> int:
        return int(island.state["cost"].argmin())

    def velocities(self, island: Island) -> Floats:
        """Equation 8."""
        state, p = island.state, self.parameters
        here, leader = state["on"].astype(float), state["own_best"][self.leader(island)]
        own_pull, leader_pull = island.rng.random((2, *here.shape))
        return (
            p.inertia * state["velocity"]
            + p.cognitive * own_pull * (state["own_best"] - here)
            + p.social * leader_pull * (leader - here)
        )


class AnnealedSwarm(ParticleSwarm):
    """Its state also has the temperature."""

    Parameters = AnnealedSwarmParameters

    def first_state(self, on: Bools, scores: Scores) -> dict[str, np.ndarray]:
        temperature = np.array(first_temperature(scores.cost.min()))
        return super().first_state(on, scores) | {"temperature": temperature}

    def evolve(self, island: Island) -> None:
        super().evolve(island)
        temperature = island.state["temperature"]
        temperature[...] = cooled(float(temperature), self.parameters.cooling)

    def leader(self, island: Island) -> int:
        chances = boltzmann_chances(island.state["cost"], float(island.state["temperature"]))
        return int(island.rng.choice(len(chances), p=chances))

    def velocities(self, island: Island) -> Floats:
        """Equation 10."""
        plain = super().velocities(island)
        return plain + self.parameters.noise * island.rng.standard_normal(plain.shape)


def positions(velocity: Floats, rng: np.random.Generator) -> Bools:
    """Equation 9."""
    return rng.random(velocity.shape) < 1 / (1 + np.exp(-velocity))


def boltzmann_chances(cost: Floats, temperature: float) -> Floats:
    """Equation 11."""
    weights = np.exp(-(cost - cost.min()) / temperature)
    return weights / weights.sum()
