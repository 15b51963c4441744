"""The one path that gives every reported figure."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import power_to_db
from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.direct import array_factor
from arraysmith_server.pattern.directivity import array_gain_db, directivity_dbi
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.field_kernels import FIRST_NULL, HALF_POWER
from arraysmith_server.pattern.main_lobe import (
    FINE_STEPS,
    RAYS,
    MainLobe,
    Peak,
    cut_widths_deg,
    highest,
)
from arraysmith_server.pattern.metrics import CutMetrics, KeepOutLevel, Metrics
from arraysmith_server.pattern.pointing import follow_element_pattern, follow_phases
from arraysmith_server.pattern.scan import nominate_beams, worst_in_cone
from arraysmith_server.pattern.sidelobes import (
    cut_sidelobe,
    grid_peaks,
    keep_out_peak,
    peak_sidelobe,
)
from arraysmith_server.requirement.requirement import Requirement

# The mean sidelobe level is a sum over the grid, so small arrays get a finer one.
POINTS_FOR_MEAN = 192
# 0.01 dB, as a share of power.
_NEGLIGIBLE_GAIN = 0.0023


@dataclass(frozen=True)
class Sidelobe:
    """A sidelobe, and the commanded beam that has it."""

    level_db: float
    direction: complex
    beam: complex


def measure(array: AntennaArray, requirement: Requirement, as_commanded: bool = False) -> Metrics:
    return Measurement(array, requirement, as_commanded, POINTS_FOR_MEAN).metrics()


def measuring_bytes(array: AntennaArray, requirement: Requirement) -> float:
    return Field.memory_bytes(
        array.positions_wl[array.active], requirement.scan_sine, bool(requirement.keep_outs)
    )


class Measurement:
    """Works out each figure when it is first asked for, so a search pays only for those it needs.

    `as_commanded` measures about the steering direction even if the peak lies beside it.
    """

    def __init__(
        self,
        array: AntennaArray,
        requirement: Requirement,
        as_commanded: bool = False,
        least_points: int = 24,
    ) -> None:
        self.array, self.requirement = array, requirement
        beam = Beam.of(array, requirement.steer)
        if not as_commanded:
            beam = follow_phases(beam)
            # Scanning takes the place of any steering that the phases held.
            beam = replace(beam, uv=0j) if requirement.scan_deg else follow_element_pattern(beam)
        self.direction = beam.uv
        self._axis_rad = line_azimuth_rad(beam.positions_wl)
        if self._axis_rad is not None and beam.is_shift_invariant:
            # A line's beam is a cone about its axis; the cut that holds the normal shows all of it.
            axis = np.exp(1j * self._axis_rad)
            beam = replace(beam, uv=complex((beam.uv / axis).real * axis))
        self.beam = beam
        self.field = Field.of(beam, requirement.scan_sine, least_points)

    def metrics(self) -> Metrics:
        sidelobe = self.sidelobe
        whole = (
            self._sidelobe_on(self._whole_pattern_cuts) if self.requirement.cuts_deg else sidelobe
        )
        return Metrics(
            elements=len(self.array),
            active=len(self.beam.weights),
            beam=self.direction,
            psl_db=self.psl_db,
            psl_direction=sidelobe.direction if sidelobe else None,
            whole_pattern_psl_db=whole.level_db if whole else None,
            mean_sidelobe_db=self._mean_sidelobe_db() if whole else None,
            hpbw_deg=self.width_deg(HALF_POWER),
            narrowest_hpbw_deg=self.width_deg(HALF_POWER, widest=False),
            fnbw_deg=self.width_deg(FIRST_NULL),
            narrowest_fnbw_deg=self.width_deg(FIRST_NULL, widest=False),
            directivity_dbi=directivity_dbi(self.beam, self.field),
            array_gain_db=array_gain_db(self.beam),
            worst_beam=sidelobe.beam if sidelobe and self.requirement.scan_deg else None,
            cuts=tuple(self._cut(phi_deg) for phi_deg in self.requirement.cuts_deg),
            keep_outs=self.keep_outs(),
        )

    @cached_property
    def sidelobe(self) -> Sidelobe | None:
        return self._sidelobe_on(self.cuts_rad)

    @property
    def psl_db(self) -> float | None:
        return self.sidelobe.level_db if self.sidelobe else None

    def high_lobes(self) -> Complexes:
        """Offsets of the peak sidelobe and of others within about 4 dB of it."""
        if self.sidelobe is None:
            return np.empty(0, complex)
        peak = [self.sidelobe.direction - self.beam.uv]
        if self.cuts_rad is not None:
            return np.array(peak)
        floor = 0.3 * 10 ** (self.sidelobe.level_db / 10)
        others, _ = self.field.climb(grid_peaks(self.field, self._grid_power, floor)[:100])
        return np.concatenate([peak, others[~self.main_lobe.roughly_holds(others)]])

    def worst_beam(self) -> "Measurement":
        """Of a scan cone; otherwise this one."""
        return (
            self._steered_to(self.sidelobe.beam)
            if self.requirement.scan_deg and self.sidelobe
            else self
        )

    @property
    def cuts_rad(self) -> Floats | None:
        """The azimuths that count; None for all."""
        return (
            np.radians(self.requirement.cuts_deg)
            if self.requirement.cuts_deg
            else self._whole_pattern_cuts
        )

    @cached_property
    def main_lobe(self) -> MainLobe:
        return MainLobe(self.field, self.requirement.main_lobe_radius)

    def width_deg(self, column: int, widest: bool = True) -> float | None:
        """`column` is HALF_POWER or FIRST_NULL."""
        if self.cuts_rad is None:
            return self.main_lobe.width_deg(column, widest)
        widths = cut_widths_deg(self.field, self.cuts_rad, column)
        return _number(widths.max() if widest else np.fmin.reduce(widths))

    def keep_outs(self) -> tuple[KeepOutLevel, ...]:
        levels = []
        for keep_out in self.requirement.keep_outs:
            found = self._exactly(keep_out_peak(self.field, keep_out))
            levels.append(KeepOutLevel(found.level_db, keep_out.max_level_db, found.direction))
        return tuple(levels)

    @property
    def _whole_pattern_cuts(self) -> Floats | None:
        return None if self._axis_rad is None else np.array([self._axis_rad])

    @cached_property
    def _grid_power(self) -> Floats:
        return self.field.grid_power()

    def _peak(self, field: Field, cuts_rad: Floats | None) -> Peak | None:
        limit = self.requirement.main_lobe_radius
        if cuts_rad is not None:
            return highest(*(cut_sidelobe(field, azimuth_rad, limit) for azimuth_rad in cuts_rad))
        if field is self.field:
            return peak_sidelobe(self.main_lobe, self._grid_power)
        # A sheet only nominates beams, which are then traced in full.
        is_final = self.beam.is_shift_invariant
        return peak_sidelobe(MainLobe(field, limit, RAYS if is_final else RAYS // 10))

    def _sidelobe_on(self, cuts_rad: Floats | None) -> Sidelobe | None:
        scan_sine = self.requirement.scan_sine
        if len(self.beam.weights) == 1:
            return None
        if not scan_sine:
            peak = self._peak(self.field, cuts_rad)
            return self._exactly(peak) if peak else None
        if self.beam.is_shift_invariant:
            peak = self._peak(self.field.scanned(scan_sine, 1.0), cuts_rad)
            return self._exactly_in_cone(peak) if peak else None
        beams = nominate_beams(self.field, scan_sine, lambda field: self._peak(field, cuts_rad))
        if self._beams_are_pulled_aside():

            def level_db(point: complex) -> float:
                found = self._sidelobe_of_beam(point * scan_sine, cuts_rad)
                return found.level_db if found else -np.inf

            nominees = [beam / scan_sine for beam in beams]
            beams = [worst_in_cone(level_db, self.field.is_symmetric, nominees) * scan_sine]
        distinct = {np.round(beam, 5): beam for beam in beams or [0j]}.values()
        found = (self._sidelobe_of_beam(beam, cuts_rad) for beam in distinct)
        return max(filter(None, found), key=lambda sidelobe: sidelobe.level_db, default=None)

    def _beams_are_pulled_aside(self) -> bool:
        """True if the element pattern moves the peak of a beam at the cone's edge enough to matter.

        Nominations take each beam to peak where it is steered, which holds for all but small arrays.
        """
        sine = self.requirement.scan_sine
        slope = (self.beam.cosine_exponent or 0.0) * sine / max(1 - sine**2, 1e-9)
        spreads_wl2 = np.linalg.eigvalsh(np.cov(self.beam.positions_wl[:, :2].T, bias=True))
        spread_wl2 = spreads_wl2[0 if self._axis_rad is None else 1]
        return bool(slope**2 > _NEGLIGIBLE_GAIN * 4 * np.pi**2 * spread_wl2)

    def _sidelobe_of_beam(self, uv: complex, cuts_rad: Floats | None) -> Sidelobe | None:
        found = self._steered_to(uv)._sidelobe_on(cuts_rad)
        return replace(found, beam=uv) if found else None

    def _steered_to(self, uv: complex) -> "Measurement":
        weights = self.beam.weights
        array = AntennaArray(
            self.beam.positions_wl,
            np.ones(len(weights), bool),
            np.abs(weights),
            np.degrees(np.angle(weights)),
            self.beam.cosine_exponent,
        )
        return Measurement(array, Requirement(uv, main_lobe_deg=self.requirement.main_lobe_deg))

    def _exactly(self, peak: Peak) -> Sidelobe:
        direction = self.beam.uv + peak.offset
        power, reference = self.beam.power(np.array([direction, self.beam.uv]))
        return Sidelobe(power_to_db(power / max(reference, 1e-20)), direction, self.direction)

    def _exactly_in_cone(self, peak: Peak) -> Sidelobe:
        offsets = np.array([[peak.offset.real, peak.offset.imag, 0], [0, 0, 0]])
        level, reference = np.abs(array_factor(self.beam.positions_wl, self.beam.weights, offsets))
        # The beam nearest to broadside that brings this lobe into view.
        beam = -peak.offset * max(0.0, 1 - 1 / abs(peak.offset))
        return Sidelobe(power_to_db((level / reference) ** 2), beam + peak.offset, beam)

    def _cut(self, phi_deg: float) -> CutMetrics:
        azimuth_rad = np.radians([phi_deg])
        sidelobe = self._sidelobe_on(azimuth_rad)
        hpbw, fnbw = (
            cut_widths_deg(self.field, azimuth_rad, c)[0] for c in (HALF_POWER, FIRST_NULL)
        )
        return CutMetrics(
            phi_deg, sidelobe.level_db if sidelobe else None, _number(hpbw), _number(fnbw)
        )

    def _mean_sidelobe_db(self) -> float | None:
        power = self._mean_on_axis() if self._axis_rad is not None else self._mean_on_grid()
        return None if power is None else power_to_db(power)

    def _mean_on_axis(self) -> float | None:
        azimuths_rad = np.array([0, np.pi]) + self._axis_rad
        nulls = self.field.trace(azimuths_rad, FINE_STEPS)[:, FIRST_NULL]
        headings, step = np.exp(1j * azimuths_rad), self.field.lobe / 64
        starts = np.fmin(nulls, self.requirement.main_lobe_radius)
        rays = zip(starts, self.field.ray_ends(headings), headings, strict=True)
        offsets = [
            np.arange(min(start + step / 2, end), end, step) * way for start, end, way in rays
        ]
        power = self.field.power(np.concatenate(offsets))
        return float(power.mean()) if len(power) else None

    def _mean_on_grid(self) -> float | None:
        power, field = self._grid_power, self.field
        s, reach = field.surface, self.main_lobe.edges.max()
        rows = np.flatnonzero(np.abs(s.first_v + s.step_v * np.arange(power.shape[0])) <= reach)
        columns = np.flatnonzero(np.abs(s.first_u + s.step_u * np.arange(power.shape[1])) <= reach)
        near = (rows[:, None] * power.shape[1] + columns).ravel()
        counted = power >= 0
        counted.ravel()[near[self.main_lobe.roughly_holds(field.grid_offsets(near))]] = False
        return float(power.mean(where=counted, dtype=float)) if counted.any() else None


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
