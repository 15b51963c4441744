"""Counts and draws the shapes of a tiling."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from arraysmith.plots import style
from arraysmith.results import Subarray

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def count_tiles(subarrays: Sequence[Subarray]) -> dict[tuple[str, str], int]:
    """By shape and orientation, each shape's commonest first."""
    counts = Counter((tile.shape, tile.orientation) for tile in subarrays if tile.shape)
    return dict(sorted(counts.items(), key=lambda item: (item[0][0], -item[1], item[0][1])))


def draw_tiles(panels: Sequence[Axes], counts: Mapping[tuple[str, str], int]) -> None:
    from matplotlib.patches import Rectangle

    pictures = [orientation.split("/") for _, orientation in counts]
    side = max(max(len(rows), *map(len, rows)) for rows in pictures)
    for axes, ((shape, _), count), rows in zip(panels, counts.items(), pictures, strict=True):
        left, top = (side - max(map(len, rows))) / 2, (side - len(rows)) / 2
        for row, cells in enumerate(rows):
            for column in (index for index, cell in enumerate(cells) if cell not in ". "):
                corner = (left + column, top + row)
                axes.add_patch(Rectangle(corner, 1, 1, facecolor=style.DESIGN, edgecolor="white"))
        axes.set(xlim=(-0.2, side + 0.2), ylim=(side + 0.2, -0.2), aspect="equal")
        axes.set_title(f"{count:,} \N{MULTIPLICATION SIGN} {shape}", fontsize=10, parse_math=False)
        axes.set_axis_off()
