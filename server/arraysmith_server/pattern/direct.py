"""Direct sums in double precision: the last word on any level."""

import numpy as np

from arraysmith_server.interruption import yield_point
from arraysmith_server.jit import inlined, kernel
from arraysmith_server.ndarrays import Complexes, Floats

_TERMS_PER_CALL = 30_000_000


def array_factor(positions_wl: Floats, weights: Complexes, offsets: Floats) -> Complexes:
    """Sum of w exp(j 2 pi r.k) at each row k of `offsets` (Mx3)."""
    x, y, z, re, im = _columns(positions_wl, weights)
    offsets = np.ascontiguousarray(offsets, float).reshape(-1, 3)
    out = np.empty(len(offsets), complex)
    rows = max(1, _TERMS_PER_CALL // len(x))
    for first in range(0, len(offsets), rows):
        yield_point()
        _sum_elements(x, y, z, re, im, offsets[first : first + rows], out[first : first + rows])
    return out


def look_sums(
    positions_wl: Floats, weights: Complexes, offsets: Floats, patterns: Floats | None = None
) -> Complexes:
    """[component, look, k]: the same at `offsets` [look, k, 3], with a row of weights for each look.

    One row serves all. `patterns` is float32 [look * k, part, element], and multiplies each term.
    """
    looks, each = offsets.shape[:2]
    if patterns is None and len(weights) == 1:
        return array_factor(positions_wl, weights[0], offsets).reshape(1, looks, each)
    if patterns is None:
        patterns = np.zeros((1, 2, len(positions_wl)), np.float32)
        patterns[:, 0] = 1
    out = np.empty((patterns.shape[1] // 2, looks * each), complex)
    yield_point()
    _sum_patterns(
        np.ascontiguousarray(positions_wl.T, float),
        np.ascontiguousarray(np.stack([weights.real, weights.imag], axis=1), float),
        np.ascontiguousarray(offsets, float).reshape(-1, 3),
        np.ascontiguousarray(patterns),
        out,
    )
    return out.reshape(-1, looks, each)


def mean_radiated_power(positions_wl: Floats, weights: Complexes) -> float:
    """|F|^2 averaged over the sphere: the sum over pairs of w w* sinc(2 distance)."""
    columns = _columns(positions_wl, weights)
    total = float(np.sum(np.abs(weights) ** 2))
    rows = max(1, _TERMS_PER_CALL // len(weights))
    for first in range(0, len(weights), rows):
        yield_point()
        total += 2 * _sum_pairs(*columns, first, min(first + rows, len(weights)))
    return total


def phasors(a: Floats, b: Floats) -> Complexes:
    """exp(j 2 pi a[i] b[j]) as complex64, its phase reduced in double precision."""
    out = np.empty((len(a), len(b)), np.complex64)
    _fill_phasors(
        np.ascontiguousarray(a, float), np.ascontiguousarray(b, float), out.view(np.float32)
    )
    return out


def _columns(
    positions_wl: Floats, weights: Complexes
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    x, y, z, re, im = np.array([*positions_wl.T, weights.real, weights.imag], float)
    return x, y, z, re, im


@inlined
def cos_sin(turns: float) -> tuple[float, float]:
    """To 1e-12, in plain arithmetic that the compiler can vectorise: a quarter angle, doubled."""
    x = (turns - np.rint(turns)) * (np.pi / 2)
    s = x * x
    sine = 1 + s * (-1 / 72) * (1 + s * (-1 / 110) * (1 + s * (-1 / 156)))
    sine = x * (1 + s * (-1 / 6) * (1 + s * (-1 / 20) * (1 + s * (-1 / 42) * sine)))
    cosine = 1 + s * (-1 / 56) * (1 + s * (-1 / 90) * (1 + s * (-1 / 132)))
    cosine = 1 + s * (-1 / 2) * (1 + s * (-1 / 12) * (1 + s * (-1 / 30) * cosine))
    cosine, sine = 1 - 2 * sine * sine, 2 * sine * cosine
    return 1 - 2 * sine * sine, 2 * sine * cosine


@kernel
def _sum_elements(
    x: Floats, y: Floats, z: Floats, re: Floats, im: Floats, offsets: Floats, out: Complexes
) -> None:
    for m in range(len(offsets)):
        u, v, c = offsets[m, 0], offsets[m, 1], offsets[m, 2]
        sum_re = sum_im = 0.0
        for n in range(len(x)):
            cosine, sine = cos_sin(x[n] * u + y[n] * v + z[n] * c)
            sum_re += re[n] * cosine - im[n] * sine
            sum_im += re[n] * sine + im[n] * cosine
        out[m] = complex(sum_re, sum_im)


@kernel
def _sum_patterns(
    xyz: Floats, weights: Floats, offsets: Floats, patterns: Floats, out: Complexes
) -> None:
    x, y, z = xyz[0], xyz[1], xyz[2]
    term_re, term_im = np.empty(len(x)), np.empty(len(x))
    for m in range(len(offsets)):
        u, v, c = offsets[m, 0], offsets[m, 1], offsets[m, 2]
        look = m * len(weights) // len(offsets)
        re, im = weights[look, 0], weights[look, 1]
        for n in range(len(x)):
            cosine, sine = cos_sin(x[n] * u + y[n] * v + z[n] * c)
            term_re[n], term_im[n] = re[n] * cosine - im[n] * sine, re[n] * sine + im[n] * cosine
        for component in range(len(out)):
            own = patterns[min(m, len(patterns) - 1)]
            re, im = own[2 * component], own[2 * component + 1]
            sum_re = sum_im = 0.0
            for n in range(len(x)):
                sum_re += term_re[n] * re[n] - term_im[n] * im[n]
                sum_im += term_re[n] * im[n] + term_im[n] * re[n]
            out[component, m] = complex(sum_re, sum_im)


@kernel
def _sum_pairs(
    x: Floats, y: Floats, z: Floats, re: Floats, im: Floats, first: int, last: int
) -> float:
    total = 0.0
    for m in range(first, last):
        row = 0.0
        for n in range(m):
            distance = np.sqrt((x[n] - x[m]) ** 2 + (y[n] - y[m]) ** 2 + (z[n] - z[m]) ** 2) + 1e-30
            row += (re[n] * re[m] + im[n] * im[m]) * cos_sin(distance)[1] / distance
        total += row
    return total / (2 * np.pi)


@kernel
def _fill_phasors(a: Floats, b: Floats, interleaved: Floats) -> None:
    cosines, sines = np.empty(len(b), np.float32), np.empty(len(b), np.float32)
    for i in range(len(a)):
        turns, row = a[i], interleaved[i]
        # Two loops, because the compiler will not vectorise the first with interleaved stores.
        for j in range(len(b)):
            cosines[j], sines[j] = cos_sin(turns * b[j])
        for j in range(len(b)):
            row[np.uint64(2 * j)], row[np.uint64(2 * j + 1)] = cosines[j], sines[j]
