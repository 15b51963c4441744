"""From the Weights message to its problem."""

import numpy as np

from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_server.errors import BadRequestError
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc.read_array import ParsedArray
from arraysmith_server.rpc.validation import optional_within
from arraysmith_server.tasks.weights.problem import WeightsProblem

# Weights that lose more are so superdirective that double precision cannot prove their level.
_MOST_LOSS_DB, _MOST_RANGE_DB = 60, 200


def read(spec: pb.SessionSpec, parsed: ParsedArray, requirement: Requirement) -> WeightsProblem:
    message = spec.weights
    if message.per_subarray and parsed.labels is None:
        raise BadRequestError(
            "per_subarray: the array has no subarrays; give a design file with a subarray column, "
            "such as partition writes"
        )
    problem = WeightsProblem(
        parsed.array,
        requirement,
        optional_within(message, "max_taper_loss_db", 0, _MOST_LOSS_DB),
        optional_within(message, "max_range_db", 0, _MOST_RANGE_DB),
        np.asarray(parsed.labels) if message.per_subarray else None,
    ).with_defaults()
    assert problem.requirement.main_lobe_deg is not None and problem.max_taper_loss_db is not None
    spec.measure.main_lobe_deg = problem.requirement.main_lobe_deg
    message.max_taper_loss_db = problem.max_taper_loss_db
    return problem
