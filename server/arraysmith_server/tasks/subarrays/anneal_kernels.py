"""Anneals a partition on its pattern, moving boundary elements and updating the pattern per move.

Every beam is the sum over subarrays of a weight times that subarray's own pattern, so a move
changes two terms. Patterns are float32 [..., block, re/im, lane].
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.tools import random_below, random_exponential, scratch
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.tasks.subarrays.graph_kernels import can_leave, random_neighbour
from arraysmith_server.tasks.subarrays.neighbours import Graph

MATCHED, TAPER, STEER = range(3)
_PAIR = 2 * LANES
_RESORT_MOVES = 256


class Aperture(NamedTuple):
    """xyz and feed (each element's weight within its subarray) are float32 [element, 3] and
    [element, re/im]. moments: [element, 1/g/gx/gy/gz]. offsets to shifts: see `Samples`.
    """

    graph: Graph
    xyz: Floats
    feed: Floats
    moments: Floats
    offsets: Floats
    scale: Floats
    floor: Floats
    shifts: Floats
    weighting: int
    subarrays: int
    min_size: int
    max_size: int


@inlined
def _element(a: Aperture, n: int, block: int) -> tuple[simd.Vector, simd.Vector]:
    at = 3 * LANES * block
    turns = simd.load(a.offsets, at) * a.xyz[n, 0] + simd.load(a.offsets, at + LANES) * a.xyz[n, 1]
    cosine, sine = simd.cos_sin(turns + simd.load(a.offsets, at + _PAIR) * a.xyz[n, 2])
    return cosine * a.feed[n, 0] - sine * a.feed[n, 1], sine * a.feed[n, 0] + cosine * a.feed[n, 1]


@inlined
def _moving(a: Aperture, n: int, back: int, block: int) -> tuple[simd.Vector, simd.Vector]:
    """The pattern that a move takes from the source and gives to the sink."""
    re, im = _element(a, n, block)
    if back >= 0:
        back_re, back_im = _element(a, back, block)
        return re - back_re, im - back_im
    return re, im


@inlined
def _weight(a: Aperture, sums: Floats, beam: int) -> complex:
    if a.weighting == STEER:
        lever = (
            sums[2] * a.shifts[beam, 0] + sums[3] * a.shifts[beam, 1] + sums[4] * a.shifts[beam, 2]
        )
        angle = np.float32(-2 * np.pi * lever / sums[1])
        return complex(np.cos(angle), np.sin(angle))
    return complex(sums[1] / (sums[0] if a.weighting == TAPER else 1.0), 0.0)


@inlined
def _beam_power(re: simd.Vector, im: simd.Vector, beam: int) -> float:
    """From a beam's pattern on block 0, whose lanes are the beams' own directions."""
    miss = simd.load(simd.LANE_NUMBERS, 0) - beam
    return simd.lane_sum(simd.where_greater(miss * miss, 0.5, 0, re * re + im * im)) + 1e-20


@inlined
def _power(a: Aperture, re: simd.Vector, im: simd.Vector, row: int, norm: float) -> simd.Vector:
    power = (re * re + im * im) * simd.load(a.scale, row * LANES) * norm
    return simd.maximum(power, simd.load(a.floor, row * LANES))


@inlined
def _term(power: simd.Vector, squarings: int) -> simd.Vector:
    # The floor keeps high powers out of the slow subnormal range.
    term = simd.minimum(simd.maximum(power, 0.01), 50.0)
    for _ in range(squarings):
        term = term * term
    return term


@inlined
def _moved(
    a: Aperture,
    parts: Floats,
    total: Floats,
    mix: Complexes,
    block: int,
    beam: int,
    source: int,
    sink: int,
    re: simd.Vector,
    im: simd.Vector,
) -> tuple[simd.Vector, simd.Vector]:
    """One beam's pattern after a move; `mix` weighs the two subarrays and the moving pattern."""
    blocks, at = len(a.offsets), (block * len(a.shifts) + beam) * _PAIR
    re_a, im_a = (
        simd.load(parts, (source * blocks + block) * _PAIR),
        simd.load(parts, (source * blocks + block) * _PAIR + LANES),
    )
    re_b, im_b = (
        simd.load(parts, (sink * blocks + block) * _PAIR),
        simd.load(parts, (sink * blocks + block) * _PAIR + LANES),
    )
    p, q, r = mix[beam, 0], mix[beam, 1], mix[beam, 2]
    x = simd.load(total, at) + re_a * p.real + re_b * q.real + re * r.real
    y = simd.load(total, at + LANES) + im_a * p.real + im_b * q.real + im * r.real
    if a.weighting == STEER:
        return (
            x - im_a * p.imag - im_b * q.imag - im * r.imag,
            y + re_a * p.imag + re_b * q.imag + re * r.imag,
        )
    return x, y


@kernel
def _build(
    a: Aperture, labels: Ints, sums: Floats, weights: Complexes, parts: Floats, total: Floats
) -> None:
    blocks, beams = len(a.offsets), len(a.shifts)
    for n in range(len(labels)):
        for k in range(5):
            sums[labels[n], k] += a.moments[n, k]
        for block in range(blocks):
            re, im = _element(a, n, block)
            at = (labels[n] * blocks + block) * _PAIR
            simd.store(parts, at, simd.load(parts, at) + re)
            simd.store(parts, at + LANES, simd.load(parts, at + LANES) + im)
    for s in range(a.subarrays):
        for beam in range(beams):
            weights[s, beam] = _weight(a, sums[s], beam)
        for block in range(blocks):
            at = (s * blocks + block) * _PAIR
            re, im = simd.load(parts, at), simd.load(parts, at + LANES)
            for beam in range(beams):
                w, at = weights[s, beam], (block * beams + beam) * _PAIR
                simd.store(total, at, simd.load(total, at) + re * w.real - im * w.imag)
                simd.store(
                    total, at + LANES, simd.load(total, at + LANES) + re * w.imag + im * w.real
                )


@kernel
def _survey(
    a: Aperture, total: Floats, reference: float, squarings: int, norms: Floats, costs: Floats
) -> float:
    """Fill each block's cost; return the highest power relative to its beam."""
    top, beams = simd.splat(1e-30), len(a.shifts)
    for beam in range(beams):
        norms[beam] = 1 / _beam_power(
            simd.load(total, beam * _PAIR), simd.load(total, beam * _PAIR + LANES), beam
        )
    for block in range(len(costs)):
        cost = simd.splat(0)
        for beam in range(beams):
            row = block * beams + beam
            power = _power(
                a,
                simd.load(total, row * _PAIR),
                simd.load(total, row * _PAIR + LANES),
                row,
                norms[beam],
            )
            top = simd.maximum(top, power)
            cost += _term(power * np.float32(1 / reference), squarings)
        costs[block] = simd.lane_sum(cost)
    return simd.lane_max(top)


@kernel
def _propose(
    a: Aperture, labels: Ints, sums: Floats, work: Ints, random: Ints
) -> tuple[int, int, int]:
    """An element, the subarray it joins, and one that moves the other way (or -1); -1s if none."""
    n = random_below(random, len(labels))
    back = random_neighbour(a.graph, n, random)
    source, sink = labels[n], labels[back]
    if source == sink or not can_leave(a.graph, labels, n, work):
        return -1, -1, -1
    bounded = sums[source, 0] < a.min_size + 0.5 or sums[sink, 0] > a.max_size - 0.5
    if not bounded and random_below(random, 4):
        return n, sink, -1
    # Walk the sink at random until it meets the source again.
    labels[n], found = sink, -1
    for _ in range(24):
        other = random_neighbour(a.graph, back, random)
        if labels[other] == sink:
            back = other
        elif labels[other] == source and back != n:
            found = back if can_leave(a.graph, labels, back, work) else -1
            break
    labels[n] = source
    return (n, sink, found) if found >= 0 else (-1, -1, -1)


@kernel
def anneal(
    a: Aperture,
    labels: Ints,
    heat: tuple[float, float],
    squarings: int,
    doubt: float,
    budget: int,
    seed: int,
    best_labels: Ints,
) -> tuple[float, float, int]:
    """Cool `labels` from heat[0] to heat[1] while visiting about `budget` blocks.

    The cost is the sum of power^(2^squarings), and heat is a share of it. Blocks are priced
    costliest first, and a move is dropped once it is `doubt` typical changes from being accepted.
    Returns the best design's score (about its peak power), the mean peak, and how many moves were priced.
    """
    blocks, beams = len(a.offsets), len(a.shifts)
    parts, total = scratch(a.subarrays * blocks * _PAIR), scratch(blocks * beams * _PAIR)
    sums, after = np.zeros((a.subarrays, 5)), np.zeros((2, 5))
    weights, mix = np.zeros((a.subarrays, beams), np.complex64), np.zeros((beams, 5), np.complex64)
    costs, left = np.zeros(blocks), np.zeros(blocks)
    work, random = np.zeros((2, len(labels) + 1), np.int64), np.full(1, seed)
    _build(a, labels, sums, weights, parts, total)
    norms = np.zeros(beams, np.float32)
    peak, best = _survey(a, total, 1.0, squarings, norms, costs), np.inf
    for n in range(len(labels)):
        best_labels[n] = labels[n]
    order = np.arange(blocks)
    spent = priced = 0
    reference, cost, typical, peak_sum, temperature = peak, 0.0, 0.05, peak, heat[0]
    while spent < budget:
        n, sink, back = _propose(a, labels, sums, work, random)
        spent += 2
        if n < 0:
            continue
        if priced % _RESORT_MOVES == 0:
            reference, temperature = peak, heat[0] * (heat[1] / heat[0]) ** (spent / budget)
            _survey(a, total, reference, squarings, norms, costs)
            order, cost = np.argsort(-costs), costs.sum()
            remaining = cost
            for k in range(blocks):
                remaining -= costs[order[k]]
                left[k] = np.sqrt(max(remaining, 0.0) / cost)
        priced += 1
        peak_sum += peak
        source = labels[n]
        for k in range(5):
            moving = a.moments[n, k] - (a.moments[back, k] if back >= 0 else 0.0)
            after[0, k], after[1, k] = sums[source, k] - moving, sums[sink, k] + moving
        re, im = _moving(a, n, back, 0)
        for beam in range(beams):
            mix[beam, 3], mix[beam, 4] = _weight(a, after[0], beam), _weight(a, after[1], beam)
            mix[beam, 0], mix[beam, 1] = (
                mix[beam, 3] - weights[source, beam],
                mix[beam, 4] - weights[sink, beam],
            )
            mix[beam, 2] = mix[beam, 4] - mix[beam, 3]
            x, y = _moved(a, parts, total, mix, 0, beam, source, sink, re, im)
            norms[beam] = 1 / _beam_power(x, y, beam)
        unit = np.float32(1 / reference)
        allowed, change = cost * temperature * random_exponential(random), 0.0

        for k in range(blocks):
            block, terms = order[k], simd.splat(0)
            re, im = _moving(a, n, back, block)
            for beam in range(beams):
                x, y = _moved(a, parts, total, mix, block, beam, source, sink, re, im)
                terms += _term(_power(a, x, y, block * beams + beam, norms[beam]) * unit, squarings)
            change += simd.lane_sum(terms) - costs[block]
            spent += 1
            if change > allowed + doubt * typical * cost * left[k]:
                break
        if change > allowed:
            continue

        typical += 0.02 * (abs(change) / cost + temperature - typical)
        for block in range(blocks):
            re, im = _moving(a, n, back, block)
            for beam in range(beams):
                x, y = _moved(a, parts, total, mix, block, beam, source, sink, re, im)
                simd.store(total, (block * beams + beam) * _PAIR, x)
                simd.store(total, (block * beams + beam) * _PAIR + LANES, y)
            for s, sign in ((source, -1.0), (sink, 1.0)):
                at = (s * blocks + block) * _PAIR
                simd.store(parts, at, simd.load(parts, at) + re * sign)
                simd.store(parts, at + LANES, simd.load(parts, at + LANES) + im * sign)
        spent += 2 * blocks
        labels[n] = sink
        if back >= 0:
            labels[back] = source
        for k in range(5):
            sums[source, k], sums[sink, k] = after[0, k], after[1, k]
        for beam in range(beams):
            weights[source, beam], weights[sink, beam] = mix[beam, 3], mix[beam, 4]
        peak, cost = _survey(a, total, reference, squarings, norms, costs), costs.sum()
        # The soft maximum breaks ties between designs that have all reached the floor.
        score = peak**0.9 * (reference * cost ** (0.5**squarings)) ** 0.1
        if score < best:
            best = score
            for k in range(len(labels)):
                best_labels[k] = labels[k]
    return best, peak_sum / (priced + 1), priced
