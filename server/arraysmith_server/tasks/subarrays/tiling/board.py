"""An array as a board of cells, and every place on it where a tile can lie."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.lattice import distinct_levels, find_lattice
from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.tasks.subarrays.tiling.shapes import Cells, Shape, picture_of

HOLE = -1
_EDGES = ((1, 0), (0, 1), (-1, 0), (0, -1))
# With rows that lean to the right, this step joins the third pair of a cell's six neighbours.
_SLANT = (-1, 1)
# Axes within 5 degrees of a right angle count as square, as they do for neighbours.
_RIGHT_ANGLE_COSINE = np.sin(np.radians(5))
# A step between rows that is this many usual steps long is a gap, which no tile crosses.
_GAP_STEPS = 1.75


class Placements(NamedTuple):
    """Placement p covers `cells[p, : size[p]]`, and lies as `lie[p]`, or is a HOLE: one cell left out.

    Cells are scanned by rising `rank`. Those that start on cell n are `first[n]` to `first[n + 1]`,
    the hole last. `beside` is [cell, side], with -1 for no neighbour.
    """

    cells: Ints
    size: Ints
    lie: Ints
    first: Ints
    rank: Ints
    beside: Ints


class Lie(NamedTuple):
    shape: Shape
    cells: Cells
    picture: str


@dataclass(frozen=True, eq=False)
class Board:
    """`sites` is each cell's (column, row), from 0. A tiling gives each cell its placement."""

    sites: Ints
    lies: tuple[Lie, ...]
    is_triangular: bool = False

    @classmethod
    def of(cls, positions_wl: Floats, on: Bools, shapes: tuple[Shape, ...]) -> "Board":
        """Elements that are off help to find the lattice, and are then no part of the board."""
        sites, is_triangular = _sites(positions_wl * [1, 1, 0])
        lies = [Lie(shape, cells, picture_of(cells)) for shape in shapes for cells in shape.lies]
        if is_triangular:
            if others := [shape.name for shape in shapes if shape.size > 2]:
                raise BadRequestError(
                    f"shapes: {others[0]} needs a rectangular lattice, and this one is triangular; "
                    "use domino, or free shapes with max_span_wl"
                )
            # Of the two that join one row to the next, the first leans right and the other left.
            lies = [
                lie._replace(picture=".X/X.") if lie.picture == "X/X" else lie for lie in lies
            ] + [Lie(shape, ((0, 0), _SLANT), "X./.X") for shape in shapes if shape.size == 2]
        return cls(sites[on] - sites[on].min(axis=0), tuple(lies), is_triangular)

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def sizes(self) -> list[int]:
        return sorted({lie.shape.size for lie in self.lies})

    def cells_at(self, sites: Ints) -> Ints:
        """The cell at each (column, row) of the last axis; -1 where there is none."""
        inside = np.asarray(((sites >= 0) & (sites < self._grid.shape)).all(axis=-1))
        column, row = np.moveaxis(sites * inside[..., None], -1, 0)
        return np.where(inside, self._grid[column, row], -1)

    def fits(self, lie: Lie) -> Ints:
        """[place, cell]: everywhere that a tile can lie in this way, its first cell in front."""
        steps = np.array(sorted(lie.cells, key=lambda cell: cell[::-1]))
        found = self.cells_at(self.sites[:, None] + steps - steps[0])
        return found[(found >= 0).all(axis=1)]

    @cached_property
    def placements(self) -> Placements:
        groups = [*map(self.fits, self.lies), np.arange(len(self))[:, None]]
        widest, counts = max(self.sizes), [len(group) for group in groups]
        cells = np.concatenate(
            [np.pad(group, ((0, 0), (0, widest - group.shape[1])), "edge") for group in groups],
            dtype=np.int32,
        )
        order = np.argsort(cells[:, 0], kind="stable")
        sides = [*_EDGES, *([_SLANT, _SLANT[::-1]] if self.is_triangular else [])]
        return Placements(
            cells[order],
            np.repeat([group.shape[1] for group in groups], counts)[order],
            np.repeat([*range(len(self.lies)), HOLE], counts)[order],
            np.searchsorted(cells[order, 0], np.arange(len(self) + 1)),
            self.sites[:, 1] * len(self._grid) + self.sites[:, 0],
            np.ascontiguousarray(self.cells_at(self.sites[:, None] + sides)),
        )

    @property
    def bare(self) -> Ints:
        """The tiling that leaves every cell out."""
        return self.placements.first[1:] - 1

    def left_out(self, tiling: Ints) -> Bools:
        return self.placements.lie[tiling] == HOLE

    def labels(self, tiling: Ints) -> Ints:
        """Each cell's tile, from 0; -1 for one that is left out."""
        laid, labels = ~self.left_out(tiling), np.full(len(self), -1)
        labels[laid] = np.unique(tiling[laid], return_inverse=True)[1]
        return labels

    def tiling(self, labels: Ints) -> Ints:
        """The inverse of `labels`."""
        tiles, tiling = self.placements, self.bare.copy()
        own, sizes = labels[tiles.cells], np.append(np.bincount(labels[labels >= 0]), 0)
        is_whole = (own == own[:, :1]).all(axis=1) & (tiles.size == sizes[own[:, 0]])
        laid = np.flatnonzero(is_whole & (tiles.lie != HOLE))
        tiling[tiles.cells[laid]] = laid[:, None]
        return tiling

    def mirrored(self, labels: Ints) -> Ints | None:
        """The same tiles upside down; None if the board is not the same that way."""
        opposite = self.cells_at(self.sites * [1, -1] + [0, self.sites[:, 1].max()])
        if self.is_triangular or (opposite < 0).any():
            return None
        flipped = labels[opposite]
        return flipped if np.array_equal(self.left_out(self.tiling(flipped)), flipped < 0) else None

    def lies_of(self, labels: Ints) -> list[Lie]:
        """How each tile lies, by rising label."""
        members = np.unique(labels, return_index=True)[1][int(labels.min() < 0) :]
        return [self.lies[lie] for lie in self.placements.lie[self.tiling(labels)[members]]]

    @cached_property
    def _grid(self) -> Ints:
        grid = np.full(self.sites.max(axis=0) + 1, -1)
        grid[tuple(self.sites.T)] = np.arange(len(self))
        return grid


def _sites(plan_wl: Floats) -> tuple[Ints, bool]:
    """Each element's column and row, and whether the lattice is triangular."""
    xy, is_triangular = plan_wl[:, :2], False
    if (azimuth_rad := line_azimuth_rad(plan_wl)) is not None:
        along = _rows(xy @ [np.cos(azimuth_rad), np.sin(azimuth_rad)])
        upright = abs(np.sin(azimuth_rad)) > abs(np.cos(azimuth_rad))
        sites = np.column_stack([along, 0 * along][:: -1 if upright else 1])
    elif lattice := find_lattice(plan_wl):
        basis, is_triangular = _upright(lattice.basis_wl)
        sites = np.rint((xy - xy[0]) @ np.linalg.inv(basis)).astype(np.int64)
    else:
        # Rows and columns that are not evenly spaced in plan, such as a cylinder's.
        sites = np.column_stack([_rows(axis) for axis in xy.T])
        if np.prod([len(np.unique(axis)) for axis in sites.T]) > 2 * len(xy):
            raise BadRequestError(
                "shapes: the elements do not lie on a rectangular or triangular lattice; "
                "ask for a number of subarrays with max_span_wl instead"
            )
    if len(np.unique(sites, axis=0)) < len(sites):
        raise BadRequestError(
            "shapes: some elements lie above others, so tiles have no plan; tile one face at a time"
        )
    return sites, is_triangular


def _upright(basis_wl: Floats) -> tuple[Floats, bool]:
    """The same lattice, with its first axis nearest to +x and its second above, leaning right."""
    a, b = basis_wl
    b = b - np.rint(a @ b / (a @ a)) * a
    is_triangular = bool(abs(a @ b) > _RIGHT_ANGLE_COSINE * np.hypot(*a) * np.hypot(*b))
    steps = np.array([a, b, *([b - np.sign(a @ b) * a] if is_triangular else [])])
    steps = np.concatenate([steps, -steps])
    angles_rad = np.arctan2(steps[:, 1], steps[:, 0])
    across = np.abs(angles_rad).round(6).argmin()
    following = np.argsort((angles_rad - angles_rad[across]) % (2 * np.pi))[1]
    return steps[[across, following]], is_triangular


def _rows(coordinates_wl: Floats) -> Ints:
    levels, index = distinct_levels(coordinates_wl)
    steps = np.diff(levels)
    gaps = steps > _GAP_STEPS * np.median(steps) if len(steps) else steps
    return np.cumsum([0, *(1 + gaps)])[index]
