"""Lets a child process end with its parent, which holds the other end of its standard input."""

import os
import threading
from collections.abc import Callable


def when_parent_ends(then: Callable[[], None]) -> None:
    """The system closes the pipe however the parent ends."""
    # On Windows, loading NumPy's or SciPy's libraries inspects standard input, and hangs while a
    # thread is reading from it. So the pipe moves to a descriptor that they do not know.
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)

    def wait() -> None:
        while os.read(pipe, 4096):
            pass
        then()

    threading.Thread(target=wait, name="parent", daemon=True).start()
