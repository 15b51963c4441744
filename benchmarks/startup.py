"""The first `evaluate` after an install against a later one: python -m benchmarks.startup"""

import statistics
import subprocess
import sys
import tempfile
import time

import click

from benchmarks.page import hardware, number, table
from benchmarks.servers import PLAIN_ENVIRONMENT

COMMANDS = ("evaluate rings:10", "evaluate rect:30x32 --taper taylor:40,5 --scan 60")
MOST_RATIO = 7.0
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


@click.command()
def main() -> None:
    """Run on an idle machine. The exit status is 1 if a first run takes over 7 times a later one."""
    timed = {command: first_and_later_s(command) for command in COMMANDS}
    rows = [
        (f"`{command}`", number(first_s, 1), number(later_s, 1), number(first_s / later_s, 1))
        for command, (first_s, later_s) in timed.items()
    ]
    click.echo(table(("Command", "First (s)", "Later (s)", "Ratio"), rows))
    click.echo(f"\nHardware: {hardware()}.")
    sys.exit(any(first_s > MOST_RATIO * later_s for first_s, later_s in timed.values()))


if __name__ == "__main__":
    main()
