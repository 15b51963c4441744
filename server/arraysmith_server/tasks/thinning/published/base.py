"""What the methods share: genes, the count repair, the price of limits, and the exact verdict."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from arraysmith_server.errors import BadRequestError
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Bools, Floats
from arraysmith_server.tasks.search import Candidate, Island, Search
from arraysmith_server.tasks.thinning.genes import Genes
from arraysmith_server.tasks.thinning.problem import NO_SIDELOBE_DB, ThinningProblem
from arraysmith_server.tasks.thinning.published.guard import Guard, guards
from arraysmith_server.tasks.thinning.published.rays import Rays, Readings
from arraysmith_server.tasks.thinning.published.table import PatternTable

_MOST_TABLE_BYTES = 1 << 30
_BYTES_PER_GENE, _BYTES_PER_RAY, _BYTES_PER_SAMPLE = 64, 200, 150
_VERDICTS_PER_GENERATION = 3


class Scores(NamedTuple):
    """Per design. `cost` is what a method minimises: its fitness, with the limits priced in."""

    fitness: Floats
    cost: Floats
    psl_db: Floats
    misses_limit: Bools


class PublishedSearch(Search):
    """One island, as no paper has more. It reports the design that its own fitness likes best,
    of those that keep the limits; the exact PSL has no say in that.
    """

    # -1 if a higher fitness is better.
    sense = 1
    # The cost of missing a limit by 1 dB, or a width by a hundredth.
    penalty = 3.0

    def __init__(self, problem: ThinningProblem, parameters: Any) -> None:
        self.problem, self.genes = problem, self.genes_of(problem)
        self.parameters = self.with_defaults(parameters, self.genes)
        self.rays = self.rays_of(problem, self.parameters)
        self.table = self.tabulate()
        self.guards = guards(problem, self.genes)

    @classmethod
    def appraise(cls, problem: ThinningProblem, parameters: Any) -> float:
        genes = cls.genes_of(problem)
        parameters = cls.with_defaults(parameters, genes)
        rays = cls.rays_of(problem, parameters)
        samples = rays.sample_count + sum(guard.sample_count for guard in guards(problem, genes))
        table_bytes = PatternTable.bytes_for(genes, samples)
        if table_bytes > _MOST_TABLE_BYTES:
            raise BadRequestError(
                f"algorithm: the pattern table of {len(genes):,} genes by {samples:,} directions needs "
                f"{table_bytes / 2**30:.1f} GiB, and a published method takes 1 GiB at most; use auto, "
                "or a symmetry, a core or fewer cuts"
            )
        design_bytes = _BYTES_PER_GENE * len(genes) + _BYTES_PER_RAY * len(rays.steps)
        working_bytes = _BYTES_PER_SAMPLE * samples + cls.batch_size(parameters) * design_bytes
        return 1.5 * table_bytes + working_bytes

    @classmethod
    def notes(cls, problem: ThinningProblem) -> list[str]:
        requirement = problem.requirement
        unseen = {
            "the sector": requirement.scan and not requirement.is_round,
            "the band": requirement.has_band,
            "the mask": requirement.mask,
            "how the elements differ": not problem.array.has_one_factor,
        }
        names = " or ".join(name for name, applies in unseen.items() if applies)
        note = (
            f"This method's fitness does not look at {names}, though the result is measured in "
            "full; --algorithm auto designs for all of it."
        )
        return [note] if names else []

    @classmethod
    def genes_of(cls, problem: ThinningProblem) -> Genes:
        return problem.genes(problem.required_symmetry())

    @classmethod
    def with_defaults(cls, parameters: Any, genes: Genes) -> Any:
        return parameters

    @classmethod
    def batch_size(cls, parameters: Any) -> int:
        """The designs that one generation tries."""
        return int(parameters.population)

    @classmethod
    @abstractmethod
    def rays_of(cls, problem: ThinningProblem, parameters: Any) -> Rays:
        """Where the paper looks."""

    def tabulate(self) -> PatternTable:
        return PatternTable.of(self.problem, self.genes, *self.rays.samples)

    @abstractmethod
    def fitness(self, on: Bools, readings: Readings) -> Floats:
        """The paper's own, per design."""

    def already_prices(self, guard: Guard) -> bool:
        """True if the paper's fitness has its own penalty for this limit."""
        return False

    @abstractmethod
    def first_state(self, on: Bools, scores: Scores) -> dict[str, np.ndarray]:
        """From the random designs of generation 0."""

    @abstractmethod
    def evolve(self, island: Island) -> None:
        """One generation, with at least one gene."""

    def start(self, index: int, rng: np.random.Generator) -> Island:
        on = self.repair(rng.random((self.batch_size(self.parameters), len(self.genes))) < 0.5, rng)
        nothing_yet = Candidate(self.genes.mask(on[0]), np.inf, np.inf, None, False, 0)
        island, scores = Island(rng, nothing_yet), self.score(on)
        self.report(island, on, scores)
        island.state, island.mean_fitness = (
            self.first_state(on, scores),
            float(scores.fitness.mean()),
        )
        return island

    def step(self, island: Island, generation: int) -> None:
        if len(self.genes):
            self.evolve(island)

    def repair(self, on: Bools, rng: np.random.Generator) -> Bools:
        """Switch genes at random, in place, until each design has the exact count, or any at all."""
        genes = self.genes
        if genes.wanted is None:
            wrong = ~on.any(axis=1) & ~genes.pinned_on.any()
        else:
            wrong = on @ genes.sizes != genes.wanted
        for row in np.flatnonzero(wrong):
            yield_point()
            on[row] = genes.choose(on[row] + 0.4 * rng.random(len(genes)))
        return on

    def score(self, on: Bools) -> Scores:
        readings = self.rays.read(self.table, on)
        fitness = self.fitness(on, readings)
        cost, misses_limit = self.sense * fitness, np.zeros(len(on), bool)
        for guard in self.guards:
            excess_db = guard.excess_db(on)
            misses_limit |= excess_db > 0
            if not self.already_prices(guard):
                cost += self.penalty * excess_db
        return Scores(fitness, cost, readings.psl_db, misses_limit)

    def report(self, island: Island, on: Bools, scores: Scores) -> None:
        """Count these designs, and measure the best exactly if it beats the island's.

        A design that only seemed to keep the limits has its cost raised, in place.
        """
        island.evaluations += len(on)
        for k in np.lexsort((scores.cost, scores.misses_limit))[:_VERDICTS_PER_GENERATION]:
            mask, seems_to_miss = self.genes.mask(on[k]), bool(scores.misses_limit[k])
            is_known = np.isfinite(island.best.cost) and np.array_equal(mask, island.best.design)
            if is_known or (seems_to_miss, scores.cost[k]) >= island.best.rank:
                return
            verdict = self.problem.judge(mask)
            if not seems_to_miss:
                scores.cost[k] += self.penalty * verdict.excess_db
            own_db = float(scores.psl_db[k])
            island.offer(
                Candidate(
                    mask,
                    float(scores.cost[k]),
                    float(scores.fitness[k]),
                    verdict.found.psl_db,
                    not verdict.unmet,
                    int(mask.sum()),
                    own_db if own_db > NO_SIDELOBE_DB + 1 else None,
                )
            )

    def attempt(self, island: Island, on: Bools) -> Scores:
        """Repair new designs in place, score them and report them."""
        scores = self.score(self.repair(on, island.rng))
        self.report(island, on, scores)
        return scores
