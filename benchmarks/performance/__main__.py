"""python -m benchmarks.performance [PART ...]"""

import os

# Before NumPy loads: each side of a comparison sets its own threads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import importlib
from pathlib import Path

import click

from benchmarks.page import hardware, rewrite

PARTS = (
    "designs",
    "requirements",
    "streaming",
    "peers",
    "evaluation",
    "startup",
    "grid",
    "scaling",
    "kernels",
)
PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
def main(parts: tuple[str, ...]) -> None:
    """Run the named parts, or all, on an idle machine, and rewrite their tables in the page."""
    for name in parts or PARTS:
        tables = importlib.import_module(f"benchmarks.performance.{name}").run()
        for marker, text in tables.items():
            click.echo(f"{marker}\n\n{text}\n")
        PAGE.write_text(
            rewrite(PAGE.read_text("utf-8"), {**tables, "hardware": f"Hardware: {hardware()}."}),
            "utf-8",
        )


if __name__ == "__main__":
    main()
