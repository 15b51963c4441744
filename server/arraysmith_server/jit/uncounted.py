"""Kernels that do not count references to their arrays.

Numba takes and drops a reference, atomically, to every array in a tuple that a helper is given, and
often fails to prune those pairs. In an inner loop they can cost more than the arithmetic.
"""

from arraysmith_server.jit import Function


def uncounted(compiled: Function) -> Function:
    """Goes above `kernel` or `inlined`. Neither it nor its callees may allocate or return an array."""
    compiled.targetoptions["_nrt"] = False  # type: ignore[attr-defined]
    return compiled
