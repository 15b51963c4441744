"""The search's policy: each island works in cycles, each longer than the last.

A cycle is a relaxed descent, then swaps from where it ends; small problems need only the swaps,
and large ones have room only for the descent. Nothing depends on the budget or on the clock, so a
longer run is a shorter one continued.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from arraysmith_server.errors import BadRequestError
from arraysmith_server.jit.simd import padded
from arraysmith_server.ndarrays import Bools
from arraysmith_server.tasks.search import Candidate, Island, Search, best_of
from arraysmith_server.tasks.thinning.auto import feedback
from arraysmith_server.tasks.thinning.auto.memory import BASE_BYTES, plan_bytes
from arraysmith_server.tasks.thinning.auto.plans import Plan, make_plans
from arraysmith_server.tasks.thinning.auto.relax import Motion, Relaxation, Schedule
from arraysmith_server.tasks.thinning.auto.sketch import sketch
from arraysmith_server.tasks.thinning.auto.swap_kernels import search_swaps
from arraysmith_server.tasks.thinning.auto.target import Target
from arraysmith_server.tasks.thinning.problem import NO_SIDELOBE_DB, ThinningProblem, Verdict

# Work is counted in units of about a nanosecond.
_GENERATION_WORK, _LONGEST_STRETCH_WORK = 25e6, 400e6
_FIRST_DESCENT_STEPS, _GROWTH = 160, 2.4
_LONGEST_DESCENT_STEPS = 100_000
_FIRST_SWAP_GENERATIONS, _LONGEST_SWAP_GENERATIONS = 24, 400
_MOTION = ("shares", "velocity", "duals", "trackers", "count")


def plan_of_island(index: int) -> int:
    """Most islands follow the first plan. The others take longer, so they come last."""
    return int(index % 4 == 3)


class AutoThinning(Search):
    """An island's state:

    cycle, plan: which cycle it is in, and under which plan. descent: steps done, and in all.
    swaps_left: generations of swaps that the cycle still has. on, bias: the swap search's.
    margins: see `feedback`. to_beat: the best design's cost, infinite while it misses a limit.
    fill: the share on after the first descent. The rest is the descent's `Motion`.
    """

    state_version = 2

    @dataclass(frozen=True)
    class Parameters:
        islands: int | None = None
        # Not in the contract: with no `islands`, their number is rounded up to a multiple of this.
        workers: int = field(default=1, metadata={"internal": True})

        def __post_init__(self) -> None:
            if self.islands == 0:
                raise BadRequestError("islands is 0; give at least 1")

    def __init__(self, problem: ThinningProblem, parameters: Parameters) -> None:
        self.problem = problem
        if problem.has_one_design:
            self.parameters = parameters
            self._first = self._measured(problem.plain_candidate().design)
            return
        self.target = Target(problem)
        self.plans = make_plans(self.target)
        first = self.plans[0]
        self._first = self._measured(sketch(self.target, first))
        usual = 2 if not first.tabling else 4 if first.relaxation else 8
        if not (problem.requirement.is_single or problem.array.has_one_factor):
            # Each look is then measured apart, and every island pays for that in every generation.
            usual = 2
        self.island_count = parameters.islands or padded(usual, parameters.workers)
        self.parameters = replace(parameters, islands=self.island_count)

    @classmethod
    def appraise(cls, problem: ThinningProblem, parameters: Parameters) -> float:
        if problem.has_one_design:
            return BASE_BYTES
        return plan_bytes(problem, parameters.islands or max(2, parameters.workers))

    @classmethod
    def for_workers(cls, parameters: Parameters, workers: int) -> Parameters:
        return replace(parameters, workers=workers)

    def start(self, index: int, rng: np.random.Generator) -> Island:
        if self.problem.has_one_design:
            return Island(rng, self._first, mean_fitness=self._first.fitness, evaluations=1)
        number = min(len(self.plans) - 1, plan_of_island(index))
        plan = self.plans[number]
        island = Island(rng, self._first, evaluations=1)
        island.mean_fitness = island.best.fitness
        island.state = {
            "cycle": np.array(-1.0 + index % 2 / 2),
            "plan": np.array(number),
            "descent": np.zeros(2, int),
            "swaps_left": np.array(0),
            "margins": feedback.first_margins(self.target, coarse=not plan.tabling),
            "to_beat": np.array(np.inf),
            "fill": np.array(0.0),
        }
        return island

    def step(self, island: Island, generation: int) -> None:
        state = island.state
        plan = self.plans[int(state["plan"])]
        self._keep_cycling(island, plan)
        if plan.relaxation and not plan.tabling:
            self._descend_alone(island, plan, plan.relaxation, generation)
        elif plan.relaxation and state["descent"][0] < state["descent"][1]:
            steps = max(3, int(_GENERATION_WORK / plan.relaxation.step_work))
            self._descend(island, plan, plan.relaxation, steps)
        else:
            # The first generations are short, so that a good design shows at once.
            self._swap(island, plan, _GENERATION_WORK * min(1.0, generation**2 / 9))

    def exchange(self, islands: list[Island], generation: int) -> None:
        best = best_of(islands)
        for island in islands:
            island.state["to_beat"] = np.array(best.cost if best.feasible else np.inf)

    def adopt(self, island: Island, design: Bools) -> None:
        """The mask is brought to this problem's count and symmetry."""
        state, rng = island.state, island.rng
        plan = self.plans[int(state["plan"])]
        genes = plan.genes
        state["descent"][:], state["swaps_left"][...] = 0, 0
        self._keep_cycling(island, plan)
        shares = genes.total(design.astype(float)) / genes.sizes
        if plan.tabling:
            state["on"] = genes.choose(shares + 0.1 * genes.density_taper(rng)).astype(np.float32)
            state["descent"][:] = 0
        else:
            state["shares"] = (0.25 + 0.5 * shares).astype(np.float32)

    def _measured(self, mask: Bools) -> Candidate:
        return _candidate(mask, self.problem.judge(mask), 0.0)

    def _keep_cycling(self, island: Island, plan: Plan) -> None:
        """Begin the next cycle if the last one is over."""
        state, rng = island.state, island.rng
        if state["descent"][0] < state["descent"][1] or state["swaps_left"]:
            return
        state["cycle"] += 1
        growth = _GROWTH ** min(float(state["cycle"]), 20)
        if plan.relaxation:
            steps = min(int(_FIRST_DESCENT_STEPS * growth), _LONGEST_DESCENT_STEPS)
            # Only the shares' ratios shape the pattern, so in a long descent a free count would sag,
            # and the gain with it.
            state.update(vars(plan.relaxation.start(0.9 * float(state["fill"]), rng)))
            state["descent"][:] = 0, steps
            swap_generations = 2 + 0.5 * steps * plan.relaxation.step_work / _GENERATION_WORK
        else:
            state["on"] = plan.genes.density_taper(rng).astype(np.float32)
            swap_generations = _FIRST_SWAP_GENERATIONS * growth
        if plan.tabling:
            state["swaps_left"][...] = min(swap_generations, _LONGEST_SWAP_GENERATIONS)
            state["bias"] = np.zeros(len(plan.swaps.role), np.float32)

    def _descend_alone(
        self, island: Island, plan: Plan, relaxation: Relaxation, generation: int
    ) -> None:
        """A stretch of steps, then an exact measurement or more steps for as long as one takes.

        Every island's generation is then the same work, and no worker waits for another.
        """
        # Stretches lengthen as the run does, so that upkeep between generations takes less of it.
        wanted_work = max(_GENERATION_WORK * (1 + generation / 3), 20 * relaxation.step_work)
        stretch = max(4, int(min(wanted_work, _LONGEST_STRETCH_WORK) / relaxation.step_work))
        work = stretch * relaxation.step_work + relaxation.measuring_work
        work -= self._descend(island, plan, relaxation, stretch)
        while steps := max(0, int(work / relaxation.step_work)):
            self._keep_cycling(island, plan)
            work -= self._descend(island, plan, relaxation, steps, looks_midway=False)

    def _descend(
        self,
        island: Island,
        plan: Plan,
        relaxation: Relaxation,
        most_steps: int,
        looks_midway: bool = True,
    ) -> float:
        """Returns the work done."""
        state = island.state
        done, steps = state["descent"].tolist()
        now = min(most_steps, steps - done)
        threshold = feedback.thresholds(relaxation.role, relaxation.threshold, state["margins"])
        motion = Motion(*(state[name] for name in _MOTION))
        progress = (done + np.arange(now)) / steps
        with relaxation.workspace() as workspace:
            level = relaxation.advance(
                motion, Schedule(), threshold, progress, island.rng, workspace
            )
        state["descent"][0] = done = done + now
        island.mean_fitness = 20 * np.log10(level) - self.target.whole.reference_db
        island.evaluations += now
        is_promising = done >= 0.6 * steps or (state["cycle"] < 1 and done >= 20)
        if done < steps and not (looks_midway and is_promising):
            return now * relaxation.step_work
        on = plan.genes.choose(motion.shares)
        state["on"] = on.astype(np.float32)
        level, excess = relaxation.score(on, threshold)
        looks_feasible = excess <= 0 or (not plan.tabling and done == steps)
        was_measured = self._consider(island, plan, on, level, looks_feasible)
        if done == steps:
            state["fill"] = state["fill"] if state["fill"] else np.array(on.mean())
            for name in _MOTION:
                del state[name]
        return (now + 1) * relaxation.step_work + was_measured * relaxation.measuring_work

    def _swap(self, island: Island, plan: Plan, work: float) -> None:
        state, swaps = island.state, plan.swaps
        threshold = feedback.thresholds(swaps.role, swaps.threshold, state["margins"])
        best_on = state["on"].copy()
        score, excess, mean_level, priced = search_swaps(
            swaps.tables, threshold, state["on"], state["bias"], int(work), best_on
        )
        state["swaps_left"] -= 1
        island.mean_fitness = 20 * np.log10(mean_level) - self.target.whole.reference_db
        island.evaluations += priced
        if excess <= 0 or np.isinf(state["to_beat"]):
            self._consider(island, plan, best_on > 0, score, looks_feasible=excess <= 0)

    def _consider(
        self, island: Island, plan: Plan, on: Bools, level: float, looks_feasible: bool
    ) -> bool:
        """Measure a design exactly if its samples say that it could be the best yet; say if so."""
        sampled_db = float(20 * np.log10(level)) - self.target.whole.reference_db
        mask = plan.genes.mask(on)
        if not (sampled_db < island.state["to_beat"] and mask.any()):
            return False
        verdict = self.problem.judge(mask)
        feedback.learn(island.state["margins"], self.target, verdict, sampled_db, looks_feasible)
        # With a mask the peak sidelobe is a second measurement, which only a winner needs.
        if (bool(verdict.unmet), _cost(verdict, sampled_db)) < island.best.rank:
            island.offer(_candidate(mask, verdict, sampled_db))
        return True


def _cost(verdict: Verdict, sampled_db: float) -> float:
    # The sampled level parts designs that a grating lobe holds at the same PSL.
    return verdict.cost + 1e-6 * max(sampled_db, NO_SIDELOBE_DB)


def _candidate(mask: Bools, verdict: Verdict, sampled_db: float) -> Candidate:
    cost, psl_db = _cost(verdict, sampled_db), verdict.found.psl_db
    return Candidate(mask, cost, verdict.cost, psl_db, not verdict.unmet, int(mask.sum()))
