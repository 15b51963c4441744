"""The cores and memory that this process may really use, a container's quota included."""

import contextlib
import math
import os
from pathlib import Path

_ROOT = Path("/")


def usable_cores(root: Path = _ROOT) -> int:
    cores = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    for group in _cgroups(root):
        quota = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu/cpu.cfs_quota_us"),
            *_numbers(group / "cpu/cpu.cfs_period_us"),
        ]
        if len(quota) == 2 and quota[0] > 0:
            cores.append(math.ceil(quota[0] / quota[1]))
    return min(cores)


def usable_memory_bytes(root: Path = _ROOT) -> int:
    try:
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):
        sizes = [8 << 30]
    for group in _cgroups(root):
        sizes += _numbers(group / "memory.max") + _numbers(group / "memory/memory.limit_in_bytes")
    return min(sizes)


def _cgroups(root: Path) -> list[Path]:
    """A container's quota is at the top; a systemd unit's is on the way down to this process."""
    groups = [root / "sys/fs/cgroup"]
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            if line.startswith("0::/"):
                for name in Path(line.removeprefix("0::/")).parts:
                    groups.append(groups[-1] / name)
    return groups


def _numbers(path: Path) -> list[int]:
    """Nothing if the file is missing or says "max"."""
    try:
        return [int(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []
