"""The direct sum over one trial's elements, in single precision."""

from typing import NamedTuple

from arraysmith_server.jit import kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.requirement.envelope_kernels import height


class Terms(NamedTuple):
    """xyz [axis], shifts [trial, axis], currents [row, re/im] and patterns [direction, part].

    Each ends in the elements, padded to whole vectors. Empty shifts are 0, and empty patterns 1.
    """

    xyz: Floats
    shifts: Floats
    currents: Floats
    patterns: Floats


@kernel
def sum_terms(
    terms: Terms,
    trials: Ints,
    rows: Ints,
    beams: Complexes,
    ratios: Floats,
    directions: Complexes,
    out: Complexes,
) -> None:
    """out[component, look, k] at directions[look, k], for each look's trial, row of currents and beam.

    Each term is current * pattern * exp(j 2 pi ratio (xyz.(direction - beam) + shift.direction)).
    """
    xyz, shifts, currents, patterns = terms
    size, each = xyz.shape[1], directions.shape[1]
    for at in range(directions.size):
        look, k = at // each, at % each
        ratio, toward, beam = ratios[look], directions[look, k], beams[look]
        x, y, z = ratio * toward.real, ratio * toward.imag, ratio * height(toward)
        u, v, c = x - ratio * beam.real, y - ratio * beam.imag, z - ratio * height(beam)
        moved, row = 3 * size * trials[look], 2 * size * rows[look]
        for component in range(len(out)):
            own = ((look * each + k) * len(out) + component) * 2 * size
            sum_re, sum_im = simd.splat(0), simd.splat(0)
            for n in range(0, size, LANES):
                turns = simd.load(xyz, n) * u + simd.load(xyz, size + n) * v
                turns += simd.load(xyz, 2 * size + n) * c
                if len(shifts):
                    turns += (
                        simd.load(shifts, moved + n) * x + simd.load(shifts, moved + size + n) * y
                    )
                    turns += simd.load(shifts, moved + 2 * size + n) * z
                cosine, sine = simd.cos_sin(turns)
                re, im = simd.load(currents, row + n), simd.load(currents, row + size + n)
                if len(patterns):
                    a, b = simd.load(patterns, own + n), simd.load(patterns, own + size + n)
                    re, im = re * a - im * b, re * b + im * a
                sum_re += re * cosine - im * sine
                sum_im += re * sine + im * cosine
            out[component, look, k] = complex(simd.lane_sum(sum_re), simd.lane_sum(sum_im))
