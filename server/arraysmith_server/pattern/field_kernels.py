"""Kernels that read the continuous pattern. Offsets are in the grid's frame.

A part of a `Surface` that is None costs nothing: each kind of surface is compiled apart.
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.elements.table_kernels import Angles, read_component, read_sky, stencil
from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.pattern.direct import cos_sin
from arraysmith_server.requirement.envelope_kernels import (
    Sheet,
    height,
    read_mask,
    read_sheet,
    sheet_reach,
)

TAPS = simd.LANES
TAP_PHASES = 2048
SAMPLES_PER_LOBE = 3.0
# Rises smaller than this share of the level are rounding, not minima.
_NOISE = 2e-6
HALF_POWER, FIRST_NULL, SIDELOBE_POWER, SIDELOBE_RADIUS = range(4)


class Grid(NamedTuple):
    """The array factor. `planes` is float32 [layer, re/im, v, u], with a layer for each z node."""

    planes: Floats
    z_nodes_wl: Floats
    taps: Floats
    first_u: float
    first_v: float
    step_u: float
    step_v: float


class Sky(NamedTuple):
    """What one beam's power is multiplied by: the element's, and a mask's table about `aim`."""

    element: Floats
    mask: Floats
    aim: complex


class Ports(NamedTuple):
    """Elements with patterns of their own, which are summed directly, in place of a grid.

    elements: float32 [block, x/y/z/re/im, lane]. blocks, place: see `Layout`. Unless `part` is
    zero, only the field's part along that polarisation counts.
    """

    angles: Angles
    place: float
    blocks: Ints
    elements: Floats
    part: tuple[complex, complex]


class Surface(NamedTuple):
    """A pattern over the offsets within `radius` of `centre`, or with `sheet`, over an envelope's.

    An offset times `turn` is in the array's own frame. `lift` is the change in cos theta at the
    offset 0, where a sky's grid was made about another direction.
    """

    grid: Grid
    centre: complex
    radius: float
    turn: complex
    scale: float
    sky: Sky | None = None
    sheet: Sheet | None = None
    ports: Ports | None = None
    lift: float = 0.0


@uncounted
@inlined
def _taps(taps: Floats, position: float) -> tuple[int, simd.Vector]:
    whole = int(position)
    phase = (position - whole) * TAP_PHASES
    row = int(phase)
    below = simd.load(taps, row * TAPS)
    return whole - TAPS // 2 + 1, below + (simd.load(taps, row * TAPS + TAPS) - below) * (
        phase - row
    )


@uncounted
@inlined
def _factor_power(s: Grid, du: float, dv: float, change: float) -> float:
    layers, _, height, width = s.planes.shape
    u = min(max((du - s.first_u) / s.step_u, TAPS // 2 - 1), width - TAPS // 2 - 1)
    v = min(max((dv - s.first_v) / s.step_v, TAPS // 2 - 1), height - TAPS // 2 - 1)
    column, across = _taps(s.taps, u)
    row, phase = int(v) - TAPS // 2 + 1, (v - int(v)) * TAP_PHASES
    tap_row = int(phase)
    blend = np.float32(phase - tap_row)
    total_re, total_im = simd.splat(0), simd.splat(0)
    for layer in range(layers):
        re, im = simd.splat(0), simd.splat(0)
        at = (2 * layer * height + row) * width + column
        for k in range(TAPS):
            down = s.taps[tap_row, k] + (s.taps[tap_row + 1, k] - s.taps[tap_row, k]) * blend
            re += simd.load(s.planes, at + k * width) * down
            im += simd.load(s.planes, at + (k + height) * width) * down
        if layers == 1:
            total_re, total_im = re, im
        else:
            cosine, sine = simd.cos_sin(simd.splat(s.z_nodes_wl[layer] * change))
            total_re += re * cosine - im * sine
            total_im += re * sine + im * cosine
    return (
        float(simd.lane_sum(total_re * across)) ** 2 + float(simd.lane_sum(total_im * across)) ** 2
    )


@uncounted
@kernel
def _port_power(p: Ports, direction: complex, cosine: float, beam: complex) -> float:
    at, parts = stencil(p.angles, direction.real, direction.imag, cosine), p.angles.values.shape[4]
    offset, change = direction - beam, cosine - height(beam)
    x_re = x_im = y_re = y_im = simd.splat(0)
    for block in range(len(p.blocks)):
        start = 5 * simd.LANES * block
        turns = simd.load(p.elements, start) * offset.real
        turns += simd.load(p.elements, start + simd.LANES) * offset.imag
        c, s = simd.cos_sin(turns + simd.load(p.elements, start + 2 * simd.LANES) * change)
        re = simd.load(p.elements, start + 3 * simd.LANES)
        im = simd.load(p.elements, start + 4 * simd.LANES)
        c, s = c * re - s * im, s * re + c * im
        re, im = read_component(p.angles, p.place, at, p.blocks[block] * parts)
        x_re, x_im = x_re + c * re - s * im, x_im + s * re + c * im
        if parts > 2:
            re, im = read_component(p.angles, p.place, at, p.blocks[block] * parts + 2)
            y_re, y_im = y_re + c * re - s * im, y_im + s * re + c * im
    x = complex(simd.lane_sum(x_re), simd.lane_sum(x_im))
    y = complex(simd.lane_sum(y_re), simd.lane_sum(y_im))
    if p.part[0] != 0 or p.part[1] != 0:
        x, y = x * p.part[0].conjugate() + y * p.part[1].conjugate(), 0j
    return x.real**2 + x.imag**2 + y.real**2 + y.imag**2


@uncounted
@inlined
def _view(s: Surface, sky: Sky | None, sheet: Sheet | None, offset: complex) -> tuple[float, float]:
    """The change in cos theta at an offset, and the factor on the power there; -1 out of view."""
    if sheet is not None:
        return read_sheet(sheet, offset * s.turn)
    direction = offset - s.centre
    if direction.real**2 + direction.imag**2 > s.radius**2 * (1 + 1e-9):
        return 0.0, -1.0
    if sky is not None:
        direction, cosine = direction * s.turn, height(direction)
        weight = read_sky(sky.element, direction.real, direction.imag, cosine)
        weight *= read_mask(sky.mask, sky.aim, direction, cosine)
        return s.lift + cosine - height(s.centre), weight
    return (height(direction) - height(s.centre) if len(s.grid.planes) > 1 else 0.0), 1.0


@uncounted
@inlined
def _sum_power(s: Surface, ports: Ports | None, offset: complex, change: float) -> float:
    if ports is None:
        return _factor_power(s.grid, offset.real, offset.imag, change)
    beam = -s.centre * s.turn
    return _port_power(ports, beam + offset * s.turn, change + height(beam), beam)


@uncounted
@kernel
def _power(s: Surface, offset: complex) -> float:
    change, weight = _view(s, s.sky, s.sheet, offset)
    return -1.0 if weight < 0 else _sum_power(s, s.ports, offset, change) * weight * s.scale


@uncounted
@inlined
def _within(s: Surface, sheet: Sheet | None, offset: complex) -> complex:
    """Drawn back to the rim, if it is beyond it."""
    radius = s.radius if sheet is None else sheet_reach(sheet, offset * s.turn)
    away = offset - s.centre
    return s.centre + away * min(1.0, radius / np.sqrt(away.real**2 + away.imag**2 + 1e-300))


@uncounted
@kernel
def powers(s: Surface, offsets: Complexes, out: Floats) -> None:
    """Relative power at each offset; -1 outside the surface."""
    for i in range(len(offsets)):
        out[i] = _power(s, offsets[i])


@uncounted
@kernel
def sum_powers(s: Surface, offsets: Complexes, changes: Floats, out: Floats) -> None:
    """The power of the sum alone, at any change in cos theta and whatever is in view."""
    for i in range(len(offsets)):
        out[i] = _sum_power(s, s.ports, offsets[i], changes[i])


@uncounted
@kernel
def _mix_layers(grid: Grid, row: int, changes: Floats, work: Floats) -> None:
    """The array factor along one row, into work[re/im]."""
    re, im = work[0], work[1]
    for column in range(len(re)):
        re[column], im[column] = grid.planes[0, 0, row, column], grid.planes[0, 1, row, column]
    for layer in range(1, len(grid.planes)):
        a, b = grid.planes[layer, 0, row], grid.planes[layer, 1, row]
        rise_wl = grid.z_nodes_wl[layer] - grid.z_nodes_wl[0]
        for column in range(len(re)):
            cosine, sine = cos_sin(rise_wl * changes[column])
            re[column] += a[column] * cosine - b[column] * sine
            im[column] += a[column] * sine + b[column] * cosine


@kernel
def grid_powers(s: Surface, out: Floats) -> None:
    """Relative power at the grid's own points; -1 outside the surface."""
    grid, width = s.grid, out.shape[1]
    changes, weights, work = np.empty(width), np.empty(width), np.empty((2, width))
    for row in range(out.shape[0]):
        for column in range(width):
            offset = complex(grid.first_u + column * grid.step_u, grid.first_v + row * grid.step_v)
            changes[column], weights[column] = _view(s, s.sky, s.sheet, offset)
        _mix_layers(grid, row, changes, work)
        for column in range(width):
            power = (work[0, column] ** 2 + work[1, column] ** 2) * weights[column] * s.scale
            out[row, column] = -1.0 if weights[column] < 0 else power


@kernel
def local_maxima(power: Floats, floor: float, found: Ints) -> int:
    """Flat indices of the points above `floor` that no neighbour along an axis exceeds."""
    count, width = 0, power.shape[1]
    for i in range(1, power.shape[0] - 1):
        for j in range(1, width - 1):
            here = power[i, j]
            if here > floor and here > max(power[i, j - 1], power[i - 1, j]):  # noqa: SIM102
                if here >= max(power[i, j + 1], power[i + 1, j]):
                    found[count] = i * width + j
                    count += 1
    return count


@uncounted
@kernel
def climb(s: Surface, offsets: Complexes, out: Floats, best: float, keep_radius: float) -> None:
    """Move each offset uphill to its peak, sliding along the rim if need be.

    A climb that can no longer pass `best` is dropped; peaks beyond `keep_radius` raise `best`.
    """
    for i in range(len(offsets)):
        offset, stride = offsets[i], 0.5
        here = _power(s, offset)
        for _ in range(200):
            moved = False
            for way in range(4):
                step = complex(s.grid.step_u, 0) if way < 2 else complex(0, s.grid.step_v)
                trial = _within(s, s.sheet, offset + step * (stride if way % 2 else -stride))
                there = _power(s, trial)
                if there > here:
                    offset, here, moved = trial, there, True
            if not moved:
                if stride < 2e-3 or here * (1.002 + 3 * stride * stride) < best:
                    break
                stride /= 2
        offsets[i], out[i] = offset, here
        if offset.real**2 + offset.imag**2 > keep_radius**2:
            best = max(best, here)


@inlined
def _vertex(before: float, middle: float, after: float) -> float:
    """Where a parabola through three evenly spaced values turns, in steps from the middle."""
    curve = before - 2 * middle + after
    return min(1.0, max(-1.0, (before - after) / (2 * curve))) if curve != 0 else 0.0


@uncounted
@kernel
def trace_rays(
    s: Surface, headings: Complexes, ends: Floats, steps: Floats, until: int, out: Floats
) -> None:
    """Walk out from the beam to the top of each ray's first sidelobe, or to the column `until`.

    A ripple on top of the beam, above half power, is no minimum.
    out[ray] gets the distances to half power and to the first minimum, and the sidelobe's power
    and distance; NaN for whatever the ray ends before reaching.
    """
    for ray in range(len(headings)):
        for column in range(out.shape[1]):
            out[ray, column] = np.nan
        count = int(ends[ray] / steps[ray]) + 1
        step, heading = ends[ray] / count, headings[ray]
        before = last = _power(s, 0j)
        fallen = past_null = past_half = False
        for k in range(1, count + 1):
            level = _power(s, k * step * heading)
            if not past_half and level < 0.5 <= last:
                guess = (k - 1 + (last - 0.5) / (last - level)) * step
                excess = _power(s, guess * heading) - 0.5
                out[ray, HALF_POWER], past_half = guess + excess * step / (last - level), True
            if past_null and level < last:
                radius = (k - 1 + _vertex(before, last, level)) * step
                out[ray, SIDELOBE_POWER] = max(last, _power(s, radius * heading))
                out[ray, SIDELOBE_RADIUS] = radius
                break
            if not past_null and fallen and last < 0.5 and level > last * (1 + _NOISE) + 1e-13:
                radius, fine = (k - 1 + _vertex(before, last, level)) * step, step / 8
                inner = _power(s, (radius - fine) * heading)
                outer = _power(s, (radius + fine) * heading)
                radius += fine * _vertex(inner, _power(s, radius * heading), outer)
                out[ray, FIRST_NULL], past_null = radius, True
            if k == count and past_null:
                out[ray, SIDELOBE_POWER], out[ray, SIDELOBE_RADIUS] = level, ends[ray]
            elif k == count and level < 1e-9:
                out[ray, FIRST_NULL] = ends[ray]
            if (past_half and until == HALF_POWER) or (past_null and until == FIRST_NULL):
                break
            fallen = fallen or level < last * (1 - _NOISE)
            before, last = last, level
