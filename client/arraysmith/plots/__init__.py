"""Matplotlib figures of designs, patterns and searches. None needs a display or pyplot.

Matplotlib loads when the first figure is drawn. The modules in this package are not public.
"""

from arraysmith.plots.figures import (
    band,
    convergence,
    cuts,
    difference,
    layout,
    overview,
    pattern,
    scan,
    subarrays,
    sweep,
    tiles,
    tolerance,
    tradeoff,
    weights,
)
from arraysmith.plots.saving import check_figure_path, save

__all__ = [
    "band",
    "check_figure_path",
    "convergence",
    "cuts",
    "difference",
    "layout",
    "overview",
    "pattern",
    "save",
    "scan",
    "subarrays",
    "sweep",
    "tiles",
    "tolerance",
    "tradeoff",
    "weights",
]
