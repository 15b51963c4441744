"""From the Partition message to its problem."""

from arraysmith_api.v1 import measure_pb2
from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_server.errors import BadRequestError
from arraysmith_server.pattern.partitioned import Weighting
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc.read_array import ParsedArray
from arraysmith_server.rpc.read_measure import read_beamforming
from arraysmith_server.rpc.validation import optional_within
from arraysmith_server.tasks.subarrays.problem import PartitionProblem

_LEAST_SPAN_WL = 1e-6


def read(spec: pb.SessionSpec, parsed: ParsedArray, requirement: Requirement) -> PartitionProblem:
    message = spec.partition
    if not (message.beamforming.weighting or message.beamforming.HasField("monopulse")):
        message.beamforming.weighting = measure_pb2.WEIGHTING_MATCHED
    beamforming = read_beamforming(message.beamforming, requirement)
    if beamforming is None or beamforming.weighting is Weighting.CUSTOM:
        raise BadRequestError(
            "weighting: custom weights are for evaluating; choose matched, taper, steer or delay"
        )
    if beamforming.weighting is Weighting.DELAY and requirement.band == (1.0, 1.0):
        raise BadRequestError(
            "weighting: at the design frequency alone, delay gives every partition the same pattern; "
            "give a band"
        )
    sizes = (optional_within(message, name, 1) for name in ("min_size", "max_size"))
    min_size, max_size = (None if size is None else int(size) for size in sizes)
    return PartitionProblem(
        parsed.array,
        requirement,
        message.subarrays,
        beamforming,
        min_size,
        max_size,
        message.corners,
        tuple(message.shapes),
        message.leave_out,
        optional_within(message, "max_span_wl", _LEAST_SPAN_WL),
    )
