"""Estimates the soft maximum after thousands of pairs of flips at once.

With a high sample's phase held still, a flip multiplies its term by a factor, and two flips by the
product of theirs. Summing over the high samples is then a matrix product.
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.processor import VECTORS_IN_REGISTERS
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.tools import scratch
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.thinning.auto.table_kernels import Tables

GROUP = 8
# Running sums must stay in registers, beside the factors: one that spills is three times slower.
_SUMS_AT_ONCE = GROUP if VECTORS_IN_REGISTERS > GROUP else GROUP // 2
# How many first flips are tried against every second one, and on how many samples at most.
LEADS, MOST_HOT = 2 * GROUP, 640
NEVER = np.float32(3e38)


class Pairs(NamedTuple):
    """terms: per high sample. factors: [high sample, gene]. single: the estimate for each flip alone.

    leads, seconds and estimates are the moves found. The rest is working space.
    """

    terms: Floats
    factors: Floats
    single: Floats
    leads: Ints
    seconds: Ints
    estimates: Floats
    lead_terms: Floats
    sums: Floats


@kernel
def new_pairs(width: int) -> Pairs:
    return Pairs(
        scratch(MOST_HOT),
        scratch(MOST_HOT * width).reshape(MOST_HOT, width),
        scratch(width),
        np.zeros(LEADS, np.int64),
        np.zeros(LEADS, np.int64),
        scratch(LEADS),
        scratch(MOST_HOT * GROUP).reshape(MOST_HOT, GROUP),
        scratch(LEADS * width),
    )


@inlined
def add_sample(
    t: Tables, p: Pairs, hot: int, sample: int, slopes: tuple[float, float, float], sign: Floats
) -> None:
    """Fill row `hot`. `slopes` is how the term's exponent follows the real part, the imaginary and F0."""
    width, term = len(sign), p.terms[hot]
    for g in range(0, width, LANES):
        at = 2 * sample * width + g
        change = (
            simd.load(t.by_sample, at) * slopes[0] + simd.load(t.by_sample, at + width) * slopes[1]
        )
        factor = simd.exp2((change + simd.load(t.beam, g) * slopes[2]) * simd.load(sign, g))
        simd.store(p.factors, hot * width + g, factor)
        simd.store(p.single, g, simd.load(p.single, g) + factor * term)


@inlined
def fill_pairs(factors: Floats, lead_terms: Floats, hot: int, pairs: Floats, first: int) -> None:
    """The soft maximum after each of 8 leading flips and every second one: a matrix product."""
    width = factors.shape[1]
    for g in range(0, width, LANES):
        for lead in range(0, GROUP, _SUMS_AT_ONCE):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = simd.splat(0)
            for h in range(hot):
                factor = simd.load(factors, h * width + g)
                s0 += factor * lead_terms[h, lead]
                s1 += factor * lead_terms[h, lead + 1]
                s2 += factor * lead_terms[h, lead + 2]
                s3 += factor * lead_terms[h, lead + 3]
                if _SUMS_AT_ONCE == GROUP:
                    s4 += factor * lead_terms[h, 4]
                    s5 += factor * lead_terms[h, 5]
                    s6 += factor * lead_terms[h, 6]
                    s7 += factor * lead_terms[h, 7]
            at = (first + lead) * width + g
            _store_four(pairs, at, width, (s0, s1, s2, s3))
            if _SUMS_AT_ONCE == GROUP:
                _store_four(pairs, at + 4 * width, width, (s4, s5, s6, s7))


@inlined
def _store_four(pairs: Floats, at: int, width: int, rows: tuple[simd.Vector, ...]) -> None:
    for k in range(4):
        simd.store(pairs, at + k * width, rows[k])


@inlined
def _cheapest(
    costs: Floats, start: int, barred: Floats, key: Floats, wanted: float, slack: float
) -> tuple[int, float]:
    """The cheapest gene that is not barred and whose key is within `slack` of `wanted`."""
    low, index = simd.splat(NEVER), simd.splat(0)
    for g in range(0, len(barred), LANES):
        miss = simd.load(key, g) - wanted
        cost = simd.maximum(simd.load(costs, start + g), simd.load(barred, g))
        cost = simd.where_greater(miss * miss, slack, NEVER, cost)
        index = simd.where_greater(low, cost, simd.load(simd.LANE_NUMBERS, 0) + g, index)
        low = simd.minimum(cost, low)
    lowest = simd.lane_min(low)
    return int(simd.lane_max(simd.where_greater(low, lowest, 0, index))), lowest


@uncounted
@kernel
def find_moves(t: Tables, p: Pairs, hot: int, sign: Floats, step: Floats, barred: Floats) -> None:
    """Pair each of the best single flips, on and off in turn, with the second that suits it best.

    `step` is each flip's change to the count, and `barred` is NEVER for a gene that may not flip.
    """
    width, nothing = len(sign), t.genes
    barred[nothing] = NEVER
    for k in range(LEADS):
        lead, cost = _cheapest(p.single, 0, barred, sign, 1.0 if k % 2 else -1.0, 0.1)
        p.leads[k] = lead if cost < NEVER else nothing
        p.single[p.leads[k]] = NEVER
    for first in range(0, LEADS, GROUP):
        for h in range(hot):
            for k in range(GROUP):
                p.lead_terms[h, k] = p.terms[h] * p.factors[h, p.leads[first + k]]
        fill_pairs(p.factors, p.lead_terms, hot, p.sums, first)
    barred[nothing], slack = 0, 0.1 if t.exact_count else 1e30
    for k in range(LEADS):
        for earlier in range(k + 1):
            p.sums[k * width + p.leads[earlier]] = NEVER
        p.seconds[k], estimate = _cheapest(
            p.sums, k * width, barred, step, -step[p.leads[k]], slack
        )
        p.estimates[k] = NEVER if p.leads[k] == nothing else estimate
    for g in range(width):
        p.single[g] = 0
