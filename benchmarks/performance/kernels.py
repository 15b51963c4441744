"""That the inner loops are vector code, and their rate beside what one core can do.

Numba compiles for one processor in a process, so each instruction set gets a process of its own.
"""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np

from arraysmith_server.jit import kernel, simd
from arraysmith_server.jit.processor import FEATURES
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Floats
from arraysmith_server.pattern import direct
from arraysmith_server.tasks.thinning.auto import pair_kernels, relax_kernels, table_kernels
from benchmarks.page import number, table
from benchmarks.performance import limits

_ARITHMETIC = re.compile(
    r"^\s*v(?:fn?m(?:add|sub)\d+|mul|add|sub)([ps])[sd]\s.*?%([xyz])mm", re.MULTILINE
)
# Haswell was the first processor with AVX2.
_AS_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
# A run takes under a millisecond or so, so that some are not disturbed.
_ROUNDS, _TURNS = 96, 200


class Load(NamedTuple):
    """`work` does `amount` operations, or moves so many bytes."""

    work: Callable[[], object]
    amount: float


def run() -> dict[str, str]:
    settings = [{}, _AS_AVX2] if "+avx512f" in FEATURES else [{}]
    by_set = [
        json.loads(subprocess.check_output([sys.executable, "-m", __name__], env=os.environ | each))
        for each in settings
    ]
    heading = (
        "Loop",
        "Compiled for",
        "Arithmetic instructions that are vector ones",
        "Rate",
        "One core's limit",
        "Share",
    )
    return {"kernels": table(heading, [row for rows in zip(*by_set, strict=True) for row in rows])}


def _rows() -> list[list[str]]:
    flips, pushes = _flip_load(), _push_load()
    return [
        _row("Pricing all pairs of flips", _pairs, _pair_load(), _arithmetic(LANES), "GFLOP/s"),
        _row(
            "Direct sum, double precision",
            direct._sum_elements,
            _direct_load(),
            _arithmetic(LANES // 2),
            "GFLOP/s",
        ),
        _row("Updating the pattern for a swap", _flips, flips, _reading(flips.amount), "GB/s"),
        _row(
            "Excess over the aim, relaxed search",
            relax_kernels.push_back,
            pushes,
            _reading(pushes.amount),
            "GB/s",
        ),
    ]


def _row(name: str, compiled: Any, load: Load, limit: Load, unit: str) -> list[str]:
    rate, most = _best_rates(load, limit)
    instructions = (
        "AVX-512" if "+avx512f" in FEATURES else "AVX2" if "+avx2" in FEATURES else "other"
    )
    rates = (f"{number(each / 1e9, 1)} {unit}" for each in (rate, most))
    return [name, instructions, _vector_share(compiled), *rates, f"{rate / most:.0%}"]


def _best_rates(*loads: Load) -> list[float]:
    """The loads take turns, and each is timed on its second run, when its data is in the caches."""
    least_s = [np.inf] * len(loads)
    for _ in range(_TURNS):
        for k, load in enumerate(loads):
            load.work()
            started = time.thread_time()
            load.work()
            least_s[k] = min(least_s[k], time.thread_time() - started)
    return [load.amount / time_s for load, time_s in zip(loads, least_s, strict=True)]


def _vector_share(compiled: Any) -> str:
    # Numba will not show the code of a kernel that came from its cache.
    fresh = numba.njit(**{k: v for k, v in compiled.targetoptions.items() if k != "nopython"})(
        compiled.py_func
    )
    fresh.compile(compiled.signatures[0])
    found = _ARITHMETIC.findall(fresh.inspect_asm(fresh.signatures[0]))
    packed = [register for kind, register in found if kind == "p"]
    if not packed:
        return "none found (x86 only)"
    return f"{len(packed)} of {len(found)}, up to {max(packed)}mm"


def _arithmetic(numbers_per_vector: int) -> Load:
    values, rounds = simd.aligned_zeros(LANES) + np.float32(0.5), 100_000
    operations = 2 * limits.CHAINS * numbers_per_vector * rounds
    return Load(partial(limits.multiply_adds, values, rounds), operations)


def _reading(size_bytes: float) -> Load:
    block, rounds = simd.aligned_zeros(simd.padded(int(size_bytes) // 4, 4 * LANES)), 8
    # Pages that were never written are all one page of zeros, which stays in the nearest cache.
    block[:] = 1
    return Load(partial(limits.read_all, block, rounds), rounds * block.nbytes)


def _pair_load() -> Load:
    hot, width, group = 150, 192, pair_kernels.GROUP
    factors, terms = _filled(hot, width), _filled(hot, group)
    work = partial(_pairs, factors, terms, _filled(group * width))
    return Load(work, _ROUNDS * 2 * group * hot * width)


def _direct_load() -> Load:
    rng = np.random.default_rng(0)
    positions_wl, offsets = rng.normal(size=(1000, 3)), rng.normal(size=(1000, 3))
    work = partial(direct.array_factor, positions_wl, np.ones(1000, complex), offsets)
    # Per term: 5 for the phase, 42 for its cosine and sine, and 8 for the complex product.
    return Load(work, 55 * len(positions_wl) * len(offsets))


def _flip_load() -> Load:
    """Counts only the table, of which a run reads each row once."""
    genes, size = 2 * _ROUNDS, 15 * table_kernels.BLOCK
    by_gene, ones = _filled(genes, size, dtype=np.int16), _filled(size)
    tables = table_kernels.Tables(by_gene, by_gene, ones, 0.0, ones, ones, ones, genes, True)
    return Load(partial(_flips, tables, *_filled(3, size)), by_gene.nbytes)


def _push_load() -> Load:
    """Counts the eight numbers that are read for each sample, and not the three that are written."""
    count = 102_400
    re_, im, threshold, duals = (_filled(count) for _ in range(4))
    bounds = _filled(4, count)
    rates = 1.0, 0.1, 0.0, 0.0, 0.0
    work = partial(relax_kernels.push_back, re_, im, bounds, threshold, duals, *rates)
    return Load(work, 2 * bounds.nbytes)


def _filled(*shape: int, dtype: type = np.float32) -> np.ndarray:
    values = simd.aligned_zeros(*shape, dtype=dtype)
    values[:] = 1
    return values


@uncounted
@kernel
def _pairs(factors: Floats, terms: Floats, pairs: Floats) -> None:
    for _ in range(_ROUNDS):
        pair_kernels.fill_pairs(factors, terms, len(factors), pairs, 0)


@uncounted
@kernel
def _flips(tables: table_kernels.Tables, pattern: Floats, peak: Floats, where: Floats) -> None:
    for gene in range(0, tables.genes, 2):
        table_kernels.flip(tables, pattern, gene, gene + 1, tables.beam, peak, where)


if __name__ == "__main__":
    json.dump(_rows(), sys.stdout)
