"""Kernels that tabulate the genes' patterns and read a pattern along rays."""

import numpy as np

from arraysmith_server.jit import inlined, kernel
from arraysmith_server.jit.simd import LANES, cos_sin, load, store
from arraysmith_server.ndarrays import Floats, Ints

HALF_POWER_RADIUS, NULL_RADIUS, SIDELOBE_POWER = range(3)
# Single precision makes a flat pattern ripple by this share.
_NOISE = 1e-5
# A lobe's highest sample is at least this share of its peak.
_SAMPLING_LOSS = 0.85


@kernel
def add_elements(
    positions_wl: Floats, weights: Floats, rows: Ints, offsets: Floats, table: Floats
) -> None:
    """Add each element's pattern to its row. All are float32.

    weights: [element, re/im]. offsets: [u/v/cos theta, sample]. table: [row, re/im, sample].
    """
    samples = offsets.shape[1]
    for n in range(len(rows)):
        x, y, z = positions_wl[n, 0], positions_wl[n, 1], positions_wl[n, 2]
        re, im, row = weights[n, 0], weights[n, 1], 2 * samples * rows[n]
        for k in range(0, samples, LANES):
            turns = load(offsets, k) * x + load(offsets, samples + k) * y
            cosine, sine = cos_sin(turns + load(offsets, 2 * samples + k) * z)
            at = row + k
            store(table, at, load(table, at) + cosine * re - sine * im)
            store(table, at + samples, load(table, at + samples) + sine * re + cosine * im)


@inlined
def _vertex(before: float, here: float, after: float) -> float:
    """Where a parabola through three samples turns, in steps from the middle one."""
    bend = before - 2 * here + after
    return min(0.5, max(-0.5, (before - after) / (2 * bend))) if bend else 0.0


@inlined
def _power_at(power: Floats, place: float) -> float:
    k = min(max(int(place + 0.5), 1), len(power) - 2)
    t, bend = place - k, power[k - 1] - 2 * power[k] + power[k + 1]
    return power[k] + t * (power[k + 1] - power[k - 1] + t * bend) / 2


@inlined
def _half_power(power: Floats) -> float:
    for k in range(1, len(power)):
        if power[k] < power[0] / 2:
            # Amplitude is nearly straight here, so one bend corrects the chord.
            above, below = np.sqrt(power[k - 1]), np.sqrt(power[k])
            inner = np.sqrt(power[abs(k - 2)]) - 2 * above + below
            outer = above - 2 * below + np.sqrt(power[k + 1]) if k + 1 < len(power) else inner
            drop, t = above - np.sqrt(power[0] / 2), 0.0
            for _ in range(3):
                bend = (inner * (2 - t) + outer * (1 + t)) / 3
                t = min(1.0, max(0.0, (drop + bend * t * (t - 1) / 2) / (above - below + 1e-30)))
            return k - 1 + t
    return np.nan


@inlined
def _bottom(power: Floats, k: int) -> float:
    """Of the dip at sample k. Dips are lopsided, so it takes a quartic through five samples."""
    t = _vertex(power[k - 1], power[k], power[k + 1])
    if k + 2 >= len(power):
        return k + t
    near, far = power[k + 1] - power[k - 1], power[k + 2] - power[abs(k - 2)]
    inner = power[k + 1] + power[k - 1] - 2 * power[k]
    outer = power[k + 2] + power[abs(k - 2)] - 2 * power[k]
    d1, d2 = (8 * near - far) / 12, (16 * inner - outer) / 12
    d3, d4 = far / 2 - near, outer - 4 * inner
    for _ in range(2):
        slope, bend = d1 + t * (d2 + t * (d3 / 2 + t * d4 / 6)), d2 + t * (d3 + t * d4 / 2)
        if bend > 0:
            t = min(1.0, max(-1.0, t - slope / bend))
    return k + t


@inlined
def _first_minimum(power: Floats) -> float:
    fallen = False
    for k in range(1, len(power)):
        if fallen and power[k] > power[k - 1] * (1 + _NOISE) + 1e-11 * power[0]:
            return _bottom(power, k - 1)
        fallen = fallen or power[k] < power[k - 1] * (1 - _NOISE)
    return len(power) - 1.0 if power[-1] < 1e-9 * power[0] else np.nan


@inlined
def _highest_from(power: Floats, start: float) -> float:
    highest = max(_power_at(power, start), power[-1])
    for k in range(int(start) + 1, len(power) - 1):
        if power[k] > _SAMPLING_LOSS * highest and power[k - 1] <= power[k] >= power[k + 1]:
            peak = k + _vertex(power[k - 1], power[k], power[k + 1])
            highest = max(highest, _power_at(power, max(peak, start)))
    return highest


@kernel
def read_rays(
    powers: Floats, first: Ints, steps: Floats, edges: Floats, ends_at_null: bool, out: Floats
) -> None:
    """Fill out[design, ray, column]: radii are NaN, and the power 0, where there is none.

    Ray r is `powers[design, first[r] : first[r + 1]]`, from its beam outward. Its sidelobes start
    at `edges[r]`, or with `ends_at_null` at its first minimum if that is nearer.
    """
    for design in range(len(powers)):
        for ray in range(len(steps)):
            power, step = powers[design, first[ray] : first[ray + 1]], steps[ray]
            null = _first_minimum(power) * step
            edge = null if ends_at_null and null < edges[ray] else edges[ray]
            level = _highest_from(power, edge / step) if edge < (len(power) - 1) * step else 0.0
            out[design, ray, HALF_POWER_RADIUS] = _half_power(power) * step
            out[design, ray, NULL_RADIUS] = null
            out[design, ray, SIDELOBE_POWER] = level / max(power[0], 1e-12)
