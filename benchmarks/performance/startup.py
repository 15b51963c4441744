"""The first `evaluate` after an install against a later one."""

import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.page import number, table
from benchmarks.servers import PLAIN_ENVIRONMENT

COMMANDS = ("evaluate rings:10", "evaluate rect:30x32 --taper taylor:40,5 --scan 60")
_LATER_RUNS = 3


def _seconds(command: str, cache: str) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "arraysmith", *command.split()],
        env=PLAIN_ENVIRONMENT | {"ARRAYSMITH_CACHE_DIR": cache},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began


def first_and_later_s(command: str) -> tuple[float, float]:
    """Whole commands, each with its private server, from an empty kernel cache."""
    with tempfile.TemporaryDirectory() as cache:
        first_s = _seconds(command, cache)
        return first_s, statistics.median(_seconds(command, cache) for _ in range(_LATER_RUNS))


def run() -> dict[str, str]:
    timed = {command: first_and_later_s(command) for command in COMMANDS}
    rows = [
        (f"`{command}`", number(first_s, 1), number(later_s, 1), number(first_s / later_s, 1))
        for command, (first_s, later_s) in timed.items()
    ]
    return {"startup": table(("`arraysmith`", "First, s", "Later, s", "Ratio"), rows)}
