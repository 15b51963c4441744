"""Rays from one look's beam, which find each trial's main lobe and the narrow lobes beside it."""

import numpy as np

from arraysmith_server.arrays.directions import distance_to_rim
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.tasks.tolerance.built import Batch, Design

_STEPS_PER_LOBE = 8
# Enough that a shoulder cannot lie between two rays unseen, as multiples of the main lobe's radius.
_RAYS_PER_LOBE, _FEWEST_RAYS = 18, 48
# In lobes: how far rays go on beyond the design's own main lobe, and the farthest that it is sought.
_BEYOND_EDGE, _FARTHEST_EDGE = 1.25, 8.0


class Rays:
    """[ray, sample] `offsets` from a beam's peak: all around it, or along cuts out to `reach`.

    Rows and columns are padded as a sheet's are. Each ray has a sample on the main lobe's limit, in
    the column `limits`. `length` is in lobes.
    """

    def __init__(self, design: Design, cuts_rad: Floats | None, limit: float, reach: float) -> None:
        frame, self.is_round = design.frame, cuts_rad is None
        if cuts_rad is None:
            edge = _widest_edge(design, limit)
            count = max(_FEWEST_RAYS, 4 * int(_RAYS_PER_LOBE * edge / 4))
            headings = np.exp(2j * np.pi * np.arange(count) / count)
            self.length = edge + _BEYOND_EDGE
        else:
            lobes = frame.lobes(np.exp(1j * np.append(cuts_rad, cuts_rad + np.pi)))
            headings, self.length = lobes / np.abs(lobes), reach * float(np.abs(lobes).max())
        self.headings = np.pad(headings, 1, "wrap")
        steps = frame.offsets(self.headings) / _STEPS_PER_LOBE
        self.columns = int(self.length * _STEPS_PER_LOBE) + 4
        to_limit = np.minimum(limit / np.abs(steps), self.columns)
        self.limits: Ints = 1 + to_limit[1:-1].astype(np.int64)
        self._places = np.arange(self.columns) - 1 + (to_limit % 1)[:, None]
        self.offsets = self._places * steps[:, None]

    def radius(self, rays: Ints, columns: Ints | Floats) -> Floats:
        """In lobes."""
        return (self._places[rays + 1, 0] + columns) / _STEPS_PER_LOBE

    def lobes_at(self, rows: Floats, columns: Floats) -> Complexes:
        """Of places between the samples."""
        nearest = np.rint(rows).astype(int)
        turn = np.exp(2j * np.pi * (rows - nearest) / len(self.limits))
        return self.radius(nearest - 1, columns) * self.headings[nearest] * turn

    def nearest(self, lobes: Complexes) -> Ints:
        if self.is_round:
            return np.rint(np.angle(lobes) / (2 * np.pi) * len(self.limits)).astype(int) % len(
                self.limits
            )
        return (lobes[:, None] * self.headings[1:-1].conj()).real.argmax(axis=1)

    def ends(self, look: Look, peak: complex) -> Ints:
        """Each ray's first column beyond the horizon."""
        offsets = self.offsets[1:-1]
        room = distance_to_rim(-peak, 1.0, offsets[:, -1] / np.abs(offsets[:, -1])) * look.ratio
        return 1 + (np.abs(offsets[:, 1:]) <= room[:, None]).sum(axis=1)


def _widest_edge(design: Design, limit: float) -> float:
    """Of the bare array factor's main lobe, in lobes."""
    radii = np.arange(0, _FARTHEST_EDGE, 1 / _STEPS_PER_LOBE)
    headings = np.exp(2j * np.pi * np.arange(_FEWEST_RAYS // 2) / (_FEWEST_RAYS // 2))
    offsets = design.frame.offsets(np.outer(headings, radii))
    broadside = Look.at(np.zeros(len(offsets), complex))
    power = Batch.flawless(design.bare).powers(np.zeros(len(offsets), int), broadside, offsets)
    has_ended = (np.diff(power) > 0) & (radii[1:] > 0.5) | (np.abs(offsets[:, :-1]) >= limit)
    has_ended[:, -1] = True
    return float(radii[has_ended.argmax(axis=1)].max())
