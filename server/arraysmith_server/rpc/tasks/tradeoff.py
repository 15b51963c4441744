"""From the Tradeoff message to its problem."""

from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_server.errors import BadRequestError
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc.read_array import ParsedArray
from arraysmith_server.rpc.read_measure import NARROWEST_DEG
from arraysmith_server.rpc.tasks.thinning import read_thinning
from arraysmith_server.rpc.validation import within
from arraysmith_server.tasks.tradeoff.problem import TradeoffProblem


def read(spec: pb.SessionSpec, parsed: ParsedArray, requirement: Requirement) -> TradeoffProblem:
    message = spec.tradeoff
    if bool(message.active) == bool(message.max_hpbw_deg):
        raise BadRequestError(
            "a trade-off varies either active or max_hpbw_deg; give a list for exactly one of them"
        )
    varied = "active" if message.active else "max_hpbw_deg"
    if message.thinning.HasField("active" if message.active else "max_hpbw_deg"):
        raise BadRequestError(f"{varied} is given both as a list and for all points; drop one")
    if name := message.thinning.WhichOneof("algorithm"):
        raise BadRequestError(f"thinning.{name}: a trade-off has its own search; name no algorithm")
    if message.thinning.bound:
        raise BadRequestError("bound is for one design; thin the chosen point with it instead")
    if spec.budget.HasField("target_psl_db"):
        raise BadRequestError(
            "target_psl_db: a trade-off has a level for each point; give a time or generations instead"
        )
    for width_deg in message.max_hpbw_deg:
        within("max_hpbw_deg", width_deg, NARROWEST_DEG, 180)
    shared = read_thinning(message.thinning, spec, parsed, requirement)
    return TradeoffProblem(
        shared.array, requirement, shared, varied, tuple(getattr(message, varied))
    )
