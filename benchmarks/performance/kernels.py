"""That the inner loops are vector code, and their rate beside what one core can do."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from arraysmith_server.jit import kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Floats
from arraysmith_server.pattern import direct
from arraysmith_server.tasks.thinning.auto import pair_kernels, relax_kernels, table_kernels
from benchmarks.page import number, table
from benchmarks.performance.timing import median_s

_ARITHMETIC = re.compile(
    r"^\s*v(?:fn?m(?:add|sub)\d+|mul|add|sub)([ps])[sd]\s.*?%([xyz])mm", re.MULTILINE
)
_ROUNDS = 200


def run() -> dict[str, str]:
    values = simd.aligned_zeros(LANES) + np.float32(0.5)
    peak_flops = 2 * 12 * LANES * 1e6 / median_s(partial(_multiply_adds, values, 1_000_000), 9)
    rows = [_pair_row(peak_flops), _direct_row(peak_flops / 2), _flip_row(), _push_row()]
    heading = (
        "Loop",
        "Arithmetic instructions that are vector ones",
        "Rate",
        "One core's limit",
        "Share",
    )
    return {"kernels": table(heading, rows)}


def _row(name: str, compiled: Any, rate: float, limit: float, unit: str) -> list[str]:
    # Numba will not show the code of a kernel that came from its cache.
    fresh = numba.njit(**{k: v for k, v in compiled.targetoptions.items() if k != "nopython"})(
        compiled.py_func
    )
    fresh.compile(compiled.signatures[0])
    found = _ARITHMETIC.findall(fresh.inspect_asm(fresh.signatures[0]))
    packed = [register for kind, register in found if kind == "p"]
    vectors = (
        f"{len(packed)} of {len(found)}, up to {max(packed)}mm"
        if packed
        else "none found (x86 only)"
    )
    return [
        name,
        vectors,
        f"{number(rate / 1e9, 1)} {unit}",
        f"{number(limit / 1e9, 1)} {unit}",
        f"{rate / limit:.0%}",
    ]


def _read_rate(size_bytes: int) -> float:
    block = simd.aligned_zeros(size_bytes // 4 // (4 * LANES) * 4 * LANES)
    return 20 * block.nbytes / median_s(partial(_read_all, block, 20), 9)


def _time_per_round(work: Callable[..., object], *arguments: Any) -> float:
    return median_s(partial(work, *arguments), 9) / _ROUNDS


def _pair_row(peak_flops: float) -> list[str]:
    hot, width = 150, 192
    factors, terms = simd.aligned_zeros(hot, width), np.ones((hot, pair_kernels.GROUP), np.float32)
    time_s = _time_per_round(_pairs, factors, terms, simd.aligned_zeros(pair_kernels.GROUP * width))
    return _row(
        "Pricing all pairs of flips",
        _pairs,
        2 * pair_kernels.GROUP * hot * width / time_s,
        peak_flops,
        "GFLOP/s",
    )


def _direct_row(peak_flops: float) -> list[str]:
    rng = np.random.default_rng(0)
    positions_wl, offsets = rng.normal(size=(1000, 3)), rng.normal(size=(4000, 3))
    time_s = median_s(
        partial(direct.array_factor, positions_wl, np.ones(1000, complex), offsets), 9
    )
    # Per term: 5 for the phase, 42 for its cosine and sine, and 8 for the complex product.
    return _row(
        "Direct sum, double precision",
        direct._sum_elements,
        55 * 4e6 / time_s,
        peak_flops,
        "GFLOP/s",
    )


def _flip_row() -> list[str]:
    genes, size = 192, 15 * table_kernels.BLOCK
    by_gene, spare = simd.aligned_zeros(genes, size, dtype=np.int16), simd.aligned_zeros(size)
    tables = table_kernels.Tables(by_gene, by_gene, spare, 0.0, spare, spare, spare, genes, True)
    time_s = _time_per_round(_flips, tables, simd.aligned_zeros(size), spare, spare.copy())
    return _row(
        "Updating the pattern for a swap",
        _flips,
        2 * by_gene[0].nbytes / time_s,
        _read_rate(by_gene.nbytes),
        "GB/s",
    )


def _push_row() -> list[str]:
    re_, im, threshold, duals = (simd.aligned_zeros(102_400) for _ in range(4))
    bounds = simd.aligned_zeros(4, 102_400)
    time_s = median_s(
        partial(
            relax_kernels.push_back, re_, im, bounds, threshold, duals, 1.0, 0.1, 0.0, 0.0, 0.0
        ),
        99,
    )
    size_bytes = 2 * bounds.nbytes
    return _row(
        "Excess over the aim, relaxed search",
        relax_kernels.push_back,
        size_bytes / time_s,
        _read_rate(size_bytes),
        "GB/s",
    )


@kernel
def _pairs(factors: Floats, terms: Floats, pairs: Floats) -> None:
    for _ in range(_ROUNDS):
        pair_kernels.fill_pairs(factors, terms, len(factors), pairs, 0)


@kernel
def _flips(tables: table_kernels.Tables, pattern: Floats, peak: Floats, where: Floats) -> None:
    for k in range(_ROUNDS):
        table_kernels.flip(
            tables,
            pattern,
            2 * k % tables.genes,
            (2 * k + 1) % tables.genes,
            tables.beam,
            peak,
            where,
        )


@kernel
def _multiply_adds(values: Floats, rounds: int) -> float:
    """Twelve chains that never wait for each other or for memory."""
    x = simd.load(values, 0)
    a, b, c, d, e, f = x + 1, x + 2, x + 3, x + 4, x + 5, x + 6
    g, h, i, j, k, m = x + 7, x + 8, x + 9, x + 10, x + 11, x + 12
    for _ in range(rounds):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    return simd.lane_sum(a + b + c + d + e + f + g + h + i + j + k + m)


@kernel
def _read_all(block: Floats, rounds: int) -> float:
    a = b = c = d = simd.splat(0)
    for _ in range(rounds):
        for at in range(0, len(block), 4 * LANES):
            a, b = a + simd.load(block, at), b + simd.load(block, at + LANES)
            c, d = c + simd.load(block, at + 2 * LANES), d + simd.load(block, at + 3 * LANES)
    return simd.lane_sum(a + b + c + d)
