"""The continuous pattern of a beam: an oversampled grid, read between its points by a windowed sinc."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.directions import distance_to_rim
from arraysmith_server.arrays.shape import centred, diameter_wl, extent_wl, is_flat
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern import field_kernels as kernels
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field_kernels import SAMPLES_PER_LOBE, TAP_PHASES, TAPS, Surface
from arraysmith_server.pattern.grid import Axis, Nodes, array_factor_grid


@dataclass(frozen=True, eq=False)
class Field:
    """Power relative to the beam, at any offset within `radius` of `centre`.

    A long, slanting array is gridded along its own axis, which `turn` points along.
    `is_symmetric` says that opposite offsets have the same power.
    """

    surface: Surface
    turn: complex
    extent_wl: Floats
    diameter_wl: float
    is_symmetric: bool

    @classmethod
    def of(
        cls, beam: Beam, scan_sine: float = 0.0, least_points: int = 24, z_reach: float = 1.0
    ) -> "Field":
        """Covers the beam's visible space, and with `scan_sine` what any scanned beam sees.

        `z_reach` is the largest change in cos theta that will be read: 2 reaches behind the array.
        """
        turn, positions_wl = _upright(beam.positions_wl)
        centre, extents_wl = -beam.uv / turn, extent_wl(positions_wl)
        u = _axis(centre.real, 1 + scan_sine, extents_wl[0], least_points)
        v = _axis(centre.imag, 1 + scan_sine, extents_wl[1], least_points)
        z_nodes_wl: Floats
        shares: Floats
        if is_flat(positions_wl):
            z_nodes_wl, shares = np.zeros(1), np.ones((len(positions_wl), 1))
        else:
            nodes = Nodes.along(positions_wl[:, 2], z_reach)
            z_nodes_wl, shares = nodes.coordinates_wl, nodes.mixture()
        planes = np.empty((len(z_nodes_wl), 2, v.count, u.count), np.float32)
        for plane, share in zip(planes, shares.T, strict=True):
            yield_point()
            grid = array_factor_grid(positions_wl[:, :2], beam.weights * share, u, v)
            plane[0], plane[1] = grid.real, grid.imag
        surface = Surface(
            planes,
            z_nodes_wl,
            _taps(),
            u.first,
            v.first,
            u.step,
            v.step,
            centre.real,
            centre.imag,
            radius=1.0,
            cosine_exponent=float(beam.cosine_exponent or 0.0),
            scan_sine=0.0,
            sheet=0.0,
            scale=1 / max(float(beam.power(beam.uv)[0]), 1e-20),
        )
        is_symmetric = not beam.uv and len(planes) == 1 and not beam.weights.imag.any()
        return cls(surface, turn, extents_wl, diameter_wl(positions_wl), is_symmetric)

    @staticmethod
    def memory_bytes(positions_wl: Floats, scan_sine: float, with_regions: bool) -> float:
        """An upper estimate of what measuring these elements needs at once."""
        x_wl, y_wl, z_wl = extent_wl(_upright(centred(positions_wl))[1])
        layers = 1 if is_flat(positions_wl) else Nodes.most(z_wl, 1) + Nodes.most(z_wl, 2)
        points = np.prod([_axis(0, 1 + scan_sine, side, 192).count * 1.0 for side in (x_wl, y_wl)])
        region_points = 250 * (x_wl**2 + y_wl**2 + z_wl**2) if with_regions else 0
        return float(
            points * (8 * layers + 48) + len(positions_wl) * (4 * layers + 400) + 28 * region_points
        )

    def scanned(self, scan_sine: float, sheet: float) -> "Field":
        """The envelope over a scan cone; see `Surface`."""
        surface = self.surface._replace(
            radius=1 + scan_sine, scan_sine=scan_sine, sheet=float(sheet)
        )
        return replace(self, surface=surface)

    @property
    def centre(self) -> complex:
        return complex(self.surface.centre_u, self.surface.centre_v) * self.turn

    @property
    def radius(self) -> float:
        return self.surface.radius

    @property
    def lobe(self) -> float:
        """The usual distance from one sidelobe to the next."""
        return 1 / max(1.0, float(np.hypot(self.diameter_wl, self.extent_wl[2])))

    def power(self, offsets: Complexes) -> Floats:
        """-1 where an offset is out of view."""
        yield_point()
        out = np.empty(np.shape(offsets))
        kernels.powers(self.surface, np.ravel(offsets / self.turn), out.reshape(-1))
        return out

    def grid_power(self) -> Floats:
        yield_point()
        out = np.empty(self.surface.planes.shape[2:], np.float32)
        kernels.grid_powers(self.surface, out)
        return out

    def grid_offsets(self, flat_indices: np.ndarray) -> Complexes:
        s = self.surface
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
        return distance_to_rim(self.centre, self.radius, headings)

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
