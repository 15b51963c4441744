"""One pattern at one frequency, in the directions that its file lists, and polarisation bases."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Fields = NDArray[np.complexfloating]


@dataclass(frozen=True)
class Samples:
    """`field` is [component, direction]: E-theta and E-phi, or one of no stated polarisation.

    At a negative theta the unit vectors are those that their formulas give, so a cut is
    continuous through the pole. `gain_scale` turns the squared magnitude into realised gain,
    where the file fixes that.
    """

    theta_deg: Reals
    phi_deg: Reals
    field: Fields
    frequency_hz: float | None = None
    gain_scale: float | None = None


def grid_directions(theta_deg: Reals, phi_deg: Reals) -> tuple[Reals, Reals]:
    """Theta and phi of every point of a grid, phi fastest."""
    return np.repeat(theta_deg, len(phi_deg)), np.tile(phi_deg, len(theta_deg))


def complex_pairs(rows: Reals) -> Fields:
    """Columns of real and imaginary parts in turn, as [component, row]."""
    return (rows[:, 0::2] + 1j * rows[:, 1::2]).T


def total(field: Fields) -> Fields:
    """The magnitude alone, as one component."""
    return np.linalg.norm(field, axis=0, keepdims=True).astype(complex)


def from_ludwig3(field: Fields, phi_deg: Reals) -> Fields:
    """E-theta and E-phi from the components that lie along x and along y on the normal."""
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return np.array([field[0] * cos + field[1] * sin, field[1] * cos - field[0] * sin])


def from_circular(field: Fields, phi_deg: Reals) -> Fields:
    """From right- and left-hand components, whose unit vectors are Ludwig's (x -/+ jy) / sqrt 2."""
    right, left = field / np.sqrt(2)
    return from_ludwig3(np.array([right + left, 1j * (left - right)]), phi_deg)
