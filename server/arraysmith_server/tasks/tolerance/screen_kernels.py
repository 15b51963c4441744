"""Kernels that clear each trial's main lobe, and pick the samples worth climbing from.

A sheet is a two-dimensional array of samples. Its outermost rows and columns are only neighbours.
"""

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Floats, Ints

# At four samples a lobe, the most that a peak stands above its nearest sample: 1.7 dB.
_PEAK_GAIN = 1.48
# A skirt that keeps this share of its power over an eighth of a lobe may dip between samples.
_FLAT_SHARE = 0.88
# Nearer the top than this, every beam is flat.
_TOP_SHARE, _TOP_SAMPLES = 0.8, 3
# On one sheet of one trial, and the factor by which the least hope is raised until they are so few.
_MOST_NOMINEES, _THINNING_STEP = 256, 1.01


@kernel
def clear_main_lobes(
    powers: Floats,
    weights: Floats,
    limits: Ints,
    ends: Ints,
    is_round: bool,
    edges: Ints,
    doubts: Floats,
) -> None:
    """`powers`, `edges` and `doubts` have a first axis for the trials."""
    for k in range(len(powers)):
        _clear_main_lobe(powers[k], weights, limits, ends, is_round, edges[k], doubts[k])


@kernel
def _clear_main_lobe(
    power: Floats,
    weights: Floats,
    limits: Ints,
    ends: Ints,
    is_round: bool,
    edges: Ints,
    doubts: Floats,
) -> None:
    """Zero each ray (a row, from column 1) up to its first minimum or its limit, kept in `edges`.

    `ends` is each ray's first column out of view. `doubts` gets, for each sheet of `weights`, the
    highest level at which a shoulder may hide between samples or rays.
    """
    rays, columns = len(edges), power.shape[1] - 1
    for ray in range(rays):
        line, last, k = power[ray + 1], min(ends[ray], columns) - 1, 1
        while k < min(limits[ray], last) and (line[k + 1] <= line[k] or k < _TOP_SAMPLES):
            here, after = line[k], line[k + 1]
            # A Gaussian beam would keep the square of the second share.
            if after > _FLAT_SHARE * here and k > _TOP_SAMPLES and here < _TOP_SHARE * line[1]:  # noqa: SIM102
                if after > here * (here / line[1]) ** (1 / k):
                    _raise(doubts, weights, ray + 1, k, here)
            k += 1
        if k >= last and k != limits[ray]:
            if ends[ray] > columns:
                _raise(doubts, weights, ray + 1, last, 2 * line[last])
            elif _TOP_SAMPLES < last <= columns - 2:
                # If it rises just beyond the horizon, the first minimum may lie just inside, and
                # what rises from there to the horizon stays under the next sample.
                rises = line[last + 2] > min(line[last], line[last + 1])
                _raise(doubts, weights, ray + 1, last, rises * line[last + 1])
            # All of it that is in view is main lobe.
            k = last + 1
            for beyond in range(columns + 1):
                line[beyond] = 0
        edges[ray] = k
    for ray in range(rays):
        line = power[ray + 1]
        # A crest beside a ray that is still on the skirt there belongs to a shoulder.
        beside = max(edges[ray - 1], edges[(ray + 1) % rays]) if is_round else 0
        for k in range(edges[ray] + 1, min(beside + 1, columns)):
            if line[k] >= line[k - 1] and line[k] >= line[k + 1] and beside > edges[ray] + 1:
                _raise(doubts, weights, ray + 1, k, line[k])
        for k in range(edges[ray]):
            line[k] = 0
    for k in range(columns + 1):
        power[0, k], power[rays + 1, k] = power[rays, k], power[1, k]


@inlined
def _raise(doubts: Floats, weights: Floats, row: int, column: int, power: float) -> None:
    for sheet in range(len(weights)):
        doubts[sheet] = max(doubts[sheet], power * weights[sheet, row, column])


@inlined
def _vertex(before: float, here: float, after: float) -> tuple[float, float]:
    """Of the parabola through three logarithms: where it peaks, and by what factor."""
    if min(before, after) <= 0:
        return 0.0, 1.0
    slope, curve = np.log(after / before) / 2, np.log(here * here / (before * after)) + 1e-9
    return slope / curve, np.exp(slope * slope / (2 * curve))


@kernel
def nominate(powers: Floats, weight: Floats, cliffs: Ints, across: bool, share: float) -> Floats:
    """Rows of (trial, row, column, hope); see `_nominate`. Of too many, those of most hope are kept."""
    found, kept = np.empty((2 * weight.size, 3)), np.empty((len(powers) * _MOST_NOMINEES, 4))
    total = 0
    for trial in range(len(powers)):
        count, floor = _nominate(powers[trial], weight, cliffs, across, share, found), 0.0
        while (found[:count, 2] > floor).sum() > _MOST_NOMINEES:
            floor = max(floor, found[:count, 2].min()) * _THINNING_STEP
        best = found[:count, 2].argmax() if count else 0
        for k in range(count):
            if found[k, 2] > floor or k == best:
                kept[total, 0] = trial
                for column in range(3):
                    kept[total, column + 1] = found[k, column]
                total += 1
    return kept[:total].copy()


@kernel
def _nominate(
    power: Floats, weight: Floats, cliffs: Ints, across: bool, share: float, found: Floats
) -> int:
    """List (row, column, hope) for where power * weight may pass `share` of its highest sample.

    `cliffs` are the rows and columns of samples beside a much lower weight: the level may peak on that
    border. With `across` off, rows have nothing to do with each other. Returns how many were found.
    """
    rows, columns = power.shape
    tops, highest, count = np.zeros(rows, np.float32), 0.0, 0
    for i in range(1, rows - 1):
        top = simd.splat(0)
        for j in range(0, columns, LANES):
            # The last vector runs on into the next row, which is there.
            at = i * columns + j
            top = simd.maximum(top, simd.load(power, at) * simd.load(weight, at))
        tops[i] = simd.lane_max(top)
        highest = max(highest, tops[i])
    floor, up = max(share * highest, 1e-30), 1 if across else 0
    for i in range(1, rows - 1):
        for j in range(1, columns - 1 if tops[i] * _PEAK_GAIN >= floor else 0):
            here = power[i, j] * weight[i, j]
            if here * _PEAK_GAIN < floor:
                continue
            left, right = power[i, j - 1] * weight[i, j - 1], power[i, j + 1] * weight[i, j + 1]
            above = power[i - up, j] * weight[i - up, j]
            below = power[i + up, j] * weight[i + up, j]
            if here >= max(left, right, above, below):
                column, gain = _vertex(left, here, right)
                row, more = _vertex(above, here, below)
                hope = here * min(gain * more, _PEAK_GAIN)
                if hope >= floor:
                    found[count, 0], found[count, 1], found[count, 2] = i + row, j + column, hope
                    count += 1
    for k in range(len(cliffs)):
        i, j = cliffs[k, 0], cliffs[k, 1]
        beyond = max(power[i, j - 1], power[i, j + 1], power[i - up, j], power[i + up, j])
        hope = max(power[i, j], beyond) * weight[i, j] * np.sqrt(_PEAK_GAIN)
        if hope >= floor and power[i, j] > 0:
            found[count, 0], found[count, 1], found[count, 2] = i, j, hope
            count += 1
    return count
