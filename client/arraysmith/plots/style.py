"""The colours and trimmings that the plots share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from arraysmith.results import Metrics

DESIGN = "#1b5e9e"
SECOND = "#e08214"
REFERENCE = "#9aa0a6"
MARK = "#d7263d"
INK = "#202124"
LIMIT = "#2e7d32"


def new_figure(width_in: float, height_in: float) -> Figure:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def label(axes: Axes, title: str, x: str, y: str, *, grid: bool = True) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.set_xlabel(x)
    axes.set_ylabel(y)
    axes.tick_params(labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    if grid:
        axes.grid(color="#e3e5e8", linewidth=0.6)
        axes.set_axisbelow(True)


def legend_below(axes: Axes, handles: list[Any] | None = None) -> None:
    """Under the x label, where it covers no data whatever the data are."""
    from matplotlib.transforms import offset_copy

    handles = handles or axes.get_legend_handles_labels()[0]
    if handles:
        under = offset_copy(axes.transAxes, axes.figure.figure, y=-32, units="points")
        axes.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=under,
            ncols=4 if len(handles) == 4 else 3,
            frameon=False,
            fontsize=9,
            columnspacing=1.2,
            handlelength=1.6,
        )


def colour_bar(axes: Axes, shades: Any, meaning: str) -> None:
    """Beside the panel, and as tall as it whatever its aspect."""
    axes.figure.colorbar(shades, cax=axes.inset_axes((1.03, 0.1, 0.035, 0.8)), label=meaning)


def series(values: Iterable[float | None]) -> NDArray[np.float64]:
    """With gaps where a figure does not exist."""
    numbers = np.array(list(values), dtype=float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def say_if_empty(axes: Axes, values: NDArray[np.float64], text: str) -> None:
    if np.isnan(values).all():
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=REFERENCE)
        axes.set_yticks([])


def decibels(level_db: float) -> str:
    return f"{round(level_db, 2) + 0.0:.2f} dB".replace("-", "\N{MINUS SIGN}")


def floor_db(metrics: Metrics | None) -> float:
    """The bottom of a level scale: far enough under the sidelobes to show their shape."""
    if metrics is None or metrics.psl_db is None:
        return -50.0
    lowest_db = min(-40.0, metrics.psl_db - 20, (metrics.mean_sidelobe_db or 0.0) - 8)
    lowest_db = min([lowest_db, *(region.level_db - 10 for region in metrics.keep_outs)])
    return 10.0 * math.floor(max(lowest_db, metrics.psl_db - 50, -160.0) / 10)
