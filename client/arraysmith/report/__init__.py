"""One self-contained HTML page about a design, for a review.

Only `write_report` is public; the modules in this package are not.
"""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from html import escape
from importlib import metadata
from typing import Any

from arraysmith import plots
from arraysmith.formats.output import PathLike, atomic_write, check_path
from arraysmith.layout import Layout
from arraysmith.plots.elements import has_subarrays
from arraysmith.plots.trends import band_ratios
from arraysmith.report import figures, tasks
from arraysmith.report.markup import NONE, image, items, section, setting, table
from arraysmith.report_style import STYLE
from arraysmith.results import (
    BeamSweep,
    Evaluation,
    PatternCuts,
    PatternGrid,
    Progress,
    Result,
    Sweep,
)
from arraysmith.units import format_frequency

__all__ = ["write_report"]


def write_report(
    path: PathLike,
    *,
    title: str,
    outcome: Result | Evaluation,
    grid: PatternGrid,
    cuts: PatternCuts,
    reference_cuts: PatternCuts | None = None,
    history: Sequence[Progress] = (),
    settings: Mapping[str, Any],
    command: str,
    reference_label: str = "Full array",
    beam_sweep: BeamSweep | None = None,
    sweep: Sweep | None = None,
    difference_grids: Mapping[str, PatternGrid] | None = None,
    difference_cuts: Mapping[str, PatternCuts] | None = None,
) -> None:
    """Write the figures, plots, settings and the command that repeats the run, on one page.

    `beam_sweep` adds the plots over the scan, `sweep` those against frequency, and the last two,
    keyed by "az" and "el", the difference patterns. The page has no scripts and loads nothing.
    Every string given is shown as text.
    """
    check_path(path)
    design, metrics = outcome.design, outcome.metrics
    if has_subarrays(design):
        array = image(plots.subarrays(design, outcome.subarrays), "Map of the subarrays")
    else:
        array = image(plots.layout(design), "Layout of the elements, on and off")
    pattern = image(plots.pattern(grid, metrics), "Pattern over the u-v plane")
    cut_plots = plots.cuts(cuts, reference_cuts, metrics, reference_label=reference_label)
    in_force = [(name, setting(value)) for name, value in settings.items() if value is not None]
    body = [
        f"<header><h1>{escape(title)}</h1><p>{escape(_byline(design))}</p></header>",
        items(figures.warnings(outcome), "warnings"),
        figures.headline(outcome),
        section("Trade-off", tasks.tradeoff(outcome)),
        section("Tolerance", tasks.tolerance(outcome, cuts, settings)),
        section("Array and pattern", f'<div class="pair">{array}{pattern}</div>'),
        section("Figures", figures.beside_baselines(outcome), figures.bound(outcome)),
        section(
            "Worst cases",
            figures.worst_cases(outcome),
            figures.keep_outs(metrics),
            figures.band_edges(outcome),
        ),
        section("Outside the requirement", figures.outside(outcome)),
        section("Cuts", image(cut_plots, "Cuts through the beam"), figures.cuts(metrics)),
        section(
            "Over the scan",
            image(plots.scan(beam_sweep), "Figures against the beam's direction")
            if beam_sweep
            else "",
        ),
        section(
            "Over the band",
            image(plots.band(sweep, band_ratios(settings, design)), "Level against frequency")
            if sweep
            else "",
        ),
        section("Weights", tasks.weights(outcome)),
        section(
            "Difference beams",
            tasks.difference(outcome, difference_grids or {}, difference_cuts or {}),
        ),
        section("Subarrays", tasks.tiles(outcome), tasks.subarrays(outcome)),
        section("Search", tasks.search(outcome, history)),
        section("Notes", items(dict.fromkeys((*design.notes, *outcome.notes)), "notes")),
        section("Settings", table((), in_force)),
        section("Command that repeats the run", command and f"<pre>{escape(command)}</pre>"),
        "<footer>θ is measured from the array's normal and φ from the x axis. Levels are relative "
        f"to the beam, and f₀ is the design frequency. {NONE} marks a figure that does not exist.</footer>",
    ]
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>{escape(title)}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n"
        + "\n".join(filter(None, body))
        + "\n</body>\n</html>\n"
    )
    with atomic_write(path) as file:
        # A file name from the command line may hold bytes that are not text.
        file.write(page.encode(errors="replace"))


def _byline(design: Layout) -> str:
    parts = [f"{len(design):,} element{'s' * (len(design) != 1)}"]
    if design.frequency_hz is not None:
        parts.append(format_frequency(design.frequency_hz))
    parts.append(f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC")
    try:
        parts.append(f"Arraysmith {metadata.version('arraysmith')}")
    except metadata.PackageNotFoundError:
        parts.append("Arraysmith")
    return " · ".join(parts)
