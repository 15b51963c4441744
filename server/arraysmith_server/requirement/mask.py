"""The level that is allowed, by true angle from the beam."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arraysmith_server.ndarrays import Floats

_TABLE_POINTS = 16_384
_MOST_CORNERS = 12


@dataclass(frozen=True)
class Mask:
    """Straight between its points, and flat beyond them. Angles rise."""

    angles_deg: tuple[float, ...]
    levels_db: tuple[float, ...]

    def allowed_db(self, angle_deg: Floats) -> Floats:
        return np.interp(angle_deg, self.angles_deg, self.levels_db)

    def strictest_db(self, beyond_deg: float) -> float:
        angles_deg = np.maximum([beyond_deg, *self.angles_deg], beyond_deg)
        return float(self.allowed_db(angles_deg).min())

    @cached_property
    def table(self) -> Floats:
        """The factor on the power, for `read_mask`, at chords from 0 to 2."""
        angle_deg = 2 * np.degrees(np.arcsin(np.linspace(0, 1, _TABLE_POINTS)))
        return 10 ** (-self.allowed_db(angle_deg) / 10)

    @property
    def corners_deg(self) -> Floats:
        """Where it bends upward most sharply: the excess has a ridge there."""
        slopes = np.diff(self.levels_db) / np.maximum(np.diff(self.angles_deg), 1e-9)
        bends = np.diff(np.pad(slopes, 1))
        sharpest = np.argsort(-bends, kind="stable")[:_MOST_CORNERS]
        return np.array(self.angles_deg)[sharpest[bends[sharpest] > 0]]


# What kernels are given in place of a mask's table.
NO_MASK = np.ones(2)
