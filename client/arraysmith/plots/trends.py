"""Draws figures against generation, against frequency and along a trade-off."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from arraysmith.layout import Layout
from arraysmith.plots import style
from arraysmith.results import Progress, Sweep, TradeoffPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXIS_LABELS = {
    "psl_db": "Peak sidelobe (dB)",
    "mask_excess_db": "Excess over the mask (dB)",
    "hpbw_deg": "Half-power width (degrees)",
    "directivity_dbi": "Directivity (dBi)",
    "realised_gain_dbi": "Realised gain (dBi)",
    "array_gain_db": "Array gain (dB)",
    "active": "Elements on",
}


def _by_generation(axes: Axes, title: str, y: str) -> None:
    from matplotlib.ticker import MaxNLocator

    style.label(axes, title, "Generation", y)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.ticklabel_format(useOffset=False)


def _draw_bound(axes: Axes, history: Sequence[Progress], name: str) -> None:
    bound = style.series(step.bound_db for step in history)
    if (known := np.flatnonzero(np.isfinite(bound))).size:
        axes.step(
            [step.generation for step in history],
            bound,
            where="post",
            color=style.LIMIT,
            linestyle="--",
            marker="_",
            markevery=[known[-1]],
            label=f"{name} {style.decibels(bound[known[-1]])}",
        )


def draw_sidelobe_history(axes: Axes, history: Sequence[Progress], masked: bool) -> None:
    """With a mask the bound is on the excess, so it does not belong beside the level."""
    generation = [step.generation for step in history]
    level = style.series(step.best_psl_db for step in history)
    _by_generation(axes, "Convergence", "Peak sidelobe (dB)")
    axes.step(generation, level, where="post", color=style.DESIGN)
    unmet = np.array([not step.feasible for step in history], dtype=bool)
    if unmet.any():
        axes.plot(
            generation,
            np.where(unmet, level, np.nan),
            ".",
            color=style.SECOND,
            label="Limits unmet",
        )
    if history and (last := history[-1]).best_psl_db is not None:
        text = f"{style.decibels(last.best_psl_db)} after {last.elapsed_s:.1f} s"
        axes.plot(last.generation, last.best_psl_db, "o", color=style.DESIGN, label=text)
    if not masked:
        _draw_bound(axes, history, "Bound")
    style.say_if_empty(axes, level, "No sidelobe level")
    style.legend_below(axes)


def draw_fitness_history(axes: Axes, history: Sequence[Progress], masked: bool) -> None:
    generation = [step.generation for step in history]
    marker = "o" if len(history) == 1 else ""
    mean = style.series(step.mean_fitness for step in history)
    best = style.series(step.best_fitness for step in history)
    _by_generation(axes, "Fitness, on the algorithm's own scale", "Fitness")
    axes.plot(generation, mean, color=style.REFERENCE, marker=marker, label="Generation's mean")
    axes.step(
        generation, best, where="post", color=style.DESIGN, marker=marker, label="Best so far"
    )
    if masked:
        _draw_bound(axes, history, "Bound on the mask excess")
    style.say_if_empty(axes, best, "No generations")
    style.legend_below(axes)


def band_ratios(settings: Mapping[str, Any], design: Layout) -> tuple[float, float] | None:
    """The band that a call's keywords name, in multiples of the design frequency."""
    if (band_hz := settings.get("band_hz")) is not None and design.frequency_hz:
        return band_hz[0] / design.frequency_hz, band_hz[1] / design.frequency_hz
    band = settings.get("band")
    return None if band is None else (band[0], band[1])


def draw_sweep(
    panels: Sequence[Axes],
    sweep: Sweep,
    names: Sequence[str],
    title: str,
    band: tuple[float, float] | None = None,
) -> None:
    """A panel for each named field of Metrics."""
    scale, x_label = 1.0, "Frequency / design frequency"
    if (design_hz := sweep.design_frequency_hz) is not None:
        size, unit = (1e9, "GHz") if design_hz >= 1e9 else (1e6, "MHz")
        size, unit = (size, unit) if design_hz >= 1e6 else (1e3, "kHz")
        scale, x_label = design_hz / size, f"Frequency ({unit})"
    points = sorted(sweep.points, key=lambda point: point.frequency_ratio)
    x = scale * style.series(point.frequency_ratio for point in points)
    for axes, name in zip(panels, names, strict=True):
        y = style.series(getattr(point.metrics, name) for point in points)
        _label_stacked(axes, panels, title, x_label, name)
        axes.plot(x, y, color=style.DESIGN, marker="o" if len(x) <= 60 else "", markersize=3.5)
        axes.ticklabel_format(useOffset=False)
        style.say_if_empty(axes, y, "Does not exist for this array")
        if band:
            low, high = scale * band[0], scale * band[1]
            axes.axvspan(low, high, color=style.DESIGN, alpha=0.08, linewidth=0, label="Band")
        if len(x) and x[0] <= scale <= x[-1]:
            axes.axvline(scale, color=style.REFERENCE, linestyle=":", label="Design frequency")
        if sweep.grating_lobe_ratio is not None:
            onset = scale * sweep.grating_lobe_ratio
            text = f"Grating lobe from {onset:.4g}"
            axes.axvline(onset, color=style.MARK, linewidth=0.9, linestyle="--", label=text)
    style.legend_below(panels[-1])


def draw_tradeoff(
    panels: Sequence[Axes], points: Sequence[TradeoffPoint], names: Sequence[str]
) -> None:
    """A panel for each named field of Metrics, against the count or the width that was asked for."""
    by_count = points[0].active is not None
    asked = style.series(point.active if by_count else point.max_hpbw_deg for point in points)
    order = np.argsort(asked)
    unmet = np.array([not point.feasible for point in points])
    x_label = "Elements on" if by_count else "Limit on the half-power width (degrees)"
    for axes, name in zip(panels, names, strict=True):
        y = style.series(getattr(point.metrics, name) for point in points)
        _label_stacked(axes, panels, "Trade-off", x_label, name)
        axes.plot(asked[order], y[order], color=style.DESIGN, marker="o", markersize=4.5)
        if unmet.any():
            axes.plot(
                asked[unmet], y[unmet], "X", color=style.SECOND, markersize=9, label="Limits unmet"
            )
        axes.locator_params("x", integer=by_count)
        axes.locator_params("y", integer=name == "active")
        axes.ticklabel_format(useOffset=False)
        style.say_if_empty(axes, y, "Does not exist for this array")
    style.legend_below(panels[-1])


def _label_stacked(axes: Axes, panels: Sequence[Axes], title: str, x_label: str, name: str) -> None:
    """Panels above each other share a title and an x label."""
    first, last = axes is panels[0], axes is panels[-1]
    style.label(axes, title * first, x_label * last, _AXIS_LABELS[name])
    if name == "mask_excess_db":
        axes.axhline(0, color=style.LIMIT, linewidth=0.9)
