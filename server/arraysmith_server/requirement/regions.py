"""Keep-out regions. Each maps the unit square onto its directions."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats


@dataclass(frozen=True)
class Cone:
    theta_deg: float
    phi_deg: float
    radius_deg: float

    @property
    def sides_rad(self) -> tuple[float, float]:
        """The longest arc that each coordinate of the square sweeps."""
        radius = np.radians(self.radius_deg)
        return radius, 2 * np.pi * np.sin(min(radius, np.pi / 2))

    def points(self, outward: Floats, around: Floats) -> Complexes:
        """The part below the horizon is drawn back to it."""
        theta, bearing = np.radians(self.theta_deg), 2 * np.pi * around
        horizon = np.arctan2(np.cos(theta), np.sin(theta) * np.cos(bearing))
        angle = np.minimum(outward * np.radians(self.radius_deg), horizon)
        along = np.sin(theta) * np.cos(angle) + np.cos(theta) * np.sin(angle) * np.cos(bearing)
        return (along + 1j * np.sin(angle) * np.sin(bearing)) * np.exp(
            1j * np.radians(self.phi_deg)
        )


@dataclass(frozen=True)
class Sector:
    theta_from_deg: float
    theta_to_deg: float
    phi_from_deg: float
    phi_to_deg: float

    @property
    def _phi_span_deg(self) -> float:
        span = self.phi_to_deg - self.phi_from_deg
        return 360.0 if span >= 360 else span % 360

    @property
    def sides_rad(self) -> tuple[float, float]:
        widest = np.sin(np.radians(self.theta_to_deg))
        return np.radians(self.theta_to_deg - self.theta_from_deg), np.radians(
            self._phi_span_deg
        ) * widest

    def points(self, outward: Floats, around: Floats) -> Complexes:
        theta_deg = self.theta_from_deg + outward * (self.theta_to_deg - self.theta_from_deg)
        phi_deg = self.phi_from_deg + around * self._phi_span_deg
        return np.sin(np.radians(theta_deg)) * np.exp(1j * np.radians(phi_deg))


@dataclass(frozen=True)
class KeepOut:
    region: Cone | Sector
    max_level_db: float

    def axes(self, step_rad: float) -> tuple[Floats, Floats]:
        """Coordinates of the unit square that sample the region at least this finely."""
        outward, around = (
            np.linspace(0, 1, int(np.ceil(side / step_rad)) + 1) for side in self.region.sides_rad
        )
        return outward, around
