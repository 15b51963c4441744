"""What a monopulse search starts from and is compared with: Bayliss's taper on every element."""

from dataclasses import replace

import numpy as np

from arraysmith_server.arrays import tapers
from arraysmith_server.arrays.directions import width_to_radius
from arraysmith_server.arrays.lattice import nearest_spacing_wl
from arraysmith_server.arrays.shape import extent_wl, line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats
from arraysmith_server.pattern.partitioned import Beamforming
from arraysmith_server.requirement.requirement import Requirement

_AXES = {"az": 0, "el": 1}
_NBAR, _USUAL_DB = 5, 35.0
# Bayliss's design levels, and how many lobes from the null a circle then clears his main lobes.
_LEVELS_DB, _RADII_LOBES = (15.0, 40.0), (1.7, 2.7)
_WIDEST_DEG = 120.0


def splits_of(positions_wl: Floats) -> tuple[str, ...]:
    """A line array has only the beam that lies more along it."""
    if np.ptp(positions_wl[:, :2], axis=0).max() < 1e-6:
        return ()
    if (azimuth_rad := line_azimuth_rad(positions_wl)) is None:
        return tuple(_AXES)
    return ("az",) if abs(np.cos(azimuth_rad)) >= abs(np.sin(azimuth_rad)) else ("el",)


def check(splits: tuple[str, ...], subarrays: int) -> None:
    if not splits:
        raise BadRequestError("monopulse: the elements must be spread along x or y")
    if subarrays < 2 * len(splits):
        raise BadRequestError(
            f"monopulse: {subarrays} subarrays cannot form the difference beams; "
            f"ask for at least {2 * len(splits)}"
        )


def slopes(positions_wl: Floats, taper: Floats, splits: tuple[str, ...]) -> Floats:
    """[beam, element]: distances from the array's phase centre along each split, at most 1."""
    along = (positions_wl - np.average(positions_wl, 0, taper)).T[[_AXES[name] for name in splits]]
    return along / np.abs(along).max(axis=1, keepdims=True)


def lobe_deg(positions_wl: Floats, beamforming: Beamforming) -> float:
    """As it was asked for, or else that of a usual Bayliss taper."""
    if beamforming.difference_lobe_deg is not None:
        return beamforming.difference_lobe_deg
    return _width_deg(positions_wl, _USUAL_DB)


def on_every_element(
    array: AntennaArray, splits: tuple[str, ...], beamforming: Beamforming
) -> AntennaArray:
    level_db = _level_db(array.positions_wl[array.weights != 0], beamforming)
    az, el = (
        tapers.bayliss(array.positions_wl, level_db, _NBAR, axis) * (name in splits)
        for name, axis in _AXES.items()
    )
    return replace(array, diff_az=az, diff_el=el)


def notes(positions_wl: Floats, beamforming: Beamforming, requirement: Requirement) -> list[str]:
    level_db = _level_db(positions_wl, beamforming)
    found = [f"The ideal difference beams have a {level_db:g} dB Bayliss taper on every element."]
    if beamforming.difference_lobe_deg is None:
        found.append(
            f"No difference_lobe_deg was given, so it is {lobe_deg(positions_wl, beamforming):g}; "
            "give the same to evaluate the design."
        )
    elif beamforming.difference_lobe_deg < (least_deg := _width_deg(positions_wl, _LEVELS_DB[0])):
        found.append(
            f"A difference beam of this array is about {least_deg:g} degrees wide or more, so its "
            "own flanks may count as sidelobes; raise difference_lobe_deg."
        )
    if requirement.mask or requirement.keep_outs:
        found.append("The mask and keep-outs are the sum beam's, which this search does not shape.")
    return found


def _width_deg(positions_wl: Floats, level_db: float) -> float:
    radius = np.interp(level_db, _LEVELS_DB, _RADII_LOBES) / _aperture_wl(positions_wl)
    return min(float(f"{2 * np.degrees(np.arcsin(min(radius, 1))):.3g}"), _WIDEST_DEG)


def _level_db(positions_wl: Floats, beamforming: Beamforming) -> float:
    """The lowest whose main lobes fit the difference lobe."""
    lobes = width_to_radius(lobe_deg(positions_wl, beamforming)) * _aperture_wl(positions_wl)
    return float(np.rint(np.interp(lobes, _RADII_LOBES, _LEVELS_DB)))


def _aperture_wl(positions_wl: Floats) -> float:
    """The shorter side, which has the wider lobes."""
    sides_wl = extent_wl(positions_wl)[:2]
    is_line = line_azimuth_rad(positions_wl) is not None
    return float(np.hypot(*sides_wl) if is_line else sides_wl.min()) + nearest_spacing_wl(
        positions_wl
    )
