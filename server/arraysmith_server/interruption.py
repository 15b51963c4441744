"""Lets long computations notice, between bounded pieces of work, that nobody wants them."""

import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from arraysmith_server.errors import InterruptedWorkError

T = TypeVar("T")
Condition = Callable[[], bool]
_is_abandoned: ContextVar[Condition] = ContextVar("is_abandoned", default=lambda: False)
_is_late: ContextVar[Condition] = ContextVar("is_late", default=lambda: False)


def run_interruptibly(abandoned: threading.Event, work: Callable[[], T]) -> T:
    """Run `work` in this thread; its next `yield_point` after `abandoned` is set ends it."""
    return _run_with(_is_abandoned, abandoned.is_set, work)


def run_punctually(is_late: Condition, work: Callable[[], T]) -> T:
    """Run `work` to its end, but once it is late, without the parts that are `unless_late`."""
    return _run_with(_is_late, is_late, work)


def unless_late(work: Callable[[], T]) -> T | None:
    """For what a result can do without. None if a time limit or a cancellation cut it short."""
    is_abandoned, is_late = _is_abandoned.get(), _is_late.get()
    try:
        return _run_with(_is_abandoned, lambda: is_abandoned() or is_late(), work)
    except InterruptedWorkError:
        yield_point()
        return None


def yield_point() -> None:
    if _is_abandoned.get()():
        raise InterruptedWorkError


def _run_with(variable: ContextVar[Condition], condition: Condition, work: Callable[[], T]) -> T:
    token = variable.set(condition)
    try:
        yield_point()
        return work()
    finally:
        variable.reset(token)
