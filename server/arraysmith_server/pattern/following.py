"""Follows lobes through a requirement's looks, by direct sums, to where each is highest.

A lobe keeps about the same offset from its beam's peak whichever the look, so it is followed in
seven coordinates: the look's five, and the offset's two. Offsets are as at the nominal frequency.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.directions import (
    angle_between_deg,
    distance_to_rim,
    in_plane,
    unit_vectors,
    visible,
)
from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.pattern.one_beam import BeamPattern
from arraysmith_server.pattern.pointing import find_peaks
from arraysmith_server.pattern.responses import look_powers
from arraysmith_server.pattern.zoom import climb_together
from arraysmith_server.requirement.keep_outs import Exposure
from arraysmith_server.requirement.requirement import DIMENSIONS

# First steps: of the offset, in lobes, and of the look, in the u-v plane.
_OFFSET_STEP, _LOOK_STEP = 0.12, 0.06
# A lobe inside the limit may come this many lobes nearer the beam, and stay out of the main lobe.
_INWARD_LOBES = 0.15
# Lobes this near the rim, and within this share of the highest, may be higher beyond it.
_AT_RIM, _CUT_SHARE = 2e-3, 0.3
_LEVELS_PER_BATCH = 200_000


class Lobes(NamedTuple):
    """Each lobe's offset, its look's coordinates, its power, and whether its offset must stay."""

    offsets: Complexes
    coordinates: Floats
    power: Floats
    is_held: Bools

    def pick(self, index: Ints | Bools | slice) -> "Lobes":
        return Lobes._make(column[index] for column in self)

    @staticmethod
    def join(parts: list["Lobes"]) -> "Lobes":
        return Lobes(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Follower:
    """Of sidelobes, which `on_cuts` keep their azimuth; or with `exposure`, of a keep-out's levels.

    `lean` is as in BeamPattern.
    """

    nominal: BeamPattern
    lean: complex
    masked: bool = False
    on_cuts: bool = False
    exposure: Exposure | None = None

    @cached_property
    def reads_one_factor(self) -> bool:
        """True if an envelope describes the array under this requirement."""
        array = self.nominal.array
        return array.has_one_factor and array.feed.steers_exactly and not self.lean

    @cached_property
    def is_pulled(self) -> bool:
        """True if beams may peak beside where they are commanded."""
        nominal = self.nominal
        is_bare = self.reads_one_factor and nominal.array.element == ISOTROPIC
        stays = is_bare and (nominal.beam.is_in_phase or nominal.beam.is_shift_invariant)
        return not (stays or nominal.requirement.as_commanded)

    def peaks(self, looks: Look, roughly: bool = True) -> tuple[Complexes, Floats]:
        """Where each beam peaks, and the power that its levels are against."""
        nominal, array = self.nominal, self.nominal.array
        peaks = looks.beam + self.lean / looks.ratio
        if nominal.axis is not None:
            peaks = (peaks / nominal.axis).real * nominal.axis
        if self.is_pulled:
            beam = nominal.beam
            return find_peaks(
                lambda points: look_powers(array, looks, points),
                peaks,
                self._lobe,
                beam.is_shift_invariant,
                roughly,
            )
        tops = peaks[:, None] + nominal.reference_offsets / self._stretch(looks)
        return peaks, np.maximum(look_powers(array, looks, tops).min(axis=1), 1e-300)

    def directions(self, looks: Look, peaks: Complexes, offsets: Complexes) -> Complexes:
        """[look, lobe], drawn back into view or into the region."""
        steps = offsets / self._stretch(looks)
        if self.exposure:
            wanted = peaks[:, None] + steps
            return self.exposure.region.nearest(visible(wanted))
        headings = np.exp(1j * np.angle(steps))
        room = distance_to_rim(-peaks[:, None], 1.0, headings)
        return peaks[:, None] + np.minimum(np.abs(steps), room) * headings

    def allowed_db(self, looks: Look, directions: Complexes) -> Floats:
        mask, axis = self.nominal.requirement.mask, self.nominal.axis
        if not (self.masked and mask):
            return np.zeros(directions.shape)
        aims = looks.beam + self.lean / looks.ratio
        aims = aims if axis is None else (aims / axis).real * axis
        return mask.allowed_db(angle_between_deg(directions, aims[:, None]))

    def placed(self, lobes: Lobes, coordinates: Floats) -> Lobes:
        """Each lobe at the highest of these looks."""
        looks = self.nominal.requirement.looks(coordinates)
        peaks, references = self.peaks(looks)
        shifts = [np.zeros(len(peaks), complex)]
        if self.is_pulled and self.reads_one_factor:
            # The array factor's lobes stay where they are when the element pulls the peak aside.
            pulls = peaks - looks.beam
            axis = self.nominal.axis
            pulls = pulls if axis is None else (pulls / axis).real * axis
            shifts.append(-pulls * self._stretch(looks)[:, 0])
        best, power = np.zeros(len(lobes.offsets), int), np.zeros(len(lobes.offsets))
        moved, limit = lobes.offsets.astype(complex), self.nominal.limit
        stride = max(1, _LEVELS_PER_BATCH // len(coordinates))
        for first, shift in product(range(0, len(best), stride), shifts):
            some = np.arange(first, min(first + stride, len(best)))
            own, change = lobes.offsets[some], np.outer(shift, ~lobes.is_held[some])
            headings = np.exp(1j * np.angle(own))
            offsets = own + ((change / headings).real * headings if self.on_cuts else change)
            nearest = np.where(np.abs(own) >= limit * (1 - 1e-6), limit, self._nearest(offsets))
            levels, _ = self._levels(looks, peaks, references, offsets, nearest)
            top = levels.argmax(axis=0), np.arange(len(some))
            gains = levels[top] > power[some]
            best[some[gains]], power[some[gains]] = top[0][gains], levels[top][gains]
            moved[some[gains]] = offsets[top][gains]
        return Lobes(moved, coordinates[best], power, lobes.is_held)

    def placed_by_weight(self, lobes: Lobes, coordinates: Floats) -> Lobes:
        """The same for a flat array that reads one factor, where the weight alone decides."""
        assert self.reads_one_factor and is_flat(self.nominal.beam.positions_wl)
        element, looks = self.nominal.array.element, self.nominal.requirement.looks(coordinates)
        peaks, _ = self.peaks(looks)
        gains = element.power(unit_vectors(peaks), looks.ratio)[:, None]
        best = np.zeros(len(lobes.offsets), int)
        stride = max(1, _LEVELS_PER_BATCH // len(coordinates))
        for first in range(0, len(best), stride):
            offsets = lobes.offsets[first : first + stride]
            directions = self.directions(looks, peaks, offsets)
            weight = element.power(unit_vectors(directions), looks.ratio[:, None]) / gains
            weight *= 10 ** (-self.allowed_db(looks, directions) / 10)
            miss = np.abs((directions - peaks[:, None]) * self._stretch(looks) - offsets)
            best[first : first + stride] = (weight * np.exp(-30 * miss / self._lobe)).argmax(axis=0)
        return lobes._replace(coordinates=coordinates[best])

    def climb(self, lobes: Lobes, halvings: int = 5, all_the_way: bool = False) -> Lobes:
        """Highest first. Unless `all_the_way`, those that cannot become the highest stop early."""
        lobes = self._climb(lobes, halvings, all_the_way, anchored=False)
        # A lobe that the rim or a region's border cuts off rises only as its offset moves with the look.
        is_cut = (
            np.abs(self._directions_of(lobes)) > 1 - _AT_RIM
            if not self.exposure
            else lobes.power > 0
        )
        is_cut &= all_the_way | (lobes.power > _CUT_SHARE * lobes.power.max())
        if is_cut.any():
            moved = self._climb(lobes.pick(is_cut), halvings, all_the_way, anchored=True)
            lobes = Lobes.join([lobes.pick(~is_cut), moved])
        return lobes.pick(np.argsort(-lobes.power, kind="stable"))

    def _directions_of(self, lobes: Lobes) -> Complexes:
        looks = self.nominal.requirement.looks(lobes.coordinates)
        return self.directions(looks, self.peaks(looks)[0], lobes.offsets[:, None])[:, 0]

    def _climb(self, lobes: Lobes, halvings: int, all_the_way: bool, anchored: bool) -> Lobes:
        """As the look moves, a lobe keeps its offset or, if `anchored`, its direction."""
        requirement, nearest = self.nominal.requirement, self._nearest(lobes.offsets)
        headings = np.exp(1j * np.angle(lobes.offsets))

        def levels(points: Floats, owners: Ints) -> tuple[Floats, Floats]:
            coordinates = requirement.confine(points[:, :DIMENSIONS])
            looks, heading = requirement.looks(coordinates), headings[owners]
            peaks, references = self.peaks(looks)
            offsets, stretch = (
                in_plane(points[:, DIMENSIONS:]) * heading,
                self._stretch(looks)[:, 0],
            )
            if anchored:
                offsets = (offsets - peaks) * stretch
                offsets = (offsets / heading).real * heading if self.on_cuts else offsets
            if not self.exposure:
                offsets *= np.maximum(1, nearest[owners] / np.maximum(np.abs(offsets), 1e-30))
            power, taken = self._levels(
                looks, peaks, references, offsets[:, None], nearest[owners, None]
            )
            place = (peaks + taken[:, 0] / stretch if anchored else taken[:, 0]) / heading
            return power[:, 0], np.column_stack([coordinates, place.real, place.imag])

        sides, step = requirement.sides, 2 * _OFFSET_STEP * self._lobe if anchored else _LOOK_STEP
        look_steps = np.where(sides > 0, np.minimum(0.25, step / np.maximum(sides, 1e-9)), 0)
        offset_steps = np.outer(~lobes.is_held, [1, not self.on_cuts]) * _OFFSET_STEP * self._lobe
        starts = (self._directions_of(lobes) if anchored else lobes.offsets) / headings
        points, power = climb_together(
            levels,
            np.column_stack([lobes.coordinates, starts.real, starts.imag]),
            np.column_stack([np.tile(look_steps, (len(starts), 1)), offset_steps]),
            halvings,
            all_the_way,
        )
        offsets = in_plane(points[:, DIMENSIONS:]) * headings
        if anchored:
            looks = requirement.looks(points[:, :DIMENSIONS])
            offsets = (offsets - self.peaks(looks)[0]) * self._stretch(looks)[:, 0]
        return Lobes(offsets, points[:, :DIMENSIONS], power, lobes.is_held)

    @cached_property
    def _lobe(self) -> float:
        return self.nominal.beam.lobe

    def _stretch(self, looks: Look) -> Floats:
        return looks.ratio[:, None] / self.nominal.look.ratio

    def _nearest(self, offsets: Complexes) -> Floats:
        """How near the beam each lobe may come."""
        limit, radii = self.nominal.limit, np.abs(offsets)
        return np.where(radii >= limit * (1 - 1e-6), limit, radii - _INWARD_LOBES * self._lobe)

    def _levels(
        self, looks: Look, peaks: Complexes, references: Floats, offsets: Complexes, nearest: Floats
    ) -> tuple[Floats, Complexes]:
        """[look, lobe]: the weighted power, 0 where it does not count, and the offsets as taken."""
        directions = self.directions(looks, peaks, offsets)
        taken = (directions - peaks[:, None]) * self._stretch(looks)
        power = look_powers(self.nominal.array, looks, directions) / references[:, None]
        if self.exposure:
            return power * self.exposure.counts(looks.beam)[:, None], taken
        power *= 10 ** (-self.allowed_db(looks, directions) / 10)
        return power * (np.abs(taken) >= nearest * (1 - 1e-6)), taken
