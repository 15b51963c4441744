"""Array factors of many trials on one grid, by two matrix products each.

A wave is the vector that multiplies positions in a phase, and the grid is even in its x and y.
Elements lie on the products' nodes, as on a lattice, or are spread onto them. Heights take a few
layers: whole grids for chosen values of the wave's z, between which a polynomial interpolates.
"""

import math

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.direct import phasors
from arraysmith_server.pattern.field import windowed_sinc
from arraysmith_server.tasks.tolerance import grid_kernels as kernels
from arraysmith_server.tasks.tolerance.errors import polar
from arraysmith_server.tasks.tolerance.grid_kernels import NODE_EXCESS, TAPS, Readout

SAMPLES_PER_LOBE = 4.0
# Element patterns need samples too, however small the array.
_SHORTEST_WL = 3.0
# Far from the normal, height narrows lobes as so many times its length does: the tangent of 72 degrees.
_HEIGHT_CROWDING = 3.0
# The sinc's window that suits eight taps at about four samples a lobe.
_READING_BETA = 9.0
# What interpolating between layers may lose, as a share of what the heights add to the field.
_LAYER_ERROR = 0.04
# A normal error passes this many standard deviations once in 500 million draws.
_FARTHEST_SIGMAS = 6.0


class Grid:
    """`positions_wl` are about the middle of their box, and `shift_wl` is their rms move.

    The grid can be read out to `reach`, for waves whose z is at most `top_ratio`. `work` is about
    the nanoseconds of one trial.
    """

    def __init__(
        self, positions_wl: Floats, reach: float, shift_wl: float, top_ratio: float
    ) -> None:
        self._positions_wl, self.has_shifts = positions_wl.T.astype(np.float32), shift_wl > 0
        extents_wl = np.ptp(positions_wl, axis=0)
        lengths_wl = np.maximum(extents_wl[:2] + _HEIGHT_CROWDING * extents_wl[2], _SHORTEST_WL)
        self.steps = 1 / (SAMPLES_PER_LOBE * lengths_wl)
        halves = (reach / self.steps).astype(int) + TAPS // 2
        self.axes = axes = [
            np.arange(-half, half + 1) * step for half, step in zip(halves, self.steps, strict=True)
        ]
        self.shape = len(axes[1]), len(axes[0])
        halves_wl = np.abs(positions_wl[:, :2]).max(axis=0) + _FARTHEST_SIGMAS * shift_wl
        self._gaps_wl = [1 / (2 * NODE_EXCESS * np.abs(axis).max()) for axis in axes]
        self._counts = [
            2 * (int(half / gap) + TAPS // 2) + 1
            for half, gap in zip(halves_wl, self._gaps_wl, strict=True)
        ]
        levels = [np.unique(along.round(6), return_inverse=True) for along in positions_wl.T[:2]]
        self._levels_wl, self._sites = [found[0] for found in levels], None
        if not shift_wl and math.prod(map(len, self._levels_wl)) <= math.prod(self._counts):
            self._counts = [len(found) for found in self._levels_wl]
            self._sites = levels[1][1] * self._counts[0] + levels[0][1]
        height_wl = float(np.abs(positions_wl[:, 2]).max()) + 2 * shift_wl
        self._layers = _layer_waves(height_wl, top_ratio)
        products = self._counts[1] * self.shape[1] * (self._counts[0] + self.shape[0])
        self.work = len(self._layers) * (0.1 * products + 20.0 * len(positions_wl))
        self.table_bytes = 8.0 * np.dot(self._counts, self.shape[::-1])
        self._tables: tuple[Complexes, Complexes] | None = None

    @property
    def offsets(self) -> Complexes:
        """[y, x]: each point's wave, less its z."""
        return self.axes[0] + 1j * self.axes[1][:, None]

    def layers(self, weights: Complexes, shifts_wl: Floats | None) -> Complexes:
        """One trial's [layer, y, x]: the sum of w exp(j 2 pi position.wave)."""
        x, y, z = self._positions_wl if shifts_wl is None else self._positions_wl + shifts_wl
        weights = weights[None]
        if self._layers.any():
            weights = weights * polar(1.0, np.outer(2 * np.pi * self._layers, z))
        nodes = np.zeros((len(weights), *self._counts[::-1]), np.complex64)
        if self._sites is None:
            columns, rows = (
                along * np.float32(1 / gap) + np.float32(count // 2)
                for along, gap, count in zip((x, y), self._gaps_wl, self._counts, strict=True)
            )
            kernels.spread(columns, rows, weights, nodes)
        else:
            kernels.scatter(self._sites, weights, nodes)
        if self._tables is None:
            self._tables = self._table(0), np.ascontiguousarray(self._table(1).T)
        return self._tables[1] @ (nodes @ self._tables[0])

    def shares(self, waves_z: Floats) -> Floats:
        """[layer, ...]: Lagrange's weights."""
        shares = np.ones((len(self._layers), *waves_z.shape), np.float32)
        for k, own in enumerate(self._layers):
            for other in np.delete(self._layers, k):
                shares[k] *= (waves_z - other) / (own - other)
        return shares

    def readout(self, waves: Floats) -> Readout:
        """For Mx3 waves."""
        firsts, taps = [], []
        for along, axis in zip(waves.T[:2], self.axes, strict=True):
            place = (along - axis[0]) / (axis[1] - axis[0])
            first = np.clip(np.floor(place).astype(int) - TAPS // 2 + 1, 0, len(axis) - TAPS)
            firsts.append(first)
            taps.append(
                windowed_sinc((first - place)[:, None] + np.arange(TAPS), TAPS, _READING_BETA)
            )
        return Readout(
            firsts[1] * self.shape[1] + firsts[0],
            np.repeat(taps[0], 2, axis=1).astype(np.float32),
            taps[1].astype(np.float32),
            np.ascontiguousarray(self.shares(waves[:, 2]).T),
        )

    def _table(self, axis: int) -> Complexes:
        """[node, grid point]; for spread elements it also undoes the bell."""
        waves, count, gap_wl = self.axes[axis], self._counts[axis], self._gaps_wl[axis]
        if self._sites is not None:
            return phasors(self._levels_wl[axis], waves)
        z, areas = np.polynomial.legendre.leggauss(4 * TAPS)
        bell = areas * TAPS / 2 * np.exp(kernels.BELL * (np.sqrt(1 - z**2) - 1))
        spectrum = np.cos(np.outer(waves, np.pi * TAPS * gap_wl * z)) @ bell
        nodes_wl = (np.arange(count) - count // 2) * gap_wl
        return phasors(nodes_wl, waves) / spectrum.astype(np.float32)


def _layer_waves(height_wl: float, top_ratio: float) -> Floats:
    """Chebyshev points of the wave's z: enough for elements this far from the middle plane."""
    half_phase = np.pi * height_wl * top_ratio
    if half_phase < 1e-5:
        return np.zeros(1)
    count = 2
    while 2 * (half_phase / 2) ** count / math.factorial(count) > _LAYER_ERROR * min(half_phase, 1):
        count += 1
    return top_ratio * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
