"""python -m benchmarks.service [PART ...]"""

import os

# Before NumPy loads: searches in this process then have one thread each, as in a server.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time

import click

from benchmarks.service import cluster, crowd, estimates, fuzz, kills, memory, promptness, waiting

PARTS = {
    "kills": kills.run,
    "crowd": crowd.run,
    "memory": memory.run,
    "estimates": estimates.run,
    "fuzz": fuzz.run,
    "refusal": promptness.refusal,
    "sigterm": promptness.sigterm,
    "deadlines": promptness.deadlines,
    "dask": cluster.run,
    "waiting": waiting.run,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run the named parts, or all, on servers of their own on loopback. Exits 1 if one misses."""
    all_met = True
    for name in parts or PARTS:
        started = time.monotonic()
        finding = PARTS[name]()
        verdict = "met" if finding.is_met else "MISSED"
        print(f"{name}: {verdict} ({time.monotonic() - started:.0f} s)")
        print(*(f"  {line}" for line in finding.lines), sep="\n", flush=True)
        all_met &= finding.is_met
    sys.exit(0 if all_met else 1)


if __name__ == "__main__":
    main()
