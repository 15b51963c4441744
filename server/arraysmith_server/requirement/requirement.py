"""The requirement."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.arrays.directions import width_to_radius
from arraysmith_server.requirement.regions import KeepOut


@dataclass(frozen=True)
class Requirement:
    """Which beams and directions count."""

    steer: complex = 0j
    scan_deg: float = 0.0
    main_lobe_deg: float | None = None
    cuts_deg: tuple[float, ...] = ()
    keep_outs: tuple[KeepOut, ...] = ()

    @property
    def scan_sine(self) -> float:
        return float(np.sin(np.radians(self.scan_deg)))

    @property
    def main_lobe_radius(self) -> float:
        return np.inf if self.main_lobe_deg is None else width_to_radius(self.main_lobe_deg)
