"""What a user should be told about a request and its figures."""

import numpy as np

from arraysmith_api.v1 import array_pb2, measure_pb2
from arraysmith_server.pattern.metrics import Metrics

# A method's own figure may flatter a design by this much before the result warns of it.
_FLATTERY_DB = 1.0
_TWIN_DB = -0.5


def notes(
    array: array_pb2.Array,
    measure: measure_pb2.MeasureOptions,
    beamforming: measure_pb2.Beamforming,
    weighs_subarrays: bool = False,
) -> list[str]:
    """Where two inputs combine in a way that may not be meant."""
    has_amplitudes = len({amplitude for amplitude in array.amplitude if amplitude}) > 1
    reshapes = beamforming.weighting in (measure_pb2.WEIGHTING_MATCHED, measure_pb2.WEIGHTING_TAPER)
    cases = {
        "The taper takes the place of the array's own amplitudes.": has_amplitudes
        and array.HasField("taper"),
        "The array's own amplitudes are taken as the element taper; if they already include a "
        "weighting, name the taper instead.": has_amplitudes
        and reshapes
        and not array.HasField("taper"),
        "The steering adds to the array's own phases.": measure.steer.theta_deg
        and np.any(array.phase_deg),
        "At the design frequency alone, delays are no different from phases; give a band.": (
            beamforming.weighting == measure_pb2.WEIGHTING_DELAY and not measure.HasField("band")
        ),
        "Under a scan, rounded phases jump from beam to beam, so the worst beam is the worst of those "
        "tried.": array.HasField("phase_bits")
        and (measure.scan_deg or measure.HasField("scan_az_el")),
        "With no weighting, subarray outputs are simply added, so the tiles change nothing.": (
            array.HasField("tiles")
            and not (beamforming.weighting or beamforming.HasField("monopulse") or weighs_subarrays)
        ),
    }
    return [note for note, applies in cases.items() if applies]


def warnings(metrics: Metrics, method_psl_db: float | None = None) -> list[str]:
    whole_db = metrics.whole_pattern_psl_db
    if whole_db is None:
        return []
    claims = {"by the method's own measure": method_psl_db, "on the chosen cuts": metrics.psl_db}
    found = [
        f"The peak sidelobe is {claim_db:.2f} dB {where}, but {whole_db:.2f} dB over the whole pattern."
        for where, claim_db in claims.items()
        if claim_db is not None and whole_db > claim_db + _FLATTERY_DB
    ][:1]
    if whole_db > _TWIN_DB:
        found.append(
            "A second lobe is as high as the beam: a grating lobe, which needs closer spacing or less "
            "steering, or the twin of a difference beam."
        )
    return found
