"""Which elements are neighbours, on any layout.

Two elements share an edge unless a third lies between them, that is, sees them at about a right
angle or more (the Gabriel graph). That gives 4 neighbours on a rectangular grid and 6 on a
triangular one, bridges the holes of a thinned array, and always joins the whole array up.
Corner neighbours are those seen at about a right angle exactly: a rectangle's diagonals.
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.ndarrays import Floats, Ints

# Angles within 5 degrees of a right angle count as one, since files round their coordinates.
_RIGHT_ANGLE_COSINE = np.sin(np.radians(5))


class Graph(NamedTuple):
    """Element n's neighbours are `others[first[n] : first[n + 1]]`."""

    first: Ints
    others: Ints


def neighbour_graph(positions_wl: Floats, corners: bool = False) -> Graph:
    pairs = _pairs(positions_wl, corners)
    pairs = np.unique(np.concatenate([pairs, pairs[:, ::-1]]).astype(np.int64), axis=0)
    return Graph(np.searchsorted(pairs[:, 0], np.arange(len(positions_wl) + 1)), pairs[:, 1].copy())


def _pairs(positions_wl: Floats, corners: bool) -> Ints:
    from scipy.spatial import Delaunay

    xy = positions_wl[:, :2] - positions_wl[:, :2].mean(axis=0)
    axis_rad = line_azimuth_rad(positions_wl)
    if axis_rad is not None or np.ptp(xy, axis=0).max() < 1e-6:
        along = xy @ [np.cos(axis_rad or 0.0), np.sin(axis_rad or 0.0)]
        order = np.lexsort((positions_wl[:, 2], along))
        return np.column_stack([order[:-1], order[1:]])
    mesh = Delaunay(xy)
    apex, a, b = (np.roll(mesh.simplices, -k, axis=1).ravel() for k in range(3))
    to_a, to_b = xy[a] - xy[apex], xy[b] - xy[apex]
    legs = np.hypot(*to_a.T), np.hypot(*to_b.T)
    cosine = (to_a * to_b).sum(axis=1) / (legs[0] * legs[1])
    longest = np.hypot(*(to_a - to_b).T) > np.maximum(*legs)
    between = longest & (cosine < (-_RIGHT_ANGLE_COSINE if corners else _RIGHT_ANGLE_COSINE))
    edge = np.minimum(a, b).astype(np.int64) * len(xy) + np.maximum(a, b)
    found = [np.column_stack([a, b])[~np.isin(edge, edge[between])], mesh.coplanar[:, [0, 2]]]
    if corners:
        # A triangulation holds only one diagonal of each rectangle; this is the other.
        square = np.flatnonzero(longest & (np.abs(cosine) <= _RIGHT_ANGLE_COSINE))
        square = square[np.argsort(edge[square], kind="stable")]
        twice = np.flatnonzero(np.diff(edge[square]) == 0)
        found.append(np.column_stack([apex[square[twice]], apex[square[twice + 1]]]))
    return np.concatenate(found)
