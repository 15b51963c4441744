"""Patterns and S-matrices as a solver gave them."""

from dataclasses import dataclass, field

import numpy as np

from arraysmith_server.blob import Blob
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Complexes, Floats

# Files round their frequencies, and so do people.
_SAME_FREQUENCY = 2e-3


@dataclass(frozen=True)
class SolverData:
    """`ratios` are its frequencies over the design's, rising; none if it holds at every one."""

    id: str
    blob: Blob = field(compare=False)
    name: str = field(compare=False)
    ratios: tuple[float, ...]
    ports: int

    def places(self, ratio: Floats | float) -> Floats:
        """Where frequencies lie among the data's own, counted from 0; held at the ends."""
        known = self.ratios or (1.0,)
        return np.asarray(np.interp(ratio, known, np.arange(len(known))))

    def check_band(self, band: tuple[float, float]) -> None:
        if not self.ratios:
            return
        (low, high), first, last = band, self.ratios[0], self.ratios[-1]
        if low < first * (1 - _SAME_FREQUENCY) or high > last * (1 + _SAME_FREQUENCY):
            held = f"{first:.4g} to {last:.4g}" if last > first else f"only {first:.4g}"
            asked = f"{low:.4g} to {high:.4g}" if high > low else f"{low:.4g}"
            raise BadRequestError(
                f"{self.name} holds {held} times the design frequency, but the band asked for is "
                f"{asked}; export more frequencies, or change the band or the design frequency"
            )


@dataclass(frozen=True)
class FarFields(SolverData):
    """Laid out as the message of the same name says."""

    last_theta_deg: float
    theta_points: int
    phi_points: int
    is_polarised: bool
    is_gain: bool

    @property
    def shape(self) -> tuple[int, ...]:
        frequencies, components = max(1, len(self.ratios)), 1 + self.is_polarised
        return frequencies, self.ports, components, self.theta_points, self.phi_points

    @property
    def values(self) -> Complexes:
        return self.blob.values().reshape(self.shape)

    def check_covers(self, theta_deg: float, band: tuple[float, float]) -> None:
        self.check_band(band)
        if theta_deg > self.last_theta_deg + 1e-6:
            raise BadRequestError(
                f"{self.name} ends at theta = {self.last_theta_deg:g} degrees, and does not cover "
                f"the beams, which reach {theta_deg:.4g}; export it to 90 degrees"
            )

    @property
    def notes(self) -> list[str]:
        if self.last_theta_deg >= 90 - 1e-6:
            return []
        return [
            f"{self.name} ends at theta = {self.last_theta_deg:g} degrees, so sidelobes beyond that "
            "are not counted."
        ]
