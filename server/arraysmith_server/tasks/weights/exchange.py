"""The exchange method: solve on some points, prove a bound, then add the lobes that slipped between."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.tasks.weights import points as where
from arraysmith_server.tasks.weights.allowed import Allowed
from arraysmith_server.tasks.weights.certificate import estimated_level, proven_level
from arraysmith_server.tasks.weights.interior import solve_dense
from arraysmith_server.tasks.weights.lagrangian import solve_by_multipliers
from arraysmith_server.tasks.weights.nulls import MOST_ENTRIES, NullSamples, spread_over
from arraysmith_server.tasks.weights.program import (
    LOWEST_LEVEL,
    DenseFields,
    Program,
    Solution,
    sizes,
)
from arraysmith_server.tasks.weights.watch import SIDELOBE, Points, Sight, Watch

# A round's work, which takes a third of a second or so: in the dense method's multiplications, and
# in the elements and points that the transforms pass. Past the largest iteration, matrices lose.
_ROUND_FLOPS, _LARGEST_ITERATION_FLOPS, _ROUND_POINTS = 1.2e10, 4e9, 1.2e6
_FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 10, 200
# A matrix entry costs about this share of a point of a transform.
_ENTRY_COST = 3e-3
# The lobes add about this many points for each unknown.
_POINTS_PER_UNKNOWN = 2.5
# A dense round closes all but this share of the gap: more is wasted while the points are wrong.
_AIM_SHARE, _FINEST_AIM = 0.2, 3e-4
_FIRST_STIFFNESS, _STIFFER, _SOFTER, _STIFFNESS_RANGE = 10.0, 1.25, 0.6, (1.0, 1000.0)
# A round of the first-order method leaves out points under this share of the level expected.
_WORKING_SHARE = 0.5
# A lobe's point goes after so many rounds with under this share of the mean multiplier.
_IDLE_ROUNDS, _IDLE_SHARE = 5, 0.1
# Keep-outs are first aimed under by this share of their level, so that a design soon meets them.
_FIRST_MARGIN = 0.05
# What the transforms must see until there is a bound.
_USUAL_LEVEL = 1e-3
_FOR_GOOD = -1


@dataclass(frozen=True, eq=False)
class Round:
    """What one round hands to the next.

    `idle` counts each point's rounds without a multiplier. `gap` is about how far, as a share of
    the level, the design is from the best. `margin` is the share by which keep-outs are aimed under.
    """

    points: Points
    solution: Solution
    idle: Ints
    gap: float = 1.0
    stiffness: float = _FIRST_STIFFNESS
    margin: float = _FIRST_MARGIN

    @classmethod
    def first(cls, points: Points, x: Floats, parts: int) -> "Round":
        count = len(points.role)
        solution = Solution(x, np.zeros((count, parts)), np.zeros(len(x)), 0.0)
        return cls(points, solution, np.full(count, _FOR_GOOD))

    def as_arrays(self) -> dict[str, NDArray[Any]]:
        own = {field.name: getattr(self, field.name) for field in fields(self)[2:]}
        named = self.points._asdict() | self.solution._asdict() | own
        return {name: np.asarray(value) for name, value in named.items()}

    @classmethod
    def from_arrays(cls, state: dict[str, NDArray[Any]]) -> "Round":
        def values(names: Any) -> list[Any]:
            return [state[name][()] for name in names]

        own = values(field.name for field in fields(cls)[2:])
        return cls(Points(*values(Points._fields)), Solution(*values(Solution._fields)), *own)

    @property
    def busy_sidelobes(self) -> Points:
        strength = sizes(self.solution.y) * (self.points.role == SIDELOBE)
        return self.points.pick(strength > strength.mean() / 2)

    @property
    def kept_points(self) -> Points:
        return self.points.pick(self.idle < _IDLE_ROUNDS)

    def with_points(self, new: Points) -> "Round":
        kept, count = self.idle < _IDLE_ROUNDS, len(new.role)
        y = np.pad(self.solution.y[kept], ((0, count), (0, 0)))
        return replace(
            self,
            points=Points.join(self.kept_points, new),
            solution=self.solution._replace(y=y),
            idle=np.pad(self.idle[kept], (0, count)),
        )


@dataclass(frozen=True, eq=False)
class Solved:
    """`found` is of the program's own points, of which `is_inner` may not enter a bound."""

    after: Round
    program: Program
    found: Solution
    is_inner: Bools

    @cached_property
    def level(self) -> float:
        """Of the new design, on the points."""
        return self.program.level(self.found.x)

    @cached_property
    def estimate(self) -> float:
        """Of the least level on the points, from the multipliers."""
        mean = estimated_level(self.program, self.found)
        return float(np.clip(mean, LOWEST_LEVEL, max(self.level, LOWEST_LEVEL)))

    @cached_property
    def proven(self) -> float:
        """The least level on the points is no lower."""
        return proven_level(self.program, self.found)

    @property
    def bound(self) -> float:
        if not self.is_inner.any():
            return self.proven
        outer = self.found._replace(y=self.found.y * ~self.is_inner[:, None])
        return proven_level(self.program, outer)

    @cached_property
    def keep_out_price(self) -> float:
        """The decibels of level that each decibel of the keep-outs costs."""
        strength = sizes(self.found.normalised(self.program).y) / self.program.scales
        return float(strength[self.program.is_keep_out].sum())

    def rebalanced_stiffness(self, proven: float) -> float:
        """Stiffer while the design lags the multipliers, and softer while their proof does."""
        margin_cost = self.keep_out_price * self.after.margin * self.estimate
        lags = self.level - self.estimate > self.estimate - margin_cost - proven
        return float(
            np.clip(self.after.stiffness * (_STIFFER if lags else _SOFTER), *_STIFFNESS_RANGE)
        )


class Solver:
    """Chooses between the two methods, by the size of the first points."""

    def __init__(self, watch: Watch, allowed: Allowed, point_count: float) -> None:
        self._watch, self._allowed = watch, allowed
        width = len(watch.unknowns)
        rows = (point_count + _POINTS_PER_UNKNOWN * width / watch.parts) * watch.parts
        # The dense method knows no fixed highest setting.
        is_cone = allowed.range is None or allowed.range.highest is None
        self.is_dense = is_cone and rows * width**2 <= _LARGEST_ITERATION_FLOPS
        as_matrix = _ENTRY_COST * rows * width
        as_transform = len(watch.array) + rows / watch.parts + _ROUND_POINTS / _MOST_EVALUATIONS / 4
        self._has_matrix = (
            self.is_dense or as_matrix < as_transform or not watch.array.has_one_factor
        )
        self.memory_bytes = 8.0 * rows * (4 * width if self._has_matrix else 100)
        if watch.requirement.keep_outs and not self.is_dense:
            self.memory_bytes += 8.0 * 4 * MOST_ENTRIES

    def solve(self, before: Round, sight: Sight, expected: float) -> Solved:
        """`expected` is a level not far under the least."""
        x, working = before.solution.x, np.ones(len(before.idle), bool)
        program = self._program(sight, before, expected)
        if not self._has_matrix:
            floors = np.where(sight.is_keep_out, 1.0, max(expected, 0.3 * program.level(x)))
            working = (program.ratios(x) > _WORKING_SHARE * floors) | before.solution.y.any(axis=1)
            working |= sight.is_keep_out
            working[np.argmin(sight.is_keep_out)] = True
            program = self._program(sight.pick(working), before, expected)
        start = before.solution._replace(y=before.solution.y[working])
        program = replace(program, keep_out_share=1 - before.margin)
        if self.is_dense:
            aim = max(_AIM_SHARE * min(before.gap, 0.3), _FINEST_AIM)
            found = solve_dense(program, start, before.gap, aim, _ROUND_FLOPS)
        else:
            effort = before.stiffness, self._evaluations(start), self._nulls(sight.pick(working), x)
            found = solve_by_multipliers(program, start, sight.scale[working], *effort)
        strength, y = sizes(found.y) / program.scales, np.zeros(before.solution.y.shape)
        y[working] = found.y
        is_busy = np.zeros(len(y), bool)
        is_busy[working] = strength > _IDLE_SHARE * self.is_dense / len(strength) + 1e-100
        idle = np.where(before.idle == _FOR_GOOD, _FOR_GOOD, (before.idle + 1) * ~is_busy)
        after = replace(before, solution=found._replace(y=y), idle=idle)
        return Solved(after, program, found, sight.is_inner[working])

    def _program(self, sight: Sight, before: Round, expected: float) -> Program:
        level = None if self._has_matrix else max(expected or _USUAL_LEVEL, LOWEST_LEVEL)
        return self._watch.program(sight, self._allowed, before.solution.x, level)

    def _nulls(self, sight: Sight, x: Floats) -> NullSamples | None:
        index = spread_over(sight.is_keep_out, self._watch.parts * len(x))
        if not len(index):
            return None
        fields = self._watch.program(sight.pick(index), self._allowed, x).fields
        assert isinstance(fields, DenseFields)
        return NullSamples(index, fields.rows)

    def _evaluations(self, start: Solution) -> int:
        cost: float = len(self._watch.array) + len(start.y)
        if self._has_matrix:
            cost = _ENTRY_COST * start.y.size * len(start.x)
        return int(np.clip(_ROUND_POINTS / cost, _FEWEST_EVALUATIONS, _MOST_EVALUATIONS))


def least_keep_out_excess_db(watch: Watch, allowed: Allowed) -> float:
    """What one round proves that all allowed weights miss the keep-outs by; 0 if it proves nothing."""
    design = watch.design(allowed.plainest)
    found = Measurement(design, watch.requirement)
    found.keep_outs()  # refuses one that excuses every beam
    points = Points.join(*where.first_keep_out_points(watch, found))
    if not len(points.role):
        return 0.0
    sight = watch.sight(points, design)
    # As sidelobes, whose least level is then the least excess.
    sight = sight._replace(is_keep_out=np.zeros(len(points.role), bool))
    before = Round.first(points, allowed.plainest, watch.parts)
    solved = Solver(watch, allowed, len(points.role)).solve(before, sight, 1.0)
    return float(20 * np.log10(max(solved.proven, 1.0)))
