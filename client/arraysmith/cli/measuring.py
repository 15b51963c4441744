"""`arraysmith evaluate`, `sweep` and `convert`."""

from typing import Any

import click

from arraysmith.cli import flags as f
from arraysmith.cli.exits import Exit
from arraysmith.errors import InvalidInputError

_SWEPT_RATIOS = 0.5, 3.0
_NO_DIFFERENCE_LOBE = (
    "The difference beams' sidelobes start at their first minima; for the search's own figure, give "
    "the --difference-lobe that the design was made for."
)


@click.command(cls=f.Command)
@click.argument("array")
@f.measure_flags
@f.subarray_flags
@f.output_flags
@f.reading_flags
@f.connection_flags
def evaluate(**flags: Any) -> Exit:
    """Measure sidelobes, beamwidths and directivity, exactly.

    ARRAY is a file or a name such as rings:10. The exit status is 3 if a mask is not met.
    """
    from arraysmith.cli import display, tables
    from arraysmith.cli.inputs import ServerChoice, Source, keywords
    from arraysmith.cli.outputs import Outputs
    from arraysmith.cli.repeat import Repeat
    from arraysmith.cli.views import Views

    server, as_json = ServerChoice(flags), flags.pop("as_json")
    outputs, source = Outputs.take(flags), Source.take(flags)
    options = keywords(flags, source.array)
    partitioned = source.is_partitioned(options)
    outputs.check(
        source.text,
        options.get("frequency_hz"),
        searched=False,
        partitioned=partitioned,
        task="evaluate",
        options=options,
    )
    source.refuse_overwriting(outputs.paths)
    with server.connect() as client:
        found = client.evaluate(source.array, **options)
        display.notes(found.notes)
        if found.metrics.difference_beams and "difference_lobe_deg" not in options:
            display.notes([_NO_DIFFERENCE_LOBE])
        display.warnings(found.warnings)
        if as_json:
            display.print_json(
                {name: value for name, value in vars(found).items() if name != "design"}
            )
        else:
            columns = {display.printable(source.text): found.metrics}
            columns |= {"With ideal elements": found.ideal_elements} if found.ideal_elements else {}
            tables.metrics_tables(columns, found.metrics)
            tables.subarray_tables(found.subarrays, found.design.subarray_names)
        repeat = Repeat.of("evaluate", source.text, source.reading | options)
        outputs.write(Views(client, found, options, (), outputs.points, source.array), repeat)
    return _verdict([found.metrics.mask_excess_db])


def _verdict(mask_excesses_db: list[float | None]) -> Exit:
    from arraysmith.cli import display, summary

    excess_db = max(each or 0 for each in mask_excesses_db)
    if excess_db <= 0:
        return Exit.OK
    display.warnings([summary.describe_excess(excess_db)])
    return Exit.LIMIT_UNMET


@click.command(cls=f.Command)
@click.argument("array")
@f.group(
    "Sweep",
    (
        "--from lowest",
        "A multiple of the design frequency, or a frequency; else the band's edge, or 0.5.",
        {"metavar": "F"},
    ),
    ("--to highest", "The same; else the band's edge, or 3.", {"metavar": "F"}),
    (
        "--steps",
        "Frequencies in all; 26 if not given.",
        {"type": click.IntRange(1, 100_000), "metavar": "N", "default": 26},
    ),
)
@f.measure_flags
@f.subarray_flags
@f.group(
    "Output",
    ("--out", "The table, as CSV or .npz.", f.FILE),
    ("--plot", "The curves, as PNG, SVG or PDF.", f.FILE),
)
@f.json_flag
@f.reading_flags
@f.connection_flags
def sweep(
    lowest: str | None,
    highest: str | None,
    steps: int,
    out: str | None,
    plot: str | None,
    as_json: bool,
    **flags: Any,
) -> Exit:
    """Measure one array against frequency, and find where grating lobes enter."""
    import numpy as np

    from arraysmith import formats, plots
    from arraysmith.cli import display, tables
    from arraysmith.cli.inputs import ServerChoice, Source, keywords
    from arraysmith.cli.outputs import refuse_overwriting

    server, source = ServerChoice(flags), Source.take(flags)
    options = keywords(flags, source.array)
    first, last = (
        edge if text is None else _ratio(text, options.get("frequency_hz"))
        for text, edge in zip((lowest, highest), options.get("band", _SWEPT_RATIOS), strict=True)
    )
    ratios = np.linspace(first, last, steps).round(12)
    if out:
        formats.check_data_path(out)
    if plot:
        plots.check_figure_path(plot)
    paths = [path for path in (out, plot) if path]
    refuse_overwriting(paths, source.text)
    source.refuse_overwriting(paths)
    with server.connect() as client:
        found = client.sweep(source.array, ratios.tolist(), **options)
    display.notes(found.notes)
    display.print_json(found) if as_json else tables.sweep_table(found)
    if out:
        formats.write_sweep(found, out)
    if plot:
        plots.save(plots.sweep(found), plot)
    return _verdict([point.metrics.mask_excess_db for point in found.points])


def _ratio(text: str, design_hz: float | None) -> float:
    from arraysmith.units import parse_frequency_hz

    try:
        return float(text)
    except ValueError:
        frequency_hz = parse_frequency_hz(text)
    if design_hz is None:
        raise InvalidInputError(
            f"sweeping to {text} needs the design frequency; give --frequency, or a multiple of it"
        )
    return frequency_hz / design_hz


@click.command(cls=f.Command)
@click.argument("array", metavar="FILE")
@click.argument("out")
@f.design_format_flags
@f.reading_flags
def convert(out: str, out_format: str | None, out_units: str | None, **flags: Any) -> None:
    """Write a saved design in another format or unit. Needs no server."""
    from arraysmith import formats
    from arraysmith.cli import display
    from arraysmith.cli.inputs import Source
    from arraysmith.cli.outputs import refuse_overwriting

    source = Source.take(flags)
    if isinstance(source.array, str):
        raise InvalidInputError(
            f"convert reads files; for a name, use `arraysmith evaluate {source.text} --out {out}`"
        )
    refuse_overwriting([out], source.text)
    display.notes(formats.write_layout(source.array, out, format=out_format, units=out_units))
    display.say(f"Wrote {out}")
