"""A pruned FFT of a real aperture on a lattice, and its adjoint.

A vector holds eight complex values, so eight transforms run side by side, in place. Frequencies
stay in the scrambled order in which that leaves them: a search looks each one up anyway.
"""

from typing import NamedTuple, Self

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.simd import LANES, Vector
from arraysmith_server.jit.tools import scratch
from arraysmith_server.ndarrays import Complexes, Floats, Ints

SIDE_BY_SIDE = LANES // 2
_CONJUGATE = np.array([1, -1] * SIDE_BY_SIDE, np.float32)
_SIN_THIRD = np.sin(2 * np.pi / 3)
_COS_FIFTH, _COS_TWO_FIFTHS = np.cos(2 * np.pi * np.array([1, 2]) / 5)
_SIN_FIFTH, _SIN_TWO_FIFTHS = np.sin(2 * np.pi * np.array([1, 2]) / 5)


class Axis(NamedTuple):
    """One direction of the transform. Frequency k ends up at `place[k]`.

    The aperture's `occupied` lines lie about line 0, wrapped around: centring keeps the pattern slow
    enough to interpolate.
    """

    occupied: int
    radices: Ints
    twiddles: Floats
    place: Ints

    @classmethod
    def of(cls, occupied: int, length: int) -> Self:
        """`length` has no prime factor above 5."""
        radices, span = [], length
        digits, place = np.arange(length), np.zeros(length, int)
        for radix in (4, 2, 3, 5):
            while span % radix == 0:
                radices.append(radix)
                span //= radix
                place += digits % radix * span
                digits //= radix
        twiddles = np.exp(2j * np.pi * np.arange(length) / length).astype(np.complex64)
        return cls(occupied, np.array(radices), twiddles.view(np.float32), place)


@inlined
def _wrapped(axis: Axis, line: int) -> int:
    centred = line - axis.occupied // 2
    return centred + len(axis.place) * (centred < 0)


@inlined
def _turn(x: Vector, twiddles: Floats, k: int, quarter: Vector) -> Vector:
    at = np.uint32(2 * k)
    return x * twiddles[at] + simd.swap_pairs(x) * (quarter * twiddles[at + np.uint32(1)])


@inlined
def _butterflies(data: Floats, twiddles: Floats, span: int, radix: int, back: bool) -> None:
    """One pass of decimation in frequency, or its adjoint."""
    # Swapping a value's two parts and multiplying by this turns it by -i, or by +i going back.
    quarter = simd.load(_CONJUGATE, 0) * (-1.0 if back else 1.0)
    length, part = len(twiddles) // 2, span // radix
    gap, pace = part * LANES, length // span
    for first in range(0, length, span):
        for j in range(part):
            at, k = (first + j) * LANES, j * pace
            a, b = simd.load(data, at), simd.load(data, at + gap)
            c = simd.load(data, at + 2 * gap) if radix > 2 else a
            d = simd.load(data, at + 3 * gap) if radix > 3 else a
            e = simd.load(data, at + 4 * gap) if radix > 4 else a
            if back and j:
                b, c, d, e = _turn_legs(b, c, d, e, twiddles, k, quarter, radix)
            a, b, c, d, e = _small_dft(a, b, c, d, e, quarter, radix)
            if j and not back:
                b, c, d, e = _turn_legs(b, c, d, e, twiddles, k, quarter, radix)
            simd.store(data, at, a)
            simd.store(data, at + gap, b)
            if radix > 2:
                simd.store(data, at + 2 * gap, c)
            if radix > 3:
                simd.store(data, at + 3 * gap, d)
            if radix > 4:
                simd.store(data, at + 4 * gap, e)


@inlined
def _turn_legs(
    b: Vector,
    c: Vector,
    d: Vector,
    e: Vector,
    twiddles: Floats,
    k: int,
    quarter: Vector,
    radix: int,
) -> tuple[Vector, Vector, Vector, Vector]:
    return (
        _turn(b, twiddles, k, quarter),
        _turn(c, twiddles, 2 * k, quarter) if radix > 2 else c,
        _turn(d, twiddles, 3 * k, quarter) if radix > 3 else d,
        _turn(e, twiddles, 4 * k, quarter) if radix > 4 else e,
    )


@inlined
def _small_dft(
    a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, quarter: Vector, radix: int
) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """Of the first `radix` values; the others pass through."""
    if radix == 2:
        return a + b, a - b, c, d, e
    if radix == 3:
        even, odd = a - (b + c) * 0.5, simd.swap_pairs(b - c) * (quarter * _SIN_THIRD)
        return a + (b + c), even + odd, even - odd, d, e
    if radix == 4:
        odd = simd.swap_pairs(b - d) * quarter
        return (a + c) + (b + d), (a - c) + odd, (a + c) - (b + d), (a - c) - odd, e
    outer, inner = simd.swap_pairs(b - e) * quarter, simd.swap_pairs(c - d) * quarter
    even_1 = a + (b + e) * _COS_FIFTH + (c + d) * _COS_TWO_FIFTHS
    even_2 = a + (b + e) * _COS_TWO_FIFTHS + (c + d) * _COS_FIFTH
    odd_1 = outer * _SIN_FIFTH + inner * _SIN_TWO_FIFTHS
    odd_2 = outer * _SIN_TWO_FIFTHS - inner * _SIN_FIFTH
    return a + (b + e) + (c + d), even_1 + odd_1, even_2 + odd_2, even_2 - odd_2, even_1 - odd_1


@kernel
def _transform(axis: Axis, data: Floats, back: bool) -> None:
    span = 1 if back else len(axis.place)
    for step in range(len(axis.radices)):
        radix = axis.radices[-1 - step if back else step]
        span = span * radix if back else span
        # Constant radices let the compiler drop the legs that a pass does not have.
        if radix == 2:
            _butterflies(data, axis.twiddles, span, 2, back)
        elif radix == 3:
            _butterflies(data, axis.twiddles, span, 3, back)
        elif radix == 4:
            _butterflies(data, axis.twiddles, span, 4, back)
        else:
            _butterflies(data, axis.twiddles, span, 5, back)
        span = span if back else span // radix


@inlined
def _clear(values: Floats) -> None:
    for k in range(len(values)):
        values[k] = 0


@kernel
def to_pattern(
    rows: Axis, columns: Axis, aperture: Floats, halfway: Complexes, grid: Complexes
) -> None:
    """`aperture` is [row // 16, column, lane]: of 16 rows, the first eight have the even lanes.

    `grid` is [j // 8, rows.place[i], j % 8] for frequency (i, j), with j up to half the length.
    `halfway` is working space, [j, row], padded to whole vectors both ways.
    """
    length, spectra = len(columns.place), halfway.view(np.float32)
    work, conjugate = scratch(length * LANES), simd.load(_CONJUGATE, 0)
    for block in range(len(aperture)):
        _clear(work)
        for column in range(columns.occupied):
            values = simd.load(aperture, (block * columns.occupied + column) * LANES)
            simd.store(work, _wrapped(columns, column) * LANES, values * 0.5)
        _transform(columns, work, False)
        # Two real rows went in as one complex one, and their symmetry parts them again.
        for j in range(length // 2 + 1):
            both = simd.load(work, columns.place[j] * LANES)
            mirrored = simd.load(work, columns.place[-j] * LANES) * conjugate
            at = j * spectra.shape[1] + 2 * LANES * block
            simd.store(spectra, at, both + mirrored)
            simd.store(spectra, at + LANES, simd.swap_pairs(both - mirrored) * conjugate)
    for block in range(len(grid)):
        strip, lines = grid[block], halfway[block * SIDE_BY_SIDE :]
        data = strip.reshape(-1).view(np.float32)
        _clear(data)
        for row in range(rows.occupied):
            at = np.uint32(_wrapped(rows, row))
            for lane in range(SIDE_BY_SIDE):
                strip[at, lane] = lines[lane, row]
        _transform(rows, data, False)


@kernel
def to_aperture(
    rows: Axis, columns: Axis, aperture: Floats, halfway: Complexes, grid: Complexes
) -> None:
    """The adjoint of `to_pattern`. It overwrites `grid`."""
    for block in range(len(grid)):
        strip, lines = grid[block], halfway[block * SIDE_BY_SIDE :]
        _transform(rows, strip.reshape(-1).view(np.float32), True)
        for row in range(rows.occupied):
            at = np.uint32(_wrapped(rows, row))
            for lane in range(SIDE_BY_SIDE):
                lines[lane, row] = strip[at, lane]
    length, spectra = len(columns.place), halfway.view(np.float32)
    work, conjugate = scratch(length * LANES), simd.load(_CONJUGATE, 0)
    for block in range(len(aperture)):
        for j in range(length // 2 + 1):
            at = j * spectra.shape[1] + 2 * LANES * block
            first = simd.load(spectra, at)
            second = simd.swap_pairs(simd.load(spectra, at + LANES)) * conjugate
            both, mirrored = first - second, (first + second) * conjugate
            simd.store(work, columns.place[-j] * LANES, mirrored)
            is_own_mirror = j == 0 or 2 * j == length
            simd.store(work, columns.place[j] * LANES, both + mirrored if is_own_mirror else both)
        _transform(columns, work, True)
        for column in range(columns.occupied):
            values = simd.load(work, _wrapped(columns, column) * LANES)
            simd.store(aperture, (block * columns.occupied + column) * LANES, values * 0.5)


@kernel
def fill_aperture(sites: Ints, weights: Floats, shares: Floats, aperture: Floats) -> None:
    _clear(aperture)
    for n in range(len(sites)):
        aperture[sites[n]] += weights[n] * shares[n]


@kernel
def read_aperture(sites: Ints, weights: Floats, aperture: Floats) -> Floats:
    values = np.empty_like(weights)
    for n in range(len(sites)):
        values[n] = weights[n] * aperture[sites[n]]
    return values
