"""The cuts that a method looks at, as evenly sampled rays that leave the beam."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg, distance_to_rim
from arraysmith_server.arrays.shape import diameter_wl, extent_wl
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.tasks.thinning.problem import NO_SIDELOBE_DB, ThinningProblem
from arraysmith_server.tasks.thinning.published import kernels
from arraysmith_server.tasks.thinning.published.table import PatternTable

# What a beam with no half-power point or no null counts as.
NO_WIDTH_DEG = 180.0


@dataclass(frozen=True, eq=False)
class Rays:
    """In groups of one ray per cut: ahead of the beam; then behind it, unless the pattern is the
    same there; then, for a scan, as many again from the cone's rim back through the normal.

    Sidelobes start at `edges`, or with `ends_at_null` at the first minimum if that is nearer.
    """

    azimuths_rad: Floats
    sides: int
    beams: Complexes
    headings: Complexes
    steps: Floats
    first: Ints
    edges: Floats
    ends_at_null: bool = True

    @classmethod
    def along(
        cls,
        problem: ThinningProblem,
        azimuths_rad: Floats,
        per_lobe: int,
        reach: Floats | None = None,
    ) -> Self:
        """With a `reach` for each cut they end there, and leave out the scanned beams."""
        full, requirement = problem.full, problem.requirement
        # The papers know only a cone about the normal; other scans are left to the exact verdict.
        scan_sine = requirement.scan_sine if requirement.is_round else 0.0
        sides = 1 if full.field.is_symmetric else 2
        headings = np.exp(1j * np.concatenate([azimuths_rad, azimuths_rad + np.pi][:sides]))
        beams = np.full(len(headings), full.beam.uv, complex)
        ends = distance_to_rim(-full.beam.uv, 1.0, headings)
        if reach is not None:
            ends = np.minimum(ends, np.tile(reach, sides))
        elif scan_sine:
            beams = np.concatenate([beams, -scan_sine * headings])
            ends = np.concatenate([ends, ends + scan_sine])
            headings = np.tile(headings, 2)
        x_wl, y_wl, z_wl = extent_wl(full.beam.positions_wl)
        length_wl = x_wl * np.abs(headings.real) + y_wl * np.abs(headings.imag)
        length_wl = np.minimum(length_wl, diameter_wl(full.beam.positions_wl)) + 3 * z_wl
        counts = 3 + (ends * per_lobe * np.maximum(length_wl, 2.0)).astype(np.int64)
        edges = np.full(len(headings), full.limit)
        first = np.concatenate([[0], np.cumsum(counts)])
        return cls(azimuths_rad, sides, beams, headings, ends / (counts - 1), first, edges)

    @property
    def sample_count(self) -> int:
        return int(self.first[-1])

    @cached_property
    def samples(self) -> tuple[Complexes, Complexes]:
        """Each sample's beam and direction."""
        ray = np.repeat(np.arange(len(self.steps)), np.diff(self.first))
        radii = (np.arange(len(ray)) - self.first[ray]) * self.steps[ray]
        return self.beams[ray], self.beams[ray] + radii * self.headings[ray]

    def read(self, table: PatternTable, on: Bools) -> "Readings":
        values, done = np.empty((len(on), len(self.steps), 3)), 0
        for powers in table.powers(on):
            out = values[done : done + len(powers)]
            kernels.read_rays(powers, self.first, self.steps, self.edges, self.ends_at_null, out)
            done += len(powers)
        return Readings(self, values)


@dataclass(frozen=True, eq=False)
class Readings:
    """What the rays show of each design in a population."""

    rays: Rays
    values: Floats

    @property
    def sidelobe_ratios(self) -> Floats:
        """[design, beam, cut]: the highest sidelobe's amplitude over the beam's."""
        shape = len(self.values), -1, self.rays.sides, len(self.rays.azimuths_rad)
        return np.sqrt(self.values[..., kernels.SIDELOBE_POWER].reshape(shape).max(axis=2))

    @property
    def psl_db(self) -> Floats:
        power = self.values[..., kernels.SIDELOBE_POWER].max(axis=1)
        return 10 * np.log10(np.maximum(power, 10 ** (NO_SIDELOBE_DB / 10)))

    @property
    def hpbw_deg(self) -> Floats:
        """[design, cut]."""
        return self._widths_deg(kernels.HALF_POWER_RADIUS)

    @property
    def fnbw_deg(self) -> Floats:
        """[design, cut]."""
        return self._widths_deg(kernels.NULL_RADIUS)

    def _widths_deg(self, column: int) -> Floats:
        rays, cuts = self.rays, len(self.rays.azimuths_rad)
        ahead = self.values[:, :cuts, column]
        if rays.sides == 1:
            widths_deg = 2 * np.degrees(np.arcsin(np.minimum(ahead, 1.0)))
        else:
            behind, headings = self.values[:, cuts : 2 * cuts, column], rays.headings[:cuts]
            widths_deg = angle_between_deg(
                rays.beams[0] + ahead * headings, rays.beams[0] - behind * headings
            )
        return np.where(np.isnan(widths_deg), NO_WIDTH_DEG, widths_deg)


def cuts_rad(problem: ThinningProblem, own_deg: Floats) -> Floats:
    """The user's cuts, or a line's axis, take the place of a method's own."""
    chosen_rad = problem.full.cuts_rad
    return np.radians(own_deg) if chosen_rad is None else chosen_rad
