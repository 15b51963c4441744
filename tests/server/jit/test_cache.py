"""The kernel cache, and the clock that leaves compiling out."""

import importlib
import sys
from types import SimpleNamespace

import pytest

from arraysmith_server import jit
from arraysmith_server.jit import clock

SOURCE = """
from arraysmith_server.jit import kernel
from sample_constants import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Gives the kernel as a new process would have it, with its cache under `tmp_path`."""
    (tmp_path / "sample_kernels.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(jit, "cache_root", lambda: tmp_path / "cache")

    def load(factor=3):
        monkeypatch.setattr(jit, "_source_digests", {})
        monkeypatch.setitem(sys.modules, "sample_constants", SimpleNamespace(FACTOR=factor))
        sys.modules.pop("sample_kernels", None)
        return importlib.import_module("sample_kernels").scaled

    yield load
    del sys.modules["sample_kernels"]


def compiles(kernel, argument, expected):
    assert kernel(argument) == expected
    return bool(kernel.stats.cache_misses)


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[: len(old) // 2], lambda old: bytes(len(old)), flip_a_bit],
    ids=["emptied", "cut short", "zeroed", "one bit"],
)
def test_a_damaged_kernel_is_compiled_and_cached_again(fresh_kernel, tmp_path, damage, caplog):
    assert compiles(fresh_kernel(), 2, 6)
    assert not compiles(fresh_kernel(), 2, 6)
    (path,) = (path for path in (tmp_path / "cache").rglob("*") if path.is_file())
    path.write_bytes(damage(path.read_bytes()))
    assert compiles(fresh_kernel(), 2, 6)
    assert "damaged" in caplog.text
    assert not compiles(fresh_kernel(), 2, 6)


def test_code_filed_under_other_types_is_not_run(fresh_kernel, tmp_path):
    assert (fresh_kernel()(2), fresh_kernel()(0.5)) == (6, 1.5)
    first, second = (tmp_path / "cache").rglob("*.kernel")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert compiles(fresh_kernel(), 0.5, 1.5)


def test_a_kernel_runs_though_it_cannot_be_cached(fresh_kernel, tmp_path):
    fresh_kernel()(2)
    (path,) = (tmp_path / "cache").rglob("*.kernel")
    path.unlink()
    path.mkdir()
    assert compiles(fresh_kernel(), 2, 6)
    assert [each for each in (tmp_path / "cache").rglob("*") if each.is_file()] == []


def test_a_constant_from_another_file_is_not_kept_stale(fresh_kernel):
    assert (fresh_kernel(factor=3)(2), fresh_kernel(factor=4)(2)) == (6, 8)


def test_the_budget_clock_stands_still_while_a_kernel_compiles(fresh_kernel, monkeypatch):
    now, during = [1000.0], []

    def take_a_minute(name):
        now[0] += 60
        during.append((name, clock.budget_clock_s()))

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(clock._compiling, "observers", [take_a_minute])
    monkeypatch.setattr(clock._compiling, "_spent", (0.0, None))
    fresh_kernel()(2)
    fresh_kernel()(2)
    now[0] += 5
    assert during == [("sample_kernels.scaled(int64,)", 1000)]
    assert (clock.budget_clock_s(), clock.compiling_s()) == (1005, 60)
