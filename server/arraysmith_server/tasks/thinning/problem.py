"""A thinning problem: what may be chosen, what must hold, and the exact verdict on a mask."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.symmetry import Symmetry, SymmetryFinder
from arraysmith_server.errors import BadRequestError
from arraysmith_server.interruption import unless_late
from arraysmith_server.ndarrays import Bools, Floats
from arraysmith_server.pattern.field_kernels import FIRST_NULL, HALF_POWER
from arraysmith_server.pattern.main_lobe import cut_widths_deg
from arraysmith_server.pattern.measure import POINTS_FOR_MEAN, Measurement, measure
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome, UnmetLimit
from arraysmith_server.pattern.review import review_ratio, reviewed
from arraysmith_server.tasks.search import Candidate
from arraysmith_server.tasks.task import Problem
from arraysmith_server.tasks.thinning.genes import Genes
from arraysmith_server.tasks.weights.thinning_bound import thinning_bound

# With no width limit given, the half-power width may grow by this factor in any azimuth.
DEFAULT_BROADENING = 1.15
# What a pattern with no sidelobe counts as, where a number is needed.
NO_SIDELOBE_DB = -200.0
# The final measurement uses a finer grid, which can move a width by a part in a million.
_HAIR = 2e-5
# Missing a limit by 1 dB costs this many, so that it never pays.
_EXCESS_COST = 3
# About how many measurements the bound takes as long as.
_BOUND_MEASUREMENTS = 100
_HELD_AZIMUTHS_RAD = np.radians(np.arange(0, 180, 2.0))


@dataclass(frozen=True)
class SymmetryChoice:
    """What the user asked for; `full` is every symmetry that the geometry has."""

    rotations: int = 1
    mirror: bool = False
    full: bool = False


@dataclass(frozen=True)
class Verdict:
    """`excess_db` says how far the limits are missed, a tenth of a width counting as 10 dB."""

    found: Measurement
    unmet: tuple[UnmetLimit, ...]
    excess_db: float

    @property
    def cost(self) -> float:
        level_db = self.found.level_db
        return (NO_SIDELOBE_DB if level_db is None else level_db) + _EXCESS_COST * self.excess_db


@dataclass(frozen=True, eq=False)
class ThinningProblem(Problem):
    """Elements that are off in `array` stay off. `symmetry` None leaves it to the algorithm."""

    pinned_on: Bools
    pinned_off: Bools
    active: int | None = None
    max_hpbw_deg: float | None = None
    max_fnbw_deg: float | None = None
    symmetry: SymmetryChoice | None = None
    bound: bool = False

    def check(self) -> None:
        """Refuse what no mask can satisfy."""
        if (clash := np.flatnonzero(self.pinned_on & ~self._allowed)).size:
            raise BadRequestError(
                f"pinned_on: element {clash[0]} is to stay on (pinned, or in the core) but is pinned "
                "off, is off in the array or has no amplitude; choose one"
            )
        most, least = int(self._allowed.sum()), int(self.pinned_on.sum())
        if not most:
            raise BadRequestError("pinned_off: no element is left to turn on; pin fewer")
        if self.active is not None and not max(least, 1) <= self.active <= most:
            raise BadRequestError(
                f"active is {self.active}, but {most} of the {len(self.array)} elements can be on and "
                f"{least} must be; ask for {max(least, 1)} to {most}"
            )
        if self.symmetry and not self.genes(self.required_symmetry()).can_meet_count:
            raise BadRequestError(
                f"active: no mask with {self.required_symmetry().name} symmetry has {self.active} "
                "elements on; change the count or the symmetry"
            )

    @property
    def holds_default_width(self) -> bool:
        limits = self.max_hpbw_deg, self.max_fnbw_deg, self.requirement.main_lobe_deg
        return all(limit is None for limit in limits)

    @property
    def notes(self) -> list[str]:
        notes = []
        if self.holds_default_width:
            notes.append(
                f"No width limit was given, so the half-power width is held within "
                f"{DEFAULT_BROADENING - 1:.0%} of the full array's in every azimuth."
            )
        if off := int((~self.array.active).sum()):
            notes.append(f"{off} elements are off in the array as given, and stay off.")
        return notes

    @cached_property
    def full(self) -> Measurement:
        """The array as given."""
        return Measurement(self.array, self.requirement)

    def required_symmetry(self, fallback: SymmetryChoice | None = None) -> Symmetry:
        """The group that the user asked for, or else `fallback`, or else none."""
        choice = self.symmetry or fallback or SymmetryChoice()
        if choice == SymmetryChoice():
            return Symmetry()
        groups = self._finder.groups()
        if choice.full:
            return groups[-1]
        for group in groups:
            if (group.rotations, group.mirror_rad is not None) == (choice.rotations, choice.mirror):
                return group
        names = ", ".join(dict.fromkeys(group.name for group in groups))
        raise BadRequestError(f"symmetry: this geometry does not have that one; it has {names}")

    def genes(self, symmetry: Symmetry) -> Genes:
        """A pin holds its element's whole orbit."""
        usable = self.usable
        orbit = self._finder.orbits(symmetry) if symmetry.order > 1 else self._outward_ranks
        held_on = np.bincount(orbit, self.pinned_on[usable]) > 0
        held_off = np.bincount(orbit, self.pinned_off[usable]) > 0
        if (held_on & held_off).any():
            raise BadRequestError(
                f"symmetry: {symmetry.name} ties an element pinned on to one pinned off; drop a pin "
                "or the symmetry"
            )
        free = ~(held_on | held_off)
        of_element, pinned_on = np.full(len(usable), -1), np.zeros(len(usable), bool)
        of_element[usable] = np.where(free, np.cumsum(free) - 1, -1)[orbit]
        pinned_on[usable] = held_on[orbit]
        wanted = None if self.active is None else self.active - int(pinned_on.sum())
        return Genes(symmetry, of_element, pinned_on, wanted)

    def judge(self, mask: Bools) -> Verdict:
        """By the exact measuring path, and a hair stricter than the final word on the limits."""
        found = Measurement(replace(self.array, active=mask), self.requirement)
        unmet, excess_db = self._width_misses(found, _HAIR)
        for k, region in enumerate(found.keep_outs()):
            if region.level_db > region.max_level_db - 50 * _HAIR:
                unmet.append(UnmetLimit(f"keep_outs[{k}]", region.max_level_db, region.level_db))
                excess_db += region.level_db - region.max_level_db + 50 * _HAIR
        return Verdict(found, tuple(unmet), excess_db)

    def _width_misses(self, found: Measurement, hair: float) -> tuple[list[UnmetLimit], float]:
        unmet, excess_db = [], 0.0
        for name, limit, reached in self._widths(found):
            if reached is None or reached > limit * (1 - hair):
                unmet.append(UnmetLimit(name, limit, reached))
                excess_db += 1000.0 if reached is None else 100 * (reached / limit - 1 + hair)
        return unmet, excess_db

    @cached_property
    def has_one_design(self) -> bool:
        genes = self.genes(self.required_symmetry())
        return not len(genes) or genes.wanted in (0, genes.sizes.sum()) or self._allowed.sum() == 1

    @property
    def closing_ratio(self) -> float:
        return review_ratio(self.array, self.requirement) + _BOUND_MEASUREMENTS * self.bound

    def plain_candidate(self) -> Candidate:
        genes = self.genes(self.required_symmetry())
        mask = genes.mask(genes.density_taper(np.random.default_rng(0)))
        return Candidate(mask, np.inf, 0.0, None, False, int(mask.sum()))

    def baselines(self) -> dict[str, Metrics]:
        return {"full": measure(self.array, self.requirement)}

    def conclude(self, best: Candidate) -> Outcome:
        outcome, found = self.outcome_of(best.design)
        if self.bound:
            pins = self.pinned_on, self.pinned_off
            proof = unless_late(lambda: thinning_bound(self.array, found, *pins, self.active))
            note = proof.note if proof else "There was no time for the bound; allow longer."
            outcome = replace(outcome, notes=(note,), extras={"bound_db": proof and proof.bound_db})
        return reviewed(outcome, found)

    def outcome_of(self, mask: Bools) -> tuple[Outcome, Measurement]:
        """A design's own figures and missed widths, and the measurement that gave them."""
        thinned = replace(self.array, active=mask.astype(bool))
        found = Measurement(thinned, self.requirement, least_points=POINTS_FOR_MEAN)
        unmet = tuple(self._width_misses(found, 0.0)[0])
        return Outcome(thinned, found.metrics(), unmet_limits=unmet), found

    @cached_property
    def usable(self) -> Bools:
        return self.array.weights != 0

    @property
    def _allowed(self) -> Bools:
        return self.usable & ~self.pinned_off

    @cached_property
    def _finder(self) -> SymmetryFinder:
        return SymmetryFinder(self.array.positions_wl[self.usable])

    @cached_property
    def _outward_ranks(self) -> np.ndarray:
        xy = self.array.positions_wl[self.usable, :2]
        radius_wl = np.round(np.hypot(*(xy - xy.mean(axis=0)).T), 6)
        return np.argsort(np.argsort(radius_wl, kind="stable"))

    @cached_property
    def _held_widths_deg(self) -> tuple[Floats, Floats]:
        azimuths_rad = _HELD_AZIMUTHS_RAD if self.full.cuts_rad is None else self.full.cuts_rad
        widths_deg = cut_widths_deg(self.full.field, azimuths_rad, HALF_POWER)
        return azimuths_rad[~np.isnan(widths_deg)], widths_deg[~np.isnan(widths_deg)]

    def _widths(self, found: Measurement) -> list[tuple[str, float, float | None]]:
        """Each width limit's name, its value, and what the design reaches."""
        widths = []
        if self.max_hpbw_deg is not None:
            widths.append(("max_hpbw_deg", self.max_hpbw_deg, found.width_deg(HALF_POWER)))
        if self.max_fnbw_deg is not None:
            widths.append(("max_fnbw_deg", self.max_fnbw_deg, found.width_deg(FIRST_NULL)))
        if self.holds_default_width and len(self._held_widths_deg[0]):
            azimuths_rad, full_deg = self._held_widths_deg
            ratio = float((cut_widths_deg(found.field, azimuths_rad, HALF_POWER) / full_deg).max())
            widths.append(("hpbw_ratio", DEFAULT_BROADENING, None if np.isnan(ratio) else ratio))
        return widths
