"""Loops that show the most that one core can do."""

from arraysmith_server.jit import kernel, simd
from arraysmith_server.jit.processor import VECTORS_IN_REGISTERS
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Floats

# As many as keep the arithmetic units busy. More than the registers hold would lower the limit.
CHAINS = 12 if VECTORS_IN_REGISTERS > 12 else 6


@kernel
def multiply_adds(values: Floats, rounds: int) -> float:
    """Chains that never wait for each other or for memory."""
    x = simd.load(values, 0)
    a, b, c, d, e, f = x + 1, x + 2, x + 3, x + 4, x + 5, x + 6
    g, h, i, j, k, m = x + 7, x + 8, x + 9, x + 10, x + 11, x + 12
    for _ in range(rounds):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        if CHAINS > 6:
            g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    return simd.lane_sum(a + b + c + d + e + f + g + h + i + j + k + m)


@kernel
def read_all(block: Floats, rounds: int) -> float:
    a = b = c = d = simd.splat(0)
    for _ in range(rounds):
        for at in range(0, len(block), 4 * LANES):
            a, b = a + simd.load(block, at), b + simd.load(block, at + LANES)
            c, d = c + simd.load(block, at + 2 * LANES), d + simd.load(block, at + 3 * LANES)
    return simd.lane_sum(a + b + c + d)
