"""Grating lobes that a lattice itself puts inside a requirement, whatever the design."""

from dataclasses import replace

import numpy as np

from arraysmith_server.arrays.lattice import distinct_levels, find_lattice
from arraysmith_server.arrays.shape import is_flat, line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.ndarrays import Floats
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.requirement import Requirement

_SAME_WL = 2e-3


def grating_warnings(array: AntennaArray, requirement: Requirement) -> list[str]:
    """One if a grating lobe's peak is in view, with the largest spacing at which none would be."""
    basis_wl = _basis_wl(array.positions_wl)
    if basis_wl is None:
        return []
    orders = np.mgrid[-2:3, -2:3].reshape(2, -1).T[:, : len(basis_wl)]
    lobes = orders[orders.any(axis=1)] @ np.linalg.pinv(basis_wl).T @ [1, 1j]
    axis = complex(lobes[0] / abs(lobes[0])) if len(basis_wl) == 1 else None
    envelope = Envelope(replace(requirement, mask=None, keep_outs=()), axis=axis)
    reach = envelope.reach(np.angle(lobes)) * requirement.nominal.ratio
    # A main lobe's skirt reaches into view before its peak does.
    skirt = requirement.main_lobe_radius if np.isfinite(requirement.main_lobe_radius) else 0.0
    if (np.abs(lobes) >= reach * (1 + 1e-9)).all():
        return []
    peak_share = float((np.abs(lobes) / np.maximum(reach, 1e-9)).min())
    whole_share = float(((np.abs(lobes) - skirt) / np.maximum(reach, 1e-9)).min())
    sides_wl = _spacings_wl(basis_wl)
    remedy = f"The largest spacing that keeps its peak out is {_spelled(sides_wl * peak_share)}"
    if skirt and whole_share > 0:
        remedy += f", and all of it {_spelled(sides_wl * whole_share)}"
    return [
        f"The lattice's spacing of {_spelled(sides_wl + 5e-7)} wavelengths puts a grating lobe inside "
        f"the requirement, which no choice of elements or weights removes. {remedy}."
    ]


def _basis_wl(positions_wl: Floats) -> Floats | None:
    """One row for a line, and two for a plane."""
    if not is_flat(positions_wl):
        return None
    axis_rad = line_azimuth_rad(positions_wl)
    if axis_rad is None:
        lattice = find_lattice(positions_wl)
        return lattice.basis_wl if lattice else None
    heading = np.array([np.cos(axis_rad), np.sin(axis_rad)])
    gaps_wl = np.diff(distinct_levels(positions_wl[:, :2] @ heading)[0])
    if not len(gaps_wl):
        return None
    steps = np.rint(gaps_wl / gaps_wl.min())
    pitch_wl = gaps_wl.sum() / steps.sum()
    return pitch_wl * heading[None] if np.abs(gaps_wl - steps * pitch_wl).max() < _SAME_WL else None


def _spacings_wl(basis_wl: Floats) -> Floats:
    """As --spacing gives them: along the rows and between them, or one if that says it all."""
    if len(basis_wl) == 1:
        return np.linalg.norm(basis_wl, axis=1)
    steps = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) @ basis_wl
    along_x = steps[np.abs(steps[:, 1]) < _SAME_WL]
    along_wl = np.linalg.norm(along_x if len(along_x) else basis_wl, axis=1).min()
    between_wl = abs(np.linalg.det(basis_wl)) / along_wl
    is_regular = np.ptp(np.linalg.norm(basis_wl, axis=1)) < _SAME_WL and (
        np.abs(between_wl - along_wl * np.array([1, np.sqrt(0.75)])).min() < _SAME_WL
    )
    return np.array([along_wl] if is_regular else [along_wl, between_wl])


def _spelled(sides_wl: Floats) -> str:
    """Rounded down, so that the spacing given does keep the lobe out."""
    return ",".join(f"{np.floor(side_wl * 1000) / 1000:g}" for side_wl in sides_wl)
