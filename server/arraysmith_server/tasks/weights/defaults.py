"""A plain bell-shaped taper, and the main lobe and taper loss that it suggests when none is given."""

import numpy as np

from arraysmith_server.arrays.shape import centred, line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.requirement.requirement import Requirement

# Main lobe radii in the u-v plane, times the deviation of the elements' positions: a uniform
# aperture's first null, and one that lets a filled aperture reach about -35 dB.
_UNIFORM_RADIUS, _USUAL_RADIUS = 0.3, 0.435
_WIDEST_RADIUS = 0.75
# The guard against superdirectivity: half the array gain, or this much more than the bell loses.
_GUARD_DB, _GUARD_MARGIN_DB, _HIGHEST_GUARD_DB = 3.0, 1.0, 6.0


def taper_loss_db(weights: Complexes | Floats) -> float:
    """Of the working elements' weights."""
    return float(
        10 * np.log10(len(weights) * np.sum(np.abs(weights) ** 2) / abs(weights.sum()) ** 2)
    )


def bell(positions_wl: Floats, main_lobe_radius: float) -> Floats:
    """A Gaussian along each principal axis, near the Kaiser taper whose main lobe is this wide."""
    xy_wl = centred(positions_wl)[:, :2]
    variances, axes = np.linalg.eigh(xy_wl.T @ xy_wl / len(xy_wl))
    # An aperture is about four deviations across, and Kaiser's parameter is pi times that, times
    # how far the main lobe reaches beyond the uniform one's.
    beta = 4 * np.pi * np.sqrt(np.maximum(main_lobe_radius**2 * variances - _UNIFORM_RADIUS**2, 0))
    return np.exp(
        -((xy_wl @ axes) ** 2) @ (np.minimum(beta, 20) / (8 * np.maximum(variances, 1e-9)))
    )


def main_lobe_deg(
    array: AntennaArray,
    requirement: Requirement,
    max_loss_db: float | None,
    max_range_db: float | None,
) -> float:
    """The usual one for the array's narrowest side, or as much of it as the limits can fill."""
    positions_wl = centred(array.positions_wl[array.active])
    axis_rad = line_azimuth_rad(positions_wl)
    azimuths_rad = (
        np.radians(requirement.cuts_deg or range(180)) if axis_rad is None else [axis_rad]
    )
    along_wl = positions_wl[:, :2] @ [np.cos(azimuths_rad), np.sin(azimuths_rad)]
    deviation_wl = max(float(along_wl.std(axis=0).min()), 1e-3)
    for radius in np.linspace(_USUAL_RADIUS, _UNIFORM_RADIUS, 28) / deviation_wl:
        taper = bell(positions_wl, radius)
        fits_loss = max_loss_db is None or taper_loss_db(taper) <= max_loss_db
        # Weights at the very edge can be raised at little cost.
        span_db = -20 * np.log10(np.quantile(taper, 0.1) / taper.max())
        if fits_loss and (max_range_db is None or span_db <= max_range_db):
            break
    return float(f"{2 * np.degrees(np.arcsin(min(radius, _WIDEST_RADIUS))):.3g}")


def guard_db(array: AntennaArray, requirement: Requirement, least_loss_db: float) -> float:
    """`least_loss_db` is what the fixed taper and the range cost already."""
    taper = bell(array.positions_wl[array.active], requirement.main_lobe_radius)
    wanted_db = min(taper_loss_db(taper) + _GUARD_MARGIN_DB, _HIGHEST_GUARD_DB)
    return float(np.ceil(2 * max(wanted_db, least_loss_db + _GUARD_DB) - 1e-6) / 2)
