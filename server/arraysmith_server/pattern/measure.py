"""The one path that gives every reported figure."""

import weakref
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.directions import power_to_db, unit_vectors
from arraysmith_server.arrays.shape import centred
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Look
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern import gain, sidelobes
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.directivity import array_gain_db, directivity_dbi
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.field_kernels import FIRST_NULL, HALF_POWER
from arraysmith_server.pattern.following import Follower, Lobes
from arraysmith_server.pattern.keep_out_levels import exposure_of, keep_out_lobes, worst_in_region
from arraysmith_server.pattern.main_lobe import COARSE_STEPS, cut_widths_deg
from arraysmith_server.pattern.metrics import CutMetrics, KeepOutLevel, Metrics, Place
from arraysmith_server.pattern.one_beam import BeamPattern, Sidelobe, number
from arraysmith_server.pattern.pointing import aim_of_array
from arraysmith_server.pattern.worst import WorstSidelobes
from arraysmith_server.requirement.keep_outs import Exposure
from arraysmith_server.requirement.regions import KeepOut, Region
from arraysmith_server.requirement.requirement import DIMENSIONS, Requirement

# The mean sidelobe level is a sum over the grid, so small arrays get a finer one.
POINTS_FOR_MEAN = 192
# Phases that move the beam by less than this share of a lobe do not steer it.
_NO_LEAN = 1e-6
_NEARLY_ALL = 0.999


class HighLobes(NamedTuple):
    """For each: its look, its direction, its beam's true peak, and the level that is allowed there.

    `power` is about its share of that level; with neither mask nor keep-out, of the beam.
    """

    looks: Look
    directions: Complexes
    peaks: Complexes
    allowed_db: Floats
    power: Floats


def measure(array: AntennaArray, requirement: Requirement) -> Metrics:
    return Measurement(array, requirement, POINTS_FOR_MEAN).metrics()


def measuring_bytes(array: AntennaArray, requirement: Requirement) -> float:
    """An estimate of what one measurement needs at once."""
    positions_wl = array.positions_wl[array.radiating] * requirement.band[1]
    own = Field.memory_bytes(positions_wl, 0.0, bool(requirement.keep_outs))
    if not requirement.is_single:
        own = max(own, Field.memory_bytes(positions_wl, requirement.scan_sine, False))
    return own + array.element.memory_bytes + (array.coupling.memory_bytes if array.coupling else 0)


def without_own_steering(array: AntennaArray, look: Look) -> tuple[AntennaArray, complex]:
    """The array with any steering taken out of its own phases, and where they pointed that look."""
    bare = Beam.bare(array, look)
    aim = aim_of_array(array, look)
    if abs(aim - bare.uv) < _NO_LEAN * bare.lobe:
        return array, bare.uv
    shift = (unit_vectors(aim) - unit_vectors(bare.uv)) * look.ratio
    return replace(
        array, phase_deg=array.phase_deg + 360 * centred(array.positions_wl) @ shift
    ), aim


class Measurement(BeamPattern):
    """The nominal look's pattern, and the worst of all the looks.

    Works out each figure when it is first asked for, so a search pays only for those it needs.
    """

    def __init__(
        self, array: AntennaArray, requirement: Requirement, least_points: int = 24
    ) -> None:
        look, lean = requirement.nominal, None
        if requirement.scan and not requirement.as_commanded:
            # Scanning takes the place of any steering that the phases held.
            array, lean = without_own_steering(array, Look.at(0j))[0], 0j
        super().__init__(array, requirement, look, lean, least_points)
        aside = self.aim - (
            look.beam if self.axis is None else (look.beam / self.axis).real * self.axis
        )
        self.lean = aside * look.ratio if aside and abs(aside) > _NO_LEAN * self.beam.lobe else 0j

    def metrics(self) -> Metrics:
        """With digital beams, the widths and gains are the worst beam's."""
        array, requirement, sidelobe, excess = (
            self.array,
            self.requirement,
            self.sidelobe,
            self.excess,
        )
        whole = self._worst(self.whole_pattern_cuts_rad) if requirement.cuts_deg else sidelobe
        shown = self.worst_pattern(masked=False) if requirement.offset_deg else self
        driven, follower = array.weights != 0, Follower(self, self.lean)
        weights = shown.beam.weights
        if not array.has_one_factor:
            weights = Beam.bare(array, shown.look, shown.aim).seen_from(shown.aim).weights
        directivity, array_gain = directivity_dbi(shown.field), array_gain_db(weights)
        return Metrics(
            elements=len(array),
            active=int(driven.sum()),
            beam=shown.direction,
            psl_db=self.psl_db,
            psl_direction=sidelobe.direction if sidelobe else None,
            whole_pattern_psl_db=whole.level_db if whole else None,
            mean_sidelobe_db=shown.mean_sidelobe_db() if whole else None,
            hpbw_deg=shown.width_deg(HALF_POWER),
            narrowest_hpbw_deg=shown.width_deg(HALF_POWER, widest=False),
            fnbw_deg=shown.width_deg(FIRST_NULL),
            narrowest_fnbw_deg=shown.width_deg(FIRST_NULL, widest=False),
            directivity_dbi=directivity,
            array_gain_db=array_gain if requirement.split is None else None,
            worst_beam=complex(sidelobe.look.beam)
            if sidelobe and requirement.has_many_beams
            else None,
            cuts=tuple(self._cut(shown, phi_deg) for phi_deg in requirement.cuts_deg),
            keep_outs=self.keep_outs(),
            worst_frequency_ratio=float(sidelobe.look.ratio)
            if sidelobe and requirement.has_band
            else None,
            mask_excess_db=excess.level_db if excess else None,
            mask_excess_place=Place(
                excess.direction, complex(excess.look.beam), float(excess.look.ratio)
            )
            if excess
            else None,
            realised_gain_dbi=gain.realised_gain_dbi(shown, directivity),
            scan_loss_db=gain.scan_loss_db(follower),
            cross_polar_db=gain.cross_polar_db(follower, self._looks.pattern),
            active_reflection=gain.active_reflection(array, requirement),
            taper_loss_db=self._taper_loss_db() if requirement.split is None else None,
        )

    @cached_property
    def sidelobe(self) -> Sidelobe | None:
        return self._worst(self.cuts_rad)

    @cached_property
    def excess(self) -> Sidelobe | None:
        """Over the mask, if there is one."""
        return self._worst(self.cuts_rad, masked=True) if self.requirement.mask else None

    @property
    def objective(self) -> Sidelobe | None:
        """What a search minimises."""
        return self.excess if self.requirement.mask else self.sidelobe

    @property
    def psl_db(self) -> float | None:
        return self.sidelobe.level_db if self.sidelobe else None

    @property
    def level_db(self) -> float | None:
        return self.objective.level_db if self.objective else None

    def worst_pattern(self, masked: bool = True) -> BeamPattern:
        found = None if self.requirement.is_single else self.objective if masked else self.sidelobe
        return (
            BeamPattern(self.array, self.requirement, found.look, self.lean, self._least_points)
            if found
            else self
        )

    def keep_outs(self) -> tuple[KeepOutLevel, ...]:
        return tuple(self._keep_out(k, each) for k, each in enumerate(self.requirement.keep_outs))

    def exposure(self, region: Region) -> Exposure:
        """With no limit, the main lobe is the nominal beam's widest, unless that excuses every beam."""
        requirement = self.requirement
        if not requirement.has_many_beams or np.isfinite(self.limit):
            return exposure_of(requirement, region, 0.0)
        azimuths_rad = self.whole_pattern_cuts_rad
        edges = self.main_lobe.edges
        if azimuths_rad is not None:
            edges = self.field.trace(azimuths_rad, COARSE_STEPS, until=FIRST_NULL)[:, FIRST_NULL]
        exposure = exposure_of(
            requirement, region, float(np.nan_to_num(edges).max()) * self.look.ratio
        )
        return (
            exposure if exposure.excused[0] < _NEARLY_ALL else exposure_of(requirement, region, 0.0)
        )

    def high_lobes(self, depth_db: float, most: int) -> HighLobes:
        """The objective's lobes within so many decibels of the highest, each at about its worst look."""
        masked, share = self.requirement.mask is not None, 10 ** (-depth_db / 10)
        follower = Follower(self, self.lean, masked, self.cuts_rad is not None)
        if self.requirement.is_single:
            offsets, power, is_held = self.own_lobes(self.cuts_rad, masked, share, most)
            lobes = Lobes(offsets, np.zeros((len(power), DIMENSIONS)), power, is_held)
        else:
            lobes = self._looks.lobes(follower, self.cuts_rad, share, most)
        found = self._described(follower, lobes.pick(lobes.power > 0))
        return found._replace(
            allowed_db=follower.allowed_db(found.looks, found.directions[:, None])[:, 0]
        )

    def keep_out_lobes(self, keep_out: KeepOut, most: int) -> HighLobes:
        """The highest levels in a keep-out."""
        exposure = self.exposure(keep_out.region)
        follower = Follower(self, self.lean, exposure=exposure)
        if self.requirement.is_single:
            offsets, power = sidelobes.region_peaks(self.field, keep_out.region, most)
            lobes = Lobes(offsets, np.zeros((len(power), DIMENSIONS)), power, power < 0)
        else:
            lobes = keep_out_lobes(self._looks, follower, most)
            lobes = (
                follower.climb(lobes, halvings=4, all_the_way=True) if lobes.power.any() else lobes
            )
        found, allowed_db = self._described(follower, lobes), keep_out.max_level_db
        power = found.power / 10 ** (allowed_db / 10)
        return found._replace(allowed_db=np.full(len(power), allowed_db), power=power)

    @cached_property
    def _looks(self) -> WorstSidelobes:
        # A cycle would keep the grids until the collector's next full round.
        return WorstSidelobes(weakref.proxy(self), self.lean)

    def _worst(self, cuts_rad: Floats | None, masked: bool = False) -> Sidelobe | None:
        if self.requirement.is_single:
            return self.own_sidelobe(cuts_rad, masked)
        return self._looks.sidelobe(cuts_rad, masked)

    def _described(self, follower: Follower, lobes: Lobes) -> HighLobes:
        places, index = np.unique(lobes.coordinates, axis=0, return_inverse=True)
        looks, peaks = self.requirement.looks(lobes.coordinates), np.full(len(index), self.beam.uv)
        if len(index) and not self.requirement.is_single:
            peaks = follower.peaks(self.requirement.looks(places), roughly=False)[0][index.ravel()]
        directions = follower.directions(looks, peaks, lobes.offsets[:, None])[:, 0]
        return HighLobes(looks, directions, peaks, np.zeros(len(peaks)), lobes.power)

    def _keep_out(self, index: int, keep_out: KeepOut) -> KeepOutLevel:
        if self.requirement.is_single:
            found = self.own_highest_in(keep_out.region)
            return KeepOutLevel(found.level_db, keep_out.max_level_db, found.direction)
        exposure = self.exposure(keep_out.region)
        worst = worst_in_region(self._looks, Follower(self, self.lean, exposure=exposure))
        if worst is None:
            raise BadRequestError(
                f"keep_outs[{index}]: every beam of the scan points into it; move it or the scan"
            )
        look = complex(worst.look.beam), float(worst.look.ratio)
        return KeepOutLevel(
            worst.level_db, keep_out.max_level_db, worst.direction, *look, *exposure.excused
        )

    def _cut(self, shown: BeamPattern, phi_deg: float) -> CutMetrics:
        azimuth_rad = np.radians([phi_deg])
        sidelobe = self._worst(azimuth_rad)
        hpbw, fnbw = (
            cut_widths_deg(shown.field, azimuth_rad, column)[0]
            for column in (HALF_POWER, FIRST_NULL)
        )
        return CutMetrics(
            phi_deg, sidelobe.level_db if sidelobe else None, number(hpbw), number(fnbw)
        )

    def _taper_loss_db(self) -> float:
        """Of the weights alone, about their own aim, against equal ones on every working element."""
        bare = Beam.bare(self.array, self.look, self.aim)
        weights = bare.seen_from(self.aim).weights if self.lean else bare.weights
        return max(0.0, power_to_db(self.array.active.sum()) - array_gain_db(weights))
