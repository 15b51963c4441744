"""An array with its excitation."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Bools, Complexes, Floats


@dataclass(frozen=True, eq=False)
class AntennaArray:
    """Positions (Nx3) and weights less the steering. `cosine_exponent` None is isotropic."""

    positions_wl: Floats
    active: Bools
    amplitude: Floats
    phase_deg: Floats
    cosine_exponent: float | None = None

    @classmethod
    def uniform(cls, positions_wl: Floats, cosine_exponent: float | None = None) -> "AntennaArray":
        count = len(positions_wl)
        return cls(
            positions_wl, np.ones(count, bool), np.ones(count), np.zeros(count), cosine_exponent
        )

    def __len__(self) -> int:
        return len(self.positions_wl)

    @property
    def weights(self) -> Complexes:
        """Zero where an element is off."""
        if not self.phase_deg.any():
            return (self.active * self.amplitude).astype(complex)
        return np.asarray(self.active * self.amplitude * np.exp(1j * np.radians(self.phase_deg)))
