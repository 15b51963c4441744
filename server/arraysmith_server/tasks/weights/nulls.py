"""Takes the stiffness of deep nulls out of the first-order method.

A null's field is scaled far up, so the cost is very steep along the few patterns of weights that
reach it. A small matrix of its samples spans those.
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.tasks.weights.allowed import Allowed
from arraysmith_server.tasks.weights.program import Solution

# So that the matrix takes a small part of a round, and of the memory.
_MOST_SAMPLES, MOST_ENTRIES = 300, 4_000_000
# About the share of a null's samples that are at their limit, and so add to the curvature.
_BUSY_SHARE = 0.5
# Along an axis with less than this share of the usual curvature, the nulls change nothing.
_SOFT = 0.2


class NullSamples(NamedTuple):
    """Some of a program's keep-out samples, and their rows of its fields."""

    index_of: Ints
    rows: Floats


def spread_over(is_keep_out: Bools, entries_each: int) -> Ints:
    """Few enough of the keep-outs' samples for a matrix."""
    index = np.flatnonzero(is_keep_out)
    most = int(np.clip(MOST_ENTRIES // entries_each, 1, _MOST_SAMPLES))
    return index[:: max(1, -(-len(index) // most))]


class StiffAxes:
    """`curvatures` has each sample's, beside a usual sidelobe sample's; 0 outside the keep-outs."""

    def __init__(self, nulls: NullSamples, curvatures: Floats, allowed: Allowed) -> None:
        self._index, (count, _, width) = nulls.index_of, nulls.rows.shape
        stands_for = _BUSY_SHARE * np.count_nonzero(curvatures) / count
        lengths = np.maximum(np.linalg.norm(nulls.rows, axis=(1, 2)), 1e-30)
        self._gains = np.sqrt(stands_for * curvatures[self._index]) / lengths
        rows = allowed.along((nulls.rows * self._gains[:, None, None]).reshape(-1, width))
        strengths, mixes = np.linalg.eigh(rows @ rows.T)
        is_stiff = strengths > _SOFT / 10
        self._strengths, self._mixes = strengths[is_stiff], mixes[:, is_stiff]
        self._axes = self._mixes.T @ rows

    def eased(self, slope: Floats) -> Floats:
        """Divided by the curvature, which is 1 but for the nulls."""
        return slope - (self._axes @ slope / (1 + self._strengths)) @ self._axes

    def balanced(self, found: Solution, slope: Floats) -> Solution:
        """The proof pays for the slope that is left, which along these axes a slight change in the
        nulls' multipliers cancels.
        """
        y, change = found.y.copy(), self._mixes @ (self._axes @ slope / (_SOFT + self._strengths))
        y[self._index] -= change.reshape(len(self._index), -1) * self._gains[:, None]
        return found._replace(y=y)
