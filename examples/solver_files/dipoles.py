"""Stands in for a solver: writes the files of an array of half-wave dipoles over a ground.

The dipoles lie along x and carry sinusoidal currents, for which the mutual impedances have a
closed form in the sine and cosine integrals (the induced-EMF method).
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import sici

FREQUENCY_HZ = 3e9
HEIGHT_WL = 0.25
PORT_OHMS = 75.0
THETA_DEG = np.arange(0.0, 91.0, 3.0)
PHI_DEG = np.arange(0.0, 360.0, 3.0)

_FREE_SPACE_OHMS = 376.730313
_WIRE_RADIUS_WL = 1e-4

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def mutual_ohms(along_wl: Reals, across_wl: Reals) -> Complexes:
    """Between two parallel dipoles whose centres are so far apart; at 0, a dipole's own."""
    across_wl = np.maximum(across_wl, _WIRE_RADIUS_WL)
    ohms = np.zeros(np.shape(along_wl), complex)
    for sign in (1, -1):
        for shift_wl, weight in ((0.0, 2), (0.5, -1), (-0.5, -1)):
            offset_wl = along_wl + shift_wl
            si, ci = sici(2 * np.pi * (np.hypot(across_wl, offset_wl) + sign * offset_wl))
            ohms += weight * (ci - 1j * si) * np.exp(2j * np.pi * sign * along_wl)
    ohms *= _FREE_SPACE_OHMS / (8 * np.pi)
    return ohms


def scattering(xy_wl: Reals) -> Complexes:
    """Each port has a series reactance that makes a lone dipole resonant."""
    along, across = np.abs(xy_wl[:, None] - xy_wl).transpose(2, 0, 1)
    # The ground adds an image of each dipole, with the opposite current.
    ohms = mutual_ohms(along, across) - mutual_ohms(along, np.hypot(across, 2 * HEIGHT_WL))
    unit = np.eye(len(xy_wl))
    ohms -= 1j * ohms[0, 0].imag * unit
    return np.linalg.solve(ohms + PORT_OHMS * unit, ohms - PORT_OHMS * unit).astype(complex)


def far_fields(xy_wl: Reals, theta_deg: Reals = THETA_DEG, phi_deg: Reals = PHI_DEG) -> Complexes:
    """[component, port, theta, phi], from the origin; the squared magnitude is realised gain."""
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    dipole = np.cos(np.pi / 2 * u) / np.maximum(1 - u**2, 1e-12)
    ground = 2 * np.sin(2 * np.pi * HEIGHT_WL * np.cos(theta))
    amps = (np.eye(len(xy_wl)) - scattering(xy_wl)) / np.sqrt(PORT_OHMS)
    phases = np.exp(2j * np.pi * np.tensordot(xy_wl, [u, v], 1))
    field = np.sqrt(_FREE_SPACE_OHMS / np.pi) * dipole * ground * np.tensordot(amps.T, phases, 1)
    return np.array([field * np.cos(theta) * np.cos(phi), -field * np.sin(phi)])


def write_files(xy_wl: Reals, folder: Path) -> None:
    """array.csv, array.sNp, element.ffd and embedded.npz."""
    folder.mkdir(parents=True, exist_ok=True)
    np.savetxt(folder / "array.csv", xy_wl, "%.6g", ",", header="x_wl,y_wl", comments="")

    # Touchstone 1 starts each row on a new line, with at most four values to a line.
    lines = [_pairs(row[k : k + 4]) for row in scattering(xy_wl) for k in range(0, len(row), 4)]
    touchstone = f"# Hz S RI R {PORT_OHMS:g}\n{FREQUENCY_HZ:g} " + "\n".join(lines) + "\n"
    (folder / f"array.s{len(xy_wl)}p").write_text(touchstone)

    spans = [f"{axis[0]:g} {axis[-1]:g} {len(axis)}" for axis in (THETA_DEG, PHI_DEG)]
    rows = map(_pairs, far_fields(np.zeros((1, 2))).reshape(2, -1).T)
    ffd = [*spans, "Frequencies 1", f"Frequency {FREQUENCY_HZ:g}", *rows, ""]
    (folder / "element.ffd").write_text("\n".join(ffd))

    e_theta, e_phi = far_fields(xy_wl).astype(np.complex64)
    np.savez(
        folder / "embedded.npz",
        theta_deg=THETA_DEG,
        phi_deg=PHI_DEG,
        e_theta=e_theta,
        e_phi=e_phi,
        frequency_hz=FREQUENCY_HZ,
        is_gain=True,
    )


def _pairs(values: Complexes) -> str:
    return " ".join(f"{value.real:.6e} {value.imag:.6e}" for value in values)
