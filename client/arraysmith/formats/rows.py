"""Tells one curved row of elements, such as an arc, from a flat array that stands upright."""

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.spacing import typical_spacing

Floats = NDArray[np.float64]

_FEWEST = 4
_ELEMENTS_PER_BEND = 5
# Walked from left to right, a row takes about one spacing a step, and a scatter far more.
_LONGEST_WALK = 1.6
_ROUNDNESS = 0.01
# An arc's opening, against its next widest gap and in itself; a ring with a few failures has less.
_OPENING_RATIO, _OPENING_RAD = 2.5, np.radians(80)


def is_one_row(points: Floats) -> bool:
    """`points` are Nx2, across and up; those in one place count once."""
    size = np.ptp(points, axis=0).max()
    points = np.unique((points / size).round(4), axis=0)
    return len(points) >= _FEWEST and (_is_profile(points) or _is_open_arc(points))


def _is_profile(points: Floats) -> bool:
    """No element stands over another. `points` are sorted across."""
    across, up = np.diff(points, axis=0).T
    if not across.all():
        return False
    bends = np.count_nonzero(np.diff(np.sign(up[up != 0])))
    if bends <= max(1, len(points) / _ELEMENTS_PER_BEND):
        return True
    walk = np.hypot(across, up).mean() / (typical_spacing(points) or 1)
    # Two levels are a lattice's staggered rows.
    return bool(walk < _LONGEST_WALK and len(np.unique(points[:, 1])) > 2)


def _is_open_arc(points: Floats) -> bool:
    terms = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(terms, (points**2).sum(axis=1))[0][:2]
    offsets = points - centre
    radii = np.hypot(*offsets.T)
    angles = np.sort(np.arctan2(*offsets.T))
    gaps = np.sort(np.diff(angles, append=angles[0] + 2 * np.pi))
    is_round = np.ptp(radii) < _ROUNDNESS * radii.mean()
    return bool(is_round and gaps[-1] > max(_OPENING_RATIO * gaps[-2], _OPENING_RAD))
