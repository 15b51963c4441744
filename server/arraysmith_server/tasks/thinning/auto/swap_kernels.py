"""The tabu search over pairs of flips. It minimises a soft maximum with one term per cell."""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.tools import scratch
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.thinning.auto.pair_kernels import (
    LEADS,
    MOST_HOT,
    NEVER,
    Pairs,
    add_sample,
    find_moves,
    new_pairs,
)
from arraysmith_server.tasks.thinning.auto.table_kernels import (
    BLOCK,
    Tables,
    flip,
    peaks_if_flipped,
)

# These come from a search over several kinds of problem; near them, the results change little.
# The soft maximum acts like the sum of this power of the magnitudes.
_SHARPNESS = 9.0
# How far under the highest term, in powers of 2, a sidelobe and a limit still shape the estimates.
_HOT_RANGE, _LIMIT_RANGE = 6.0, 14.0
# Moves, of those estimated best, that are priced on the whole pattern.
_CHECKS = 12
# How much a cell that holds the peak gains in weight, and how much of its gains it keeps per move.
_PRESSURE, _MEMORY = 0.05, 0.994


class Cells(NamedTuple):
    """Per cell. Its highest sample is `where`, of magnitude `peak`, and its term is
    2^(slope * peak / F0 + base). `bias` is the part of `base` that it has earned.
    """

    threshold: Floats
    bias: Floats
    peak: Floats
    where: Floats
    base: Floats
    exponent: Floats
    hot: Ints


@kernel
def _survey(t: Tables, cells: Cells, beam: float) -> tuple[float, float]:
    """The level and the worst excess over a limit, as shares of the beam."""
    levels, excesses = simd.splat(1e-4), simd.splat(0)
    for c in range(0, len(cells.peak), LANES):
        excess = simd.load(cells.peak, c) * (1 / beam) - simd.load(cells.threshold, c)
        limit = simd.load(t.is_limit, c)
        levels = simd.maximum(levels, simd.where_greater(limit, 0.5, 0, excess))
        excesses = simd.maximum(excesses, simd.where_greater(limit, 0.5, excess, 0))
    return simd.lane_max(levels), simd.lane_max(excesses)


@kernel
def _weigh(
    t: Tables, cells: Cells, beam: float, level: float, typical: float, slope: float
) -> None:
    """Update the biases, and set the terms so that the highest is 1."""
    tops = simd.splat(-1e30)
    for c in range(0, len(cells.peak), LANES):
        limit, threshold = simd.load(t.is_limit, c), simd.load(cells.threshold, c)
        excess, bias = simd.load(cells.peak, c) * (1 / beam) - threshold, simd.load(cells.bias, c)
        on_level = bias * _MEMORY + simd.exp2((excess - level) * (2 * slope)) * _PRESSURE
        # A limit's weight climbs while it is missed and sinks while it is kept.
        on_limit = simd.minimum(
            simd.maximum(bias + simd.where_greater(excess, 0, 0.05, -0.02), -4), 12
        )
        bias = simd.where_greater(limit, 0.5, on_limit, on_level)
        lead = bias - simd.where_greater(limit, 0.5, 0, typical * slope)
        simd.store(cells.bias, c, bias)
        simd.store(cells.base, c, lead - threshold * slope)
        simd.store(cells.exponent, c, lead + excess * slope)
        tops = simd.maximum(tops, lead + excess * slope)
    top = simd.lane_max(tops)
    for c in range(0, len(cells.peak), LANES):
        simd.store(cells.base, c, simd.load(cells.base, c) - top)
        simd.store(cells.exponent, c, simd.load(cells.exponent, c) - top)


@kernel
def _list_hot_cells(t: Tables, cells: Cells) -> int:
    narrowing = 0.0
    while True:
        found = 0
        for c in range(len(cells.peak)):
            cells.hot[found] = c
            found += cells.exponent[c] > narrowing - (_LIMIT_RANGE if t.is_limit[c] else _HOT_RANGE)
        if found <= MOST_HOT or narrowing > _LIMIT_RANGE:
            return found
        narrowing += 0.5


@kernel
def _add_hot_samples(
    t: Tables,
    cells: Cells,
    pattern: Floats,
    sign: Floats,
    beam: float,
    typical: float,
    slope: float,
    pairs: Pairs,
) -> int:
    hot, gain = 0, slope / beam
    for c in cells.hot[: _list_hot_cells(t, cells)]:
        sample, size = int(cells.where[c]), cells.peak[c]
        at = c // LANES * BLOCK + 2 * sample * LANES + c % LANES
        cosine, sine = pattern[at] / (size + 1e-9), pattern[at + LANES] / (size + 1e-9)
        # A deep null can grow in any phase, so it is watched from four sides.
        sides = 4 if t.is_limit[c] and cells.threshold[c] < typical else 1
        for _ in range(min(sides, MOST_HOT - hot)):
            along = gain * (cosine * pattern[at] + sine * pattern[at + LANES])
            pairs.terms[hot] = np.exp2(np.float32(max(-60.0, along + cells.base[c])))
            add_sample(
                t, pairs, hot, c * LANES + sample, (gain * cosine, gain * sine, -along / beam), sign
            )
            hot += 1
            cosine, sine = -sine, cosine
    return hot


@kernel
def _best_move(
    t: Tables, cells: Cells, pattern: Floats, sign: Floats, beam: float, slope: float, pairs: Pairs
) -> tuple[int, int]:
    """Price the most promising moves on the whole pattern, dropping each once it has lost."""
    best, lowest = (t.genes, t.genes), np.inf
    for _ in range(_CHECKS):
        k = int(np.argmin(pairs.estimates))
        a, b = pairs.leads[k], pairs.seconds[k]
        after = beam + sign[a] * t.beam[a] + sign[b] * t.beam[b]
        if pairs.estimates[k] < NEVER and after > 1:
            cost = 0.0
            # The last blocks hold the limits and the first sidelobes, which reject most moves.
            for block in range(len(pattern) // BLOCK - 1, -1, -1):
                exponent = peaks_if_flipped(t, pattern, block, a, b, sign) * (slope / after)
                cost += simd.lane_sum(simd.exp2(exponent + simd.load(cells.base, block * LANES)))
                if cost > lowest:
                    break
            if cost < lowest:
                best, lowest = (a, b), cost
        pairs.estimates[k] = NEVER
    return best


@kernel
def search_swaps(
    t: Tables, threshold: Floats, on: Floats, bias: Floats, budget: int, best_on: Floats
) -> tuple[float, float, float, int]:
    """Search from `on` (0 or 1 per gene), which moves along, as does `bias` (per cell).

    `budget` is work in units of about a nanosecond, counted so that no result depends on time.
    Returns the best score (the level plus a penalty for missed limits, as shares of the beam),
    that design's excess over its limits, the mean level, and how many moves were estimated.
    """
    width, count, nothing = len(t.beam), len(threshold), t.genes
    hot_cells = np.zeros(count + 1, np.int64)
    cells = Cells(
        threshold, bias, scratch(count), scratch(count), scratch(count), scratch(count), hot_cells
    )
    pairs, pattern, beam = new_pairs(width), scratch(len(t.pinned)), t.pinned_beam
    sign, step, barred = scratch(width), scratch(width), scratch(width)
    for m in range(len(pattern)):
        pattern[m] = t.pinned[m]
    for g in range(nothing):
        sign[g] = 1
        if on[g]:
            flip(t, pattern, g, nothing, sign, cells.peak, cells.where)
            beam, sign[g] = beam + t.beam[g], -1
        step[g] = sign[g] * t.size[g]
    for g in range(nothing, width):
        barred[g] = NEVER

    best = best_excess = np.inf
    level_sum, typical, moves, spent = 0.0, 0.0, 0, 0
    a = b = nothing
    while True:
        flip(t, pattern, a, b, sign, cells.peak, cells.where)
        for g in (a, b):
            beam += sign[g] * t.beam[g]
            # The growing weights keep the search moving, so a flip is tabu for one move only.
            sign[g], step[g], barred[g] = -sign[g], -step[g], NEVER
        level, missed = _survey(t, cells, beam)
        score = level + (10 * missed + 0.05 * level if missed > 0 else 0.0)
        level_sum += level
        if score < best:
            best, best_excess = score, missed
            for g in range(nothing):
                best_on[g] = sign[g] < 0
        if spent > budget:
            break
        typical = typical + 0.05 * (level - typical) if moves else level
        slope = _SHARPNESS / np.log(2) / typical
        _weigh(t, cells, beam, level, typical, slope)
        hot = _add_hot_samples(t, cells, pattern, sign, beam, typical, slope, pairs)
        find_moves(t, pairs, hot, sign, step, barred)
        barred[a] = barred[b] = 0
        a, b = _best_move(t, cells, pattern, sign, beam, slope, pairs)
        moves += 1
        spent += 2000 + len(pattern) * (2 + _CHECKS) // 5 + hot * width * 4 // 5
    for g in range(nothing):
        on[g] = sign[g] < 0
    return (
        best,
        best_excess,
        level_sum / (moves + 1),
        moves * LEADS * (nothing // 2 if t.exact_count else nothing),
    )
