"""The main lobe, traced along rays: its edge, its widths and the first sidelobe beyond it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg
from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.field_kernels import FIRST_NULL, SIDELOBE_POWER, SIDELOBE_RADIUS
from arraysmith_server.pattern.zoom import crests, zoom_in

RAYS = 720
COARSE_STEPS, FINE_STEPS = 32, 256
# A width that varies by less than this share between neighbouring rays has no more to show.
_FLAT_WIDTH_SHARE = 2e-5


@dataclass(frozen=True)
class Peak:
    power: float
    offset: complex


def highest(*peaks: Peak | None) -> Peak | None:
    return max((peak for peak in peaks if peak), key=lambda peak: peak.power, default=None)


def cut_widths_deg(field: Field, azimuths_rad: Floats, column: int) -> Floats:
    """True angles between the half-power or first-null points of opposite rays; NaN if none."""
    both_ways_rad = np.concatenate([azimuths_rad, azimuths_rad + np.pi])
    rays = field.trace(both_ways_rad, 2 * COARSE_STEPS, until=column)
    return _widths_deg(field, azimuths_rad, rays[:, column])


def _widths_deg(field: Field, azimuths_rad: Floats, radii: Floats) -> Floats:
    headings, radii = np.exp(1j * azimuths_rad), radii.reshape(2, -1)
    doubled: Any = 1
    if field.beam.is_shift_invariant and np.isnan(radii).any():
        # A flat array's lobe goes on through the horizon as its own mirror image, as at endfire.
        ends = field.ray_ends(np.array([headings, -headings]))
        is_cut = np.isnan(radii) & (ends < radii[::-1])
        radii, doubled = np.where(is_cut, ends, radii), 1 + is_cut.any(axis=0)
    ahead, behind = radii * headings
    return angle_between_deg(ahead - field.centre, -behind - field.centre) * doubled


class MainLobe:
    """Ends at each ray's first minimum, or at `limit` from the beam if that comes first.

    With `fills_limit` it ends only there.
    """

    def __init__(
        self, field: Field, limit: float, ray_count: int = RAYS, fills_limit: bool = False
    ) -> None:
        self._fills_limit = fills_limit and np.isfinite(limit)
        self.field, self.limit = field, limit
        self._gap_rad, self._half = 2 * np.pi / ray_count, ray_count // 2
        self.azimuths_rad = self._gap_rad * np.arange(ray_count)
        if self._fills_limit:
            self.rays = np.full((ray_count, 4), np.nan)
        elif field.is_symmetric:
            self.rays = np.tile(field.trace(self.azimuths_rad[: self._half], COARSE_STEPS), (2, 1))
        else:
            self.rays = field.trace(self.azimuths_rad, COARSE_STEPS)
        ends = field.ray_ends(np.exp(1j * self.azimuths_rad))
        self.edges = np.fmin(np.fmin(self.rays[:, FIRST_NULL], ends * (1 + 1e-9)), limit)

    @property
    def reach(self) -> float:
        """No point farther than this from the beam is in the main lobe."""
        spiky = self.edges.max() > 4 * self.edges.min()  # a fan beam's tip may lie between rays
        return min(self.limit, np.inf if spiky else 1.3 * float(self.edges.max()))

    def holds(self, offsets: Complexes) -> Bools:
        inside = np.abs(offsets) <= self.reach
        if inside.any() and not self._fills_limit:
            rays = self.field.trace(np.angle(offsets[inside]), COARSE_STEPS, until=FIRST_NULL)
            nulls = rays[:, FIRST_NULL]
            inside[inside] = ~(np.abs(offsets[inside]) > nulls)
        return inside

    def roughly_holds(self, offsets: Complexes) -> Bools:
        """By the nearest traced ray."""
        return np.abs(offsets) <= self.edges[np.rint(np.angle(offsets) / self._gap_rad).astype(int)]

    def width_deg(self, column: int, widest: bool) -> float | None:
        """None for the widest if some cut has no such width, and for the narrowest if none has."""
        half_turn = self.azimuths_rad[: self._half]
        widths = _widths_deg(self.field, half_turn, self.rays[:, column])
        missing = np.isnan(widths)
        if missing.any() and not missing.all():
            # Beside a beam on the horizon, some cuts are too short to show a width.
            chords = self.field.ray_ends(np.exp(1j * self.azimuths_rad)).reshape(2, -1).sum(axis=0)
            missing &= chords > min(2 * np.nanmax(self.rays[:, column]), 1.0)
        if np.isnan(widths).all() or (widest and missing.any()):
            return None
        sign = 1 if widest else -1

        def signed(azimuths_rad: Floats) -> Floats:
            return np.nan_to_num(
                sign * cut_widths_deg(self.field, azimuths_rad, column), nan=-np.inf
            )

        starts = half_turn[crests(np.nan_to_num(sign * widths, nan=-np.inf), 2)]
        flat_deg = _FLAT_WIDTH_SHARE * float(np.nanmin(widths))
        found = zoom_in(signed, starts, self._gap_rad, rounds=3, points=7, flat=flat_deg)[1]
        return sign * found if np.isfinite(found) else None

    def first_sidelobes(self) -> Complexes:
        """Where the highest of the rays' first sidelobes lie, highest first."""
        powers = np.nan_to_num(self.rays[:, SIDELOBE_POWER])
        tops = crests(powers, 8, floor=0.9 * powers.max())
        return self.rays[tops, SIDELOBE_RADIUS] * np.exp(1j * self.azimuths_rad[tops])

    def marks(self) -> Complexes:
        """Every ray's first minimum and the top of its first sidelobe."""
        radii = self.rays[:, [FIRST_NULL, SIDELOBE_RADIUS]].T
        return (radii * np.exp(1j * self.azimuths_rad))[~np.isnan(radii)]

    def highest_shoulder(self, floor: float) -> Peak | None:
        """A shoulder is a maximum along a ray but no peak of the plane.

        It is highest on the ray where it is born, and there the first minimum jumps inward.
        """
        if self._fills_limit:
            return None
        nulls = np.nan_to_num(self.rays[:, FIRST_NULL], nan=np.inf)
        is_born = (
            np.maximum(np.roll(nulls, 1), np.roll(nulls, -1)) > 1.02 * self.rays[:, SIDELOBE_RADIUS]
        )
        coarse = np.where(is_born, self.rays[:, SIDELOBE_POWER], 0.0)
        coarse = coarse[: self._half if self.field.is_symmetric else None]
        tops = crests(coarse, 4, floor=0.7 * max(floor, coarse.max()))
        if not len(tops):
            return None

        def powers(azimuths_rad: Floats) -> Floats:
            return np.nan_to_num(self.field.trace(azimuths_rad, FINE_STEPS)[:, SIDELOBE_POWER])

        # Coarse steps see a birth a few rays late. A few rays serve only to nominate.
        gaps, rounds = (4, 4) if len(self.rays) == RAYS else (1, 1)
        azimuth_rad, _ = zoom_in(powers, self.azimuths_rad[tops], gaps * self._gap_rad, rounds)
        ray = self.field.trace(np.array([azimuth_rad]), FINE_STEPS)[0]
        if np.isnan(ray[SIDELOBE_POWER]):
            return None
        return Peak(ray[SIDELOBE_POWER], ray[SIDELOBE_RADIUS] * np.exp(1j * azimuth_rad))
