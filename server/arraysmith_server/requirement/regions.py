"""Regions of the sky: a scan's beams, or a keep-out. Each maps the unit square onto its directions."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.directions import to_uv, unit_vectors
from arraysmith_server.ndarrays import Bools, Complexes, Floats

_SLACK = 1e-9


class Region(ABC):
    @property
    @abstractmethod
    def sides_rad(self) -> tuple[float, float]:
        """The longest arc that each coordinate of the square sweeps."""

    @abstractmethod
    def points(self, outward: Floats, around: Floats) -> Complexes: ...

    @abstractmethod
    def coordinates(self, uv: Complexes) -> tuple[Floats, Floats]:
        """The inverse of `points`; outside the unit square for a direction outside the region."""

    @property
    def wraps(self) -> bool:
        """True if `around` comes back to where it started."""
        return False

    def holds(self, uv: Complexes) -> Bools:
        return np.all([np.abs(x - 0.5) <= 0.5 + _SLACK for x in self.coordinates(uv)], axis=0)

    def nearest(self, uv: Complexes) -> Complexes:
        outward, around = self.coordinates(uv)
        return self.points(np.clip(outward, 0, 1), np.clip(around, 0, 1))

    def axes(self, step_rad: float) -> tuple[Floats, Floats]:
        """Coordinates of the unit square that sample the region at least this finely."""
        outward, around = (_shares(side, step_rad) for side in self.sides_rad)
        return outward, around

    def border(self, step_rad: float) -> Floats:
        """[point, coordinate], in order around it."""
        outward, around = self.axes(step_rad)
        sides: list[tuple[Floats | float, Floats | float]] = [(1.0, around)]
        if not self.wraps:
            sides += [(outward[::-1], 1.0), (0.0, around[::-1]), (outward, 0.0)]
        elif np.ptp(self.points(np.zeros(2), np.array([0, 0.5]))) != 0:
            sides.append((0.0, around))
        return np.concatenate([np.column_stack(np.broadcast_arrays(*side)) for side in sides])

    def interior(self, step_rad: float) -> Floats:
        """[point, coordinate], row by row, about this far apart."""
        rows, probe = [], np.linspace(0, 1, 17)
        for outward in self.axes(step_rad)[0]:
            path = unit_vectors(self.points(np.full(len(probe), outward), probe))
            around = _shares(float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum()), step_rad)
            rows.append(np.column_stack([np.full(len(around), outward), around]))
        return np.concatenate(rows)


@dataclass(frozen=True)
class Cone(Region):
    theta_deg: float
    phi_deg: float
    radius_deg: float

    @property
    def sides_rad(self) -> tuple[float, float]:
        radius = np.radians(self.radius_deg)
        return radius, 2 * np.pi * np.sin(min(radius, np.pi / 2))

    @property
    def wraps(self) -> bool:
        return True

    def points(self, outward: Floats, around: Floats) -> Complexes:
        centre = to_uv(self.theta_deg, self.phi_deg)
        return step_aside(centre, outward * np.radians(self.radius_deg), 2 * np.pi * around)

    def coordinates(self, uv: Complexes) -> tuple[Floats, Floats]:
        centre = to_uv(self.theta_deg, self.phi_deg)
        along, across, height = np.moveaxis(unit_vectors(uv / _heading(centre)), -1, 0)
        sine, cosine = abs(centre), np.sqrt(max(0.0, 1 - abs(centre) ** 2))
        aside = along * cosine - height * sine + 1j * across
        angle_deg = np.degrees(np.arctan2(np.abs(aside), along * sine + height * cosine))
        return _share(angle_deg, self.radius_deg), np.angle(aside) / (2 * np.pi) % 1

    def widened(self, more_deg: float) -> "Cone":
        return replace(self, radius_deg=min(self.radius_deg + more_deg, 90 + self.theta_deg))


@dataclass(frozen=True)
class Sector(Region):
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
        theta_span_deg = self.theta_to_deg - self.theta_from_deg
        return np.radians(theta_span_deg), np.radians(self._phi_span_deg) * widest

    @property
    def wraps(self) -> bool:
        return self._phi_span_deg == 360

    def points(self, outward: Floats, around: Floats) -> Complexes:
        theta_deg = self.theta_from_deg + outward * (self.theta_to_deg - self.theta_from_deg)
        phi_deg = self.phi_from_deg + around * self._phi_span_deg
        return np.sin(np.radians(theta_deg)) * np.exp(1j * np.radians(phi_deg))

    def coordinates(self, uv: Complexes) -> tuple[Floats, Floats]:
        theta_deg = np.degrees(np.arcsin(np.minimum(np.abs(uv), 1))) - self.theta_from_deg
        # An azimuth outside the sector counts from the nearer side.
        half_gap_deg = (360 - self._phi_span_deg) / 2
        phi_deg = (np.degrees(np.angle(uv)) - self.phi_from_deg + half_gap_deg) % 360 - half_gap_deg
        theta_span_deg = self.theta_to_deg - self.theta_from_deg
        return _share(theta_deg, theta_span_deg), _share(phi_deg, self._phi_span_deg)


@dataclass(frozen=True)
class AzElSector(Region):
    """u = cos(el) sin(az) and v = sin(el). Field names follow measure.proto."""

    azimuth_from_deg: float
    azimuth_to_deg: float
    elevation_from_deg: float
    elevation_to_deg: float

    @classmethod
    def around(cls, uv: Complexes) -> "AzElSector":
        """The smallest that holds these directions."""
        azimuth_deg, elevation_deg = _az_el_deg(uv)
        bounds = azimuth_deg.min(), azimuth_deg.max(), elevation_deg.min(), elevation_deg.max()
        return cls(*map(float, bounds))

    @property
    def _spans_deg(self) -> tuple[float, float]:
        azimuth_deg = self.azimuth_to_deg - self.azimuth_from_deg
        return self.elevation_to_deg - self.elevation_from_deg, azimuth_deg

    @property
    def sides_rad(self) -> tuple[float, float]:
        elevation_rad, azimuth_rad = np.radians(self._spans_deg)
        return elevation_rad, azimuth_rad

    def points(self, outward: Floats, around: Floats) -> Complexes:
        elevation = np.radians(self.elevation_from_deg + outward * self._spans_deg[0])
        azimuth = np.radians(self.azimuth_from_deg + around * self._spans_deg[1])
        return np.cos(elevation) * np.sin(azimuth) + 1j * np.sin(elevation)

    def coordinates(self, uv: Complexes) -> tuple[Floats, Floats]:
        azimuth_deg, elevation_deg = _az_el_deg(uv)
        outward = _share(elevation_deg - self.elevation_from_deg, self._spans_deg[0])
        return outward, _share(azimuth_deg - self.azimuth_from_deg, self._spans_deg[1])

    def widened(self, more_deg: float) -> "AzElSector":
        bounds_deg = np.array([*vars(self).values()]) + more_deg * np.array([-1, 1, -1, 1])
        return AzElSector(*np.clip(bounds_deg, -90, 90).tolist())


@dataclass(frozen=True)
class KeepOut:
    region: Cone | Sector
    max_level_db: float


def step_aside(start: Complexes | complex, angle_rad: Floats, bearing_rad: Floats) -> Complexes:
    """So far from a direction, on a bearing of which 0 leads away from the normal.

    A step that would go below the horizon stops at it.
    """
    sine = np.minimum(np.abs(start), 1)
    cosine = np.sqrt(1 - sine**2)
    angle_rad = np.minimum(angle_rad, np.arctan2(cosine, sine * np.cos(bearing_rad)))
    along = sine * np.cos(angle_rad) + cosine * np.sin(angle_rad) * np.cos(bearing_rad)
    return (along + 1j * np.sin(angle_rad) * np.sin(bearing_rad)) * _heading(start)


def _heading(uv: Complexes | complex) -> Complexes:
    return np.exp(1j * np.angle(uv + 0.0)) * (uv != 0) + (uv == 0)


def _az_el_deg(uv: Complexes) -> tuple[Floats, Floats]:
    u, v, cosine = np.moveaxis(unit_vectors(uv), -1, 0)
    return np.degrees(np.arctan2(u, cosine)), np.degrees(np.arcsin(np.clip(v, -1, 1)))


def _share(part_deg: Floats, whole_deg: float) -> Floats:
    """A side of no length still holds what lies on it."""
    return part_deg / max(whole_deg, 1e-5)


def _shares(side_rad: float, step_rad: float) -> Floats:
    return np.linspace(0, 1, int(np.ceil(side_rad / step_rad - _SLACK)) + 1)
