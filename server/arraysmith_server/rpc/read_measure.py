"""From the messages that say what to measure to the numerical packages' terms."""

from collections.abc import Sequence
from dataclasses import fields
from itertools import pairwise

import numpy as np

from arraysmith_api.v1 import measure_pb2 as pb
from arraysmith_server.arrays.directions import to_angles_deg, to_uv, unit_vectors
from arraysmith_server.arrays.shape import extent_wl
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.embedded import Embedded
from arraysmith_server.elements.table import Table
from arraysmith_server.errors import BadRequestError
from arraysmith_server.limits import Limits
from arraysmith_server.pattern.keep_out_levels import exposure_of
from arraysmith_server.pattern.measure import measuring_bytes
from arraysmith_server.pattern.partitioned import Beamforming, Weighting
from arraysmith_server.pattern.review import FARTHEST_WITH_ELEMENT_DEG, check_covers
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.regions import AzElSector, Cone, KeepOut, Sector
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc.read_array import ParsedArray
from arraysmith_server.rpc.validation import optional_within, within

NARROWEST_DEG = 1e-4
LOWEST_RATIO, HIGHEST_RATIO = 1e-3, 1e3
# A beam this far down in the element's pattern is in its null.
_NO_GAIN, _BEAMS_CHECKED = 1e-6, 100
_MOST_TURNS_DEG = 3600
_WEIGHTINGS = {
    pb.WEIGHTING_MATCHED: Weighting.MATCHED,
    pb.WEIGHTING_TAPER: Weighting.TAPER,
    pb.WEIGHTING_STEER: Weighting.STEER,
    pb.WEIGHTING_CUSTOM: Weighting.CUSTOM,
    pb.WEIGHTING_DELAY: Weighting.DELAY,
}


def read_requirement(
    message: pb.MeasureOptions, parsed: ParsedArray, limits: Limits
) -> Requirement:
    """Also refuses one that the elements do not cover, or that would need too much memory."""
    array = parsed.array
    farthest_deg = 90 if array.element.sees_horizon else FARTHEST_WITH_ELEMENT_DEG
    theta_deg = within("steer.theta_deg", message.steer.theta_deg, -farthest_deg, farthest_deg)
    scan = _read_scan(message, farthest_deg)
    if scan and theta_deg:
        raise BadRequestError(
            "steer and a scan cannot be combined, as a scan covers every beam; give one"
        )
    requirement = Requirement(
        to_uv(theta_deg, message.steer.phi_deg),
        scan,
        optional_within(message, "main_lobe_deg", NARROWEST_DEG, 180),
        read_azimuths("cuts_deg", list(message.cuts_deg)),
        tuple(
            _read_keep_out(f"keep_outs[{k}]", region) for k, region in enumerate(message.keep_outs)
        ),
        _read_band(message.band) if message.HasField("band") else (1.0, 1.0),
        _read_mask(message.mask) if message.mask else None,
        as_commanded=parsed.split is not None,
        split=parsed.split,
    )
    if requirement.farthest_deg > farthest_deg + 1e-6:
        raise BadRequestError(
            f"scan_az_el: its corner is {requirement.farthest_deg:.1f} degrees from the normal, where the "
            f"element has no gain to measure against; keep it within {farthest_deg:g}"
        )
    check_measurable(array, requirement, limits)
    return requirement


def check_measurable(array: AntennaArray, requirement: Requirement, limits: Limits) -> None:
    aperture_wl = float(extent_wl(array.positions_wl).max()) * requirement.band[1]
    limits.check("max_aperture_wl", aperture_wl, "wavelengths of aperture")
    check_covers(array, requirement)
    limits.check_memory(measuring_bytes(array, requirement))
    _check_radiates(array, requirement)
    beams = requirement.looks(requirement.cover(_BEAMS_CHECKED, frequencies=1)).beam
    for k, keep_out in enumerate(requirement.keep_outs):
        if not exposure_of(requirement, keep_out.region, 0.0).counts(beams).any():
            raise BadRequestError(
                f"keep_outs[{k}]: every beam of the scan points into it; move it or the scan"
            )


def _check_radiates(array: AntennaArray, requirement: Requirement) -> None:
    element = array.element
    # An embedded array's patterns are too large to read before there is room for them.
    if isinstance(element, Embedded) or (element.is_axial and not element.is_measured):
        return
    looks = requirement.looks(requirement.cover(_BEAMS_CHECKED))
    probe = np.outer(np.linspace(0j, 1, 10), [1, 1j, -1, -1j])
    highest = element.power(unit_vectors(probe), requirement.nominal.ratio).max()
    power = element.power(unit_vectors(looks.beam), looks.ratio)
    if power.min() <= _NO_GAIN * highest:
        theta_deg, phi_deg = to_angles_deg(looks.beam[power.argmin()])
        name = element.data.name if isinstance(element, Table) else "element: the pattern"
        raise BadRequestError(
            f"{name} has no gain at theta = {theta_deg:.4g}, phi = {phi_deg:.4g} degrees, and so does "
            "not cover the beams; change the element or the beams"
        )


def _read_scan(message: pb.MeasureOptions, farthest_deg: float) -> Cone | AzElSector | None:
    scan_deg = within("scan_deg", message.scan_deg, 0, farthest_deg)
    if not message.HasField("scan_az_el"):
        return Cone(0.0, 0.0, scan_deg) if scan_deg > 1e-9 else None
    if scan_deg:
        raise BadRequestError("scan_az_el and scan_deg both give the beams; give one")
    sector = AzElSector(*(getattr(message.scan_az_el, field.name) for field in fields(AzElSector)))
    for name, first_deg, last_deg in (
        ("azimuth", sector.azimuth_from_deg, sector.azimuth_to_deg),
        ("elevation", sector.elevation_from_deg, sector.elevation_to_deg),
    ):
        if max(abs(first_deg), abs(last_deg)) > 90:
            raise BadRequestError(
                f"scan_az_el: the {name} runs from {first_deg:g} to {last_deg:g} degrees, which leaves "
                "visible space; it counts from the normal, so keep it from -90 to 90"
            )
        if first_deg > last_deg:
            raise BadRequestError(
                f"scan_az_el: the {name} runs backwards, from {first_deg:g} to {last_deg:g} degrees; "
                "give the lower first"
            )
    return sector


def _read_band(message: pb.Band) -> tuple[float, float]:
    low, high = message.low_ratio, message.high_ratio
    if low > high:
        raise BadRequestError(
            f"band: it runs backwards, from {low:g} to {high:g}; give the lower first"
        )
    if low < LOWEST_RATIO or high > HIGHEST_RATIO:
        raise BadRequestError(
            f"band: {low:g} to {high:g} are not multiples of the design frequency from "
            f"{LOWEST_RATIO:g} to {HIGHEST_RATIO:g}; give it like 0.95,1.05, or in units like 9GHz,10GHz"
        )
    return low, high


def _read_mask(points: Sequence[pb.MaskPoint]) -> Mask:
    angles_deg = [within(f"mask[{k}].angle_deg", p.angle_deg, 0, 180) for k, p in enumerate(points)]
    for k, (before, angle_deg) in enumerate(pairwise(angles_deg), 1):
        if angle_deg <= before:
            raise BadRequestError(
                f"mask: its angles must rise, but point {k + 1} at {angle_deg:g} degrees follows one at "
                f"{before:g}; sort them, and for a step put two a little apart"
            )
    levels_db = [
        -within(f"mask[{k}].level_db", abs(p.level_db), 0, 200) for k, p in enumerate(points)
    ]
    return Mask(tuple(angles_deg), tuple(levels_db))


def read_azimuths(name: str, azimuths_deg: list[float]) -> tuple[float, ...]:
    return tuple(
        within(name, phi_deg, -_MOST_TURNS_DEG, _MOST_TURNS_DEG) for phi_deg in azimuths_deg
    )


def read_beamforming(message: pb.Beamforming, requirement: Requirement) -> Beamforming | None:
    weighting = _WEIGHTINGS.get(message.weighting)
    offset_deg = optional_within(message, "offset_deg", 0, 60)
    if (weighting is Weighting.STEER) != (offset_deg is not None):
        raise BadRequestError(
            "offset_deg (--offset) and the steer weighting need each other; give both or neither"
        )
    monopulse, lobe_deg = message.HasField("monopulse"), None
    if monopulse:
        if weighting not in (None, Weighting.DELAY):
            raise BadRequestError(
                "monopulse: its sum beam adds the subarrays' outputs plainly; drop the weighting"
            )
        weighting = weighting or Weighting.PLAIN
        lobe_deg = optional_within(message.monopulse, "difference_lobe_deg", NARROWEST_DEG, 180)
    amplitude, phase_deg = (
        np.array(message.subarray_amplitude),
        np.array(message.subarray_phase_deg),
    )
    if (weighting is Weighting.CUSTOM) != bool(len(amplitude) or len(phase_deg)):
        raise BadRequestError(
            "subarray weights and the custom weighting need each other; give both or neither"
        )
    if weighting is not Weighting.CUSTOM:
        return (
            Beamforming(weighting, offset_deg or 0.0, None, monopulse, lobe_deg)
            if weighting
            else None
        )
    if len(phase_deg) not in (0, len(amplitude)):
        raise BadRequestError(
            "subarray_phase_deg: give one phase for each subarray_amplitude, or none"
        )
    within("the largest subarray_amplitude", float(np.abs(amplitude).max()), 1e-12, 1e12)
    return Beamforming(
        weighting, custom=amplitude * np.exp(1j * np.radians(phase_deg if len(phase_deg) else 0))
    )


def _read_keep_out(name: str, message: pb.KeepOut) -> KeepOut:
    level_db = -within(f"{name}.max_level_db", abs(message.max_level_db), 0.1, 200)

    def azimuth(field: str, value: float) -> float:
        return within(f"{name}.{field}", value, -_MOST_TURNS_DEG, _MOST_TURNS_DEG)

    if message.HasField("cone"):
        cone = message.cone
        theta_deg = within(f"{name}.theta_deg", cone.center.theta_deg, -90, 90)
        phi_deg = azimuth("phi_deg", cone.center.phi_deg) + 180 * (theta_deg < 0)
        return KeepOut(
            Cone(abs(theta_deg), phi_deg, within(f"{name}.radius_deg", cone.radius_deg, 0, 90)),
            level_db,
        )
    if not message.HasField("sector"):
        raise BadRequestError(f"{name} has no region; give a cone or a sector")
    sector = message.sector
    region = Sector(
        within(f"{name}.theta_from_deg", sector.theta_from_deg, 0, 90),
        within(f"{name}.theta_to_deg", sector.theta_to_deg, sector.theta_from_deg, 90),
        azimuth("phi_from_deg", sector.phi_from_deg),
        azimuth("phi_to_deg", sector.phi_to_deg),
    )
    return KeepOut(region, level_db)
