"""The points at which a search watches the pattern, and the bound at each.

With F the array factor at a sample and F0 the beam's, its excess is
    scale * |F + pedestal * F0| / F0 - threshold.
The highest excess among sidelobe samples is the level; that of a limit's samples must not pass 0.
A pedestal of +-1 turns a bound on the magnitude into a one-sided bound on the real part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats, Ints

SIDELOBE = 0


@dataclass(frozen=True, eq=False)
class Samples:
    """`offsets` is Mx3. Samples of one `run` lie side by side and share a role and a threshold.

    `area` is how much of the plane a sample stands for, beside one of the plane's own grid.
    """

    offsets: Floats
    scale: Floats
    pedestal: Floats
    threshold: Floats
    area: Floats
    role: Ints
    run: Ints

    def __len__(self) -> int:
        return len(self.scale)

    @property
    def points(self) -> Complexes:
        return self.offsets[:, 0] + 1j * self.offsets[:, 1]

    def pick(self, index: Any) -> "Samples":
        return Samples(*(column[index] for column in vars(self).values()))

    @staticmethod
    def join(parts: Sequence["Samples"]) -> "Samples":
        """Their runs stay apart."""
        firsts = np.cumsum([0, *(int(part.run.max(initial=-1)) + 1 for part in parts)])
        moved = (
            replace(part, run=part.run + first) for part, first in zip(parts, firsts, strict=False)
        )
        columns = zip(*(vars(part).values() for part in moved), strict=True)
        return Samples(*map(np.concatenate, columns))
