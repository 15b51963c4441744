"""The textbook element."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.elements.element import Element
from arraysmith_server.ndarrays import Complexes, Floats


@dataclass(frozen=True)
class Cosine(Element):
    """The field is cos(theta)^`exponent` in front of the array, and none behind it."""

    exponent: float
    is_axial = True
    radiates_behind = False

    @property
    def sees_horizon(self) -> bool:  # type: ignore[override]
        return not self.exponent

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        cosine = directions[..., 2]
        return (np.abs(cosine) ** self.exponent * (cosine >= 0))[None].astype(complex)
