"""One physical array at other frequencies, and with other beams."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.directions import power_to_db
from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Complexes
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.following import Follower
from arraysmith_server.pattern.gain import active_reflection, relative_gains, weakest_beam
from arraysmith_server.pattern.measure import Measurement, without_own_steering
from arraysmith_server.pattern.pointing import aim_of
from arraysmith_server.pattern.sidelobes import grid_peaks
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.regions import AzElSector
from arraysmith_server.requirement.requirement import Requirement

_BEAM_GAP_RAD = np.radians(10)
_SAME_BEAM = 2e-3
# A copy of the beam within 3 dB of it is a grating lobe.
_GRATING_POWER = 0.5


@dataclass(frozen=True)
class BeamPoint:
    """Field names follow pattern_service.proto."""

    beam: complex
    psl_db: float | None
    mask_excess_db: float | None
    gain_db: float
    active_reflection_db: float | None


def beams_to_show(found: Measurement) -> Complexes:
    """With real elements the weakest and the worst matched beams too, as blindness can be narrow."""
    beams, array, requirement = _even_beams(found), found.array, found.requirement
    if not (requirement.scan and (array.element.is_measured or array.coupling)):
        return beams
    weakest = weakest_beam(Follower(found, found.lean))
    reflection = active_reflection(array, requirement)
    for beam in (weakest[0].beam if weakest else None, reflection.beam if reflection else None):
        if beam is not None and np.abs(beams - beam).min() > _SAME_BEAM:
            beams = np.append(beams, beam)
    return beams


def _even_beams(found: Measurement) -> Complexes:
    """A grid over the scan; or with none, lines along u and v through the beam."""
    scan = found.requirement.scan
    if isinstance(scan, AzElSector):
        counts = [
            int(np.clip(side / _BEAM_GAP_RAD, 2, 9)) * 2 + 1 if side else 1
            for side in scan.sides_rad
        ]
        outward, around = np.meshgrid(*(np.linspace(0, 1, n) for n in counts), indexing="ij")
        return scan.points(outward, around).ravel()
    if scan:
        rings = int(np.clip(scan.sides_rad[0] / _BEAM_GAP_RAD * 2, 3, 8))
        outward, around = np.meshgrid(
            np.arange(1, rings + 1) / rings, np.arange(12) / 12, indexing="ij"
        )
        return np.append(found.look.beam, scan.points(outward, around))
    steps = np.sin(np.radians(np.arange(-60, 61, 5)))
    beams = np.append(steps + 1j * found.aim.imag, found.aim.real + 1j * steps).round(12)
    beams = np.array(list(dict.fromkeys([found.aim, *beams])))
    return beams[np.abs(beams) <= max(abs(found.aim), steps[-1] + 1e-9)]


def sweep_beams(found: Measurement, beams: Complexes) -> Iterator[BeamPoint]:
    """The beams take the place of the requirement's own, and of any steering in the phases."""
    array, _ = without_own_steering(found.array, Look.at(0j))
    each = replace(found.requirement, scan=None, keep_outs=())
    follower = Follower(Measurement(array, replace(each, steer=0j)), 0j)
    for beam, share in zip(beams, relative_gains(follower, Look.at(beams)), strict=True):
        one = Measurement(array, replace(each, steer=complex(beam)))
        reflection = active_reflection(array, one.requirement)
        yield BeamPoint(
            complex(beam),
            one.psl_db,
            one.excess.level_db if one.excess else None,
            power_to_db(share),
            reflection.level_db if reflection else None,
        )


def grating_lobe_ratio(
    array: AntennaArray, requirement: Requirement, highest_ratio: float
) -> float | None:
    """The multiple of the design frequency at which a grating lobe's peak first meets the horizon.

    The array factor of the elements in plan only stretches with frequency, so the pattern at the
    highest frequency shows every lobe, and each one's distance says when it came into view.
    """
    plan = replace(array, positions_wl=array.positions_wl * [1, 1, 0])
    beam = Beam.bare(plan, Look.at(requirement.steer))
    beam = beam.seen_from(aim_of(beam))
    if len(beam.weights) == 1:
        return None
    # Fixed phases turn the beam less as the frequency rises; a scan takes their place.
    squint = 0j if requirement.scan else (beam.uv - requirement.steer) / highest_ratio
    axis_rad = line_azimuth_rad(beam.positions_wl)
    axis = None if axis_rad is None else complex(np.exp(1j * axis_rad))
    envelope = Envelope(Requirement(requirement.steer, requirement.scan), axis=axis)
    steer = 0j if requirement.scan else envelope.project(requirement.steer)
    beam = replace(beam, positions_wl=beam.positions_wl * highest_ratio, uv=steer + squint)
    # The margin tells a peak at the horizon from the skirt of one beyond it.
    field = Field.of(beam, radius=1.02 + requirement.scan_sine)
    offsets, power = field.climb(grid_peaks(field, field.grid_power(), _GRATING_POWER / 2))
    if axis is not None:
        offsets = (offsets / axis).real * axis
    offsets = offsets[(power > _GRATING_POWER) & (np.abs(offsets) > field.lobe / 2)] + squint
    reach = envelope.reach(np.angle(offsets))
    shares = np.abs(offsets) / np.maximum(reach, 1e-9)
    return float(highest_ratio * shares.min()) if len(shares) and shares.min() <= 1 + 1e-4 else None
