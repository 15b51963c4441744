"""A trade-off: thinning problems that differ in one number, and the table of their designs."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Bools
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.pattern.review import reviewed, unmet_limits
from arraysmith_server.tasks.search import Candidate
from arraysmith_server.tasks.task import Problem
from arraysmith_server.tasks.thinning.problem import NO_SIDELOBE_DB, ThinningProblem

MOST_POINTS = 100
# The result spends a byte on each element of each point, and must fit in one message.
MOST_POINT_ELEMENTS = 20_000_000


@dataclass(frozen=True, eq=False)
class Point:
    """Field names follow TradeoffPoint in tradeoff.proto."""

    active: int | None
    max_hpbw_deg: float | None
    metrics: Metrics
    on: Bools
    feasible: bool


@dataclass(frozen=True, eq=False)
class TradeoffProblem(Problem):
    """`shared` takes each of `values` in its field `varied`, "active" or "max_hpbw_deg".

    A design is one row of packed bits for each point.
    """

    shared: ThinningProblem
    varied: str
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        # A copy that travels to another machine must leave the cached tables of `shared` behind too.
        object.__setattr__(self, "shared", replace(self.shared))

    def point(self, index: int) -> ThinningProblem:
        """Made anew each time, so that what it caches goes when its user does."""
        value = self.values[index]
        if self.varied == "active":
            return replace(self.shared, active=int(value))
        return replace(self.shared, max_hpbw_deg=value)

    def check(self) -> None:
        count = len(self.values)
        most = min(MOST_POINTS, MOST_POINT_ELEMENTS // len(self.array))
        if count > most:
            raise BadRequestError(
                f"{self.varied} has {count} points, and a trade-off of this array takes at most "
                f"{most}; take longer steps, or split the range"
            )
        for index, value in enumerate(self.values):
            if value in self.values[:index]:
                raise BadRequestError(f"{self.varied} has {value:g} twice; give each point once")
            self.point(index).check()

    @property
    def notes(self) -> list[str]:
        return self.point(0).notes

    @property
    def closing_ratio(self) -> float:
        return len(self.values) + self.shared.closing_ratio

    @cached_property
    def open_points(self) -> list[int]:
        """Those that have more than one design, by rising count or width."""
        rising = np.argsort(self.values).tolist()
        return [index for index in rising if not self.point(index).has_one_design]

    @property
    def has_one_design(self) -> bool:
        return not self.open_points

    def plain_candidate(self) -> Candidate:
        active = int(self.mask(self._plain_masks, 0).sum())
        return Candidate(self._plain_masks, np.inf, 0.0, None, False, active)

    def mask(self, design: NDArray[np.uint8], index: int) -> Bools:
        return np.unpackbits(design[index], count=len(self.array)).astype(bool)

    def baselines(self) -> dict[str, Metrics]:
        return self.shared.baselines()

    def conclude(self, best: Candidate) -> Outcome:
        points, unmet, leader = [], [], None
        for index, value in enumerate(self.values):
            problem, mask = self.point(index), self.mask(best.design, index)
            outcome, found = problem.outcome_of(mask)
            missed = [each.name for each in (*outcome.unmet_limits, *unmet_limits(outcome.metrics))]
            points.append(
                Point(problem.active, problem.max_hpbw_deg, outcome.metrics, mask, not missed)
            )
            if missed:
                unmet.append(f"{value:g} ({', '.join(missed)})")
            # The excess over a mask is the level itself, and not a limit beside it.
            level_db = NO_SIDELOBE_DB if found.level_db is None else found.level_db
            rank = any(name != "mask" for name in missed), level_db
            if leader is None or rank < leader[0]:
                leader = rank, value, outcome, found
        assert leader is not None
        outcome = reviewed(*leader[2:])
        warnings = self._unsearched_warning(best.design)
        if unmet:
            warnings.append(f"Limits are missed at {self.varied} {', '.join(unmet)}.")
        return replace(
            outcome,
            notes=(
                *outcome.notes,
                f"The design given is the point of lowest level, at {self.varied} {leader[1]:g}.",
                *self._repeats_note(best.design),
            ),
            warnings=(*outcome.warnings, *warnings),
            extras={**outcome.extras, "points": tuple(points)},
        )

    @cached_property
    def _plain_masks(self) -> NDArray[np.uint8]:
        indices = range(len(self.values))
        return np.array([np.packbits(self.point(k).plain_candidate().design) for k in indices])

    def _repeats_note(self, design: NDArray[np.uint8]) -> list[str]:
        pairs = pairwise(self.open_points)
        repeats = [looser for tighter, looser in pairs if (design[tighter] == design[looser]).all()]
        searched = [k for k in repeats if (design[k] != self._plain_masks[k]).any()]
        if not searched:
            return []
        values = ", ".join(f"{self.values[index]:g}" for index in searched)
        return [
            f"The designs at {self.varied} {values} are those of a tighter limit: the search found "
            "nothing lower with the wider beam, though a longer one may."
        ]

    def _unsearched_warning(self, design: NDArray[np.uint8]) -> list[str]:
        untouched = [k for k in self.open_points if (design[k] == self._plain_masks[k]).all()]
        if not untouched:
            return []
        values = ", ".join(f"{self.values[index]:g}" for index in untouched)
        return [
            f"The designs at {self.varied} {values} are still the random ones that the search starts "
            "from; give it more time, or fewer points."
        ]
