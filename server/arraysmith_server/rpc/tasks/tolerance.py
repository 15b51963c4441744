"""From the Tolerance message to its problem."""

from dataclasses import fields

from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_server.errors import BadRequestError
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc.read_array import ParsedArray
from arraysmith_server.rpc.read_measure import read_beamforming
from arraysmith_server.rpc.validation import within
from arraysmith_server.tasks.tolerance.errors import LARGEST, Errors
from arraysmith_server.tasks.tolerance.problem import DEFAULT_TRIALS, MOST_TRIALS, ToleranceProblem


def read(spec: pb.SessionSpec, parsed: ParsedArray, requirement: Requirement) -> ToleranceProblem:
    message = spec.tolerance
    if spec.budget.HasField("target_psl_db"):
        raise BadRequestError(
            "target_psl_db ends a search, and a tolerance run is none; for a yield, give spec_db"
        )
    if not message.HasField("trials"):
        message.trials = DEFAULT_TRIALS
    sizes = {source.name: getattr(message, source.name) for source in fields(Errors)}
    return ToleranceProblem(
        parsed.array,
        requirement,
        Errors(**{name: _read_error(name, size) for name, size in sizes.items()}),
        int(within("trials", message.trials, 1, MOST_TRIALS)),
        -within("spec_db", abs(message.spec_db), 0, 200) if message.HasField("spec_db") else None,
        parsed.labels,
        read_beamforming(message.beamforming, requirement),
    )


def _read_error(name: str, size: float) -> float:
    largest = LARGEST[name.removeprefix("subarray_")]
    if name.endswith("fraction") and not 0 <= size <= largest:
        fault = (
            "which fails every element"
            if size == 1
            else "but it is a share, not a count or percentage"
        )
        raise BadRequestError(
            f"{name} is {size:g}, {fault}; give a value from 0 to {largest:g}, such as 0.02 for 2%"
        )
    if size < 0:
        raise BadRequestError(
            f"{name} is {size:g}, but an rms error cannot be negative; give {-size:g}"
        )
    return within(name, size, 0, largest)
