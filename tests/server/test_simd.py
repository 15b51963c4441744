import numpy as np
from numba import njit

from arraysmith_server.jit import simd, streams


@njit
def apply_all(values, shorts, out):
    x = simd.load(values, 0)
    cosine, sine = simd.cos_sin(x)
    for row, vector in enumerate((cosine, sine, simd.exp2(x), simd.load(shorts, 0) / 4.0 - x)):
        simd.store(out, row * simd.LANES, vector)
    return simd.lane_sum(x), simd.lane_min(x), simd.lane_max(simd.where_greater(x, 1.0, -9.0, x))


def test_vector_operations_match_numpy():
    x = np.random.default_rng(1).uniform(-6, 6, simd.LANES).astype(np.float32)
    shorts = np.arange(-8, 8, dtype=np.int16) * 4000
    out = simd.aligned_zeros(4, simd.LANES)
    reductions = apply_all(x, shorts, out)
    assert out.ctypes.data % 64 == 0
    np.testing.assert_allclose(
        out[0] + 1j * out[1], np.exp(2j * np.pi * x.astype(float)), atol=2e-6
    )
    np.testing.assert_allclose(out[2:], [2.0**x, shorts / 4 - x], rtol=1e-4)
    np.testing.assert_allclose(reductions, [x.sum(), x.min(), x[x <= 1].max()], atol=1e-5)


@njit
def apply_streams(shorts, out):
    first, second = streams.load_two(simd.splat(0), shorts, 0, 2 * simd.LANES, -1)
    highest = simd.maximum(streams.tagged(first, 3), streams.tagged(second, 12))
    for row, vector in enumerate((first, second, streams.tags(highest))):
        simd.store(out, row * simd.LANES, vector)


def test_two_rows_of_pairs_are_combined_exactly_and_a_maximum_keeps_its_tag():
    shorts = np.random.default_rng(2).integers(-16_000, 16_001, (2, simd.LANES, 2), np.int16)
    out = simd.aligned_zeros(3, simd.LANES)
    apply_streams(shorts, out)
    first, second = (shorts[0].astype(int) - shorts[1]).T
    np.testing.assert_array_equal(out[:2] / streams.HIGH_HALF, [first, second])
    np.testing.assert_array_equal(out[2], np.where(first > second, 3, 12))
