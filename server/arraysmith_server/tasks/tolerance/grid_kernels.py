"""Kernels that put weights onto evenly spaced nodes, and read a pattern between its grid points.

A vector holds eight complex values: one row of taps.
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.simd import LANES, Vector
from arraysmith_server.jit.tools import scratch
from arraysmith_server.ndarrays import Complexes, Floats, Ints

TAPS = LANES // 2
# Nodes per half period of the fastest wave, and the bell that then keeps aliases near -90 dB.
NODE_EXCESS = 4 / 3
BELL = 0.97 * np.pi * TAPS * (1 - 1 / (2 * NODE_EXCESS))
_TAP_OF_LANE = np.repeat(np.arange(TAPS), 2).astype(np.float32)
_REAL_LANES = np.tile([1, 0], TAPS).astype(np.float32)


class Readout(NamedTuple):
    """Per point: its first grid point, its taps along u (each twice) and v, and its layers' shares."""

    corners: Ints
    across: Floats
    down: Floats
    shares: Floats


@inlined
def _bell(place: float, count: int) -> tuple[int, Vector]:
    """The first of the nodes about a place, and exp(BELL (sqrt(1 - z^2) - 1)) at each."""
    first = min(max(int(place) - TAPS // 2 + 1, 0), count - TAPS)
    z = (simd.load(_TAP_OF_LANE, 0) + (first - place)) * (2 / TAPS)
    return first, simd.exp2((simd.sqrt(simd.maximum(1.0 - z * z, 0)) - 1.0) * (BELL / np.log(2)))


@kernel
def spread(columns: Floats, rows: Floats, weights: Complexes, nodes: Complexes) -> None:
    """Add [layer, element] weights, at places counted in nodes, to [layer, row, column] nodes."""
    layers, height, width = nodes.shape
    out, down = nodes.reshape(-1).view(np.float32), scratch(LANES)
    real = simd.load(_REAL_LANES, 0)
    for n in range(len(columns)):
        column, across = _bell(columns[n], width)
        row, bell = _bell(rows[n], height)
        simd.store(down, 0, bell)
        for layer in range(layers):
            weight = weights[layer, n]
            line = across * simd.where_greater(real, 0.5, weight.real, weight.imag)
            for k in range(TAPS):
                at = 2 * ((layer * height + row + k) * width + column)
                simd.store(out, at, simd.load(out, at) + line * down[2 * k])


@kernel
def scatter(sites: Ints, weights: Complexes, nodes: Complexes) -> None:
    """The same for elements that lie on the nodes, at flat indices."""
    out = nodes.reshape(len(nodes), -1)
    for layer in range(len(nodes)):
        for n in range(len(sites)):
            out[layer, sites[n]] += weights[layer, n]


@kernel
def read(points: Readout, grid: Complexes, out: Complexes) -> None:
    """`grid` is [layer, v, u]."""
    layers, height, width = grid.shape
    values, real = grid.reshape(-1).view(np.float32), simd.load(_REAL_LANES, 0)
    for m in range(len(out)):
        total = simd.splat(0)
        for layer in range(layers):
            at, column = 2 * (layer * height * width + points.corners[m]), simd.splat(0)
            for k in range(TAPS):
                column += simd.load(values, at + 2 * k * width) * points.down[m, k]
            total += column * points.shares[m, layer]
        total = total * simd.load(points.across, m * LANES)
        out[m] = complex(simd.lane_sum(total * real), simd.lane_sum(total * (1.0 - real)))


@kernel
def grid_power(grid: Complexes, shares: Floats, out: Floats) -> None:
    """`shares` is [layer, v, u], like the grid."""
    values, mix, power = grid.reshape(len(grid), -1), shares.reshape(len(grid), -1), out.reshape(-1)
    total = values[0].view(np.float32)
    if len(grid) > 1:
        total = np.zeros_like(total)
        for layer in range(len(grid)):
            part, share = values[layer].view(np.float32), mix[layer]
            for m in range(len(power)):
                total[np.uint64(2 * m)] += share[m] * part[np.uint64(2 * m)]
                total[np.uint64(2 * m + 1)] += share[m] * part[np.uint64(2 * m + 1)]
    for m in range(len(power)):
        re, im = total[np.uint64(2 * m)], total[np.uint64(2 * m + 1)]
        power[m] = re * re + im * im
