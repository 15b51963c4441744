"""Vector operations for loops that stream through tables. As in `simd`, offsets are unchecked."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from arraysmith_server.jit.simd import LANES

# What `load_two` multiplies its values by.
HIGH_HALF = 1 << 16
_INT = ir.IntType(32)
_INTS, _FLOATS = ir.VectorType(_INT, LANES), ir.VectorType(ir.FloatType(), LANES)
_SHORTS = ir.VectorType(ir.IntType(16), 2 * LANES)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])


def _each(value: int) -> Any:
    return ir.Constant(_INTS, [value] * LANES)


def _spread(builder: Any, scalar: Any, kind: Any) -> Any:
    first = builder.insert_element(ir.Constant(kind, None), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, kind.count), None))


@intrinsic
def load_two(typing: Any, like: Any, table: Any, a: Any, b: Any, times_b: Any) -> Any:
    """The 16 int16 pairs at offset a plus a multiple of those at b, which must fit in int16 too.

    Gives the pairs' first and second values times HIGH_HALF, as two vectors of `like`'s type.
    Adding before converting, and converting where they lie, halves the instructions.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = (
            builder.load(
                builder.bitcast(
                    _pointer(context, builder, table, values[1], at), _SHORTS.as_pointer()
                ),
                align=2,
            )
            for at in values[2:4]
        )
        total = builder.add(first, builder.mul(second, _spread(builder, values[4], _SHORTS)))
        pairs = builder.bitcast(total, _INTS)
        halves = builder.shl(pairs, _each(16)), builder.and_(pairs, _each(-HIGH_HALF))
        floats = [builder.sitofp(half, _FLOATS) for half in halves]
        return context.make_tuple(builder, signature.return_type, floats)

    if table.dtype != types.int16 or table.layout != "C":
        return None
    return types.UniTuple(like, 2)(like, table, types.intp, types.intp, types.int16), emit


@intrinsic
def tagged(typing: Any, vector: Any, tag: Any) -> Any:
    """With a number under 16 in the last bits of each value, so that a maximum says where it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.and_(builder.bitcast(values[0], _INTS), _each(-LANES))
        return builder.bitcast(builder.or_(bits, _spread(builder, values[1], _INTS)), _FLOATS)

    return vector(vector, types.int32), emit


@intrinsic
def tags(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.and_(builder.bitcast(values[0], _INTS), _each(LANES - 1))
        return builder.sitofp(bits, _FLOATS)

    return vector(vector), emit
