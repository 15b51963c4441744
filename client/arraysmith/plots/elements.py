"""Draws the elements: on and off, or coloured by subarray or by weight."""

from __future__ import annotations

import colorsys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from arraysmith.errors import InvalidInputError
from arraysmith.formats.spacing import typical_spacing
from arraysmith.layout import Layout
from arraysmith.plots import style
from arraysmith.plots.colouring import colour_indices, neighbours
from arraysmith.plots.outlines import borders
from arraysmith.results import Subarray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OFF = "#d3d7dc"
_PALETTE = (
    *("#4e79a7", "#f28e2b", "#59a14f", "#e15759", "#b07aa1", "#edc948"),
    *("#76d0c8", "#9c755f", "#ffa9c0", "#2b3f7a", "#b5dd7a", "#a6cbf0"),
)
# Past this many, elements go into an SVG or PDF as one image, which viewers open at once.
_MOST_AS_SHAPES = 5000
_MOST_LABELS = 100
# Past this many elements, an outline is wider than the elements that it runs between.
_MOST_OUTLINED = 20_000
# Weights further under the largest than this share one shade.
_WEIGHT_RANGE_DB = 60.0


def has_subarrays(design: Layout) -> bool:
    return design.subarray is not None and bool((design.active & (design.subarray >= 0)).any())


def is_row(design: Layout) -> bool:
    """Whether the array is a line along x, which is drawn as stems."""
    width, height = np.ptp(design.positions[:, :2], axis=0)
    return bool(height <= 1e-6 * width and width > 0)


def draw_layout(axes: Axes, design: Layout) -> None:
    on = design.active
    amplitude = np.abs(design.amplitude)
    tapered = on.any() and np.ptp(amplitude[on]) > 1e-6 * amplitude[on].max()
    title = f"{on.sum():,} of {len(design):,} element{'s' * (len(design) > 1)} on"
    _frame(axes, design, title)
    _draw(axes, design, ~on, _OFF)
    if tapered and not is_row(design):
        relative = amplitude / amplitude[on].max()
        _shade(axes, design, relative, "Relative amplitude", "viridis", (0, 1))
    else:
        _draw(axes, design, on, style.DESIGN)
    if not on.all():
        keys = [_key(f"On ({on.sum():,})", style.DESIGN), _key(f"Off ({(~on).sum():,})", _OFF)]
        style.legend_below(axes, keys[1:] if tapered and not is_row(design) else keys)


def draw_amplitudes(axes: Axes, design: Layout) -> None:
    magnitude = np.abs(design.weights)
    floor = 10 ** (-_WEIGHT_RANGE_DB / 20)
    level_db = 20 * np.log10(np.maximum(magnitude / (magnitude.max() or 1.0), floor))
    lowest_db = min(-1.0, level_db[design.active].min(initial=0.0))
    _draw_weights(
        axes, design, "Amplitude", level_db, "Under the largest (dB)", "viridis", (lowest_db, 0)
    )


def draw_phases(axes: Axes, design: Layout) -> None:
    phase_deg = np.degrees(np.angle(design.weights))
    widest_deg = max(1.0, np.abs(phase_deg).max())
    title = "Phase, less the steering"
    if is_row(design):
        _frame(axes, design, title)
        axes.plot(
            design.positions[design.active, 0], phase_deg[design.active], ".", color=style.DESIGN
        )
        axes.set(ylabel="Phase (degrees)", ylim=(-1.1 * widest_deg, 1.1 * widest_deg))
        return
    # Near half a turn the two ends of the scale have to meet.
    colours, limit = ("twilight", 180.0) if widest_deg > 90 else ("coolwarm", widest_deg)
    _draw_weights(axes, design, title, phase_deg, "Phase (degrees)", colours, (-limit, limit))


def draw_signed_weights(
    axes: Axes, design: Layout, weights: NDArray[np.float64], title: str
) -> None:
    relative = weights / (np.abs(weights).max() or 1.0)
    shown = replace(design, amplitude=np.abs(weights))
    _draw_weights(axes, shown, title, relative, "Relative weight", "coolwarm", (-1, 1))
    _outline(axes, design)


def _draw_weights(
    axes: Axes,
    design: Layout,
    title: str,
    values: NDArray[np.float64],
    meaning: str,
    colours: str,
    limits: tuple[float, float],
) -> None:
    _frame(axes, design, title)
    _shade(axes, design, values, meaning, colours, limits)
    if not design.active.all():
        # Grey would pass for the middle of a scale.
        x, y = design.positions[~design.active, :2].T
        size = float(np.clip(130 / np.sqrt(len(design)), 1, 6))
        text = f"Off ({len(x):,})"
        y = 0 * y if is_row(design) else y
        axes.plot(
            x,
            y,
            "x",
            color=style.REFERENCE,
            markersize=size,
            label=text,
            rasterized=len(design) > _MOST_AS_SHAPES,
        )
        style.legend_below(axes)


def _shade(
    axes: Axes,
    design: Layout,
    values: NDArray[np.float64],
    meaning: str,
    colours: str,
    limits: tuple[float, float],
) -> None:
    from matplotlib.cm import ScalarMappable

    shades = ScalarMappable(cmap=colours)
    shades.set_clim(*limits)
    _draw(axes, design, design.active, shades.to_rgba(values[design.active]))
    style.colour_bar(axes, shades, meaning)


def _outline(axes: Axes, design: Layout) -> None:
    from matplotlib.collections import LineCollection

    if design.subarray is None or len(design) > _MOST_OUTLINED:
        return
    xy = design.positions[:, :2]
    # An element that is off inside its own subarray makes no hole in it.
    segments = borders(xy, design.subarray, typical_spacing(xy) or 1.0)
    lines = LineCollection(
        list(segments),
        colors=style.INK,
        linewidths=float(np.clip(30 / np.sqrt(len(design)), 0.3, 1.1)),
        capstyle="round",
        rasterized=len(design) > _MOST_AS_SHAPES,
    )
    axes.add_collection(lines, autolim=False)
    if len(segments):
        # Rows that are far apart have cells that reach past the frame.
        low, high = segments.min(axis=(0, 1)), segments.max(axis=(0, 1))
        low, high = low - 0.01 * (high - low), high + 0.01 * (high - low)
        axes.set_xlim(min(low[0], axes.get_xlim()[0]), max(high[0], axes.get_xlim()[1]))
        axes.set_ylim(min(low[1], axes.get_ylim()[0]), max(high[1], axes.get_ylim()[1]))


def draw_subarrays(axes: Axes, design: Layout, subarrays: Sequence[Subarray]) -> None:
    from matplotlib.colors import to_rgba_array

    if design.subarray is None or not has_subarrays(design):
        raise InvalidInputError("the design has no subarrays to draw")
    members = design.active & (design.subarray >= 0)
    labels, groups, sizes = np.unique(
        design.subarray[members], return_inverse=True, return_counts=True
    )
    xy = design.positions[members, :2]
    touching = neighbours(xy, groups, typical_spacing(xy) or 1.0)
    indices = colour_indices(touching, len(_PALETTE))
    colours = to_rgba_array([_colour(index) for index in indices])

    span = f"{sizes.min()}" if sizes.min() == sizes.max() else f"{sizes.min()} to {sizes.max()}"
    title = f"{len(labels):,} subarray{'s' * (len(labels) > 1)} of {span} element"
    _frame(axes, design, title + "s" * int(sizes.max() > 1))
    loose = design.active & ~members
    _draw(axes, design, ~design.active, _OFF)
    _draw(axes, design, loose, style.INK)
    _draw(axes, design, members, colours[groups])
    _outline(axes, design)
    keys = [_key("Off", _OFF)] * int(not design.active.all())
    keys += [_key("In no subarray", style.INK)] * int(loose.any())

    if len(labels) <= _MOST_LABELS and not is_row(design):
        _name_subarrays(axes, design, labels, groups, xy)
    if subarrays and design.unit == "wl" and len(subarrays) <= 4 * _MOST_LABELS:
        x = [subarray.x_wl for subarray in subarrays]
        y = [0.0 if is_row(design) else subarray.y_wl for subarray in subarrays]
        keys += axes.plot(x, y, "+", color=style.INK, markersize=5, label="Phase centre", zorder=4)
    if keys:
        style.legend_below(axes, keys)


def _name_subarrays(
    axes: Axes,
    design: Layout,
    labels: NDArray[np.int64],
    groups: NDArray[np.int64],
    xy: NDArray[np.float64],
) -> None:
    from matplotlib import font_manager, patheffects

    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    names = design.subarray_names
    for group, number in enumerate(labels.tolist()):
        name = names[number] if number < len(names) else str(number)
        # A name that the font would draw as empty boxes says less than the number.
        if not all(font.get_char_index(ord(letter)) for letter in name):
            name = str(number)
        own = xy[groups == group]
        centre = own.mean(axis=0)
        nearest = own[np.linalg.norm(own - centre, axis=1).argmin()]
        # The centre of a ring or a hook lies outside it.
        inside = groups[np.linalg.norm(xy - centre, axis=1).argmin()] == group
        axes.annotate(
            name if len(name) <= 10 else name[:9] + "\N{HORIZONTAL ELLIPSIS}",
            tuple(centre if inside else nearest),
            xytext=(0, 3),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=8 if len(labels) <= 40 else 6.5,
            color=style.INK,
            parse_math=False,
            path_effects=[patheffects.withStroke(linewidth=2, foreground="white")],
            in_layout=False,
            zorder=5,
        )


def _colour(index: int) -> Any:
    if index < len(_PALETTE):
        return _PALETTE[index]
    return colorsys.hsv_to_rgb(index * 0.618034 % 1, 0.85, 0.55 + 0.15 * (index % 3))


def _key(text: str, colour: str) -> Any:
    from matplotlib.lines import Line2D

    return Line2D([], [], marker="o", linestyle="", color=colour, label=text)


def _diameter(design: Layout) -> float:
    """In the layout's unit, so that dots fill the lattice at any zoom without overlapping."""
    xy = design.positions[:, :2]
    spacing = typical_spacing(xy) or 0.5
    extent = float(np.ptp(xy, axis=0).max())
    # Tiny dots need to touch to show their colour; a few large ones look better apart.
    fill = 0.8 if extent < 60 * spacing else 1.0
    return min(max(fill * spacing, extent / 300), max(extent, spacing) / 10)


def _frame(axes: Axes, design: Layout, title: str) -> None:
    unit = "wavelengths" if design.unit == "wl" else "m"
    low, high = design.positions[:, :2].min(axis=0), design.positions[:, :2].max(axis=0)
    if is_row(design):
        style.label(axes, title, f"x ({unit})", "Relative amplitude", grid=False)
        axes.set_xlim(low[0] - 0.03 * (high - low)[0], high[0] + 0.03 * (high - low)[0])
        axes.set_ylim(-0.06, 1.08)
        return
    style.label(axes, title, f"x ({unit})", f"y ({unit})", grid=False)
    half = (high - low) / 2 + max(_diameter(design), 0.02 * (high - low).max())
    half = np.maximum(half, max(half.max() / 3, 0 if (high - low).any() else 0.5))
    centre = (low + high) / 2
    axes.set_xlim(centre[0] - half[0], centre[0] + half[0])
    axes.set_ylim(centre[1] - half[1], centre[1] + half[1])
    axes.set_aspect("equal")


def _draw(axes: Axes, design: Layout, chosen: NDArray[np.bool_], colours: Any) -> None:
    from matplotlib.collections import EllipseCollection

    if not chosen.any():
        return
    as_image = len(design) > _MOST_AS_SHAPES
    xy = design.positions[chosen, :2]
    if is_row(design):
        magnitude = np.abs(design.weights)
        heights = magnitude[chosen] / (magnitude.max() or 1.0)
        width_pt = float(np.clip(200 / len(design), 0.1, 1.5))
        axes.vlines(xy[:, 0], 0, heights, colors=colours, linewidth=width_pt, rasterized=as_image)
        size = float(np.clip(450 / len(design), 2.5, 7)) ** 2
        axes.scatter(xy[:, 0], heights, size, color=colours, linewidths=0, rasterized=as_image)
        return
    diameter = _diameter(design)
    dots = EllipseCollection(
        diameter,
        diameter,
        0,
        units="xy",
        offsets=xy,
        offset_transform=axes.transData,
        facecolors=colours,
        linewidths=0,
        rasterized=as_image,
    )
    axes.add_collection(dots, autolim=False)
