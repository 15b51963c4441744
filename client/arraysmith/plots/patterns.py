"""Draws the pattern: over the u-v plane, and along cuts."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from arraysmith.plots import style
from arraysmith.results import Direction, Metrics, PatternCuts, PatternGrid, Place

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# No more than the panel has pixels, so that drawing drops no sample.
_MOST_PIXELS = 512
_MOST_CURVE_POINTS = 1500
_THETA_RINGS_DEG = (30, 60)
# A narrower beam is a speck on the whole pattern, so it gets an enlarged inset.
_NARROW_BEAM_DEG = 1.5
_INSET_BEAMWIDTHS = 6


def block_peaks(values: NDArray[Any], most: int, axis: int) -> NDArray[Any]:
    """At most `most` samples along an axis, each the highest of its block: no lobe is lost."""
    count = values.shape[axis]
    if count <= most:
        return values
    return np.fmax.reduceat(values, np.arange(most) * count // most, axis=axis)


def shown_place(metrics: Metrics) -> Place:
    """The beam and frequency whose pattern the server sends, and the lobe that makes it the worst."""
    beam = metrics.worst_beam or metrics.beam
    return metrics.mask_excess_place or Place(
        metrics.psl_direction or beam, beam, metrics.worst_frequency_ratio or 1.0
    )


def _shows(metrics: Metrics, beam: Direction | None, frequency_ratio: float | None) -> bool:
    """Whether a level that was found at this beam and frequency lies in the pattern that is shown."""
    shown = shown_place(metrics)
    if (
        metrics.worst_beam
        and beam
        and np.hypot(beam.u - shown.beam.u, beam.v - shown.beam.v) > 1e-3
    ):
        return False
    return abs((frequency_ratio or shown.frequency_ratio) - shown.frequency_ratio) < 1e-3


def draw_pattern(axes: Axes, grid: PatternGrid, metrics: Metrics | None) -> None:
    from matplotlib.patches import Circle

    floor = style.floor_db(metrics)
    level = block_peaks(block_peaks(grid.level_db, _MOST_PIXELS, 0), _MOST_PIXELS, 1)
    half_u, half_v = (np.ptp(x) / (2 * max(len(x) - 1, 1)) or 1.0 for x in (grid.u, grid.v))
    image = axes.imshow(
        np.maximum(level, floor),
        origin="lower",
        extent=(grid.u[0] - half_u, grid.u[-1] + half_u, grid.v[0] - half_v, grid.v[-1] + half_v),
        vmin=floor,
        vmax=0,
        cmap="viridis",
        interpolation="nearest",
    )
    rim = Circle((0, 0), 1, fill=False, color=style.INK, linewidth=0.8)
    axes.add_patch(rim)
    image.set_clip_path(rim)
    for theta_deg in _THETA_RINGS_DEG:
        radius = float(np.sin(np.radians(theta_deg)))
        axes.add_patch(Circle((0, 0), radius, fill=False, color="white", alpha=0.4, linewidth=0.6))
        axes.text(0, -radius, f"{theta_deg}°", color="white", fontsize=7, ha="center", va="bottom")
    style.colour_bar(axes, image, "Level (dB)")
    style.label(axes, "Pattern", "u = sin θ cos φ", "v = sin θ sin φ", grid=False)
    ticks = (-1, -0.5, 0, 0.5, 1)
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), xticks=ticks, yticks=ticks)
    if metrics is not None:
        _mark_figures(axes, metrics)
        _enlarge_beam(axes, grid, metrics, floor)
    style.legend_below(axes)


def _inset_half_width_deg(metrics: Metrics | None) -> float | None:
    if metrics is None or not metrics.hpbw_deg or metrics.hpbw_deg > _NARROW_BEAM_DEG:
        return None
    return _INSET_BEAMWIDTHS * metrics.hpbw_deg


def _enlarge_beam(axes: Axes, grid: PatternGrid, metrics: Metrics, floor: float) -> None:
    half_deg = _inset_half_width_deg(metrics)
    if half_deg is None:
        return
    beam, half = shown_place(metrics).beam, np.radians(half_deg)
    columns, rows = np.abs(grid.u - beam.u) <= half, np.abs(grid.v - beam.v) <= half
    if min(columns.sum(), rows.sum()) < 2 * _INSET_BEAMWIDTHS:
        return
    peak = metrics.psl_direction and shown_place(metrics).direction
    taken = {(spot.u > 0.3, spot.v > 0.3) for spot in (beam, peak) if spot}
    inset = axes.inset_axes((0.02 if (True, True) in taken else 0.72, 0.72, 0.27, 0.27))
    u, v = grid.u[columns], grid.v[rows]
    level = np.maximum(grid.level_db[np.ix_(rows, columns)], floor)
    inset.pcolormesh(u, v, level, vmin=floor, vmax=0, cmap="viridis", rasterized=True)
    if peak:
        inset.plot(peak.u, peak.v, "o", color=style.MARK, markerfacecolor="none", markersize=8)
    inset.set(xlim=(u[0], u[-1]), ylim=(v[0], v[-1]), xticks=[], yticks=[])
    inset.set_title(f"Beam ± {half:.2g}", fontsize=8, pad=2)


def _mark_figures(axes: Axes, metrics: Metrics) -> None:
    from matplotlib import patheffects

    ring: dict[str, Any] = {
        "linestyle": "",
        "markersize": 10,
        "markerfacecolor": "none",
        "markeredgewidth": 1.5,
        "path_effects": [patheffects.withStroke(linewidth=3, foreground="white")],
        "clip_on": False,
    }
    if where := _worst_case(metrics):
        axes.set_title(f"Pattern of the worst {where}", loc="left", fontsize=11)
    peak = metrics.psl_direction
    if (
        metrics.psl_db is not None
        and peak
        and _shows(metrics, metrics.worst_beam, metrics.worst_frequency_ratio)
    ):
        scope = " on the cuts" if _is_narrowed(metrics) else ""
        text = f"Peak sidelobe{scope} {style.decibels(metrics.psl_db)}"
        axes.plot(peak.u, peak.v, marker="o", color=style.MARK, label=text, **ring)
    if metrics.mask_excess_db is not None and (place := metrics.mask_excess_place):
        text = f"Mask excess {style.decibels(metrics.mask_excess_db)}"
        axes.plot(
            place.direction.u, place.direction.v, marker="D", color=style.SECOND, label=text, **ring
        )
    elsewhere = not all(_shows(metrics, k.beam, k.frequency_ratio) for k in metrics.keep_outs)
    for index, keep_out in enumerate(metrics.keep_outs):
        spot, text = (
            keep_out.direction,
            "_" if index else "Keep-out peak" + ", any beam" * elsewhere,
        )
        axes.plot(spot.u, spot.v, marker="s", color=style.INK, label=text, **ring)


def _worst_case(metrics: Metrics) -> str:
    """Empty where the requirement has one beam and one frequency."""
    shown = shown_place(metrics)
    angles = f"θ = {shown.beam.theta_deg:.1f}°, φ = {shown.beam.phi_deg:z.0f}°"
    ratio = f"{shown.frequency_ratio:.4g} f₀"
    if metrics.worst_frequency_ratio is None:
        return f"beam ({angles})" if metrics.worst_beam else ""
    return f"beam ({angles}, {ratio})" if metrics.worst_beam else f"frequency ({ratio})"


def _is_narrowed(metrics: Metrics) -> bool:
    whole, named = metrics.whole_pattern_psl_db, metrics.psl_db
    return whole is not None and named is not None and whole > named + 0.005


def draw_cut(
    axes: Axes,
    design: PatternCuts,
    row: int,
    reference: PatternCuts | None,
    metrics: Metrics | None,
    reference_label: str,
) -> None:
    phi_deg = float(design.phi_deg[row])
    psl_db = metrics.psl_db if metrics else None
    floor = style.floor_db(metrics)
    curves = [(design, row, style.DESIGN)]
    if reference is not None:
        for match in np.flatnonzero(np.isclose(reference.phi_deg, phi_deg))[:1]:
            axes.plot(*curve(reference, match, floor), color=style.REFERENCE, linewidth=0.9)
            axes.lines[-1].set_label(reference_label.replace("$", r"\$"))
            curves.insert(0, (reference, int(match), style.REFERENCE))
    axes.plot(*curve(design, row, floor), color=style.DESIGN, linewidth=1.1, label="Design")
    if psl_db is not None:
        text = f"Peak sidelobe {style.decibels(psl_db)}"
        axes.axhline(psl_db, color=style.MARK, linewidth=0.9, linestyle="--", label=text)
    draw_mask(axes, design, row)
    top = float(np.nanmax(design.level_db[row], initial=0.0)) + 2
    frame_cut(axes, phi_deg, floor, top)
    if metrics is not None and (half_deg := _inset_half_width_deg(metrics)):
        beam = shown_place(metrics).beam
        along = beam.u * np.cos(np.radians(phi_deg)) + beam.v * np.sin(np.radians(phi_deg))
        centre_deg = float(np.degrees(np.arcsin(np.clip(along, -1, 1))))
        left = 0.02 if centre_deg > 5 else 0.62
        covered = np.abs((design.angle_deg + 90) / 180 - left - 0.18) <= 0.18
        if (design.level_db[row, covered] > floor + 0.66 * (top - floor)).any():
            return  # The inset would hide a high lobe.
        inset = axes.inset_axes((left, 0.66, 0.36, 0.34))
        for cuts, index, colour in curves:
            near = np.abs(cuts.angle_deg - centre_deg) <= half_deg
            inset.plot(
                cuts.angle_deg[near], cuts.level_db[index, near], color=colour, linewidth=0.9
            )
        if psl_db is not None:
            inset.axhline(psl_db, color=style.MARK, linewidth=0.7, linestyle="--")
        draw_mask(inset, design, row)
        inset.set(xlim=(centre_deg - half_deg, centre_deg + half_deg), ylim=(floor, top), yticks=[])
        inset.tick_params(labelsize=7, pad=1)


def draw_mask(axes: Axes, cuts: PatternCuts, row: int) -> None:
    if cuts.mask_db is not None:
        axes.plot(cuts.angle_deg, cuts.mask_db[row], color=style.LIMIT, linewidth=1.4, label="Mask")


def frame_cut(axes: Axes, phi_deg: float, floor_db: float, top_db: float) -> None:
    style.label(axes, f"Cut at φ = {round(phi_deg, 1):g}°", "Angle (degrees)", "Level (dB)")
    axes.set(xlim=(-90, 90), ylim=(floor_db, top_db), xticks=range(-90, 91, 30))


def curve(cuts: PatternCuts, row: int, floor: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Where lobes are finer than the plot can show, their envelope."""
    level = np.maximum(cuts.level_db[row], floor - 5)
    if len(level) <= 3 * _MOST_CURVE_POINTS:
        return cuts.angle_deg, level
    edges = np.linspace(0, len(level), _MOST_CURVE_POINTS + 1).astype(int)
    filled = np.nan_to_num(level, nan=-np.inf)
    peaks = [start + filled[start:end].argmax() for start, end in pairwise(edges)]
    return cuts.angle_deg[peaks], level[peaks]
