"""Tile shapes: their names and pictures, and the ways in which each can lie."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.errors import BadRequestError

NAMED = {"domino": "XX", "l3": "XX/X.", "l4": "XXX/X.."}
# Larger tiles can almost never be laid again in another way, so there would be nothing to search.
MOST_CELLS = 64
MOST_SHAPES = 16
_LONGEST_PICTURE = MOST_CELLS**2

# (column, row) pairs, sorted, with rows rising and both counted from 0.
Cells = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Shape:
    """`lies` holds each distinct turn and mirror image, the picture as given first."""

    name: str
    lies: tuple[Cells, ...]

    @property
    def size(self) -> int:
        return len(self.lies[0])


def read_shapes(names: tuple[str, ...]) -> tuple[Shape, ...]:
    """A shape that repeats an earlier one, however it is turned, is dropped."""
    if len(names) > MOST_SHAPES:
        raise BadRequestError(f"shapes: {len(names)} were given; give at most {MOST_SHAPES}")
    distinct: dict[Cells, Shape] = {}
    for shape in map(_read_shape, names):
        distinct.setdefault(min(shape.lies), shape)
    return tuple(distinct.values())


def picture_of(cells: Cells) -> str:
    """Rows from the top, split by "/"."""
    columns, rows = (max(axis) + 1 for axis in zip(*cells, strict=True))
    return "/".join(
        "".join("X" if (column, row) in cells else "." for column in range(columns))
        for row in reversed(range(rows))
    )


def _read_shape(name: str) -> Shape:
    from scipy.ndimage import label

    name = name.strip()
    picture = NAMED.get(name.lower(), name).upper()
    shown = repr(name if len(name) <= 40 else f"{name[:40]}...")
    if len(picture) > _LONGEST_PICTURE or picture.count("X") > MOST_CELLS:
        raise BadRequestError(
            f"shapes: {shown} is too large; a tile has at most {MOST_CELLS} cells"
        )
    if set(picture) - set("X./") or "X" not in picture:
        raise BadRequestError(
            f"shapes: {shown} is not a shape; give {', '.join(NAMED)}, or a picture of X and . "
            "whose rows are split by /, such as XXX/X.."
        )
    rows = picture.split("/")[::-1]
    width = max(map(len, rows))
    filled = np.array([[mark == "X" for mark in row.ljust(width)] for row in rows])
    if (pieces := label(filled)[1]) > 1:
        raise BadRequestError(
            f"shapes: the picture {shown} is in {pieces} pieces; join its cells along their edges"
        )
    turns = [np.rot90(side, quarter) for side in (filled, filled[::-1]) for quarter in range(4)]
    found = (np.argwhere(turn.T) for turn in turns)
    lies = (tuple((i, j) for i, j in (cells - cells.min(axis=0)).tolist()) for cells in found)
    return Shape(name, tuple(dict.fromkeys(lies)))
