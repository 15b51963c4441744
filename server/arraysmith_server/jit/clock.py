"""Tells when kernels compile, and gives budgets a clock that stands still meanwhile."""

import time
from collections.abc import Callable
from typing import Any

from numba.core import event


class _Compiling(event.Listener):
    """Numba compiles in one thread at a time, and a kernel's callees inside its own turn."""

    def __init__(self) -> None:
        self.observers: list[Callable[[str], None]] = []
        self._depth = 0
        # Seconds of finished compiling, and when the present one began. Replaced as one, for readers.
        self._spent: tuple[float, float | None] = 0.0, None

    def on_start(self, started: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._spent = self._spent[0], time.monotonic()
            function = started.data["dispatcher"].py_func
            for observer in self.observers:
                observer(f"{function.__module__}.{function.__name__}{started.data['args']}")

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._spent = self.seconds(time.monotonic()), None

    def seconds(self, now: float) -> float:
        finished_s, began = self._spent
        return finished_s if began is None else finished_s + now - began


_compiling = _Compiling()
event.register("numba:compile", _compiling)


def compiling_s() -> float:
    """How long this process has spent compiling. Loading from the cache does not count."""
    return _compiling.seconds(time.monotonic())


def budget_clock_s() -> float:
    """Like `time.monotonic`, less all compiling: in any thread, that takes the GIL from a search."""
    now = time.monotonic()
    return now - _compiling.seconds(now)


def on_compiling(observer: Callable[[str], None]) -> None:
    """The observer is told each kernel's name and argument types as it starts to compile."""
    _compiling.observers.append(observer)
