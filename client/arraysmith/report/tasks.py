"""The report's sections for what only some designs have: subarrays, weights, trials and fronts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from arraysmith import plots
from arraysmith.layout import Layout
from arraysmith.plots.scatter import source_name
from arraysmith.plots.tiling import count_tiles
from arraysmith.report.figures import Outcome, columns
from arraysmith.report.markup import NONE, decibels, filled_table, image, paragraph, shown, table
from arraysmith.results import PatternCuts, PatternGrid, Progress, Result, ToleranceResult

_ERROR_UNITS = {"db": " dB", "deg": "°", "wl": " λ"}
# The page stays small enough to mail; --subarrays-out lists every element.
_MOST_MEMBERS = 100


def search(outcome: Outcome, history: Sequence[Progress]) -> str:
    rows = []
    # The steps of a tolerance study are batches of trials, and converge on no design.
    is_study = isinstance(outcome, Result) and outcome.tolerance is not None
    if isinstance(outcome, Result):
        progress = outcome.progress
        rows = [
            ("Task", outcome.task),
            ("Session", outcome.session),
            ("Stopped by", outcome.stop_reason),
            ("Generations", f"{progress.generation:,}"),
            ("Trials in all" if is_study else "Designs tried", f"{progress.evaluations:,}"),
            ("Running time", f"{progress.elapsed_s:.1f} s"),
        ]
        if outcome.method_psl_db is not None:
            rows.append(
                ("Peak sidelobe by the method's own measure", decibels(outcome.method_psl_db))
            )
    if is_study or not history:
        return table((), rows)
    figure = plots.convergence(history, masked=outcome.metrics.mask_excess_db is not None)
    return table((), rows) + image(figure, "Convergence of the search")


def weights(outcome: Outcome) -> str:
    """Shown where they were searched for, or have phases, which the layout does not show."""
    design = outcome.design
    searched = isinstance(outcome, Result) and outcome.task == "weights"
    if not searched and np.allclose(np.angle(design.weights), 0):
        return ""
    return image(plots.weights(design), "Maps of the amplitudes and phases")


def tiles(outcome: Outcome) -> str:
    counts = count_tiles(outcome.subarrays)
    if not counts:
        return ""
    rows = [(shape, orientation, f"{count:,}") for (shape, orientation), count in counts.items()]
    picture = image(plots.tiles(outcome.subarrays), "Each tile shape and orientation")
    return picture + table(("Shape", "As it lies, rows from the top", "Tiles"), rows)


def subarrays(outcome: Outcome) -> str:
    design, names = outcome.design, outcome.design.subarray_names
    members = _members(design)
    rows = [
        (
            names[item.label] if 0 <= item.label < len(names) else str(item.label),
            f"{item.size:,}",
            *(shown(value, ".3f") for value in (item.x_wl, item.y_wl, item.z_wl, item.span_wl)),
            shown(item.amplitude, ".4f"),
            shown(item.phase_deg, ".1f", "°"),
            shown(item.diff_az, ".4f"),
            shown(item.diff_el, ".4f"),
            shown(item.delay_periods, ".3f"),
            shown(None if item.delay_s is None else item.delay_s * 1e9, ".4f"),
            item.orientation,
            members.get(item.label, ""),
        )
        for item in outcome.subarrays
    ]
    head = (
        *("Subarray", "Size", "x (λ)", "y (λ)", "z (λ)", "Span (λ)", "Amplitude", "Phase"),
        *("Az. difference", "El. difference", "Delay (periods)", "Delay (ns)", "Tile"),
        "Elements" if design.names else "Elements, from 0",
    )
    markup = filled_table(head, rows)
    return markup and f'<div class="members">{markup}</div>'


def _members(design: Layout) -> dict[int, str]:
    if design.subarray is None:
        return {}
    groups: dict[int, list[str]] = {}
    for index in np.flatnonzero(design.active).tolist():
        name = design.names[index] if design.names else str(index)
        groups.setdefault(int(design.subarray[index]), []).append(name)
    return {
        label: ", ".join(own[:_MOST_MEMBERS])
        + f" and {len(own) - _MOST_MEMBERS:,} more" * (len(own) > _MOST_MEMBERS)
        for label, own in groups.items()
    }


def difference(
    outcome: Outcome, grids: Mapping[str, PatternGrid], cuts: Mapping[str, PatternCuts]
) -> str:
    rows = [
        (
            f"{heading}, {beam.name}",
            decibels(beam.psl_db),
            decibels(beam.null_depth_db),
            shown(beam.slope_per_deg, ".4f"),
        )
        for heading, metrics in columns(outcome).items()
        for beam in metrics.difference_beams
    ]
    markup = table(("Beam", "Peak sidelobe", "Null depth", "Slope per degree"), rows)
    if not grids or not cuts:
        return markup
    figure = plots.difference(outcome.design, grids, cuts, outcome.metrics)
    return markup + image(figure, "Weights and patterns of the difference beams")


def tolerance(outcome: Outcome, cuts: PatternCuts, settings: Mapping[str, Any]) -> str:
    if not isinstance(outcome, Result) or (study := outcome.tolerance) is None:
        return ""
    spreads = [
        ("Peak sidelobe level", study.psl_db, ".2f", " dB"),
        ("Excess over the mask", study.mask_excess_db, ".2f", " dB"),
        *(
            (f"Level in keep-out region {n}", own, ".2f", " dB")
            for n, own in enumerate(study.keep_outs)
        ),
        ("Gain loss", study.gain_loss_db, ".2f", " dB"),
        ("Pointing error", study.pointing_error_deg, ".4f", "°"),
    ]
    percentiles = [
        (name, *(shown(value, spec, unit) for value in (own.p50, own.p90, own.p99)))
        for name, own, spec, unit in spreads
        if own is not None
    ]
    sources = [
        (
            source_name(source.name),
            decibels(source.cost_db),
            decibels(source.p90_cost_db),
            _size(source.name, settings.get(source.name)),
            _size(source.name, source.allowed),
        )
        for source in study.sources
    ]
    figure = plots.tolerance(study, cuts, outcome.metrics, settings.get("spec_db"))
    return (
        table((f"Over {study.trials:,} trials", "Median", "90%", "99%"), percentiles)
        + table((), _yield_and_floor(study))
        + filled_table(("Error", "Costs alone", "At 90%", "As given", "For a 90% yield"), sources)
        + image(figure, "Histogram of the trials, and percentile envelopes on the cuts")
    )


def _size(keyword: str, size: float | None) -> str:
    unit = _ERROR_UNITS.get(keyword.rpartition("_")[2])
    if size is None or unit:
        return shown(size, ".3g", unit or "")
    return f"{100 * size:.3g}%"


def _yield_and_floor(study: ToleranceResult) -> list[tuple[str, str]]:
    rows = []
    if study.yield_fraction is not None:
        low, high = (shown(share, ".1%") for share in (study.yield_low, study.yield_high))
        rows.append(("Yield", f"{study.yield_fraction:.1%} ({low} to {high} at 95% confidence)"))
    rows += [
        ("Factor on all errors for a 90% yield", shown(study.error_scale_for_90, ".3g")),
        ("Mean sidelobe floor", decibels(study.mean_floor_db)),
        ("The same by formula", decibels(study.formula_floor_db)),
    ]
    return [row for row in rows if row[1] != NONE]


def tradeoff(outcome: Outcome) -> str:
    if not isinstance(outcome, Result) or not outcome.points:
        return ""
    rows = [
        (
            str(number),
            shown(point.max_hpbw_deg, "g", "°"),
            f"{point.metrics.active:,}",
            decibels(point.metrics.psl_db),
            decibels(point.metrics.mask_excess_db),
            shown(point.metrics.hpbw_deg, ".3f", "°"),
            shown(point.metrics.directivity_dbi, ".2f", " dBi"),
            shown(point.metrics.realised_gain_dbi, ".2f", " dBi"),
            "yes" if point.feasible else "no",
        )
        for number, point in enumerate(outcome.points)
    ]
    head = (
        *("Point", "Width limit", "Elements on", "Peak sidelobe", "Mask excess"),
        *("Half-power width", "Directivity", "Realised gain", "Limits met"),
    )
    on = tuple(outcome.design.active.tolist())
    own = [number for number, point in enumerate(outcome.points) if point.on == on]
    return (
        image(plots.tradeoff(outcome.points), "Level and gain at each point")
        + filled_table(head, rows)
        + (paragraph(f"The rest of this page shows point {own[0]}.") if own else "")
    )
