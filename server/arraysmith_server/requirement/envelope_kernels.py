"""The worst weight that any look gives an offset, and the table that it is read from."""

from typing import NamedTuple

import numpy as np

from arraysmith_server.elements.table_kernels import read_sky
from arraysmith_server.jit import inlined, kernel
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Complexes, Floats


class Watchers(NamedTuple):
    """Every one of `beams`, at every one of `ratios`. Neighbours in `beams` lie near each other.

    skies: the element's power, [ratio, v, u]. gains: that at each beam, [ratio, beam]. pulls: how far
    the element moves each beam's peak, like gains; offsets within `limit` of it do not count.
    The mask is about each beam plus `lean`.
    """

    beams: Complexes
    ratios: Floats
    skies: Floats
    gains: Floats
    pulls: Complexes
    limit: float
    mask: Floats
    lean: complex


class Sheet(NamedTuple):
    """Over azimuth: `reach`, where the offsets in view end. Over azimuth and the share of that reach:
    the factor on the power, and the change in cos theta.
    """

    reach: Floats
    weights: Floats
    changes: Floats


@inlined
def height(uv: complex) -> float:
    return np.sqrt(max(0.0, 1 - uv.real**2 - uv.imag**2))


@uncounted
@inlined
def read_mask(mask: Floats, aim: complex, direction: complex, cosine: float) -> float:
    gap = direction - aim
    chord = np.sqrt(gap.real**2 + gap.imag**2 + (cosine - height(aim)) ** 2)
    place = min(chord / 2, 1 - 1e-12) * (len(mask) - 1)
    return mask[int(place)] + (mask[int(place) + 1] - mask[int(place)]) * (place - int(place))


@uncounted
@inlined
def _seen(w: Watchers, r: int, beam: complex, gain: float, offset: complex) -> tuple[float, float]:
    """The change in cos theta, and the weight."""
    direction = beam + offset
    cosine = height(direction)
    weight = read_sky(w.skies[r], direction.real, direction.imag, cosine) / gain
    if len(w.mask) > 2:
        weight *= read_mask(w.mask, beam + w.lean, direction, cosine)
    return w.ratios[r] * (cosine - height(beam)), weight


@uncounted
@kernel
def worst_weights(
    w: Watchers, offsets: Complexes, changes: Floats, weights: Floats, found: Floats
) -> None:
    """`changes` gets each offset's lowest and highest, and `weights` the worst at even steps between.

    `found` is working space, [twice the looks, 2].
    """
    knots = weights.shape[1]
    for m in range(len(offsets)):
        count, nearest, nearest_r, nearest_b = 0, -np.inf, 0, 0
        for r in range(len(w.ratios)):
            offset, last_room = offsets[m] / w.ratios[r], 0.0
            for b in range(len(w.beams)):
                direction = w.beams[b] + offset
                room = 1 - direction.real**2 - direction.imag**2
                if room > nearest:
                    nearest, nearest_r, nearest_b = room, r, b
                aside = offsets[m] - w.pulls[r, b]
                if room >= 0 and aside.real**2 + aside.imag**2 >= w.limit**2:
                    found[count, 0], found[count, 1] = _seen(
                        w, r, w.beams[b], w.gains[r, b], offset
                    )
                    count += 1
                if room * last_room < 0:
                    # Between these two beams lies one that sees the offset on the horizon.
                    share = room / (room - last_room)
                    beam = w.beams[b] + share * (w.beams[b - 1] - w.beams[b])
                    gain = w.gains[r, b] + share * (w.gains[r, b - 1] - w.gains[r, b])
                    found[count, 0], found[count, 1] = _seen(w, r, beam, gain, offset)
                    count += 1
                last_room = room
        if not count:
            r, b = nearest_r, nearest_b
            found[0, 0], weight = _seen(w, r, w.beams[b], w.gains[r, b], offsets[m] / w.ratios[r])
            found[0, 1], count = weight, 1
        low, high, top = np.inf, -np.inf, 0.0
        for k in range(count):
            low, high, top = min(low, found[k, 0]), max(high, found[k, 0]), max(top, found[k, 1])
        changes[m, 0], changes[m, 1] = low, high
        for knot in range(knots):
            weights[m, knot] = -1.0
        for k in range(count):
            knot = int((found[k, 0] - low) / (high - low + 1e-12) * (knots - 1) + 0.5)
            weights[m, knot] = max(weights[m, knot], found[k, 1])
        for knot in range(knots):
            if weights[m, knot] < 0:
                weights[m, knot] = weights[m, knot - 1] if knot and high > low + 1e-9 else top


@uncounted
@inlined
def _between(values: Floats, turns: float) -> float:
    place = turns * (len(values) - 1)
    first = min(int(place), len(values) - 2)
    return values[first] + (values[first + 1] - values[first]) * (place - first)


@inlined
def _turns(offset: complex) -> float:
    return np.arctan2(offset.imag, offset.real) / (2 * np.pi) + 0.5


@uncounted
@inlined
def sheet_reach(sheet: Sheet, offset: complex) -> float:
    return _between(sheet.reach, _turns(offset))


@uncounted
@inlined
def _in_table(table: Floats, turns: float, radial: float) -> float:
    place = turns * (len(table) - 1)
    first = min(int(place), len(table) - 2)
    before = _between(table[first], radial)
    return before + (_between(table[first + 1], radial) - before) * (place - first)


@uncounted
@kernel
def read_sheet(sheet: Sheet, offset: complex) -> tuple[float, float]:
    """The change in cos theta and the weight, which is -1 out of view."""
    turns = _turns(offset)
    share = np.sqrt(offset.real**2 + offset.imag**2) / _between(sheet.reach, turns)
    if share > 1 + 1e-9:
        return 0.0, -1.0
    # The inverse of `radial_shares`.
    radial = (1 + np.sqrt(share) - np.sqrt(max(0.0, 1 - share))) / 2
    return _in_table(sheet.changes, turns, radial), _in_table(sheet.weights, turns, radial)


@uncounted
@kernel
def read_sheet_at(sheet: Sheet, offsets: Complexes, changes: Floats, weights: Floats) -> None:
    for m in range(len(offsets)):
        changes[m], weights[m] = read_sheet(sheet, offsets[m])


def radial_shares(count: int) -> Floats:
    """Of the reach, at a table's columns: bunched at the beam and at the rim, where all is quick."""
    t = np.linspace(-1, 1, count)
    return ((t + np.sqrt(2 - t * t)) / 2) ** 2
