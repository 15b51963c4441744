"""One physical array at other frequencies."""

from dataclasses import replace

import numpy as np

from arraysmith_server.arrays.directions import distance_to_rim
from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.pointing import follow_phases
from arraysmith_server.pattern.sidelobes import grid_peaks
from arraysmith_server.requirement.requirement import Requirement

# A copy of the beam within 3 dB of it is a grating lobe.
_GRATING_POWER = 0.5


def at_frequency(
    array: AntennaArray, requirement: Requirement, ratio: float
) -> tuple[AntennaArray, Requirement]:
    """A main-lobe limit narrows with the beam."""
    if requirement.main_lobe_deg is not None:
        radius = min(1.0, requirement.main_lobe_radius / ratio)
        requirement = replace(requirement, main_lobe_deg=2 * float(np.degrees(np.arcsin(radius))))
    return replace(array, positions_wl=array.positions_wl * ratio), requirement


def grating_lobe_ratio(
    array: AntennaArray, requirement: Requirement, highest_ratio: float
) -> float | None:
    """The multiple of the design frequency at which a grating lobe's peak first meets the horizon.

    The array factor of the elements in plan only stretches with frequency, so the pattern at the
    highest frequency shows every lobe, and each one's distance says when it came into view.
    """
    plan = replace(array, positions_wl=array.positions_wl * [1, 1, 0], cosine_exponent=None)
    beam = follow_phases(Beam.of(plan, requirement.steer))
    if len(beam.weights) == 1:
        return None
    # Fixed phases turn the beam less as the frequency rises; a scan takes their place.
    steer = requirement.steer
    squint = 0j if requirement.scan_deg else (beam.uv - steer) / highest_ratio
    axis_rad = line_azimuth_rad(beam.positions_wl)
    axis = None if axis_rad is None else np.exp(1j * axis_rad)
    if axis is not None:
        steer = complex((steer / axis).real * axis)
    beam = replace(beam, positions_wl=beam.positions_wl * highest_ratio, uv=steer + squint)
    # The margin tells a peak at the horizon from the skirt of one beyond it.
    margin = requirement.scan_sine + 0.02
    field = Field.of(beam, margin)
    field = replace(field, surface=field.surface._replace(radius=1 + margin))
    offsets, power = field.climb(grid_peaks(field, field.grid_power(), _GRATING_POWER / 2))
    if axis is not None:
        offsets = (offsets / axis).real * axis
    offsets = offsets[(power > _GRATING_POWER) & (np.abs(offsets) > field.lobe / 2)] + squint
    reach = distance_to_rim(-steer, 1 + requirement.scan_sine, np.exp(1j * np.angle(offsets)))
    shares = np.abs(offsets) / np.maximum(reach, 1e-9)
    return float(highest_ratio * shares.min()) if len(shares) and shares.min() <= 1 + 1e-4 else None
