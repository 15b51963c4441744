"""The borders between subarrays, as the edges of the elements' Voronoi cells."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.tri import Triangulation

Points = NDArray[np.float64]

# Squares of this side, in spacings, tell a free place from a taken one: two that touch are always
# less than a spacing apart.
_BIN_SPACINGS = 0.33


def borders(xy: Points, labels: NDArray[np.int64], spacing: float) -> Points:
    """Segments, as [segment, end, xy], that enclose each subarray; -1 labels no subarray."""
    xy, first = np.unique(np.round(xy / spacing, 6), axis=0, return_index=True)
    if np.linalg.matrix_rank(xy - xy.mean(axis=0), tol=1e-3) < 2:
        return np.empty((0, 2, 2))
    points = np.concatenate([xy, _places_around(xy)])
    labels = np.concatenate([labels[first], np.full(len(points) - len(xy), -1)])
    mesh = _triangulate(points)
    centres = _circumcentres(points[mesh.triangles])
    own, side = np.nonzero(mesh.neighbors > np.arange(len(centres))[:, None])
    a, b = mesh.triangles[own, side], mesh.triangles[own, (side + 1) % 3]
    ends = np.stack([centres[own], centres[mesh.neighbors[own, side]]], axis=1)
    # Beside a gap in an uneven array a cell runs far out, so its edges are cut short.
    middle = (points[a] + points[b])[:, None] / 2
    reach = np.linalg.norm(ends - middle, axis=2, keepdims=True)
    longest = np.percentile(np.linalg.norm(np.diff(points[mesh.edges], axis=1), axis=2), 75)
    ends = middle + (ends - middle) * longest / np.maximum(reach, longest)
    drawn = (labels[a] != labels[b]) & (np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) > 1e-3)
    return ends[drawn] * spacing


def _triangulate(points: Points) -> Triangulation:
    from matplotlib.tri import Triangulation

    return Triangulation(points[:, 0], points[:, 1])


def _places_around(xy: Points) -> Points:
    """Where the lattice would go on beyond the outline and into holes; they close the outer cells."""
    mesh = _triangulate(xy)
    pairs = xy[mesh.edges]
    lengths = np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1)
    usual_length = 1.05 * np.percentile(lengths, 75)
    pairs = pairs[lengths <= usual_length]
    steps = pairs[:, 0] - pairs[:, 1]
    places = [pairs[:, 0] + steps, pairs[:, 1] - steps]
    # An element at a tip has no neighbour behind it to be mirrored, so all take the usual steps.
    usual, counts = np.unique(np.round([*steps, *-steps], 3), axis=0, return_counts=True)
    places += [xy + step for step in usual[counts > len(xy) / 4]]
    candidates = np.concatenate(places)
    bins = np.floor(candidates / _BIN_SPACINGS + 0.5) @ [1, 1j]
    around = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
    taken = (np.floor(xy / _BIN_SPACINGS + 0.5) @ [1, 1j])[:, None] + around
    # Where elements lie unevenly, the room inside a small triangle of them is no hole.
    corners = xy[mesh.triangles]
    mesh.set_mask(np.linalg.norm(_circumcentres(corners) - corners[:, 0], axis=1) > usual_length)
    free = ~np.isin(bins, taken) & (np.asarray(mesh.get_trifinder()(*candidates.T)) < 0)
    return candidates[free][np.unique(bins[free], return_index=True)[1]]


def _circumcentres(corners: Points) -> Points:
    first, second, third = (corners @ [1, 1j]).T
    b, c = second - first, third - first
    twice_area = (b.conj() * c).imag
    twice_area[np.abs(twice_area) < 1e-12] = 1e-12
    centre = first + (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * twice_area)
    return np.column_stack([centre.real, centre.imag])
