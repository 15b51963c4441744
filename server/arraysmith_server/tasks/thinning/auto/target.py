"""A thinning problem as the search sees it: offsets from the full array's beam, and what each must do."""

from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg, unit_vectors
from arraysmith_server.arrays.symmetry import Symmetry, SymmetryFinder
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.field_kernels import HALF_POWER
from arraysmith_server.pattern.scene import Scene
from arraysmith_server.requirement.outlook import Outlook
from arraysmith_server.tasks.thinning.problem import DEFAULT_BROADENING, ThinningProblem

# Beyond this many of the full array's half-power radii a wider main lobe stops paying.
_WIDEST_USEFUL = 3.95
# A free count ends near the first share; a design sparser than the second does best as a smaller
# aperture, filled to that share.
_USUAL_FILL, _LEAST_GOOD_FILL = 0.55, 0.42
# Lower sidelobes, which more elements allow, need a longer skirt: so many half-power radii for
# 100 elements, and for 10,000.
_SKIRT_RADII = 2.7, 3.05


class Target(Scene):
    def __init__(self, problem: ThinningProblem) -> None:
        super().__init__(problem.full)
        self.problem = problem

    @cached_property
    def symmetries(self) -> list[Symmetry]:
        """The groups under which the weights and pins, too, stay as they are."""
        problem, usable = self.problem, self.usable
        traits = self.weights + 10.0 * problem.pinned_on + 100.0 * problem.pinned_off
        return SymmetryFinder(self.positions_wl[usable], traits[usable]).groups()

    @cached_property
    def whole(self) -> Outlook:
        return self.outlook(*self._edges())

    def beam_view(self, offsets: Complexes) -> tuple[Floats, Floats]:
        """The change in cos theta and the element's factor, for the one beam whose widths count."""
        toward, beam = unit_vectors(offsets + self.uv), unit_vectors(np.array([self.uv]))
        element, ratio = self.problem.array.element, self.found.look.ratio
        power = element.power(toward, ratio) / np.maximum(element.power(beam, ratio), 1e-12)
        return (toward[:, 2] - beam[0, 2]) * (not self.is_flat), np.sqrt(power)

    def half_power_limit(self, azimuths_rad: Floats) -> Floats:
        """The radius by which the beam must be down to half power; infinite if there is none."""
        if self.problem.max_hpbw_deg is not None:
            return self._radius_of(
                np.full(len(azimuths_rad), self.problem.max_hpbw_deg), azimuths_rad
            )
        if not self.problem.holds_default_width:
            return np.full(len(azimuths_rad), np.inf)
        offsets = self._full_half_power(azimuths_rad) * np.exp(1j * azimuths_rad)
        full_deg = angle_between_deg(self.uv + offsets, self.uv - offsets)
        return self._radius_of(DEFAULT_BROADENING * full_deg, azimuths_rad)

    def first_null_limit(self, azimuths_rad: Floats) -> Floats:
        if self.problem.max_fnbw_deg is None:
            return np.full(len(azimuths_rad), np.inf)
        return self._radius_of(np.full(len(azimuths_rad), self.problem.max_fnbw_deg), azimuths_rad)

    def _edges(self) -> tuple[Floats, Floats]:
        """Azimuths, and the radius from which the search holds the pattern under the sidelobe level."""
        azimuths_rad = (
            np.radians(np.arange(0, 180, 0.5)) if self.cuts_rad is None else self.cuts_rad
        )
        usable = int(self.problem.usable.sum())
        active = self.problem.active or _USUAL_FILL * usable
        shrink = max(1.0, _LEAST_GOOD_FILL * usable / active) ** (
            0.5 if self.cuts_rad is None else 1
        )
        skirt = np.interp(np.log10(active), (2, 4), _SKIRT_RADII)
        bounds = [
            _WIDEST_USEFUL * shrink * self._full_half_power(azimuths_rad),
            skirt * self.half_power_limit(azimuths_rad),
            self.first_null_limit(azimuths_rad),
        ]
        return azimuths_rad, np.minimum(np.min(bounds, axis=0), self.found.limit)

    def _full_half_power(self, azimuths_rad: Floats) -> Floats:
        rays = self.problem.full.field.trace(
            np.concatenate([azimuths_rad, azimuths_rad + np.pi]), 32, until=HALF_POWER
        )
        return np.nan_to_num(rays[:, HALF_POWER].reshape(2, -1).mean(axis=0), nan=2.0)

    def _radius_of(self, widths_deg: Floats, azimuths_rad: Floats) -> Floats:
        """The distance either side of the beam that spans these true angles; infinite if none."""
        headings = np.exp(1j * azimuths_rad)
        most = np.minimum(*(self.problem.full.field.ray_ends(way * headings) for way in (1, -1)))
        fits = angle_between_deg(self.uv + most * headings, self.uv - most * headings) > widths_deg
        # The chord between the two directions, solved for the distance.
        versine = 1 - np.cos(np.radians(widths_deg))
        room = np.maximum(2 * (1 - abs(self.uv) ** 2) - versine, 1e-30)
        along = (self.uv / headings).real
        return np.where(fits, np.sqrt(versine * room / (4 * along**2 + 2 * room)), np.inf)
