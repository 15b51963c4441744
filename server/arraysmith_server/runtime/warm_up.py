"""Compiles or loads the kernels ahead of time, by running tiny problems.

A public server compiles them all before it serves. A private one serves at once: each call
compiles what it needs, and a child process does the rest once the server has nothing else to do.
"""

import asyncio
import contextlib
import functools
import hashlib
import logging
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import llvmlite.binding
import numba

from arraysmith_server.jit import clock
from arraysmith_server.jit.cache import cache_root
from arraysmith_server.pattern.measure import measure
from arraysmith_server.pattern.tiny import tiny_measurements
from arraysmith_server.runtime.parent import when_parent_ends
from arraysmith_server.tasks.registry import TASKS

log = logging.getLogger(__name__)

# Longer than a command takes between its calls, so that a child starts only for a user who stays.
_IDLE_S = 3.0
_LEAST_PRIORITY = 19


def needs_compiling() -> bool:
    return not _stamp().exists()


def prepare() -> None:
    """From a warm cache, a search's kernels load when it is first asked for."""
    if needs_compiling():
        log.info("compiling kernels; this happens once and takes a few minutes")
        load_all_kernels()
    else:
        _load_measuring_kernels()


def load_all_kernels() -> None:
    _load_measuring_kernels()
    # Every task's default first, as this may be cut short.
    for task in TASKS.values():
        task.load_kernels(next(iter(task.algorithms)))
    for task in TASKS.values():
        for algorithm in task.algorithms:
            task.load_kernels(algorithm)
    with contextlib.suppress(OSError):
        _stamp().touch()


def _load_measuring_kernels() -> None:
    for array, requirement in tiny_measurements():
        measure(array, requirement)


def tell_client_of_compiling() -> None:
    """A private server says so once, on the pipe that carried its address."""

    @functools.cache
    def tell() -> None:
        with contextlib.suppress(OSError):
            print("compiling", flush=True)

    clock.on_compiling(lambda _: tell())


async def compile_when_idle(is_searching: Callable[[], bool]) -> None:
    """In a process of its own, since a thread would take the GIL and Numba's lock from calls."""
    spent_s = None
    while spent_s != clock.compiling_s() or is_searching():
        spent_s = clock.compiling_s()
        await asyncio.sleep(_IDLE_S)
    if not needs_compiling():
        return
    with contextlib.suppress(OSError):
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"ARRAYSMITH_CACHE_DIR": str(cache_root())},
            creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
        )
        if hasattr(os, "setpriority"):
            os.setpriority(os.PRIO_PROCESS, child.pid, _LEAST_PRIORITY)
        await child.wait()


def _stamp() -> Path:
    """Changes with whatever makes Numba compile again."""
    processor = llvmlite.binding.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features()
    chosen = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {processor} {chosen}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"\n@kernel" in source or b"\n@inlined" in source or path.parent.name == "jit":
            digest.update(source)
    return cache_root() / f"compiled-{digest.hexdigest()[:16]}"


if __name__ == "__main__":
    # Each kernel is saved as it is done, so the next server's child goes on from there.
    when_parent_ends(lambda: os._exit(0))
    load_all_kernels()
