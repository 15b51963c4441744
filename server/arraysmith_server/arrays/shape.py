"""Plain facts about an array's shape."""

import numpy as np

from arraysmith_server.ndarrays import Floats, Ints

# Offsets below this change no figure in its third decimal.
FLAT_WL = 1e-6
_MOST_PAIRED = 256
_AROUND = np.exp(2j * np.pi * np.arange(_MOST_PAIRED) / _MOST_PAIRED)
_PROBES = np.array([_AROUND.real, _AROUND.imag, np.zeros(_MOST_PAIRED)])


def centred(positions_wl: Floats) -> Floats:
    """Moved so that the middle of the bounding box is the origin."""
    middle = [(axis.min() + axis.max()) / 2 for axis in positions_wl.T]
    return positions_wl - middle


def extent_wl(positions_wl: Floats) -> Floats:
    """The sides of the bounding box."""
    return np.array([np.ptp(axis) for axis in positions_wl.T])


def diameter_wl(positions_wl: Floats) -> float:
    """Of a circle in the x-y plane, about the bounding box's middle, that holds every element."""
    x, y, _ = centred(positions_wl).T
    return 2 * float(np.sqrt((x * x + y * y).max()))


def is_flat(positions_wl: Floats) -> bool:
    return bool(np.ptp(positions_wl[:, 2]) < FLAT_WL)


def line_azimuth_rad(positions_wl: Floats) -> float | None:
    """The azimuth, in [0, pi), of the line on which all elements lie in plan; None if none."""
    xy = positions_wl[:, :2] - positions_wl[0, :2]
    x, y = xy[np.argmax(xy[:, 0] ** 2 + xy[:, 1] ** 2)]
    length_wl = np.hypot(x, y)
    if length_wl < FLAT_WL:
        return None
    # Files round their coordinates, so a slanting line is never quite straight.
    if np.abs(xy @ [y, -x]).max() / length_wl > min(1e-3, 1e-3 * length_wl):
        return None
    return float(np.round(np.arctan2(y, x), 12) % np.round(np.pi, 12))


def spans_wl(positions_wl: Floats, group: Ints) -> Floats:
    """The greatest distance between two elements of each group; groups are numbered from 0."""
    sizes = np.bincount(group)
    members, firsts = np.argsort(group, kind="stable"), np.cumsum(sizes) - sizes
    spans = np.zeros(len(sizes))
    for size in np.unique(sizes[sizes > 1]):
        groups = np.flatnonzero(sizes == size)
        for some in np.array_split(groups, 1 + len(groups) * min(size, _MOST_PAIRED) ** 2 // 10**6):
            points = positions_wl[members[firsts[some, None] + np.arange(size)]]
            if size > _MOST_PAIRED:
                # The two farthest apart are the outermost along some direction.
                points = np.take_along_axis(points, (points @ _PROBES).argmax(axis=1)[..., None], 1)
            gaps = points[:, :, None] - points[:, None]
            squares = np.einsum("...k,...k", gaps, gaps)
            spans[some] = np.sqrt(squares.max(axis=(1, 2), initial=0))
    return spans
