"""python -m benchmarks.papers [EXPERIMENT ...] [--seeds N] [--jobs N]"""

import time
from pathlib import Path

import click

from benchmarks.page import hardware, rewrite
from benchmarks.papers import li, wang, xie, zhang
from benchmarks.papers.lab import Lab

EXPERIMENTS = {"xie": xie.run, "li": li.run, "wang": wang.run, "zhang": zhang.run}
PAGE = Path(__file__).parents[2] / "docs" / "papers.md"
SEEDS = 10


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(EXPERIMENTS)))
@click.option("--seeds", type=click.IntRange(1), default=SEEDS, show_default=True)
@click.option("--jobs", type=click.IntRange(1), default=2, show_default=True, help="Runs at once.")
def main(names: tuple[str, ...], seeds: int, jobs: int) -> None:
    """Rerun the named papers' experiments, or all. With fewer than 10 seeds the page is left alone."""
    started = time.monotonic()
    with Lab(seeds, jobs) as lab:
        for name in names or EXPERIMENTS:
            tables = EXPERIMENTS[name](lab)
            for marker, table in tables.items():
                click.echo(f"{marker}\n\n{table}\n")
            if seeds >= SEEDS:
                # Each experiment's first table is its main one; the others are only printed.
                shown = dict([next(iter(tables.items())), ("hardware", f"Hardware: {hardware()}.")])
                PAGE.write_text(rewrite(PAGE.read_text("utf-8"), shown), "utf-8")
    click.echo(f"In all: {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
