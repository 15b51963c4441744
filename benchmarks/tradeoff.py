"""python -m benchmarks.tradeoff: ten counts on rings:10 in one session, beside a search for each."""

from pathlib import Path

import click

from arraysmith import Client
from benchmarks.page import hardware, number, rewrite, table
from benchmarks.servers import Server

PAGE = Path(__file__).parents[1] / "docs" / "tradeoff.md"
ARRAY, COUNTS = "rings:10", range(150, 241, 10)
TOGETHER_S, ALONE_S, MARGIN_DB = 40.0, 20.0, 0.2


def level_db(level: float | None) -> float:
    assert level is not None
    return level


@click.command()
@click.option("--seed", default=1, show_default=True)
@click.option("--share", default=1.0, show_default=True, help="Of each budget, for a quick trial.")
def main(seed: int, share: float) -> None:
    """Run on an idle machine, for four minutes; it rewrites the table in the page."""
    together_s, alone_s = share * TOGETHER_S, share * ALONE_S
    with Server() as server, Client(server.address) as client:
        front = client.tradeoff(ARRAY, active=COUNTS, time_s=together_s, seed=seed).result()
        own = [client.thin(ARRAY, active=n, time_s=alone_s, seed=seed).result() for n in COUNTS]
    rows, gaps_db = [], []
    for count, point, alone in zip(COUNTS, front.points, own, strict=True):
        assert point.feasible and not alone.unmet_limits
        pair_db = level_db(point.metrics.psl_db), level_db(alone.metrics.psl_db)
        gaps_db.append(pair_db[0] - pair_db[1])
        rows.append([str(count), *map(number, pair_db), f"{gaps_db[-1]:+z.3f}"])
    heading = (
        "Elements on",
        f"`tradeoff`, {together_s:g} s for all, dB",
        f"`thin`, {alone_s:g} s for each, dB",
        "Difference, dB",
    )
    text = (
        f"{table(heading, rows)}\n\n{sum(gap <= MARGIN_DB for gap in gaps_db)} of {len(COUNTS)} "
        f"points are at most {MARGIN_DB} dB above their own search, and the mean difference is "
        f"{sum(gaps_db) / len(gaps_db):+z.2f} dB. Seed {seed}. Hardware: {hardware()}."
    )
    click.echo(text)
    PAGE.write_text(rewrite(PAGE.read_text("utf-8"), {"levels": text}), "utf-8")


if __name__ == "__main__":
    main()
