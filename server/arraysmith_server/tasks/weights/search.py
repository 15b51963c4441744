"""The search for weights. A generation is one round of the exchange method.

The measure ends the main lobe at its first minimum, so a lobe inside the limit counts too, though
other weights may have their main lobe there. The search first solves for the directions outside
the limit, which gives the bound, and only then holds down any inner lobes that stand higher.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arraysmith_server.ndarrays import Floats
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.tasks.search import Candidate, Island, Search
from arraysmith_server.tasks.weights import points as where
from arraysmith_server.tasks.weights.exchange import Round, Solved, Solver
from arraysmith_server.tasks.weights.problem import WeightsProblem
from arraysmith_server.tasks.weights.program import LOWEST_DB, decibels
from arraysmith_server.tasks.weights.remarks import CLOSE_DB
from arraysmith_server.tasks.weights.watch import SIDELOBE, Points

# The result is measured on a finer grid, which may move its levels by this much.
_HAIR_DB = 2e-3
# Missing a keep-out by 1 dB costs this many, so that it never pays.
_EXCESS_COST = 3
# Gaps, as shares of the level. Under the first it pays to put lobes on their very tops; under the
# second the beams' peaks no longer move; the third is the least that a round starts from.
_PRECISE_GAP, _SETTLED_GAP, _LEAST_GAP = 0.05, 0.005, 0.001
# Until then lobes this far under the level are watched too, as the next round may raise them.
_DEPTH_DB = 0.3
# Inner lobes are held down once the gap outside the limit is this share of theirs. The first-order
# method would spend a whole budget on a bound that those lobes leave loose anyway.
_INNER_SHARE, _FIRST_ORDER_INNER_SHARE = 0.01, 0.1
# Once the keep-outs' margin is most of the gap it shrinks by this share, until it costs this little.
_MARGIN_SHRINK, _LEAST_MARGIN_COST = 0.3, 8e-4
# It gives up after so many generations in which neither the level nor the bound gains this much.
_PATIENCE, _FIRST_ORDER_PATIENCE, _GAIN_DB = 12, 60, 2e-3
# A beam that has moved by this share of a lobe is not the one that was asked for.
_STRAY_LOBES = 0.01


@dataclass(frozen=True)
class AutoParameters:
    pass


class _Course(NamedTuple):
    """The cost and the bound when either last gained, and the generations since."""

    cost: float = np.inf
    bound_db: float = -np.inf
    waited: float = 0
    holds_inner: float = False


class AutoWeights(Search):
    Parameters = AutoParameters

    def __init__(self, problem: WeightsProblem, parameters: AutoParameters) -> None:
        self.parameters, self._problem = parameters, problem
        self._watch, self._allowed = problem.watch, problem.allowed
        self._points = where.first_points(self._watch, self._measure(problem.first_design))
        self._solver = Solver(self._watch, self._allowed, len(self._points.role))

    @classmethod
    def appraise(cls, problem: WeightsProblem, parameters: AutoParameters) -> float:
        count = where.expected_count(problem.watch)
        return Solver(problem.watch, problem.allowed, count).memory_bytes

    def start(self, index: int, rng: np.random.Generator) -> Island:
        x, points = self._problem.first_design, self._points
        found = self._measure(x)
        best = self._candidate(x, found)
        if self._problem.has_one_design:
            best = replace(best, bound_db=found.level_db)
        elif not (points.role == SIDELOBE).any():
            # The limit takes in the whole sky, so only lobes inside it count.
            lobes = where.sidelobe_points(
                self._watch, found, LOWEST_DB, points.pick(points.ratio < 0)
            )
            points = Points.join(points, lobes)
        state = Round.first(points, x, self._watch.parts).as_arrays()
        return Island(rng, best, state | {"course": np.array(_Course())}, best.fitness, 1)

    def step(self, island: Island, generation: int) -> None:
        if self._has_nothing_to_gain(island):
            return
        before, course = Round.from_arrays(island.state), _Course(*island.state["course"])
        known_db = -np.inf if island.best.bound_db is None else island.best.bound_db
        sight = self._watch.sight(before.points, self._watch.design(before.solution.x))
        solved = self._solver.solve(before, sight, 10 ** (known_db / 20))
        x = self._allowed.repaired(solved.found.x)
        found = self._measure(x)
        candidate = self._candidate(x, found)
        island.offer(candidate)
        best, bound_db = island.best, decibels(solved.bound)
        if sight.is_pulled and not course.holds_inner:
            # Each round's proof is for the peaks of the design before it, so only the latest counts.
            room_db = 2 * CLOSE_DB if before.gap > _SETTLED_GAP else _HAIR_DB
            bound_db = min(bound_db, best.fitness - room_db)
        else:
            bound_db = max(bound_db, known_db)
        # A design that misses a keep-out may lie under the bound, which then says nothing of it.
        is_shown = min(bound_db, best.fitness) > LOWEST_DB and (
            best.feasible or bound_db <= best.fitness
        )
        island.best = replace(best, bound_db=bound_db if is_shown else None)
        after, holds_inner = self._exchanged(solved, found, candidate, bool(course.holds_inner))
        waited = course.waited + 1
        if best.cost < course.cost - _GAIN_DB or bound_db > course.bound_db + _GAIN_DB:
            course, waited = _Course(min(best.cost, course.cost), max(bound_db, course.bound_db)), 0
        if holds_inner and best.feasible and _is_close(best, decibels(solved.proven)):
            waited = np.inf
        course = course._replace(waited=waited, holds_inner=holds_inner)
        island.state = after.as_arrays() | {"course": np.array(course)}
        island.mean_fitness, island.evaluations = candidate.fitness, island.evaluations + 1

    def is_finished(self, islands: list[Island]) -> bool:
        (island,), patience = islands, _PATIENCE if self._solver.is_dense else _FIRST_ORDER_PATIENCE
        has_met = island.best.feasible and _is_close(island.best, island.best.bound_db)
        has_stalled = _Course(*island.state["course"]).waited >= patience
        return bool(has_met or has_stalled or self._has_nothing_to_gain(island))

    def _has_nothing_to_gain(self, island: Island) -> bool:
        is_silent = island.best.feasible and island.best.fitness <= LOWEST_DB
        return is_silent or self._problem.has_one_design or SIDELOBE not in island.state["role"]

    def _exchanged(
        self, solved: Solved, found: Measurement, candidate: Candidate, holds_inner: bool
    ) -> tuple[Round, bool]:
        """The next round, and whether it holds down inner lobes."""
        watch, after, least = self._watch, solved.after, solved.estimate
        precisely = after.gap < _PRECISE_GAP
        floor_db = decibels(least) - _DEPTH_DB * (not precisely)
        lobes = where.sidelobe_points(watch, found, floor_db, after.busy_sidelobes, precisely)
        is_inner = np.abs(lobes.place) < watch.limit * (1 - 1e-6)
        gap = 1 - least / max(10 ** (candidate.fitness / 20), solved.level)
        if is_inner[:1].any() and not holds_inner:
            outer = max(solved.level, self._level_at(lobes.pick(~is_inner), found, solved))
            margin_cost = solved.keep_out_price * after.margin
            share = _INNER_SHARE if self._solver.is_dense else _FIRST_ORDER_INNER_SHARE
            is_proven = 1 - solved.proven / outer < max(share * gap, 2 * _LEAST_GAP) + margin_cost
            holds_inner, gap = is_proven, gap if is_proven else 1 - least / outer
        keep_outs, excess = where.keep_out_points(watch, found, 1 - after.margin)
        gap, margin = gap + solved.keep_out_price * min(excess, 1.0), after.margin
        margin_cost = solved.keep_out_price * margin
        if candidate.feasible and margin_cost > max(gap, _LEAST_MARGIN_COST):
            margin *= max(_MARGIN_SHRINK, 0.9 * _LEAST_MARGIN_COST / margin_cost)
            gap = margin_cost
        is_added = holds_inner | ~is_inner
        if not self._solver.is_dense:
            # Its multipliers spread over near points, which would then never fall idle.
            is_added &= where.is_unwatched(
                watch,
                found,
                lobes,
                after.kept_points,
                float(np.clip(gap, _LEAST_GAP, _PRECISE_GAP)),
            )
        after = after.with_points(Points.join(lobes.pick(is_added), *keep_outs))
        stiffness = solved.rebalanced_stiffness(solved.proven)
        gap = float(np.clip(gap, _LEAST_GAP, 1))
        return replace(after, gap=gap, margin=margin, stiffness=stiffness), holds_inner

    def _level_at(self, lobes: Points, found: Measurement, solved: Solved) -> float:
        if not len(lobes.role):
            return 0.0
        sight, x = self._watch.sight(lobes, found.array), solved.found.x
        level = None if self._solver.is_dense else solved.estimate
        return self._watch.program(sight, self._allowed, x, level).level(x)

    def _measure(self, x: Floats) -> Measurement:
        return Measurement(self._watch.design(x), self._watch.requirement)

    def _candidate(self, x: Floats, found: Measurement) -> Candidate:
        level_db = 2 * LOWEST_DB if found.level_db is None else found.level_db
        misses_db = [each.level_db - each.max_level_db + _HAIR_DB for each in found.keep_outs()]
        excess_db = max([0.0, *misses_db])
        has_strayed = abs(found.lean) > _STRAY_LOBES * found.beam.lobe
        return Candidate(
            self._watch.unknowns.settings @ x,
            level_db + _EXCESS_COST * excess_db - has_strayed * 2 * LOWEST_DB,
            level_db,
            found.psl_db,
            not (excess_db or has_strayed),
            int(self._problem.array.active.sum()),
        )


def _is_close(best: Candidate, bound_db: float | None) -> bool:
    return bound_db is not None and best.fitness - bound_db <= CLOSE_DB - _HAIR_DB
