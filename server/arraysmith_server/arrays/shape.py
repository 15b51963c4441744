"""Plain facts about an array's shape."""

import numpy as np

from arraysmith_server.ndarrays import Floats

# Offsets below this change no figure in its third decimal.
FLAT_WL = 1e-6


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
