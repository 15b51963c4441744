"""A thinning problem as the search sees it: offsets from the full array's beam, and what each must do."""

from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg, unit_vectors
from arraysmith_server.arrays.lattice import find_lattice
from arraysmith_server.arrays.shape import extent_wl, is_flat
from arraysmith_server.arrays.symmetry import Symmetry, SymmetryFinder
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.field_kernels import HALF_POWER
from arraysmith_server.pattern.scan import scan_envelope, sheets
from arraysmith_server.tasks.thinning.problem import DEFAULT_BROADENING, ThinningProblem

# Beyond this many of the full array's half-power radii a wider main lobe stops paying.
_WIDEST_USEFUL = 3.95


class Target:
    """Holds every element of the problem; one that cannot be on has no weight."""

    def __init__(self, problem: ThinningProblem) -> None:
        self.problem = problem
        full, usable = problem.full, problem.usable
        self.uv = full.beam.uv
        self.scan_sine = problem.requirement.scan_sine
        self.cuts_rad = full.cuts_rad
        self.positions_wl = np.zeros((len(usable), 3))
        self.positions_wl[usable] = full.beam.positions_wl - full.beam.positions_wl.mean(axis=0)
        total = full.beam.weights.sum()
        weights = full.beam.weights * (np.conj(total) / max(abs(total), 1e-30))
        self.weights = np.zeros(len(usable), complex)
        self.weights[usable] = weights / np.abs(weights).mean()
        self.is_flat = is_flat(full.beam.positions_wl)
        self.is_real = bool(np.abs(self.weights.imag).max() < 1e-9)
        self.extent_wl = extent_wl(full.beam.positions_wl)
        self.lobe = full.field.lobe
        self.cosine_exponent = full.beam.cosine_exponent or 0.0
        self.lattice = find_lattice(full.beam.positions_wl)

    @cached_property
    def symmetries(self) -> list[Symmetry]:
        """The groups under which the weights and pins, too, stay as they are."""
        problem, usable = self.problem, self.problem.usable
        traits = self.weights + 10.0 * problem.pinned_on + 100.0 * problem.pinned_off
        return SymmetryFinder(self.positions_wl[usable], traits[usable]).groups()

    @property
    def sheets(self) -> Floats:
        return (
            sheets(self.extent_wl[2], self.scan_sine, per_lobe=3) if self.scan_sine else np.ones(1)
        )

    @property
    def reach(self) -> float:
        return 1 + self.scan_sine

    def view(self, offsets: Complexes, sheet: float = 1.0) -> tuple[Floats, Floats]:
        """Each offset's change in cos theta, and the factor on its level; 0 if it is out of view."""
        seen = np.abs(offsets + self.uv) <= self.reach * (1 + 1e-9)
        if self.is_flat and not self.cosine_exponent:
            return np.zeros(offsets.shape), seen.astype(float)
        if self.scan_sine:
            change, beam_cosine = scan_envelope(np.abs(offsets), self.scan_sine, sheet)
            return change, seen * self._element_ratio(change, beam_cosine)
        change, scale = self.beam_view(offsets)
        return change, seen * scale

    def beam_view(self, offsets: Complexes) -> tuple[Floats, Floats]:
        """The same for the one beam whose widths count."""
        beam_cosine = unit_vectors(self.uv)[2]
        change = unit_vectors(offsets + self.uv)[..., 2] - beam_cosine
        return change * (not self.is_flat), self._element_ratio(change, beam_cosine)

    def _element_ratio(self, change: Floats, beam_cosine: Floats) -> Floats:
        return np.maximum(0, 1 + change / np.maximum(beam_cosine, 1e-3)) ** self.cosine_exponent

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

    def edge(self, azimuths_rad: Floats) -> Floats:
        """The radius from which the search holds the pattern under the sidelobe level."""
        known_rad, edges = self._edges
        return np.interp(azimuths_rad, known_rad, edges, period=np.pi)

    @property
    def widest_edge(self) -> float:
        return float(self._edges[1].max())

    @cached_property
    def _edges(self) -> tuple[Floats, Floats]:
        azimuths_rad = (
            np.radians(np.arange(0, 180, 0.5)) if self.cuts_rad is None else self.cuts_rad
        )
        usable = int(self.problem.usable.sum())
        active = self.problem.active or 0.55 * usable
        # A sparse design does best as a smaller aperture, about half filled.
        shrink = max(1.0, 0.42 * usable / active) ** (0.5 if self.cuts_rad is None else 1)
        # Lower sidelobes, which more elements allow, need a longer skirt.
        skirt = np.interp(np.log10(active), (2, 4), (2.7, 3.05))
        bounds = [
            _WIDEST_USEFUL * shrink * self._full_half_power(azimuths_rad),
            skirt * self.half_power_limit(azimuths_rad),
            self.first_null_limit(azimuths_rad),
        ]
        return azimuths_rad, np.minimum(
            np.min(bounds, axis=0), self.problem.requirement.main_lobe_radius
        )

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
