"""Draws how a design scatters under random errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from arraysmith.plots import patterns, style
from arraysmith.results import CutEnvelope, Metrics, PatternCuts, ToleranceResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each field of Percentiles, its name and its colour.
_PERCENTILES = (
    ("p50", "Median", style.DESIGN),
    ("p90", "90%", style.SECOND),
    ("p99", "99%", style.MARK),
)


def source_name(keyword: str) -> str:
    """The words for "subarray_phase_error_deg" and its like."""
    return keyword.rpartition("_")[0].replace("_", " ").replace("failure", "failures").capitalize()


def draw_histogram(
    axes: Axes, study: ToleranceResult, metrics: Metrics | None, spec_db: float | None
) -> None:
    levels = style.series(study.trial_psl_db)
    title = f"{study.trials:,} trial{'s' * (study.trials != 1)}"
    if study.yield_fraction is not None:
        title += f", yield {study.yield_fraction:.1%}"
    style.label(axes, title, "Peak sidelobe (dB)", "Trials")
    style.say_if_empty(axes, levels, "No sidelobe level")
    if (levels := levels[np.isfinite(levels)]).size:
        bins = int(np.clip(np.sqrt(len(levels)), 5, 50))
        axes.hist(levels, bins, range=(levels.min() - 0.01, levels.max() + 0.01), color="#a6cbf0")
    marks = []
    if metrics and metrics.psl_db is not None:
        marks.append(("No errors", metrics.psl_db, style.INK, ":"))
    if study.psl_db:
        marks += [
            (name, getattr(study.psl_db, key), colour, "-") for key, name, colour in _PERCENTILES
        ]
    if spec_db is not None:
        marks.append(("Specification", -abs(spec_db), style.LIMIT, "--"))
    for name, level_db, colour, dashes in marks:
        text = f"{name} {style.decibels(level_db)}"
        axes.axvline(level_db, color=colour, linestyle=dashes, linewidth=1.2, label=text)
    axes.ticklabel_format(useOffset=False)
    style.legend_below(axes)


def draw_sources(axes: Axes, study: ToleranceResult) -> None:
    costs = style.series(source.cost_db for source in study.sources)
    tails = style.series(source.p90_cost_db for source in study.sources)
    style.label(axes, "What each error costs alone", "Rise of the level (dB)", "")
    rows = np.arange(len(costs))
    for shift, rises, (_, name, colour) in zip(
        (-0.17, 0.17), (costs, tails), _PERCENTILES, strict=False
    ):
        bars = axes.barh(rows + shift, rises, 0.34, color=colour, label=name)
        axes.bar_label(bars, fmt="{:z.2f}", padding=3, fontsize=9)
    axes.set_yticks(rows, [source_name(source.name) for source in study.sources])
    if len(rows):
        style.legend_below(axes)
    axes.set_ylim(max(len(costs), 3) - 0.5, -0.5)
    axes.margins(x=0.12)
    axes.grid(False, axis="y")
    style.say_if_empty(axes, costs, "Not studied")


def draw_envelope(
    axes: Axes,
    study: ToleranceResult,
    envelope: CutEnvelope,
    design: PatternCuts | None,
    metrics: Metrics | None,
) -> None:
    floor = style.floor_db(metrics)
    if design is not None:
        for row in np.flatnonzero(np.isclose(design.phi_deg, envelope.phi_deg))[:1]:
            nominal = patterns.curve(design, row, floor)
            axes.plot(*nominal, color=style.REFERENCE, linewidth=0.9, label="No errors")
            patterns.draw_mask(axes, design, row)
    levels = np.array([getattr(envelope, f"{key}_db") for key, _, _ in _PERCENTILES], np.float32)
    rows = PatternCuts(np.full(3, envelope.phi_deg), np.array(study.envelope_angle_deg), levels)
    for row, (_, name, colour) in enumerate(_PERCENTILES):
        axes.plot(*patterns.curve(rows, row, floor), color=colour, linewidth=1, label=name)
    patterns.frame_cut(axes, envelope.phi_deg, floor, float(np.nanmax(levels, initial=0.0)) + 2)
