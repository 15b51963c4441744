"""Lays panels out as figures."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from arraysmith.errors import InvalidInputError
from arraysmith.layout import Layout
from arraysmith.plots import beams, elements, patterns, scatter, style, tiling, trends
from arraysmith.results import (
    BeamSweep,
    Metrics,
    PatternCuts,
    PatternGrid,
    Progress,
    Subarray,
    Sweep,
    ToleranceResult,
    TradeoffPoint,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CUTS = 12
_MOST_ENVELOPES = 4
_DIFFERENCE_BEAMS = {"az": "Azimuth difference", "el": "Elevation difference"}


def layout(design: Layout) -> Figure:
    """The elements, on and off, shaded by amplitude where there is a taper."""
    figure = _array_figure(design)
    elements.draw_layout(figure.add_subplot(), design)
    return figure


def subarrays(design: Layout, subarrays: Sequence[Subarray] = ()) -> Figure:
    """Each subarray outlined, neighbours in distinct colours; `subarrays` adds phase centres."""
    figure = _array_figure(design)
    elements.draw_subarrays(figure.add_subplot(), design, subarrays)
    return figure


def weights(design: Layout) -> Figure:
    """Maps of the elements' amplitudes in dB and of their phases."""
    stacked = elements.is_row(design)
    figure = style.new_figure(9, 6.4) if stacked else style.new_figure(12, 5.4)
    left, right = figure.subplots(2, 1) if stacked else figure.subplots(1, 2)
    elements.draw_amplitudes(left, design)
    elements.draw_phases(right, design)
    return figure


def tiles(subarrays: Sequence[Subarray]) -> Figure:
    """A picture of each tile shape in each orientation, with its count."""
    counts = tiling.count_tiles(subarrays)
    if not counts:
        raise InvalidInputError("the design has no tiles to count; they come from --shape")
    across = min(len(counts), 8)
    down = math.ceil(len(counts) / across)
    figure = style.new_figure(max(1.3 * across, 3), 0.3 + 1.5 * down)
    tiling.draw_tiles([figure.add_subplot(down, across, n + 1) for n in range(len(counts))], counts)
    return figure


def pattern(grid: PatternGrid, metrics: Metrics | None = None) -> Figure:
    """The pattern over the u-v plane; `metrics` marks its peak sidelobe."""
    figure = style.new_figure(7, 6.4)
    patterns.draw_pattern(figure.add_subplot(), grid, metrics)
    return figure


def cuts(
    design_cuts: PatternCuts,
    reference_cuts: PatternCuts | None = None,
    metrics: Metrics | None = None,
    *,
    reference_label: str = "Full array",
) -> Figure:
    """A panel for each cut, over the reference's at the same azimuth; `metrics` adds the PSL.

    Of more than twelve cuts, twelve are drawn, evenly spread.
    """
    rows = _spread(design_cuts, _MOST_CUTS)
    across = 1 if len(rows) <= 3 else 2
    down = math.ceil(len(rows) / across)
    figure = style.new_figure(9 if across == 1 else 12, 0.9 + 2.6 * down)
    for index, row in enumerate(rows):
        axes = figure.add_subplot(down, across, index + 1)
        patterns.draw_cut(axes, design_cuts, row, reference_cuts, metrics, reference_label)
    if len(rows) < len(design_cuts.phi_deg):
        figure.suptitle(f"{len(rows)} of {len(design_cuts.phi_deg)} cuts")
    style.legend_below(figure.axes[-1])
    return figure


def difference(
    design: Layout,
    grids: Mapping[str, PatternGrid],
    difference_cuts: Mapping[str, PatternCuts],
    metrics: Metrics,
) -> Figure:
    """A row for each difference beam, "az" and "el": its weights, its pattern and its first cut."""
    shown = [beam for beam in metrics.difference_beams if beam.name in grids]
    if not shown:
        raise InvalidInputError("the design has no difference beams; they come from --monopulse")
    figure = style.new_figure(15, 4.6 * len(shown))
    for beam, panels in zip(shown, figure.subplots(len(shown), 3, squeeze=False), strict=True):
        name, signed = _DIFFERENCE_BEAMS[beam.name], getattr(design, f"diff_{beam.name}")
        if signed is None:
            panels[0].set_axis_off()
        else:
            elements.draw_signed_weights(panels[0], design, signed, f"{name}: weights")
        # The sum beam's lobes do not lie in this pattern.
        own = replace(
            metrics, psl_db=beam.psl_db, psl_direction=None, mask_excess_db=None, keep_outs=()
        )
        patterns.draw_pattern(panels[1], grids[beam.name], own)
        panels[1].set_title(f"{name}: pattern", loc="left", fontsize=11)
        patterns.draw_cut(
            panels[2], replace(difference_cuts[beam.name], mask_db=None), 0, None, own, ""
        )
        style.legend_below(panels[2])
    return figure


def scan(beam_sweep: BeamSweep) -> Figure:
    """Level, gain and active reflection against the beam's direction, so that blindness shows.

    Beams along one or two lines give curves, and others a map.
    """
    if not beam_sweep.points:
        raise InvalidInputError("there are no beams to draw")
    names = _present(beam_sweep.points, beams.FIGURES)
    down = 2 if len(names) > 3 else 1
    across = math.ceil(len(names) / down)
    figure = style.new_figure(5.2 * across, 4.4 * down)
    for index, name in enumerate(names, 1):
        beams.draw_over_beams(figure.add_subplot(down, across, index), beam_sweep.points, name)
    return figure


def band(sweep: Sweep, band: tuple[float, float] | None = None) -> Figure:
    """The worst level, and any mask's excess, against frequency; `band` is shaded."""
    names = ["psl_db", *_present([p.metrics for p in sweep.points], ["mask_excess_db"])]
    figure = style.new_figure(9, 1 + 2.6 * len(names))
    panels = list(figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0])
    trends.draw_sweep(panels, sweep, names, "Worst level against frequency", band)
    return figure


def tolerance(
    study: ToleranceResult,
    design_cuts: PatternCuts | None = None,
    metrics: Metrics | None = None,
    spec_db: float | None = None,
) -> Figure:
    """The trials' histogram and each error's cost, over the percentile envelopes on the cuts.

    `design_cuts` and `metrics` add the design with no errors. Up to four cuts are drawn.
    """
    envelopes = study.envelopes[:_MOST_ENVELOPES]
    down = 1 + math.ceil(len(envelopes) / 2)
    figure = style.new_figure(12, 4 * down)
    spec = figure.add_gridspec(down, 2)
    scatter.draw_histogram(figure.add_subplot(spec[0, 0]), study, metrics, spec_db)
    scatter.draw_sources(figure.add_subplot(spec[0, 1]), study)
    for index, envelope in enumerate(envelopes):
        axes = figure.add_subplot(
            spec[1, :] if len(envelopes) == 1 else spec[1 + index // 2, index % 2]
        )
        scatter.draw_envelope(axes, study, envelope, design_cuts, metrics)
    if envelopes:
        style.legend_below(figure.axes[-1])
    return figure


def tradeoff(points: Sequence[TradeoffPoint]) -> Figure:
    """Level, gain, and the width or count that follows, at each point of a trade-off."""
    if not points:
        raise InvalidInputError("there are no points to draw; they come from `tradeoff`")
    measured = [point.metrics for point in points]
    names = [
        "psl_db",
        *_present(measured, ["mask_excess_db"]),
        *_present(measured, ["realised_gain_dbi", "directivity_dbi", "array_gain_db"])[:1],
        "active" if points[0].active is None else "hpbw_deg",
    ]
    figure = style.new_figure(8, 2.5 * len(names))
    trends.draw_tradeoff(list(figure.subplots(len(names), 1, sharex=True)), points, names)
    return figure


def convergence(history: Sequence[Progress], *, masked: bool = False) -> Figure:
    """The best design's peak sidelobe, the algorithm's fitness and any bound, by generation.

    `masked` says that the search had a mask, so that the bound is on its excess.
    """
    figure = style.new_figure(10, 4)
    trends.draw_sidelobe_history(figure.add_subplot(1, 2, 1), history, masked)
    trends.draw_fitness_history(figure.add_subplot(1, 2, 2), history, masked)
    return figure


def sweep(sweep: Sweep) -> Figure:
    """Peak sidelobe, any mask's excess, beamwidth and directivity against frequency."""
    masked = _present([point.metrics for point in sweep.points], ["mask_excess_db"])
    names = ["psl_db", *masked, "hpbw_deg", "directivity_dbi"]
    figure = style.new_figure(8, 2.5 * len(names))
    panels = list(figure.subplots(len(names), 1, sharex=True))
    trends.draw_sweep(panels, sweep, names, "Frequency sweep")
    return figure


def overview(
    design: Layout,
    grid: PatternGrid,
    metrics: Metrics | None,
    cuts: PatternCuts,
    reference_cuts: PatternCuts | None = None,
    history: Sequence[Progress] = (),
    *,
    reference_label: str = "Full array",
) -> Figure:
    """The array and its pattern, over the first two cuts and the search's convergence."""
    figure = style.new_figure(12, 9)
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.08)
    spec = figure.add_gridspec(2, 1, height_ratios=(5.6, 3.4))
    top, bottom = figure.add_subfigure(spec[0]), figure.add_subfigure(spec[1])
    left, right = top.subplots(1, 2)
    if elements.has_subarrays(design):
        elements.draw_subarrays(left, design, ())
    else:
        elements.draw_layout(left, design)
    patterns.draw_pattern(right, grid, metrics)

    rows = _spread(cuts, len(cuts.phi_deg))[:2]
    panels = bottom.subplots(1, len(rows) + bool(history), squeeze=False)[0]
    for axes, row in zip(panels, rows, strict=False):
        patterns.draw_cut(axes, cuts, row, reference_cuts, metrics, reference_label)
    style.legend_below(panels[0])
    if history:
        trends.draw_sidelobe_history(panels[-1], history, cuts.mask_db is not None)
    if metrics is not None:
        figure.suptitle(_headline(metrics), fontsize=13)
    return figure


def _array_figure(design: Layout) -> Figure:
    return style.new_figure(9, 3.6) if elements.is_row(design) else style.new_figure(7, 6.4)


def _present(records: Sequence[object], names: Iterable[str]) -> list[str]:
    """Those of the fields that some record has a value for."""
    return [name for name in names if any(getattr(item, name) is not None for item in records)]


def _spread(pattern_cuts: PatternCuts, most: int) -> list[int]:
    count = len(pattern_cuts.phi_deg)
    if not count:
        raise InvalidInputError("there are no cuts to draw; ask for at least one azimuth")
    shown = min(count, most)
    return [index * count // shown for index in range(shown)]


def _headline(metrics: Metrics) -> str:
    parts = []
    if metrics.psl_db is not None:
        parts.append(f"Peak sidelobe {style.decibels(metrics.psl_db)}")
    if metrics.mask_excess_db is not None:
        parts.append(f"Mask excess {style.decibels(metrics.mask_excess_db)}")
    if metrics.hpbw_deg is not None:
        parts.append(f"Half-power width {metrics.hpbw_deg:.2f}°")
    if metrics.directivity_dbi is not None:
        parts.append(f"Directivity {style.decibels(metrics.directivity_dbi)}i")
    return "   ·   ".join(parts)
