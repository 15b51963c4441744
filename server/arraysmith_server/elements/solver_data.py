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
    design_hz: float | None = field(default=None, compare=False, kw_only=True)

    def places(self, ratio: Floats | float) -> Floats:
        """Where frequencies lie among the data's own, counted from 0; held at the ends."""
        known = self.ratios or (1.0,)
        return np.asarray(np.interp(ratio, known, np.arange(len(known))))

    def check_band(self, band: tuple[float, float]) -> None:
        if not self.ratios:
            return
        (low, high), first, last = band, self.ratios[0], self.ratios[-1]
        if low < first * (1 - _SAME_FREQUENCY) or high > last * (1 + _SAME_FREQUENCY):
            raise BadRequestError(
                f"{self.name} holds {'only ' * (first == last)}{self._span(first, last)}, but the "
                f"{'band' if high > low else 'frequency'} asked for is {self._span(low, high)}; "
                "export more frequencies, or change the band or the design frequency"
            )

    def _span(self, low: float, high: float) -> str:
        scale, unit = 1.0, "times the design frequency"
        if self.design_hz:
            thousands = int(np.clip(np.log10(self.design_hz) // 3, 0, 3))
            scale, unit = self.design_hz / 1000**thousands, ("Hz", "kHz", "MHz", "GHz")[thousands]
        start = f"{low * scale:.5g} to " if high > low else ""
        return f"{start}{high * scale:.5g} {unit}"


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
    def ends_early_deg(self) -> float | None:
        return self.last_theta_deg if self.last_theta_deg < 90 - 1e-6 else None

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.ends_early_deg is None:
            return ()
        return (
            f"{self.name} ends at theta = {self.last_theta_deg:g} degrees, so sidelobes beyond that "
            "are not counted, and the directivity is too high. Export it to 90 degrees.",
        )
