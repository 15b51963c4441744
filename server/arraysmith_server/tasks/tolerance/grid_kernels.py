"""Kernels that take an array's weights to its pattern on a grid, and read it between the grid's points.

A vector holds eight complex values, and rows of complex values are padded to whole vectors.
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
# Pairs of grid lines whose sums stay in registers together.
BLOCK = 4
_TAP_OF_LANE = np.repeat(np.arange(TAPS), 2).astype(np.float32)
_REAL_LANES = np.tile([1, 0], TAPS).astype(np.float32)


class Plan(NamedTuple):
    """Nodes and grid lines both lie evenly about 0, an odd number of each.

    xyz: the elements' positions. sites: each one's flat index among the [x, y] nodes; if that is
    empty they are spread onto nodes that lie 1 / `nodes_per_wl` apart. layers: each one's wave in z.
    along_x, along_y: [block, node from the middle out, cosine/sine, line of the block].
    """

    xyz: Floats
    sites: Ints
    nodes_per_wl: Floats
    layers: Floats
    along_x: Floats
    along_y: Floats


class Readout(NamedTuple):
    """Per point: its first grid point, its taps along u (each twice) and v, and its layers' shares."""

    corners: Ints
    across: Floats
    down: Floats
    shares: Floats


@kernel
def transform(
    plan: Plan,
    weights: Complexes,
    shifts: Floats,
    points: Readout,
    shares: Floats,
    grid: Complexes,
    power: Floats,
    fields: Complexes,
) -> None:
    """For each trial, the `power` on the grid and the `fields` at the points.

    `shifts` [trial, axis, element] may be empty, and so may `power`. `shares` is [layer, v, u], and
    `grid` is working space of that shape.
    """
    width, height = 2 * plan.along_x.shape[1] - 1, 2 * plan.along_y.shape[1] - 1
    columns = len(plan.along_x) * 2 * BLOCK - 1
    nodes = _complex_scratch(len(grid) * width, height).reshape(len(grid), width, -1)
    halfway, turned = _complex_scratch(columns, height), _complex_scratch(height, columns)
    for trial in range(len(weights)):
        _fill_nodes(plan, weights[trial], shifts[trial : trial + 1], nodes)
        for layer in range(len(grid)):
            _mirrored_sums(plan.along_x, nodes[layer], halfway)
            for i in range(height):
                for j in range(columns):
                    turned[i, j] = halfway[j, i]
            _mirrored_sums(plan.along_y, turned, grid[layer])
        _read(points, grid, fields[trial])
        if len(power):
            _fill_power(grid, shares, power[trial])


@kernel
def _complex_scratch(rows: int, columns: int) -> Complexes:
    width = (columns + TAPS - 1) // TAPS * TAPS
    return scratch(2 * rows * width).view(np.complex64).reshape(rows, width)


@inlined
def _bell(place: float, count: int) -> tuple[int, Vector]:
    """The first of the nodes about a place, and exp(BELL (sqrt(1 - z^2) - 1)) at each."""
    first = min(max(int(place) - TAPS // 2 + 1, 0), count - TAPS)
    z = (simd.load(_TAP_OF_LANE, 0) + (first - place)) * (2 / TAPS)
    return first, simd.exp2((simd.sqrt(simd.maximum(1.0 - z * z, 0)) - 1.0) * (BELL / np.log(2)))


@kernel
def _fill_nodes(plan: Plan, weights: Complexes, shifts: Floats, nodes: Complexes) -> None:
    layers, width, stride = nodes.shape
    height, flat = 2 * plan.along_y.shape[1] - 1, nodes.reshape(-1)
    for k in range(len(flat)):
        flat[k] = 0
    if len(plan.sites) and layers == 1:
        for n in range(len(weights)):
            flat[plan.sites[n]] += weights[n]
        return
    out, bell_x, real = flat.view(np.float32), scratch(LANES), simd.load(_REAL_LANES, 0)
    for n in range(len(weights)):
        x, y, z = plan.xyz[0, n], plan.xyz[1, n], plan.xyz[2, n]
        if len(shifts):
            x, y, z = x + shifts[0, 0, n], y + shifts[0, 1, n], z + shifts[0, 2, n]
        row, bell = _bell(x * plan.nodes_per_wl[0] + width // 2, width)
        column, bell_y = _bell(y * plan.nodes_per_wl[1] + height // 2, height)
        simd.store(bell_x, 0, bell)
        for layer in range(layers):
            re, im = simd.splat(weights[n].real), simd.splat(weights[n].imag)
            if layers > 1:
                cosine, sine = simd.cos_sin(simd.splat(z * plan.layers[layer]))
                re, im = re * cosine - im * sine, re * sine + im * cosine
            if len(plan.sites):
                weight = complex(simd.lane_max(re), simd.lane_max(im))
                flat[layer * width * stride + plan.sites[n]] += weight
                continue
            line = bell_y * simd.where_greater(real, 0.5, re, im)
            for k in range(TAPS):
                at = 2 * ((layer * width + row + k) * stride + column)
                simd.store(out, at, simd.load(out, at) + line * bell_x[2 * k])


@kernel
def _mirrored_sums(table: Floats, rows: Complexes, out: Complexes) -> None:
    """out[line] = the sum over the nodes of exp(j 2 pi node line) rows[node].

    Opposite nodes and opposite lines share one real cosine and sine, which saves three quarters of
    a complex matrix product's work.
    """
    pairs, stride = table.shape[1], 2 * rows.shape[1]
    source, target = rows.reshape(-1).view(np.float32), out.reshape(-1).view(np.float32)
    strip, middle = scratch(2 * LANES * pairs), BLOCK * len(table) - 1
    quarter_turn = 1.0 - simd.load(_REAL_LANES, 0) * 2.0
    for column in range(0, stride, LANES):
        for k in range(pairs):
            ahead = simd.load(source, (pairs - 1 + k) * stride + column)
            behind = simd.load(source, (pairs - 1 - k) * stride + column) if k else simd.splat(0)
            simd.store(strip, 2 * LANES * k, ahead + behind)
            simd.store(strip, 2 * LANES * k + LANES, simd.swap_pairs(ahead - behind) * quarter_turn)
        for block in range(len(table)):
            a = b = c = d = odd_a = odd_b = odd_c = odd_d = simd.splat(0)
            for k in range(pairs):
                even, odd = simd.load(strip, 2 * LANES * k), simd.load(strip, 2 * LANES * k + LANES)
                a += even * table[block, k, 0, 0]
                b += even * table[block, k, 0, 1]
                c += even * table[block, k, 0, 2]
                d += even * table[block, k, 0, 3]
                odd_a += odd * table[block, k, 1, 0]
                odd_b += odd * table[block, k, 1, 1]
                odd_c += odd * table[block, k, 1, 2]
                odd_d += odd * table[block, k, 1, 3]
            centre, gap = middle * stride + column, BLOCK * block * stride
            _unfold(target, centre, gap, a, odd_a)
            _unfold(target, centre, gap + stride, b, odd_b)
            _unfold(target, centre, gap + 2 * stride, c, odd_c)
            _unfold(target, centre, gap + 3 * stride, d, odd_d)


@inlined
def _unfold(target: Floats, centre: int, gap: int, even: Vector, odd: Vector) -> None:
    simd.store(target, centre - gap, even - odd)
    simd.store(target, centre + gap, even + odd)


@kernel
def _read(points: Readout, grid: Complexes, out: Complexes) -> None:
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
def _fill_power(grid: Complexes, shares: Floats, out: Floats) -> None:
    """It mixes the layers into the first."""
    values, mix, power = grid.reshape(len(grid), -1), shares.reshape(len(grid), -1), out.reshape(-1)
    total = values[0].view(np.float32)
    for layer in range(1, len(grid)):
        part, share, own = values[layer].view(np.float32), mix[layer], mix[0]
        for m in range(len(power)):
            re, im = np.uint64(2 * m), np.uint64(2 * m + 1)
            kept = own[m] if layer == 1 else np.float32(1)
            total[re] = kept * total[re] + share[m] * part[re]
            total[im] = kept * total[im] + share[m] * part[im]
    for m in range(len(power)):
        real, imaginary = total[np.uint64(2 * m)], total[np.uint64(2 * m + 1)]
        power[m] = real * real + imaginary * imaginary
