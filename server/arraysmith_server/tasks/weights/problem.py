"""A weights problem: which weights are allowed, and the result that a design gives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import to_angles_deg, unit_vectors
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Feed, Look
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.measure import (
    POINTS_FOR_MEAN,
    Measurement,
    measure,
    without_own_steering,
)
from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome, UnmetLimit
from arraysmith_server.pattern.partitioned import Beamforming, PartitionedArray, Weighting
from arraysmith_server.pattern.review import review_ratio, reviewed
from arraysmith_server.tasks.search import Candidate
from arraysmith_server.tasks.task import Problem
from arraysmith_server.tasks.weights import defaults, remarks
from arraysmith_server.tasks.weights.allowed import Allowed, Range
from arraysmith_server.tasks.weights.exchange import least_keep_out_excess_db
from arraysmith_server.tasks.weights.unknowns import Unknowns, find_unknowns
from arraysmith_server.tasks.weights.watch import Watch

# Phases that move the beam by less than this share of a lobe are errors, and no steering.
_STEERING_LOBES = 0.25
# Limits with no more room than this leave one design.
_NO_ROOM_DB = 1e-6
# Designs stay this share inside the limits, so that rounding cannot take them outside.
_HAIR = 1e-10
# Attenuator steps may add this much taper loss without missing the limit.
_ROUNDING_DB = 0.005


@dataclass(frozen=True, eq=False)
class WeightsProblem(Problem):
    """With `labels` each subarray has one weight, on top of the elements' amplitudes.

    A limit on the taper loss or the main lobe that is None is chosen by `with_defaults`, which
    lists it in `chosen`.
    """

    max_taper_loss_db: float | None = None
    max_range_db: float | None = None
    labels: Ints | None = None
    chosen: tuple[str, ...] = ()

    def with_defaults(self) -> "WeightsProblem":
        self._check_channels()
        problem, step_db = self, self.array.feed.attenuator_step_db
        if step_db and self.max_range_db and self.labels is None:
            # Rounding could otherwise take the lowest weight past the range.
            problem = replace(
                self, max_range_db=step_db * np.floor(self.max_range_db / step_db + 1e-9)
            )
        if self.requirement.main_lobe_deg is None:
            limits = self.max_taper_loss_db, self.max_range_db
            width_deg = defaults.main_lobe_deg(self.array, self.requirement, *limits)
            requirement = replace(self.requirement, main_lobe_deg=width_deg)
            problem = replace(problem, requirement=requirement, chosen=("main_lobe_deg",))
        if self.max_taper_loss_db is None:
            guard_db = defaults.guard_db(self.array, problem.requirement, self._least_loss_db)
            chosen = (*problem.chosen, "max_taper_loss_db")
            problem = replace(problem, max_taper_loss_db=guard_db, chosen=chosen)
        return problem

    def check(self) -> None:
        if self._room_db < -_NO_ROOM_DB:
            within = "" if self.max_range_db is None else " within max_range_db"
            raise BadRequestError(
                f"max_taper_loss_db is {self.max_taper_loss_db:g}, but with the elements' own taper no "
                f"subarray weights{within} lose less than {np.ceil(100 * self._least_loss_db) / 100:.2f} "
                "dB; allow that much, or use a gentler taper"
            )
        if self._steering_deg.any() and self.requirement.has_band:
            raise BadRequestError(
                "band: the array's own phases steer its beam, which then squints with frequency; "
                "take them out and give the direction as steer"
            )
        if self.requirement.keep_outs and not self.has_one_design:
            excess_db = least_keep_out_excess_db(self.watch, self.allowed)
            if excess_db > 0:
                limits = f"a taper loss of {self.max_taper_loss_db:g} dB"
                limits += f" and a range of {self.max_range_db:g} dB" if self.max_range_db else ""
                names = "max_taper_loss_db" + " or max_range_db" * bool(self.max_range_db)
                raise BadRequestError(
                    f"keep_outs: within {limits}, even the best weights are at least {excess_db:.3g} dB "
                    "too high there; allow a higher level, choose a smaller region or one farther "
                    f"from the beam, or raise {names}"
                )

    @property
    def notes(self) -> list[str]:
        return list(self._notes())

    @property
    def closing_ratio(self) -> float:
        return review_ratio(self.array, self.requirement)

    @property
    def has_one_design(self) -> bool:
        is_flat = self.max_range_db is not None and self.max_range_db <= _NO_ROOM_DB
        return is_flat or self._room_db <= _NO_ROOM_DB or not self._channels.max()

    @cached_property
    def watch(self) -> Watch:
        steer = self.requirement.steer if self.requirement.scan else self._aimed[1]
        requirement = replace(self.requirement, steer=steer)
        only_real = self.max_range_db is not None
        unknowns = find_unknowns(self._tapered, requirement, self._channels, only_real)
        return Watch(self._tapered, requirement, unknowns)

    @cached_property
    def allowed(self) -> Allowed:
        """Phases may not move the beam: the array factor is real there, and level."""
        assert self.max_taper_loss_db is not None
        unknowns, requirement = self.watch.unknowns, self.watch.requirement
        along_wl = self.array.positions_wl - self.array.positions_wl[self.array.active].mean(axis=0)
        if not requirement.scan:
            *heading, cosine = unit_vectors(requirement.steer)
            along_wl = cosine * along_wl[:, :2] - along_wl[:, 2:] * heading
            along_wl = along_wl if cosine > 1e-3 else self.array.positions_wl
        moments = np.vstack([np.ones(len(along_wl)), along_wl.T / max(np.ptp(along_wl), 1e-9)])
        sums = moments @ unknowns.basis
        radius = np.sqrt(10 ** (self.max_taper_loss_db / 10) / self.array.active.sum())
        return Allowed(sums[0].real, sums.imag, radius * (1 - _HAIR), self._range(unknowns))

    def plain_candidate(self) -> Candidate:
        settings = self.watch.unknowns.settings @ self.first_design
        return Candidate(settings, np.inf, 0.0, None, False, int(self.array.active.sum()))

    @cached_property
    def first_design(self) -> Floats:
        if self.has_one_design:
            return self.allowed.plainest
        on, weights = self.array.active, np.zeros(len(self.array))
        weights[on] = defaults.bell(self.array.positions_wl[on], self.requirement.main_lobe_radius)
        x = self.watch.unknowns.nearest(weights + 0j)
        return self.allowed.repaired(x / (self.allowed.total @ x))

    def baselines(self) -> dict[str, Metrics]:
        array, given = self.array, measure(self.array, self.requirement)
        if array.failed is None or not array.failed.any():
            return {"given": given}
        whole = replace(array, active=array.active | array.failed, failed=None)
        return {"whole": measure(whole, self.requirement), "failed": given}

    def conclude(self, best: Candidate) -> Outcome:
        settings = best.design / np.abs(best.design).max()
        array = replace(self._tapered, phase_deg=self._steering_deg, feed=self.array.feed)
        if self.labels is None:
            weights = np.where(self._channels < 0, 0, settings[self._channels])
            array = array.with_weights(weights * np.exp(1j * np.radians(array.phase_deg)))
            found = Measurement(array, self.requirement, POINTS_FOR_MEAN)
            outcome = Outcome(array, found.metrics())
        else:
            # A subarray whose elements have all failed is still listed, with no weight.
            on, failed = self._channels >= 0, False if array.failed is None else array.failed
            names = np.unique(self.labels[on | failed & (self.labels >= 0)])
            custom = np.zeros(len(names), complex)
            custom[np.searchsorted(names, self.labels[on])] = settings[self._channels[on]]
            beamforming = Beamforming(Weighting.CUSTOM, custom=custom)
            partitioned = PartitionedArray(array, self.labels, beamforming, self.requirement)
            found = partitioned.measurement(POINTS_FOR_MEAN)
            outcome = partitioned.outcome(found)
        guard_db = self.max_taper_loss_db if "max_taper_loss_db" in self.chosen else None
        said = remarks.on_result(found, outcome.metrics, best, guard_db, self.max_range_db)
        loss_db, limit_db = outcome.metrics.taper_loss_db or 0.0, self.max_taper_loss_db
        unmet = []
        if guard_db is None and limit_db is not None and loss_db > limit_db + _ROUNDING_DB:
            unmet.append(UnmetLimit("max_taper_loss_db", limit_db, loss_db))
        return reviewed(replace(outcome, notes=tuple(said), unmet_limits=tuple(unmet)), found)

    def _notes(self) -> Iterator[str]:
        if "main_lobe_deg" in self.chosen:
            yield (
                f"No main lobe was given, so it ends within {self.requirement.main_lobe_deg:g} degrees "
                "(full width). A wider main_lobe_deg gives lower sidelobes."
            )
        if "max_taper_loss_db" in self.chosen:
            yield (
                f"The taper loss is held within {self.max_taper_loss_db:g} dB, which bars "
                "superdirective weights; max_taper_loss_db changes that."
            )
        failed = 0 if self.array.failed is None else int(self.array.failed.sum())
        if off := int((~self.array.active).sum()) - failed:
            yield f"{off} elements are off in the array as given, and stay off."
        if self._steering_deg.any():
            theta_deg, phi_deg = to_angles_deg(self._aimed[1])
            yield (
                f"The array's own phases steer it to theta {theta_deg:.2f}, phi {phi_deg:.2f} degrees. "
                "That steering is kept, and the rest of them replaced."
            )
        elif self.array.phase_deg[self.array.active].any():
            yield "The array's own phases are replaced."

    def _check_channels(self) -> None:
        if self.labels is not None:
            on = self._tapered.weights != 0
            if (loose := np.flatnonzero(on & (self.labels < 0))).size:
                raise BadRequestError(
                    f"per_subarray: element {loose[0]} is on but in no subarray; give it one or turn "
                    "it off"
                )

    @cached_property
    def _tapered(self) -> AntennaArray:
        """With only what the weights do not set, and a feed without steps."""
        own = np.ones(len(self.array)) if self.labels is None else np.abs(self.array.amplitude)
        return replace(self.array, amplitude=own, phase_deg=0 * own, feed=Feed())

    @cached_property
    def _channels(self) -> Ints:
        on, channels = self._tapered.weights != 0, np.full(len(self.array), -1)
        names = np.flatnonzero(on) if self.labels is None else self.labels[on]
        channels[on] = np.unique(names, return_inverse=True)[1]
        return channels

    @cached_property
    def _aimed(self) -> tuple[Floats, complex]:
        """The part of the array's own phases that steers it, and where to."""
        array, look = replace(self.array, feed=Feed()), Look.at(self.requirement.steer)
        if array.phase_deg.any() and not self.requirement.scan:
            level, aim = without_own_steering(array, look)
            if abs(aim - look.beam) > _STEERING_LOBES * Beam.bare(array, look).lobe:
                return array.phase_deg - level.phase_deg, aim
        return np.zeros(len(array)), self.requirement.steer

    @property
    def _steering_deg(self) -> Floats:
        return self._aimed[0]

    def _range(self, unknowns: Unknowns) -> Range | None:
        if self.max_range_db is None:
            return None
        share = 10 ** (-self.max_range_db * (1 - _HAIR) / 20)
        return Range(unknowns.units, np.full(len(unknowns), share))

    @cached_property
    def _least_loss_db(self) -> float:
        """Of any weights within the range."""
        on = self._channels >= 0
        taper, channels = self._tapered.amplitude[on], self._channels[on]
        units = np.sqrt(np.bincount(channels, taper**2))
        x: Floats = np.bincount(channels, taper) / units
        if self.max_range_db is not None:
            x = Range(units, np.full(len(x), 10 ** (-self.max_range_db / 20))).nearest(x)
        weights = np.zeros(self.array.active.sum())
        weights[on[self.array.active]] = taper * (x / units)[channels]
        return max(defaults.taper_loss_db(weights), 0.0)

    @property
    def _room_db(self) -> float:
        assert self.max_taper_loss_db is not None
        return self.max_taper_loss_db - self._least_loss_db
