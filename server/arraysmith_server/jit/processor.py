"""The processor that kernels are compiled for: this one, or the one that NUMBA_CPU_FEATURES describes."""

import numba
from numba.core.codegen import get_host_cpu_features

_named = numba.config.CPU_FEATURES
FEATURES = frozenset((get_host_cpu_features() if _named is None else _named).split(","))
# How many vectors of 16 floats the registers hold. AVX2 has 16 of 8 floats, and NEON 32 of 4.
VECTORS_IN_REGISTERS = 32 if "+avx512f" in FEATURES else 8
