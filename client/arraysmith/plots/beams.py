"""Draws figures against the direction of the beam."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from arraysmith.plots import style
from arraysmith.results import BeamPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each field of BeamPoint, its title, and whether its worst value is its highest.
FIGURES = {
    "psl_db": ("Peak sidelobe", True),
    "mask_excess_db": ("Excess over the mask", True),
    "gain_db": ("Gain against broadside", False),
    "active_reflection_db": ("Active reflection, worst port", True),
}
# Beams this near a line lie on it: a hundredth of a degree or so.
_ON_LINE = 2e-4


@dataclass(frozen=True)
class _Curve:
    name: str
    members: NDArray[np.intp]
    angle_deg: NDArray[np.float64]


def draw_over_beams(axes: Axes, points: Sequence[BeamPoint], name: str) -> None:
    title, high_is_worse = FIGURES[name]
    level = style.series(getattr(point, name) for point in points)
    uv = np.array([(point.beam.u, point.beam.v) for point in points])
    forward = np.cos(np.radians([point.beam.theta_deg for point in points]))
    az_el = np.column_stack([np.arctan2(uv[:, 0], forward), np.arcsin(np.clip(uv[:, 1], -1, 1))])
    worst = (
        int(np.nanargmax(level if high_is_worse else -level)) if np.isfinite(level).any() else None
    )
    if curves := _curves(uv, az_el):
        style.label(axes, title, "Beam angle (degrees)", "dB")
        for curve, colour in zip(curves, (style.DESIGN, style.SECOND), strict=False):
            order = np.argsort(curve.angle_deg)
            x, y = curve.angle_deg[order], level[curve.members[order]]
            axes.plot(x, y, color=colour, marker="o", markersize=3, label=curve.name)
        axes.ticklabel_format(useOffset=False)
        if name == "mask_excess_db":
            axes.axhline(0, color=style.LIMIT, linewidth=0.9)
        spots = [(x, level[worst]) for c in curves for x in c.angle_deg[c.members == worst]]
    else:
        style.label(axes, title, "Beam azimuth (degrees)", "Beam elevation (degrees)", grid=False)
        _draw_map(axes, np.degrees(az_el), level, high_is_worse)
        spots = [] if worst is None else [tuple(np.degrees(az_el[worst]))]
    for x_worst, y_worst in spots[:1]:
        axes.plot(
            x_worst,
            y_worst,
            "o",
            color=style.MARK,
            markerfacecolor="none",
            markersize=10,
            markeredgewidth=1.5,
            clip_on=False,
            label=f"Worst shown {style.decibels(float(level[worst]))}",
        )
    style.say_if_empty(axes, level, "Does not exist for this array")
    style.legend_below(axes)


def _draw_map(
    axes: Axes, az_el_deg: NDArray[np.float64], level: NDArray[np.float64], high_is_worse: bool
) -> None:
    from matplotlib.tri import Triangulation

    az_el_deg, first = np.unique(az_el_deg.round(6), axis=0, return_index=True)
    level = level[first]
    axes.plot(*az_el_deg.T, ".", color="white", markersize=2, alpha=0.7)
    if np.isnan(level).all():
        return
    mesh = Triangulation(*az_el_deg.T)
    mesh.set_mask(np.isnan(level)[mesh.triangles].any(axis=1))
    # Rounding noise on a level that is the same for every beam is not to look like structure.
    middle, half = (
        (np.nanmax(level) + np.nanmin(level)) / 2,
        max((np.nanmax(level) - np.nanmin(level)) / 2, 0.25),
    )
    shades = axes.tripcolor(
        mesh,
        np.nan_to_num(level, nan=middle),
        shading="gouraud",
        cmap="viridis" if high_is_worse else "viridis_r",
        vmin=middle - half,
        vmax=middle + half,
        rasterized=True,
    )
    style.colour_bar(axes, shades, "dB")


def _curves(uv: NDArray[np.float64], az_el: NDArray[np.float64]) -> list[_Curve]:
    """The one or two lines that hold every beam; none if the beams cover an area."""
    curves = []
    for members, along in _lines(az_el):
        if np.abs(along).min() < _ON_LINE:
            swept = int(np.abs(along).argmax())
            name = ("Azimuth, at elevation", "Elevation, at azimuth")[swept]
            held_deg, angle_deg = (
                np.degrees(az_el[members[0], 1 - swept]),
                np.degrees(az_el[members, swept]),
            )
            curves.append(_Curve(f"{name} {held_deg:z.3g}°", members, angle_deg))
    if len({int(index) for curve in curves for index in curve.members}) == len(uv):
        return curves
    curves = []
    for members, along in _lines(uv):
        phi_deg = round(np.degrees(np.arctan2(along[1], along[0])), 1) % 180
        sine = uv[members] @ [np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))]
        curves.append(
            _Curve(f"Along φ = {phi_deg:g}°", members, np.degrees(np.arcsin(np.clip(sine, -1, 1))))
        )
    return curves


def _lines(xy: NDArray[np.float64]) -> list[tuple[NDArray[np.intp], NDArray[np.float64]]]:
    """The points on each of at most two lines that hold them all, and each line's unit vector."""

    def through(
        a: NDArray[np.float64], b: NDArray[np.float64]
    ) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        length = np.linalg.norm(b - a)
        along = (b - a) / length if length > _ON_LINE else np.array([1.0, 0.0])
        return np.flatnonzero(np.abs((xy - a) @ [along[1], -along[0]]) <= _ON_LINE), along

    distinct = xy[np.sort(np.unique(xy.round(6), axis=0, return_index=True)[1])]
    # Of any three points, two share a line.
    for one, other in ((0, 1), (0, 2), (1, 2)):
        first = through(distinct[one % len(distinct)], distinct[other % len(distinct)])
        rest = np.delete(xy, first[0], axis=0)
        if not len(rest):
            return [first]
        second = through(rest[0], rest[np.linalg.norm(rest - rest[0], axis=1).argmax()])
        if len(np.union1d(first[0], second[0])) == len(xy):
            return [first, second]
    return []
