"""From the Thinning message to its problem."""

import numpy as np

from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_api.v1 import thinning_pb2
from arraysmith_server.errors import BadRequestError
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.rpc.read_array import ParsedArray, ring_numbers
from arraysmith_server.rpc.read_measure import (
    NARROWEST_DEG,
)
from arraysmith_server.rpc.validation import index_mask, optional_within, within
from arraysmith_server.tasks.thinning.problem import SymmetryChoice, ThinningProblem


def read(spec: pb.SessionSpec, parsed: ParsedArray, requirement: Requirement) -> ThinningProblem:
    return read_thinning(spec.thinning, spec, parsed, requirement)


def read_thinning(
    message: thinning_pb2.Thinning,
    spec: pb.SessionSpec,
    parsed: ParsedArray,
    requirement: Requirement,
) -> ThinningProblem:
    array = parsed.array
    core = np.zeros(len(array), bool)
    if message.HasField("core_rings"):
        core = ring_numbers(spec.array.geometry, array.positions_wl) <= message.core_rings
    elif message.HasField("core_radius_wl"):
        xy_wl = array.positions_wl[:, :2] - array.positions_wl[array.active, :2].mean(axis=0)
        core = np.hypot(*xy_wl.T) <= within("core_radius_wl", message.core_radius_wl, 0) + 1e-9
    pinned_off = index_mask("pinned_off", message.pinned_off, len(array))
    return ThinningProblem(
        array,
        requirement,
        index_mask("pinned_on", message.pinned_on, len(array))
        | core & (array.weights != 0) & ~pinned_off,
        pinned_off,
        message.active if message.HasField("active") else None,
        optional_within(message, "max_hpbw_deg", NARROWEST_DEG, 180),
        optional_within(message, "max_fnbw_deg", NARROWEST_DEG, 180),
        _read_symmetry(message.symmetry) if message.HasField("symmetry") else None,
        message.bound,
    )


def _read_symmetry(message: thinning_pb2.Symmetry) -> SymmetryChoice:
    if message.full and (message.rotations or message.mirror):
        raise BadRequestError(
            "symmetry.full already means every symmetry; drop rotations and mirror"
        )
    return SymmetryChoice(max(1, message.rotations), message.mirror, message.full)
