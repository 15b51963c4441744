"""Every way in which a user or the system asks a search to stop ends it as Ctrl-C does."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import click

# A kill, a closed terminal, and Ctrl-Break on Windows.
_STOPS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
_STDOUT, _STDERR = 1, 2


@contextmanager
def interruptible() -> Iterator[None]:
    """The first such signal raises KeyboardInterrupt; later ones let the design be written.

    A terminal that closes sends two. A signal that is being ignored, as under nohup, stays so.
    """
    terminals = [number for number in (_STDOUT, _STDERR) if os.isatty(number)]
    is_waiting = True

    def stop(number: int, frame: object) -> None:
        nonlocal is_waiting
        if number == getattr(signal, "SIGHUP", None):
            # Writing to a closed terminal fails.
            for terminal in terminals:
                os.dup2(os.open(os.devnull, os.O_WRONLY), terminal)
        if is_waiting:
            is_waiting = False
            raise KeyboardInterrupt

    for number in _STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:
            restore = partial(signal.signal, number, signal.signal(number, stop))
            click.get_current_context().call_on_close(restore)
    try:
        yield
    finally:
        is_waiting = False
