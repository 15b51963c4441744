"""The requirement: which beams, frequencies and directions count.

Its looks are the points of a five-dimensional unit cube: two coordinates for the scan, one for the
band, and two for a digital beam's step aside from the analogue one. Most have no length.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import to_angles_deg, unit_vectors, width_to_radius
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Bools, Floats
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.regions import AzElSector, Cone, KeepOut, step_aside

DIMENSIONS = 5
SCAN, BAND, ASIDE = slice(0, 2), 2, slice(3, 5)
# The worst look mostly lies on a border, so borders are covered this many times more finely.
_BORDER_FINENESS = 2.5
_LEAST_BORDER_POINTS = 24


@dataclass(frozen=True)
class Requirement:
    """`scan` takes the place of `steer`. `band` is in multiples of the design frequency.

    `offset_deg` is the half-angle of a cone of digital beams about each analogue one.
    `as_commanded` measures about the commanded direction even if the peak lies beside it.
    `split` is the heading along which a difference beam is split. Its levels are against the lower
    of its two lobes, and only the main lobe's limit ends those.
    """

    steer: complex = 0j
    scan: Cone | AzElSector | None = None
    main_lobe_deg: float | None = None
    cuts_deg: tuple[float, ...] = ()
    keep_outs: tuple[KeepOut, ...] = ()
    band: tuple[float, float] = (1.0, 1.0)
    mask: Mask | None = None
    offset_deg: float = 0.0
    as_commanded: bool = False
    split: complex | None = None

    @property
    def main_lobe_radius(self) -> float:
        """In the u-v plane, at the design frequency."""
        return np.inf if self.main_lobe_deg is None else width_to_radius(self.main_lobe_deg)

    @property
    def has_band(self) -> bool:
        return self.band[1] > self.band[0]

    @property
    def has_many_beams(self) -> bool:
        return bool(self.scan or self.offset_deg)

    @property
    def is_single(self) -> bool:
        """One beam at one frequency."""
        return not (self.has_many_beams or self.has_band)

    @property
    def is_round(self) -> bool:
        """True if turning about the normal leaves the beams as they are."""
        return (
            isinstance(self.scan, Cone) and not self.scan.theta_deg if self.scan else not self.steer
        )

    @cached_property
    def nominal(self) -> Look:
        """The look whose widths and gain are reported: nearest to broadside and the design frequency."""
        beam = self.steer
        if isinstance(self.scan, Cone):
            beam = complex(self.scan.points(np.zeros(1), np.zeros(1))[0])
        elif self.scan:
            beam = complex(self.scan.nearest(np.zeros(1, complex)).round(14)[0])
        return Look.at(beam, min(max(1.0, self.band[0]), self.band[1]))

    @cached_property
    def farthest_deg(self) -> float:
        """Of any beam from the normal."""
        return to_angles_deg(np.abs(self.looks(self.cover(400)).beam).max())[0]

    @property
    def scan_sine(self) -> float:
        """How far beyond one beam's visible space the beams reach, at most."""
        return float(np.sin(np.radians(self.farthest_deg))) if self.has_many_beams else 0.0

    def at(self, look: Look) -> "Requirement":
        """Of that beam and frequency alone."""
        band = float(look.ratio), float(look.ratio)
        return replace(self, steer=complex(look.beam), scan=None, band=band, offset_deg=0.0)

    @property
    def sides(self) -> Floats:
        """About how far each coordinate moves a lobe, in the u-v plane."""
        sides = np.zeros(DIMENSIONS)
        sides[SCAN] = self.scan.sides_rad if self.scan else 0
        sides[BAND] = 1 - self.band[0] / self.band[1]
        sides[ASIDE] = self._digital.sides_rad
        return sides

    def confine(self, coordinates: Floats) -> Floats:
        """Back into the cube."""
        wraps: Bools = np.array([False, bool(self.scan and self.scan.wraps), False, False, True])
        return np.where(wraps, coordinates % 1, np.clip(coordinates, 0, 1))

    def looks(self, coordinates: Floats) -> Look:
        """`coordinates` is [look, 5]."""
        outward, around, band, aside, bearing = coordinates.T
        analogue = np.full(len(coordinates), complex(self.steer))
        if self.scan:
            analogue = self.scan.points(outward, around).round(14)
        beam = analogue
        if self.offset_deg:
            angle_rad = aside * np.radians(self.offset_deg)
            beam = step_aside(analogue, angle_rad, 2 * np.pi * bearing).round(14)
        return Look(beam, self.band[0] + band * (self.band[1] - self.band[0]), analogue)

    def cover(self, about: int, frequencies: int = 3) -> Floats:
        """Coordinates of about so many beams, at each of so many frequencies, borders first."""
        regions = [self.scan, self._digital if self.offset_deg else None]
        each = about ** (1 / max(1, sum(map(bool, regions))))
        scan, aside = (_cover(region, each) if region else np.zeros((1, 2)) for region in regions)
        band = np.linspace(0, 1, frequencies if self.has_band else 1)
        f, a, s = np.indices((len(band), len(aside), len(scan))).reshape(3, -1)
        return np.column_stack([scan[s], band[f], aside[a]])

    def spread(self, count: int) -> Floats:
        """Coordinates of at most so many looks, each as far as can be from those before it."""
        coordinates = self.cover(max(200, 4 * count), frequencies=5)
        looks = self.looks(coordinates)
        places = [
            unit_vectors(looks.analogue),
            unit_vectors(looks.beam) - unit_vectors(looks.analogue),
        ]
        # Each kind of coordinate counts alike, however short it is.
        points = np.column_stack(
            [*(p / max(np.ptp(p, axis=0).max(), 1e-9) for p in places), 0.6 * coordinates[:, BAND]]
        )
        # The first is the farthest from the middle.
        gaps = np.linalg.norm(points - points.mean(axis=0), axis=1) + 9
        chosen: list[int] = []
        while len(chosen) < count and gaps.max() > 1e-9:
            chosen.append(int(gaps.round(9).argmax()))
            gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
        return coordinates[chosen]

    def steered_further(self, more_deg: float) -> "Requirement":
        scan = self.scan or Cone(*to_angles_deg(self.steer), 0.0)
        return replace(self, scan=scan.widened(more_deg))

    def with_wider_band(self, share: float) -> "Requirement":
        return replace(self, band=(self.band[0] * (1 - share), self.band[1] * (1 + share)))

    @property
    def _digital(self) -> Cone:
        return Cone(0.0, 0.0, self.offset_deg)


def _cover(region: Cone | AzElSector, about: float) -> Floats:
    short_rad, long_rad = sorted(region.sides_rad)
    if not long_rad:
        return np.zeros((1, 2))
    area = short_rad * long_rad / (1 + region.wraps)
    around_rad = _BORDER_FINENESS * (long_rad if region.wraps else 2 * (short_rad + long_rad))
    # The step at which the border's points and the interior's add up to the count.
    step_rad = (around_rad + np.sqrt(around_rad**2 + 4 * area * about)) / (2 * about)
    border_step_rad = min(step_rad / _BORDER_FINENESS, long_rad / _LEAST_BORDER_POINTS)
    if region.wraps:
        # A whole number of points to each twelfth of a turn puts some on the lattices' axes.
        border_step_rad = long_rad / (12 * np.ceil(long_rad / border_step_rad / 12 - 1e-9))
    return np.concatenate([region.border(border_step_rad), region.interior(step_rad)])
