"""Compiles or loads the kernels ahead of time, by running tiny problems, so that no budget pays for it."""

import hashlib
import sys
from pathlib import Path

import llvmlite.binding
import numba
import numpy as np

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.jit.cache import cache_root
from arraysmith_server.pattern.measure import measure
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.registry import TASKS


def needs_compiling() -> bool:
    return not _stamp().exists()


def load_all_kernels() -> None:
    uneven = geometry.rings(2) + np.outer(np.arange(19) % 3, [0, 0, 0.01])
    measure(AntennaArray.uniform(uneven), Requirement(scan_deg=10.0, cuts_deg=(0.0,)))
    measure(AntennaArray.uniform(geometry.rings(6), cosine_exponent=1.0), Requirement())
    for task in TASKS.values():
        for algorithm in task.algorithms:
            task.load_kernels(algorithm)
    _stamp().touch()


def _stamp() -> Path:
    """Changes with whatever makes Numba compile again."""
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"\n@kernel" in (source := path.read_bytes()) or b"\n@inlined" in source:
            digest.update(f"{path} {path.stat().st_mtime}".encode())
    return cache_root() / f"compiled-{digest.hexdigest()[:16]}"
