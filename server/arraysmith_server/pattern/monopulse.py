"""The difference beams of a monopulse design."""

from dataclasses import replace

import numpy as np

from arraysmith_server.arrays.directions import angle_between_deg, power_to_db
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Look
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.metrics import DifferenceBeam, Metrics
from arraysmith_server.pattern.responses import look_fields
from arraysmith_server.requirement.requirement import Requirement

SPLITS = {"az": 1 + 0j, "el": 1j}
_SLOPE_STEP_LOBES = 1e-3


def difference_beam(
    array: AntennaArray, requirement: Requirement, name: str, lobe_deg: float | None
) -> Measurement:
    """With no `lobe_deg`, its sidelobes start at the first minimum past its two lobes."""
    weights: Floats | None = getattr(array, f"diff_{name}")
    if weights is None or not (weights * array.active).any():
        raise BadRequestError(
            f"monopulse: the array has no diff_{name} weights; give a design that "
            "`partition --monopulse` wrote, or add that column"
        )
    # The mask and the keep-outs are the sum beam's.
    own = replace(
        requirement,
        main_lobe_deg=lobe_deg,
        mask=None,
        keep_outs=(),
        as_commanded=True,
        split=SPLITS[name],
    )
    return Measurement(replace(array, amplitude=weights), own)


def with_difference_beams(
    metrics: Metrics, array: AntennaArray, requirement: Requirement, lobe_deg: float | None
) -> Metrics:
    """A line array has only the one along it, and zeros for the other."""
    names = [name for name in SPLITS if np.any(getattr(array, f"diff_{name}"))] or [*SPLITS]
    beams = []
    for name in names:
        found = difference_beam(array, requirement, name, lobe_deg)
        null = float(found.beam.power(found.beam.uv)[0]) / found.reference
        beams.append(DifferenceBeam(name, found.psl_db, power_to_db(null), _slope(array, found)))
    levels_db = [beam.psl_db for beam in beams if beam.psl_db is not None]
    return replace(
        metrics, difference_psl_db=max(levels_db, default=None), difference_beams=tuple(beams)
    )


def _slope(sum_array: AntennaArray, difference: Measurement) -> float:
    look: Look = difference.look.batch
    assert difference.requirement.split is not None
    step = _SLOPE_STEP_LOBES * difference.beam.lobe * difference.requirement.split
    sides = look.beam[:, None] + step * np.array([1, -1])
    sides /= np.maximum(1, np.abs(sides))
    ahead, behind = look_fields(difference.array, look, sides)[:, 0].T
    total = look_fields(sum_array, look, look.beam[:, None])
    rise = np.linalg.norm(ahead - behind) / np.linalg.norm(difference.array.weights)
    level = np.linalg.norm(total) / np.linalg.norm(sum_array.weights)
    return float(rise / max(float(level), 1e-30) / angle_between_deg(*sides[0]))
