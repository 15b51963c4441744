"""From the messages that say what to measure to the numerical packages' terms."""

import numpy as np

from arraysmith_api.v1 import measure_pb2 as pb
from arraysmith_server.arrays.directions import to_uv
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.limits import Limits
from arraysmith_server.pattern.measure import measuring_bytes
from arraysmith_server.pattern.partitioned import Beamforming, Weighting
from arraysmith_server.requirement.regions import Cone, KeepOut, Sector
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc.validation import optional_within, within

NARROWEST_DEG = 1e-4
_MOST_TURNS_DEG = 3600
_WEIGHTINGS = {
    pb.WEIGHTING_MATCHED: Weighting.MATCHED,
    pb.WEIGHTING_TAPER: Weighting.TAPER,
    pb.WEIGHTING_STEER: Weighting.STEER,
    pb.WEIGHTING_CUSTOM: Weighting.CUSTOM,
}


def read_requirement(
    message: pb.MeasureOptions, array: AntennaArray, limits: Limits
) -> Requirement:
    """Also refuses a measurement that would need too much memory."""
    # A cosine element has no gain at the horizon to measure against.
    farthest_deg = 89 if array.cosine_exponent else 90
    theta_deg = within("steer.theta_deg", message.steer.theta_deg, -farthest_deg, farthest_deg)
    scan_deg = within("scan_deg", message.scan_deg, 0, farthest_deg)
    if scan_deg and theta_deg:
        raise BadRequestError(
            "steer and scan_deg cannot be combined, as a scan covers every beam; give one"
        )
    if scan_deg and message.keep_outs:
        raise BadRequestError(
            "keep_outs hold for one beam, not a scan cone; give steer in place of scan_deg"
        )
    requirement = Requirement(
        to_uv(theta_deg, message.steer.phi_deg),
        scan_deg if scan_deg > 1e-9 else 0.0,
        optional_within(message, "main_lobe_deg", NARROWEST_DEG, 180),
        read_azimuths("cuts_deg", list(message.cuts_deg)),
        tuple(
            _read_keep_out(f"keep_outs[{k}]", region) for k, region in enumerate(message.keep_outs)
        ),
    )
    limits.check_memory(measuring_bytes(array, requirement))
    return requirement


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
    if weighting is Weighting.STEER and requirement.scan_deg:
        raise BadRequestError(
            "the steer weighting is about one analogue beam; give steer in place of scan_deg"
        )
    amplitude, phase_deg = (
        np.array(message.subarray_amplitude),
        np.array(message.subarray_phase_deg),
    )
    if (weighting is Weighting.CUSTOM) != bool(len(amplitude) or len(phase_deg)):
        raise BadRequestError(
            "subarray weights and the custom weighting need each other; give both or neither"
        )
    if weighting is not Weighting.CUSTOM:
        return Beamforming(weighting, offset_deg or 0.0) if weighting else None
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
