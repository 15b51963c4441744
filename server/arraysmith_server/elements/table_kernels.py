"""Cubic interpolation of patterns, over theta and phi or over the sky's disc."""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Floats

# Keeps the horizon inside a pattern that ends there.
_SLACK_RAD = 1e-6
Weights = tuple[float, float, float, float]


class Angles(NamedTuple):
    """`values` is float32 [frequency, theta, phi, block, part, lane], with a port to a lane.

    The parts are each component's real and imaginary. Theta runs evenly from 0 to `last_theta_rad`.
    """

    values: Floats
    last_theta_rad: float


@inlined
def _cubic(t: float) -> Weights:
    """Lagrange's weights on the points 0 to 3."""
    a, b, c = t - 1, t - 2, t - 3
    return -a * b * c / 6, t * b * c / 2, -t * a * c / 2, t * a * b / 6


@inlined
def _clamped(position: float, count: int) -> tuple[int, Weights]:
    first = min(max(int(position) - 1, 0), count - 4)
    return first, _cubic(position - first)


@uncounted
@inlined
def stencil(t: Angles, u: float, v: float, cosine: float) -> tuple[int, Weights, int, Weights]:
    """The first row and column around a direction, and their weights; no weight beyond the table."""
    _, rows, columns = t.values.shape[:3]
    theta_rad = np.arctan2(np.sqrt(u * u + v * v), cosine)
    row, down = _clamped(min(theta_rad / t.last_theta_rad, 1.0) * (rows - 1), rows)
    around = (np.arctan2(v, u) / (2 * np.pi) + 2) * columns
    if theta_rad > t.last_theta_rad + _SLACK_RAD:
        down = (0.0, 0.0, 0.0, 0.0)
    return row, down, (int(around) - 1) % columns, _cubic(around - int(around) + 1)


@uncounted
@inlined
def read_component(
    t: Angles, place: float, at: tuple[int, Weights, int, Weights], first_part: int
) -> tuple[simd.Vector, simd.Vector]:
    """Of 16 ports. `place` counts frequencies, and `first_part` the parts of all blocks."""
    _, rows, columns, blocks, parts, _ = t.values.shape
    row, down, column, across = at
    re, im, lower = simd.splat(0), simd.splat(0), int(place)
    for frequency in range(lower, lower + 1 + (place > lower)):
        share = 1 - abs(place - frequency)
        for j in range(4):
            wrapped = column + j if column + j < columns else (column + j) % columns
            for i in range(4):
                point = (frequency * rows + row + i) * columns + wrapped
                start, weight = (point * blocks * parts + first_part) * LANES, share * down[i]
                re += simd.load(t.values, start) * (weight * across[j])
                im += simd.load(t.values, start + LANES) * (weight * across[j])
    return re, im


@uncounted
@kernel
def read_ports(t: Angles, directions: Floats, places: Floats, out: Floats) -> None:
    """`out` is float32 [direction, part, port]."""
    blocks, parts = t.values.shape[3:5]
    for m in range(len(directions)):
        at = stencil(t, directions[m, 0], directions[m, 1], directions[m, 2])
        for block in range(blocks):
            for part in range(0, parts, 2):
                re, im = read_component(t, places[m], at, block * parts + part)
                simd.store(out, ((m * parts + part) * blocks + block) * LANES, re)
                simd.store(out, ((m * parts + part + 1) * blocks + block) * LANES, im)


@uncounted
@inlined
def read_sky(sky: Floats, u: float, v: float, cosine: float) -> float:
    """From a square table over the stereographic projection, which is smooth at the horizon."""
    half = (len(sky) - 1) / 2
    row, down = _clamped((v / (1 + cosine) + 1) * half, len(sky))
    column, across = _clamped((u / (1 + cosine) + 1) * half, len(sky))
    total = 0.0
    for i in range(4):
        for j in range(4):
            total += sky[np.uint32(row + i), np.uint32(column + j)] * (down[i] * across[j])
    return max(total, 0.0)
