"""Finds the lattice, or the rows and columns, that elements lie on."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.ndarrays import Floats, Ints

_TOLERANCE_WL = 2e-3
_MOST_SITES_PER_ELEMENT = 12
# The basis is sought among so many elements about the middle.
_NEAR = 24


@dataclass(frozen=True, eq=False)
class Lattice:
    """Element n lies at `indices[n] @ basis_wl`, plus a common offset. Indices start at 0."""

    basis_wl: Floats
    indices: Ints


def find_lattice(positions_wl: Floats) -> Lattice | None:
    """The two-dimensional lattice of a flat array that fills a fair share of it."""
    if not is_flat(positions_wl):
        return None
    # Column by column in memory: sums and extremes over elements are then ten times quicker.
    xy = np.asfortranarray(positions_wl[:, :2])
    offsets = xy - xy[np.argmin(((xy - xy.mean(axis=0)) ** 2).sum(axis=1))]
    basis = _shortest_independent_pair(offsets)
    if basis is None:
        return None
    indices = np.rint(offsets @ np.linalg.inv(basis)).astype(np.int64, order="F")
    design = np.column_stack([indices, np.ones(len(xy))])
    fit = np.linalg.solve(design.T @ design, design.T @ offsets)
    indices -= indices.min(axis=0)
    if np.abs(design @ fit - offsets).max() > _TOLERANCE_WL:
        return None
    if np.prod(indices.max(axis=0) + 1.0) > _MOST_SITES_PER_ELEMENT * len(xy):
        return None
    return Lattice(fit[:2], np.ascontiguousarray(indices))


def _shortest_independent_pair(offsets: Floats) -> Floats | None:
    squares = (offsets**2).sum(axis=1)
    close = np.flatnonzero(
        squares <= np.partition(squares, min(_NEAR, len(squares)) - 1)[:_NEAR].max()
    )
    near = offsets[close[np.argsort(squares[close], kind="stable")[:_NEAR]]]
    steps = (near[:, None] - near).reshape(-1, 2)
    lengths = np.hypot(*steps.T)
    order = np.argsort(np.round(lengths, 6), kind="stable")
    order = order[lengths[order] > _TOLERANCE_WL]
    if not len(order):
        return None
    first = steps[order[0]]
    sines = np.abs(steps[order] @ [first[1], -first[0]]) / (lengths[order] * lengths[order[0]])
    across = order[sines > 0.1]
    return np.array([first, steps[across[0]]]) if len(across) else None


def distinct_levels(coordinates_wl: Floats) -> tuple[Floats, Ints]:
    """The distinct values along one axis, rising, and which of them each element has."""
    order = np.argsort(coordinates_wl, kind="stable")
    rank = np.concatenate([[0], np.cumsum(np.diff(coordinates_wl[order]) > 5 * _TOLERANCE_WL)])
    index = np.empty(len(order), np.int64)
    index[order] = rank
    return np.bincount(index, coordinates_wl) / np.bincount(index), index


def nearest_spacing_wl(positions_wl: Floats) -> float:
    """The median distance, in plan, from an element to its nearest neighbour."""
    from scipy.spatial import KDTree

    xy = np.unique(positions_wl[:, :2], axis=0)
    if len(xy) < 2:
        return 0.5
    return float(np.median(KDTree(xy).query(xy[:: 1 + len(xy) // 4000], k=2)[0][:, 1]))
