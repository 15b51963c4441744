"""Quotas of cgroup v1, which may be set at any depth."""

import os

import psutil
import pytest

from arraysmith_server.runtime.machine import usable_cores, usable_memory_bytes

UNLIMITED = 2**63 - 4096


def machine(root, own_group, mounted_group, quotas):
    """`quotas` has the cores and bytes of each folder under the mounts."""
    mount = (
        f"30 25 0:26 {mounted_group} /sys/fs/cgroup/{{0}} rw shared:9 - cgroup cgroup rw,{{0}}\n"
    )
    files = {
        "proc/self/cgroup": f"5:cpuset:/\n4:memory:{own_group}\n3:cpu,cpuacct:{own_group}\n0::/\n",
        "proc/self/mountinfo": "".join(map(mount.format, ("cpu,cpuacct", "cpuset", "memory"))),
    }
    for folder, (cores, size) in quotas.items():
        cpu = f"sys/fs/cgroup/cpu,cpuacct/{folder}"
        files[f"{cpu}/cpu.cfs_quota_us"] = cores * 100_000 if cores else -1
        files[f"{cpu}/cpu.cfs_period_us"] = 100_000
        files[f"sys/fs/cgroup/memory/{folder}/memory.limit_in_bytes"] = size or UNLIMITED
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(str(text))


@pytest.mark.parametrize(
    ("own_group", "mounted_group", "quotas"),
    [
        ("/slurm/job", "/", {"": (0, 0), "slurm": (8, 9000), "slurm/job": (3, 5000)}),
        ("/slurm/job", "/", {"slurm": (3, 5000), "slurm/job": (0, 0), "slurm/other": (1, 10)}),
        ("/docker/ab12", "/docker/ab12", {"": (3, 5000), "docker": (1, 10)}),
        ("/docker/ab12/unit", "/docker/ab12", {"": (8, 9000), "unit": (3, 5000)}),
    ],
    ids=["own group", "a parent", "a container", "a group in a container"],
)
def test_the_least_quota_on_the_way_counts(tmp_path, monkeypatch, own_group, mounted_group, quotas):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    machine(tmp_path, own_group, mounted_group, quotas)
    assert (usable_cores(tmp_path), usable_memory_bytes(tmp_path)) == (3, 5000)


def test_memory_is_not_assumed_where_there_is_no_sysconf(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    assert usable_memory_bytes(tmp_path) == psutil.virtual_memory().total
    assert usable_cores(tmp_path) == os.cpu_count()
