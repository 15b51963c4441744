"""The continuous pattern of a beam: an oversampled grid, read between its points by a windowed sinc."""

import functools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arraysmith_server.arrays.directions import distance_to_rim, unit_vectors
from arraysmith_server.arrays.shape import centred, diameter_wl, extent_wl, is_flat
from arraysmith_server.elements.element import ISOTROPIC, Element
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.elements.feed import Look
from arraysmith_server.elements.sky import sky_table
from arraysmith_server.interruption import yield_point
from arraysmith_server.jit.simd import LANES, padded
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern import field_kernels as kernels
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field_kernels import (
    SAMPLES_PER_LOBE,
    TAP_PHASES,
    TAPS,
    Grid,
    Ports,
    Sky,
    Surface,
)
from arraysmith_server.pattern.grid import Axis, Nodes, array_factor_grid
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.mask import NO_MASK, Mask

_RIM_PROBE_STEP = 0.005


@dataclass(frozen=True, eq=False)
class Field:
    """Power relative to the beam, at any offset in view.

    A long, slanting array is gridded along its own axis, which `turn` points along.
    `is_symmetric` says that opposite offsets have the same power.
    """

    surface: Surface
    beam: Beam
    extent_wl: Floats
    diameter_wl: float
    is_symmetric: bool
    envelope: Envelope | None = None

    @classmethod
    def of(
        cls,
        beam: Beam,
        least_points: int = 24,
        z_reach: float = 1.0,
        reference: float | None = None,
        envelope: Envelope | None = None,
        radius: float = 1.0,
    ) -> "Field":
        """Covers the beam's visible space, or all the offsets of an envelope; see `on_sheet`.

        `z_reach` is the largest change in cos theta that will be read: 2 reaches behind the array.
        `reference` is the power that counts as 1, if not the beam's.
        """
        turn, positions_wl = _upright(beam.positions_wl)
        centre, extents_wl = -beam.uv / turn, extent_wl(positions_wl)
        middle, halves = centre, (radius, radius)
        if envelope is not None:
            centre = middle = 0j
            radius = envelope.farthest
            halves = radius, radius
            if not envelope.requirement.is_round:
                rim = envelope.rim(_RIM_PROBE_STEP) / turn
                middle = (
                    complex(rim.real.min() + rim.real.max(), rim.imag.min() + rim.imag.max()) / 2
                )
                halves = np.ptp(rim.real) / 2, np.ptp(rim.imag) / 2
        u = _axis(middle.real, halves[0], extents_wl[0], least_points)
        v = _axis(middle.imag, halves[1], extents_wl[1], least_points)
        sky, ports = None, None
        z_nodes_wl: Floats
        if isinstance(beam.element, ElementSet):
            # The grid then only says where to look; its memory is never touched.
            planes, z_nodes_wl = np.empty((1, 2, v.count, u.count), np.float32), np.zeros(1)
            sky, ports = Sky(sky_table(ISOTROPIC, 1), NO_MASK, 0j), _ports(beam, beam.element)
        else:
            planes, z_nodes_wl = _planes(positions_wl, beam.weights, u, v, z_reach)
            if beam.element != ISOTROPIC:
                sky = Sky(sky_table(beam.element, beam.ratio), NO_MASK, 0j)
        grid = Grid(planes, z_nodes_wl, _taps(), u.first, v.first, u.step, v.step)
        scale = 1 / max(float(beam.power(beam.uv)[0]) if reference is None else reference, 1e-20)
        surface = Surface(grid, complex(centre), float(radius), turn, scale, sky, None, ports)
        is_even = beam.element.is_axial and len(planes) == 1 and not beam.weights.imag.any()
        is_centred = not beam.uv if envelope is None else envelope.is_round
        diameter = diameter_wl(positions_wl)
        return cls(surface, beam, extents_wl, diameter, is_even and is_centred, envelope)

    @staticmethod
    def memory_bytes(positions_wl: Floats, extra_reach: float, with_regions: bool) -> float:
        """An upper estimate of what measuring needs at once, out to 1 + `extra_reach` from the beam."""
        x_wl, y_wl, z_wl = extent_wl(_upright(centred(positions_wl))[1])
        layers = 1 if is_flat(positions_wl) else Nodes.most(z_wl, 1) + Nodes.most(z_wl, 2)
        points = np.prod(
            [_axis(0, 1 + extra_reach, side, 192).count * 1.0 for side in (x_wl, y_wl)]
        )
        region_points = 250 * (x_wl**2 + y_wl**2 + z_wl**2) if with_regions else 0
        return float(
            points * (8 * layers + 10) + len(positions_wl) * (4 * layers + 500) + 10 * region_points
        )

    def on_sheet(self, share: float, weighted: bool = True) -> "Field":
        """Each offset of the envelope, as its worst look sees it."""
        envelope = self.envelope
        assert envelope is not None
        if not weighted:
            envelope = replace(envelope, element=ISOTROPIC).without_mask()
        if envelope.is_round and envelope.is_uniform and not envelope.has_height:
            return self
        return self._with(sheet=envelope.sheet(share))

    def seen_by(self, look: Look, peak: complex, element: Element) -> "Field":
        """One look's own pattern about its true peak, from an envelope's grid."""
        stretch, grid = look.ratio / self.beam.ratio, self.surface.grid
        pull = (peak - complex(look.beam)) / self.turn
        grid = grid._replace(
            z_nodes_wl=grid.z_nodes_wl * stretch,
            first_u=grid.first_u / stretch - pull.real,
            first_v=grid.first_v / stretch - pull.imag,
            step_u=grid.step_u / stretch,
            step_v=grid.step_v / stretch,
        )
        sky = Sky(sky_table(element, look.ratio), NO_MASK, 0j)
        lift = float(unit_vectors(peak)[2] - unit_vectors(look.beam)[2])
        surface = Surface(grid, -peak / self.turn, 1.0, self.turn, 1.0, sky, lift=lift)
        sizes = self.extent_wl * stretch, self.diameter_wl * stretch
        field = Field(surface, self.beam, *sizes, is_symmetric=False)
        return field._with(scale=1 / max(float(field.power(np.zeros(1, complex))[0]), 1e-20))

    def masked(self, mask: Mask, aim: complex) -> "Field":
        """Relative to what the mask allows."""
        element = self.surface.sky.element if self.surface.sky else sky_table(ISOTROPIC, 1)
        return self._with(sky=Sky(element, mask.table, complex(aim)))

    def polarised(self, unit: tuple[complex, complex]) -> "Field":
        """Of the field's part along one polarisation, still relative to the beam's whole power."""
        if self.surface.ports:
            return self._with(ports=self.surface.ports._replace(part=unit))
        return self._with(sky=Sky(sky_table(self.beam.element, self.beam.ratio, unit), NO_MASK, 0j))

    def _with(self, **changes: Any) -> "Field":
        return replace(self, surface=self.surface._replace(**changes))

    @property
    def turn(self) -> complex:
        return self.surface.turn

    @property
    def centre(self) -> complex:
        return self.surface.centre * self.turn

    @property
    def has_height(self) -> bool:
        return not is_flat(self.beam.positions_wl)

    @property
    def lobe(self) -> float:
        """The usual distance from one sidelobe to the next."""
        return 1 / max(1.0, float(np.hypot(self.diameter_wl, self.extent_wl[2])))

    def rim(self, angles_rad: Floats) -> Complexes:
        headings = np.exp(1j * angles_rad)
        if self.envelope is None:
            return self.centre + self.surface.radius * headings
        return self.ray_ends(headings) * headings

    def sum_power(self, offsets: Floats) -> Floats:
        """Without the shared element pattern, at offsets (Mx3) that may be behind the array too."""
        return self._sum_power(offsets[:, 0] + 1j * offsets[:, 1], np.array(offsets[:, 2]))

    def parallel_power(self, uv: Complexes, cosine: float) -> Floats:
        """In directions of one cos theta, the element pattern included."""
        beam, element = self.beam, self.beam.element
        power = self._sum_power(uv - beam.uv, np.full(len(uv), cosine - self._beam_cosine))
        if self.surface.ports or element == ISOTROPIC:
            return power
        uv = uv[:1] if element.is_axial else uv
        directions = np.column_stack([uv.real, uv.imag, np.full(len(uv), cosine)])
        return power * element.power(directions, beam.ratio)

    def _sum_power(self, in_plane: Complexes, up: Floats) -> Floats:
        yield_point()
        out = np.empty(len(up))
        kernels.sum_powers(self._bare_surface, in_plane / self.turn, up, out)
        return out * self.surface.scale

    @cached_property
    def _bare_surface(self) -> Surface:
        return self.surface._replace(sky=None, sheet=None)

    @cached_property
    def _beam_cosine(self) -> float:
        return float(unit_vectors(self.beam.uv)[2])

    def power(self, offsets: Complexes) -> Floats:
        """-1 where an offset is out of view."""
        yield_point()
        out = np.empty(np.shape(offsets))
        kernels.powers(self.surface, np.ravel(offsets / self.turn), out.reshape(-1))
        return out

    def grid_power(self) -> Floats:
        yield_point()
        out = np.empty(self.surface.grid.planes.shape[2:], np.float32)
        if self.surface.ports:
            out[:] = self.power(self.grid_offsets(np.arange(out.size))).reshape(out.shape)
        else:
            kernels.grid_powers(self.surface, out)
        return out

    def grid_offsets(self, flat_indices: np.ndarray) -> Complexes:
        s = self.surface.grid
        row, column = np.divmod(flat_indices, s.planes.shape[3])
        return (s.first_u + column * s.step_u + 1j * (s.first_v + row * s.step_v)) * self.turn

    def climb(
        self, starts: Complexes, best: float = 0.0, keep_radius: float = np.inf
    ) -> tuple[Complexes, Floats]:
        """The peaks above `starts` and their powers; see the kernel."""
        yield_point()
        offsets, power = starts / self.turn, np.empty(len(starts))
        kernels.climb(self.surface, offsets, power, float(best), float(keep_radius))
        return offsets * self.turn, power

    def ray_ends(self, headings: Complexes) -> Floats:
        if self.envelope is not None:
            return self.envelope.reach(np.angle(headings))
        return distance_to_rim(self.centre, self.surface.radius, headings)

    def trace(
        self, azimuths_rad: Floats, steps_per_lobe: int, until: int = kernels.SIDELOBE_RADIUS
    ) -> Floats:
        """One row per ray, followed until it has the column `until`; see the kernel."""
        yield_point()
        headings = np.exp(1j * np.ravel(azimuths_rad))
        upright = headings / self.turn
        x_wl, y_wl, z_wl = self.extent_wl
        length_wl = np.minimum(
            x_wl * np.abs(upright.real) + y_wl * np.abs(upright.imag), self.diameter_wl
        )
        steps = 1 / (steps_per_lobe * np.maximum(length_wl + 3 * z_wl, 2.0))
        out = np.empty((len(headings), 4))
        kernels.trace_rays(self.surface, upright, self.ray_ends(headings), steps, until, out)
        return out


def _planes(
    positions_wl: Floats, weights: Complexes, u: Axis, v: Axis, z_reach: float
) -> tuple[Floats, Floats]:
    z_nodes_wl: Floats = np.zeros(1)
    shares: Floats = np.ones((len(positions_wl), 1))
    if not is_flat(positions_wl):
        nodes = Nodes.along(positions_wl[:, 2], z_reach)
        z_nodes_wl, shares = nodes.coordinates_wl, nodes.mixture()
    planes = np.empty((len(z_nodes_wl), 2, v.count, u.count), np.float32)
    for plane, share in zip(planes, shares.T, strict=True):
        yield_point()
        grid = array_factor_grid(positions_wl[:, :2], weights * share, u, v)
        plane[0], plane[1] = grid.real, grid.imag
    return planes, z_nodes_wl


def _ports(beam: Beam, elements: ElementSet) -> Ports:
    layout = elements.layout(beam.ratio)
    rows = np.zeros((padded(len(beam.radiating)), 5), np.float32)
    places = np.argsort(layout.order)[beam.radiating]
    rows[places] = np.column_stack([beam.positions_wl, beam.weights.real, beam.weights.imag])
    rows = np.ascontiguousarray(rows.reshape(-1, LANES, 5).transpose(0, 2, 1))
    return Ports(layout.table.angles, layout.place, layout.blocks, rows, (0j, 0j))


def _upright(positions_wl: Floats) -> tuple[complex, Floats]:
    points = positions_wl[:, 0] + 1j * positions_wl[:, 1]
    turn = complex(np.exp(0.5j * np.angle(np.sum((points - points.mean()) ** 2))))
    turned = points / turn

    def area(xy: Complexes) -> float:
        return float((np.ptp(xy.real) + 0.1) * (np.ptp(xy.imag) + 0.1))

    if area(turned) > area(points) / 1.5:
        return 1 + 0j, positions_wl
    return turn, centred(np.column_stack([turned.real, turned.imag, positions_wl[:, 2]]))


def _axis(centre: float, radius: float, extent_wl: float, least_points: int) -> Axis:
    step = min(1 / (SAMPLES_PER_LOBE * max(extent_wl, 1e-3)), 2 / least_points)
    half = int(radius / step) + TAPS // 2 + 2
    return Axis(centre - half * step, step, 2 * half + 1)


def windowed_sinc(distance: Floats, taps: int, beta: float) -> Floats:
    """Weights that interpolate an oversampled pattern; each row of the last axis sums to 1."""
    weights = np.sinc(distance) * np.exp(
        beta * np.sqrt(np.maximum(0, 1 - (2 * distance / taps) ** 2))
    )
    return weights / weights.sum(axis=-1, keepdims=True)


@functools.cache
def _taps() -> Floats:
    distance = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(TAP_PHASES + 2)[:, None] / TAP_PHASES
    return windowed_sinc(distance, TAPS, beta=16.0).astype(np.float32)
