"""The exact figures of one beam at one frequency."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg, power_to_db
from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.pattern import sidelobes
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.field_kernels import FIRST_NULL
from arraysmith_server.pattern.main_lobe import FINE_STEPS, RAYS, MainLobe, cut_widths_deg, highest
from arraysmith_server.pattern.pointing import aim_of, aim_of_array, true_peak
from arraysmith_server.pattern.zoom import zoom_in
from arraysmith_server.requirement.regions import Region, step_aside
from arraysmith_server.requirement.requirement import Requirement

# With no limit given, a difference beam's two lobes lie within this many lobes of its null.
_SPLIT_LOBES = 2.5


@dataclass(frozen=True)
class Sidelobe:
    """A level, or an excess over the mask, and where it is.

    `offset` is from the beam's true peak, as at the nominal frequency.
    """

    level_db: float
    direction: complex
    look: Look
    offset: complex


class BeamPattern:
    """Works out each figure when it is first asked for.

    `aim` is where the steering and the weights' own phases point the beam, and `direction` its true
    peak. `lean`, if it is known, is the aim less the commanded beam, at the design frequency.
    """

    def __init__(
        self,
        array: AntennaArray,
        requirement: Requirement,
        look: Look,
        lean: complex | None = None,
        least_points: int = 24,
        rays: int = RAYS,
    ) -> None:
        self.array, self.requirement = array, requirement
        self.look = look = Look(complex(look.beam), float(look.ratio), complex(look.analogue))
        self._least_points, self._rays = least_points, rays
        beam = Beam.of(array, look)
        self.aim = look.beam
        if not requirement.as_commanded:
            is_bare = (
                array.element == ISOTROPIC and array.has_one_factor and array.feed.steers_exactly
            )
            if lean is None:
                self.aim = aim_of(beam) if is_bare else aim_of_array(array, look)
            else:
                self.aim += lean / look.ratio
            is_found = is_bare and (lean is None or beam.is_in_phase)
            beam = beam.seen_from(self.aim if is_found else true_peak(beam, self.aim))
        self.direction = beam.uv
        self._axis_rad = line_azimuth_rad(array.positions_wl[array.weights != 0])
        # A line's beam is a cone about its axis; the cut that holds the normal shows all of it.
        self.axis: complex | None = None
        if self._axis_rad is not None and beam.is_shift_invariant:
            self.axis = complex(np.exp(1j * self._axis_rad))
            self.aim = (self.aim / self.axis).real * self.axis
            beam = replace(beam, uv=(beam.uv / self.axis).real * self.axis)
        self.beam = beam
        self.limit = requirement.main_lobe_radius / look.ratio

    @cached_property
    def field(self) -> Field:
        return Field.of(self.beam, self._least_points, reference=self.reference)

    @cached_property
    def main_lobe(self) -> MainLobe:
        return MainLobe(self.field, self.limit, self._rays, self.requirement.split is not None)

    @cached_property
    def reference_offsets(self) -> Complexes:
        """Levels are against the lowest at these: the beam itself, or a difference beam's two lobes."""
        if self.requirement.split is None:
            return np.zeros(1, complex)
        length_wl = np.ptp(self.beam.positions_wl[:, :2] @ _xy(self.requirement.split))
        reach = min(
            self.limit if np.isfinite(self.limit) else _SPLIT_LOBES / max(length_wl, 1e-9), 1
        )
        radii, tops = np.linspace(0, reach, 65), []
        for heading in (self.requirement.split, -self.requirement.split):

            def powers(trials: Floats, heading: complex = heading) -> Floats:
                return self.beam.power(self.beam.uv + np.clip(trials, 0, reach) * heading)

            radius, _ = zoom_in(powers, radii[[powers(radii).argmax()]], radii[1], rounds=3)
            tops.append(np.clip(radius, 0, reach) * heading)
        return np.array(tops, complex)

    @cached_property
    def reference(self) -> float:
        return max(float(self.beam.power(self.beam.uv + self.reference_offsets).min()), 1e-20)

    @property
    def cuts_rad(self) -> Floats | None:
        """The azimuths that count; None for all."""
        cuts_deg = self.requirement.cuts_deg
        return np.radians(cuts_deg) if cuts_deg else self.whole_pattern_cuts_rad

    @property
    def whole_pattern_cuts_rad(self) -> Floats | None:
        return None if self._axis_rad is None else np.array([self._axis_rad])

    def width_deg(self, column: int, widest: bool = True) -> float | None:
        """`column` is HALF_POWER or FIRST_NULL."""
        if self.requirement.split is not None:
            return None
        if self.cuts_rad is None:
            return self.main_lobe.width_deg(column, widest)
        widths = cut_widths_deg(self.field, self.cuts_rad, column)
        return number(widths.max() if widest else np.fmin.reduce(widths))

    def own_sidelobe(self, cuts_rad: Floats | None, masked: bool) -> Sidelobe | None:
        if len(self.beam.weights) == 1:
            return None
        field = self._weighted(masked)
        if cuts_rad is not None:
            cut = partial(sidelobes.cut_sidelobe, self.field, field)
            peak = highest(*(cut(azimuth_rad, self.limit) for azimuth_rad in cuts_rad))
        elif masked:
            peak = sidelobes.peak_sidelobe(self.main_lobe, field, ridges=self._mask_ridges)
        else:
            peak = sidelobes.peak_sidelobe(self.main_lobe, field, self._grid_power)
        return self._exactly(peak.offset, masked) if peak else None

    def own_lobes(
        self, cuts_rad: Floats | None, masked: bool, share: float, most: int
    ) -> tuple[Complexes, Floats, Bools]:
        """See `sidelobes.high_lobes`."""
        return sidelobes.high_lobes(self.main_lobe, self._weighted(masked), cuts_rad, share, most)

    def own_highest_in(self, region: Region) -> Sidelobe:
        offsets, power = sidelobes.region_peaks(self.field, region)
        return self._exactly(offsets[power.argmax()], masked=False)

    def allowed_db(self, directions: Complexes) -> Floats:
        mask = self.requirement.mask
        angle_deg = angle_between_deg(directions, np.array(self.aim))
        return mask.allowed_db(angle_deg) if mask else np.zeros(np.shape(directions))

    def mean_sidelobe_db(self) -> float | None:
        power = self._mean_on_axis() if self._axis_rad is not None else self._mean_on_grid()
        return None if power is None else power_to_db(power)

    def _weighted(self, masked: bool) -> Field:
        mask = self.requirement.mask
        return self.field.masked(mask, self.aim) if masked and mask else self.field

    @property
    def _mask_ridges(self) -> list[sidelobes.Curve]:
        def circle(angle_deg: float, bearings_rad: Floats) -> Complexes:
            return step_aside(self.aim, np.radians(angle_deg), bearings_rad) - self.beam.uv

        mask = self.requirement.mask
        return [partial(circle, corner) for corner in (mask.corners_deg if mask else ()) if corner]

    @cached_property
    def _grid_power(self) -> Floats:
        return self.field.grid_power()

    def _exactly(self, offset: complex, masked: bool) -> Sidelobe:
        direction = complex(self.beam.uv + offset)
        level_db = power_to_db(self.beam.power(direction)[0] / self.reference)
        level_db -= float(self.allowed_db(np.array(direction))) if masked else 0.0
        stretch = self.look.ratio / self.requirement.nominal.ratio
        return Sidelobe(level_db, direction, self.look, complex(offset * stretch))

    def _mean_on_axis(self) -> float | None:
        azimuths_rad = np.array([0, np.pi]) + self._axis_rad
        nulls = self.field.trace(azimuths_rad, FINE_STEPS)[:, FIRST_NULL]
        headings, step = np.exp(1j * azimuths_rad), self.field.lobe / 64
        rays = zip(np.fmin(nulls, self.limit), self.field.ray_ends(headings), headings, strict=True)
        offsets = [
            np.arange(min(start + step / 2, end), end, step) * way for start, end, way in rays
        ]
        power = self.field.power(np.concatenate(offsets))
        return float(power.mean()) if len(power) else None

    def _mean_on_grid(self) -> float | None:
        power, field = self._grid_power, self.field
        s, reach = field.surface.grid, self.main_lobe.edges.max()
        rows = np.flatnonzero(np.abs(s.first_v + s.step_v * np.arange(power.shape[0])) <= reach)
        columns = np.flatnonzero(np.abs(s.first_u + s.step_u * np.arange(power.shape[1])) <= reach)
        near = (rows[:, None] * power.shape[1] + columns).ravel()
        counted = power >= 0
        counted.ravel()[near[self.main_lobe.roughly_holds(field.grid_offsets(near))]] = False
        return float(power.mean(where=counted, dtype=float)) if counted.any() else None


def number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _xy(heading: complex) -> list[float]:
    return [heading.real, heading.imag]
