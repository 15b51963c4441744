"""Array factors of many trials on one grid, by sums along x and then along y.

A wave is the vector that multiplies positions in a phase, and the grid is even in its x and y.
Elements lie on the sums' nodes, as on a lattice, or are spread onto them. Heights take a few
layers: whole grids for chosen values of the wave's z, between which a polynomial interpolates.
"""

import math
from functools import cached_property

import numpy as np

from arraysmith_server.jit.simd import aligned_zeros, padded
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.direct import phasors
from arraysmith_server.pattern.field import windowed_sinc
from arraysmith_server.tasks.tolerance.grid_kernels import (
    BELL,
    BLOCK,
    NODE_EXCESS,
    TAPS,
    Plan,
    Readout,
)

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
# Nanoseconds: of a pair of nodes at a grid point, and of an element.
_SUM_WORK, _SPREAD_WORK = 0.07, 20.0


class Grid:
    """`positions_wl` are about the middle of their box, and `shift_wl` is their rms move.

    The grid can be read out to `reach`, for waves whose z is at most `top_ratio`. `work` is about
    the nanoseconds of one trial.
    """

    def __init__(
        self, positions_wl: Floats, reach: float, shift_wl: float, top_ratio: float
    ) -> None:
        self._positions_wl, self.has_shifts = positions_wl, shift_wl > 0
        extents_wl = np.ptp(positions_wl, axis=0)
        lengths_wl = np.maximum(extents_wl[:2] + _HEIGHT_CROWDING * extents_wl[2], _SHORTEST_WL)
        self.steps = 1 / (SAMPLES_PER_LOBE * lengths_wl)
        halves = [padded(int(reach / step) + TAPS // 2 + 1, BLOCK) - 1 for step in self.steps]
        # A row has one more point than its lines, which fills its last vector.
        self.axes = [
            np.arange(-half, half + 1 + more) * step
            for half, step, more in zip(halves, self.steps, (1, 0), strict=True)
        ]
        self.shape = len(self.axes[1]), len(self.axes[0])
        self._gaps_wl = 1 / (2 * NODE_EXCESS * self.steps * halves)
        halves_wl = np.abs(positions_wl[:, :2]).max(axis=0) + _FARTHEST_SIGMAS * shift_wl
        pairs = (halves_wl / self._gaps_wl).astype(int) + TAPS // 2 + 1
        levels_wl = [np.union1d(np.abs(along.round(6)), 0) for along in positions_wl.T[:2]]
        self._is_spread = shift_wl > 0 or math.prod(map(len, levels_wl)) > pairs.prod()
        # From the middle out.
        self._nodes_wl = levels_wl
        if self._is_spread:
            self._nodes_wl = [
                np.arange(n) * gap for n, gap in zip(pairs, self._gaps_wl, strict=True)
            ]
        height_wl = float(np.abs(positions_wl[:, 2]).max()) + 2 * shift_wl
        self._layers = _layer_waves(height_wl, top_ratio)
        self.layer_count = len(self._layers)
        across, down = map(len, self._nodes_wl)
        sums = down * self.shape[1] * (2 * across + self.shape[0])
        self.work = len(self._layers) * (_SUM_WORK * sums + _SPREAD_WORK * len(positions_wl))
        self.table_bytes = 4.0 * (across * self.shape[1] + down * self.shape[0])

    @property
    def offsets(self) -> Complexes:
        """[y, x]: each point's wave, less its z."""
        return self.axes[0] + 1j * self.axes[1][:, None]

    @cached_property
    def plan(self) -> Plan:
        sites = np.empty(0, np.int64)
        if not self._is_spread:
            x, y = (
                len(nodes) - 1 + np.sign(along) * np.searchsorted(nodes, np.abs(along))
                for nodes, along in zip(self._nodes_wl, self._positions_wl.round(6).T, strict=False)
            )
            sites = (x * padded(2 * len(self._nodes_wl[1]) - 1, TAPS) + y).astype(np.int64)
        xyz = np.ascontiguousarray(self._positions_wl.T, np.float32)
        return Plan(xyz, sites, 1 / self._gaps_wl, self._layers, self._table(0), self._table(1))

    def workspace(self) -> Complexes:
        return aligned_zeros(len(self._layers), *self.shape, dtype=np.complex64)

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

    def _table(self, axis: int) -> Floats:
        """For spread elements it also undoes the bell."""
        waves = np.arange((len(self.axes[axis]) + 1) // 2) * self.steps[axis]
        table = phasors(waves, self._nodes_wl[axis])
        if self._is_spread:
            z, areas = np.polynomial.legendre.leggauss(4 * TAPS)
            bell = areas * TAPS / 2 * np.exp(BELL * (np.sqrt(1 - z**2) - 1))
            table /= np.cos(np.outer(waves, np.pi * TAPS * self._gaps_wl[axis] * z)) @ bell[:, None]
        parts = table.view(np.float32).reshape(-1, BLOCK, table.shape[1], 2)
        return np.ascontiguousarray(parts.transpose(0, 2, 3, 1))


def _layer_waves(height_wl: float, top_ratio: float) -> Floats:
    """Chebyshev points of the wave's z: enough for elements this far from the middle plane."""
    half_phase = np.pi * height_wl * top_ratio
    if half_phase < 1e-5:
        return np.zeros(1)
    count = 2
    while 2 * (half_phase / 2) ** count / math.factorial(count) > _LAYER_ERROR * min(half_phase, 1):
        count += 1
    return top_ratio * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
