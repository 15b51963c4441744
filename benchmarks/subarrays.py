"""python -m benchmarks.subarrays [TABLE ...]"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from arraysmith import Client, Metrics, Result
from benchmarks.page import hardware, number, rewrite, table
from benchmarks.performance.timing import peak_memory_mib
from benchmarks.servers import Server

PAGE = Path(__file__).parents[1] / "docs" / "subarrays.md"
SEED = 1
Options = dict[str, Any]

FREE: Options = {"array": "rect:30x32", "subarrays": 64, "taper": "taylor:40,5", "time_s": 20}
TAPER = FREE | {"weighting": "taper", "main_lobe_deg": 14}
STEERED_TILES: Options = {
    "shapes": "l4",
    "taper": "taylor:30,4",
    "weighting": "steer",
    "offset_deg": 10,
}
LEVELS: list[Options] = [
    FREE | {"weighting": "matched", "main_lobe_deg": 14},
    TAPER,
    FREE | {"weighting": "steer", "offset_deg": 3, "main_lobe_deg": 20, "time_s": 30},
    FREE | {"monopulse": True, "difference_lobe_deg": 21, "max_span_wl": 6, "time_s": 30},
    {"array": "rect:16x16", "shapes": "domino", "taper": "taylor:35,4", "weighting": "taper"}
    | {"main_lobe_deg": 24, "time_s": 20},
    {"array": "rect:24x24"} | STEERED_TILES | {"main_lobe_deg": 16, "time_s": 30},
    {"array": "rect:32x32", "shapes": "l4", "taper": "taylor:35,5", "weighting": "delay"}
    | {"steer_deg": (45, 45), "band": (0.8, 1.2), "main_lobe_deg": 14, "time_s": 30},
]
LARGE: Options = {"array": "rect:64x64"} | STEERED_TILES | {"main_lobe_deg": 6, "time_s": 60}
SPANS_WL = None, 6, 4, 3


def _search(client: Client, options: Options) -> Result:
    return client.partition(**options, seed=SEED).result()


def _level_db(metrics: Metrics) -> float | None:
    return metrics.difference_psl_db if metrics.difference_beams else metrics.psl_db


def _described(options: Options) -> str:
    """As the Python client takes it."""
    rest = (f"{name}={value}" for name, value in options.items() if name not in ("array", "time_s"))
    return f"`{options['array']}` {', '.join(rest)}"


def levels(server: Server, client: Client) -> str:
    rows = []
    for options in LEVELS:
        result = _search(client, options)
        tiles, ideal = (_level_db(result.baselines[name]) for name in ("tiles", "ideal"))
        rate = result.progress.generation / result.progress.elapsed_s
        found = f"**{number(_level_db(result.metrics))}**"
        rows.append(
            [
                _described(options),
                str(options["time_s"]),
                number(tiles),
                found,
                number(ideal),
                number(rate, 1),
            ]
        )
    return table(
        ("Problem", "Time, s", "Regular, dB", "Found, dB", "Ideal, dB", "Generations a second"),
        rows,
    )


def spans(server: Server, client: Client) -> str:
    rows = []
    for limit_wl in SPANS_WL:
        result = _search(client, TAPER | {"max_span_wl": limit_wl})
        sizes = [each.size for each in result.subarrays]
        longest_wl = max(each.span_wl for each in result.subarrays)
        level = number(result.metrics.psl_db)
        rows.append(
            [str(limit_wl or "none"), level, number(longest_wl), f"{min(sizes)} to {max(sizes)}"]
        )
    return table(("`--max-span`", "Level, dB", "Longest span", "Sizes"), rows)


def large(server: Server, client: Client) -> str:
    result = _search(client, LARGE)
    found = result.baselines["tiles"].psl_db, result.metrics.psl_db
    row = [_described(LARGE), str(LARGE["time_s"]), *map(number, found)]
    heading = "Problem", "Time, s", "Regular, dB", "Found, dB", "Server's peak memory, MiB"
    return table(heading, [[*row, number(peak_memory_mib(server), 0)]])


TABLES: dict[str, Callable[[Server, Client], str]] = {
    "levels": levels,
    "spans": spans,
    "large": large,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(TABLES)))
def main(names: tuple[str, ...]) -> None:
    """Measure the named tables of docs/subarrays.md again, or all, each on a server of its own."""
    for name in names or TABLES:
        with Server() as server, Client(server.address) as client:
            text = TABLES[name](server, client)
        text += f"\n\n`python -m benchmarks.subarrays {name}`, seed {SEED}, on {hardware()}."
        click.echo(f"{text}\n")
        PAGE.write_text(rewrite(PAGE.read_text("utf-8"), {name: text}), "utf-8")


if __name__ == "__main__":
    main()
