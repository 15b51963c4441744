"""Vector reads for loops that wait on memory. As in `simd`, offsets are unchecked."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from arraysmith_server.jit.processor import FEATURES
from arraysmith_server.jit.simd import LANES

_SHORT, _INT = ir.IntType(16), ir.IntType(32)
# The instruction that multiplies shorts and adds neighbouring products, and how many sums it gives.
_MULTIPLY_PAIRS = (
    ("llvm.x86.avx512.pmaddw.d.512", 16)
    if "+avx512bw" in FEATURES
    else ("llvm.x86.avx2.pmadd.wd", 8)
    if "+avx2" in FEATURES
    else None
)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _pick(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for a cache line that will soon be read. It may lie past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_pointer(context, builder, array, *values), cgutils.voidptr_t)
        reading, nearest_cache, data = _INT(0), _INT(3), _INT(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, reading, nearest_cache, data)

    return types.none(array, types.intp), emit


def _weighted_sum(builder: Any, rows: list[Any], weights: Any) -> Any:
    """Of two vectors of shorts, as ints."""
    ints = ir.VectorType(_INT, LANES)
    if _MULTIPLY_PAIRS is None:
        a, b = (
            builder.mul(
                builder.sext(row, ints),
                builder.sext(_pick(builder, weights, weights, [k] * LANES), ints),
            )
            for k, row in enumerate(rows)
        )
        return builder.add(a, b)
    name, width = _MULTIPLY_PAIRS
    weights = _pick(builder, weights, weights, [0, 1] * width)
    parts = []
    for first in range(0, LANES, width):
        lanes = [lane + row for lane in range(first, first + width) for row in (0, LANES)]
        pairs = _pick(builder, rows[0], rows[1], lanes)
        parts.append(_call(builder, name, ir.VectorType(_INT, width), pairs, weights))
    return _pick(builder, parts[0], parts[-1], list(range(LANES)))


@intrinsic
def add_two(
    typing: Any, vector: Any, table: Any, a: Any, b: Any, times_a: Any, times_b: Any
) -> Any:
    """`vector` plus whole multiples of the 16 int16 values at offset a and of those at offset b.

    The two are added as integers, which is exact and saves a conversion.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows, weights = [], ir.Constant(ir.VectorType(_SHORT, 2), None)
        for k in range(2):
            address = _pointer(context, builder, table, values[1], values[2 + k])
            address = builder.bitcast(address, ir.VectorType(_SHORT, LANES).as_pointer())
            rows.append(builder.load(address, align=2))
            weights = builder.insert_element(weights, values[4 + k], _INT(k))
        change = builder.sitofp(_weighted_sum(builder, rows, weights), values[0].type)
        return builder.fadd(values[0], change)

    if table.dtype != types.int16 or table.layout != "C":
        return None
    return vector(vector, table, types.intp, types.intp, types.int16, types.int16), emit
