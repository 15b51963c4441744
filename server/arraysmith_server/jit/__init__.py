"""How kernels are compiled and cached."""

import hashlib
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from arraysmith_server.jit.cache import KernelFiles, cache_root

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math freedom but those that assume away NaN and infinity.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
# No kernel is passed around as a C function, and building that entry costs compiling time.
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_source_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL, cached on disk."""
    # Numba misses edits to a callee in another file, so each module gets a folder named after
    # its own source and its callees'.
    folder = cache_root() / _digest(function.__module__)
    numba.config.CACHE_DIR = str(folder)
    compiled = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    compiled._cache._cache_file = KernelFiles(folder, function.__name__)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _digest(module_name: str) -> str:
    if module_name not in _source_digests:
        module = sys.modules[module_name]
        digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
        # Compiled code holds its module's name, and the values of the constants that it imports.
        constants = [item for item in vars(module).items() if type(item[1]) in (int, float)]
        digest.update(f"{module_name} {constants} {sorted(_FAST_MATH)}".encode())
        for callee in sorted(_callee_modules(module) - {module_name}):
            digest.update(_digest(callee).encode())
        _source_digests[module_name] = digest.hexdigest()[:16]
    return _source_digests[module_name]


def _callee_modules(module: types.ModuleType) -> set[str]:
    names = set()
    for value in vars(module).values():
        if isinstance(value, types.ModuleType) and value.__name__.startswith(f"{__name__}."):
            names.add(value.__name__)
        elif isinstance(value, numba.core.dispatcher.Dispatcher):
            names.add(value.py_func.__module__)
    return names
