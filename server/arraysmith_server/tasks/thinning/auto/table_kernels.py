"""Tables of every gene's pattern, and patterns updated from them.

Samples come in cells of 16 neighbours, and cells in blocks of 16, one cell to a vector lane.
A pattern is float32 [block, sample of the cell, re/im, cell of the block].
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd, streams
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Floats, Ints

BLOCK = 2 * LANES * LANES
# The largest entry of a table: the sum of two must fit in int16.
FULL_SCALE = 16_000


class Tables(NamedTuple):
    """Genes are padded to whole vectors; the first spare one changes nothing and means "no flip".

    by_gene: [gene, block, sample, cell, re/im]. by_sample: [cell, sample, re/im, gene].
    pinned: a pattern.
    The two tables are int16, which halves their size; all levels are in their unit.
    beam and size: per gene, its part of F0 and of the count. is_limit: 0 or 1 per cell.
    """

    by_gene: Ints
    by_sample: Ints
    pinned: Floats
    pinned_beam: float
    beam: Floats
    size: Floats
    is_limit: Floats
    genes: int
    exact_count: bool


@inlined
def _store_row(pattern: Floats, row: Ints) -> None:
    for at in range(0, len(row), 2 * LANES):
        for cell in range(LANES):
            row[at + 2 * cell] = np.int32(pattern[at + cell])
            row[at + 2 * cell + 1] = np.int32(pattern[at + LANES + cell])


@kernel
def fill_tables(
    xyz: Floats,
    weights: Floats,
    first_element: Ints,
    offsets: Floats,
    scale: Floats,
    pedestal: Floats,
    by_gene: Ints,
    pinned: Floats,
) -> None:
    """Row g sums elements first_element[g] to first_element[g + 1]; the last sum goes to `pinned`.

    Samples are in pattern order.
    """
    count = len(scale)
    for g in range(len(first_element) - 1):
        for m in range(0, count, LANES):
            u, v, c = (
                simd.load(offsets, m),
                simd.load(offsets, count + m),
                simd.load(offsets, 2 * count + m),
            )
            re, im = simd.splat(0), simd.splat(0)
            for n in range(first_element[g], first_element[g + 1]):
                cosine, sine = simd.cos_sin(u * xyz[n, 0] + v * xyz[n, 1] + c * xyz[n, 2])
                cosine += simd.load(pedestal, m)
                re += cosine * weights[n, 0] - sine * weights[n, 1]
                im += sine * weights[n, 0] + cosine * weights[n, 1]
            simd.store(pinned, 2 * m, simd.nearest_whole(re * simd.load(scale, m)))
            simd.store(pinned, 2 * m + LANES, simd.nearest_whole(im * simd.load(scale, m)))
        if g < len(first_element) - 2:
            _store_row(pinned, by_gene[g])


@kernel
def transpose_tables(by_gene: Ints, by_sample: Ints) -> None:
    for block in range(by_gene.shape[1] // BLOCK):
        for first in range(0, by_gene.shape[0], LANES):
            for at in range(BLOCK):
                row = by_sample[block * LANES + at // 2 % LANES, at // (2 * LANES), at % 2]
                for g in range(first, first + LANES):
                    row[g] = by_gene[g, block * BLOCK + at]


@inlined
def _flipped(
    t: Tables, pattern: Floats, at: int, a: int, b: int, signs: tuple[float, float]
) -> tuple[simd.Vector, simd.Vector]:
    """The real and imaginary parts. Only "no flip", whose row is empty, has a sign of 0."""
    re, im = simd.load(pattern, at), simd.load(pattern, at + LANES)
    row_a, row_b = a * len(pattern) + at, b * len(pattern) + at
    sign_a = np.float32(-1 if signs[0] < 0 else 1)
    change = streams.load_two(re, t.by_gene, row_a, row_b, np.int16(sign_a * signs[1]))
    factor = sign_a * np.float32(1 / streams.HIGH_HALF)
    return re + change[0] * factor, im + change[1] * factor


@inlined
def flip(
    t: Tables, pattern: Floats, a: int, b: int, sign: Floats, peak: Floats, where: Floats
) -> None:
    """Flip genes a and b in the pattern; find each cell's highest magnitude and which sample has it."""
    signs = sign[a], sign[b]
    for block in range(len(pattern) // BLOCK):
        top = simd.splat(0)
        for k in range(LANES):
            at = block * BLOCK + 2 * k * LANES
            re, im = _flipped(t, pattern, at, a, b, signs)
            simd.store(pattern, at, re)
            simd.store(pattern, at + LANES, im)
            # The 1 keeps an empty sample's tag from being a denormal number, which is slow.
            top = simd.maximum(streams.tagged(re * re + (im * im + 1), k), top)
        simd.store(peak, block * LANES, simd.sqrt(top))
        simd.store(where, block * LANES, streams.tags(top))


@inlined
def peaks_if_flipped(
    t: Tables, pattern: Floats, block: int, a: int, b: int, sign: Floats
) -> simd.Vector:
    """The highest magnitude that each cell of one block would have."""
    top, signs = simd.splat(0), (sign[a], sign[b])
    for at in range(block * BLOCK, (block + 1) * BLOCK, 2 * LANES):
        re, im = _flipped(t, pattern, at, a, b, signs)
        top = simd.maximum(re * re + im * im, top)
    return simd.sqrt(top)
