"""How kernels are compiled and cached."""

import hashlib
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from arraysmith_server.jit.cache import cache_root

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math freedom but those that assume away NaN and infinity.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_source_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL, cached on disk."""
    # Numba misses edits to a callee in another file, so each module gets a folder named after
    # its own source and its callees'.
    numba.config.CACHE_DIR = str(cache_root() / _digest(function.__module__))
    compile_ = numba.njit(nogil=True, cache=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, compile_(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it."""
    compile_ = numba.njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, compile_(function))


def _digest(module_name: str) -> str:
    if module_name not in _source_digests:
        module = sys.modules[module_name]
        digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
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
