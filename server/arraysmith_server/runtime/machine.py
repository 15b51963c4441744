"""The cores and memory that this process may really use, a container's quota included."""

import math
import os
from pathlib import Path, PurePosixPath

import psutil

_ROOT = Path("/")
# Version 2 of cgroups has one tree, named after no controller; version 1 has one for each.
_UNIFIED = ""


def usable_cores(root: Path = _ROOT) -> int:
    cores = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    quotas = [_numbers(group / "cpu.max") for group in _cgroups(root, _UNIFIED)] + [
        _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _cgroups(root, "cpu")
    ]
    cores += [math.ceil(each[0] / each[1]) for each in quotas if len(each) == 2 and each[0] > 0]
    return min(cores)


def usable_memory_bytes(root: Path = _ROOT) -> int:
    sizes = [int(psutil.virtual_memory().total)]
    for controller, name in (_UNIFIED, "memory.max"), ("memory", "memory.limit_in_bytes"):
        for group in _cgroups(root, controller):
            sizes += _numbers(group / name)
    return min(sizes)


def _cgroups(root: Path, controller: str) -> list[Path]:
    """The folders from the top of a tree down to this process's group; each may hold a quota."""
    top, mounted_at = _mount(root, controller)
    groups = [root / mounted_at.lstrip("/")]
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controller in controllers.split(",") and PurePosixPath(path).is_relative_to(top):
            for name in PurePosixPath(path).relative_to(top).parts:
                groups.append(groups[-1] / name)
    return groups


def _mount(root: Path, controller: str) -> tuple[str, str]:
    """The group at the top of a tree, which in a container may be its own, and where it is."""
    found = "/", f"/sys/fs/cgroup/{controller}"
    for line in _text(root / "proc/self/mountinfo").splitlines():
        words = line.split(" ")
        kind, options = words[-3], words[-1].split(",")
        if (kind == "cgroup" and controller in options) if controller else kind == "cgroup2":
            found = words[3], words[4]
    return found


def _numbers(path: Path) -> list[int]:
    """Nothing if the file is missing or says "max"."""
    try:
        return [int(word) for word in _text(path).split()]
    except ValueError:
        return []


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
