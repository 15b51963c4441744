"""Conversions between angles, points of the u-v plane, unit vectors and decibels."""

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats


def to_uv(theta_deg: float, phi_deg: float) -> complex:
    return complex(np.sin(np.radians(theta_deg)) * np.exp(1j * np.radians(phi_deg)))


def to_angles_deg(uv: complex) -> tuple[float, float]:
    """Theta, and phi in [0, 360); phi is 0 at the normal."""
    if abs(uv) < 1e-9:
        return 0.0, 0.0
    phi_deg = round(float(np.degrees(np.angle(uv))), 7) % 360
    return float(np.degrees(np.arcsin(min(1.0, abs(uv))))), phi_deg


def unit_vectors(uv: Complexes | complex) -> Floats:
    """(u, v, cos theta) along a new last axis."""
    points = np.asarray(uv, complex)
    out = np.empty((*points.shape, 3))
    out[..., 0], out[..., 1] = points.real, points.imag
    out[..., 2] = np.sqrt(np.maximum(0.0, 1 - points.real**2 - points.imag**2))
    return out


def angle_between_deg(a: Complexes, b: Complexes) -> Floats:
    chord = np.linalg.norm(unit_vectors(a) - unit_vectors(b), axis=-1)
    return 2 * np.degrees(np.arcsin(np.minimum(1.0, chord / 2)))


def width_to_radius(width_deg: float) -> float:
    """How far from a broadside beam, in the u-v plane, a lobe of this full width ends."""
    return float(np.sin(np.radians(width_deg / 2)))


def distance_to_rim(centre: Complexes | complex, radius: float, heading: Complexes) -> Floats:
    """How far rays from the origin, along unit `heading`, run inside a circle that holds it."""
    along = (centre * np.conj(heading)).real
    return along + np.sqrt(np.maximum(0.0, along**2 + radius**2 - np.abs(centre) ** 2))


def power_to_db(power: float) -> float:
    """Floored at -300 dB, so that an exact null is still a number."""
    return float(10 * np.log10(max(power, 1e-30)))


def in_plane(vectors: Floats) -> Complexes:
    """The first two entries of the last axis, as points of the u-v plane."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def visible(uv: Complexes) -> Complexes:
    """Drawn back to the horizon, where beyond it."""
    return np.asarray(uv / np.maximum(1, np.abs(uv)), complex)
