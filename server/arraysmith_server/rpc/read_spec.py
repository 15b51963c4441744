"""From the SessionSpec message to a job that is known to be sound and within the limits."""

import importlib
import secrets
from dataclasses import dataclass
from typing import Any

from arraysmith_api.v1 import measure_pb2
from arraysmith_api.v1 import session_service_pb2 as pb
from arraysmith_server.errors import BadRequestError
from arraysmith_server.limits import Limits
from arraysmith_server.rpc import remarks
from arraysmith_server.rpc.read_array import read_array
from arraysmith_server.rpc.read_measure import (
    read_requirement,
)
from arraysmith_server.rpc.validation import optional_within
from arraysmith_server.sessions.data import DataStore
from arraysmith_server.sessions.records import Budget, Job
from arraysmith_server.tasks.registry import TASKS
from arraysmith_server.tasks.search import Search

DEFAULT_TIME_S = 5.0
TARGET_TIME_S = 60.0
_SIZE_LIMITS = {
    "population": "max_population",
    "rivals": "max_population",
    "moves": "max_population",
    "islands": "max_islands",
    "cut_count": "max_cuts",
}


@dataclass(frozen=True, eq=False)
class ParsedSpec:
    task: str
    algorithm: str
    elements: int
    job: Job
    budget: Budget
    memory_bytes: float
    notes: tuple[str, ...]


def read_spec(spec: pb.SessionSpec, limits: Limits, data: DataStore) -> ParsedSpec:
    """Also writes the seed, the algorithm and the default budget into `spec`."""
    task = spec.WhichOneof("task")
    if task is None:
        raise BadRequestError(f"spec has no task; give one of {', '.join(TASKS)}")
    parsed = read_array(spec.array, limits, data)
    requirement = read_requirement(spec.measure, parsed, limits)
    if parsed.split is not None:
        raise BadRequestError(
            "taper: Bayliss's makes a difference beam, which can be evaluated but not searched on; for "
            "difference beams from subarrays, use partition with monopulse"
        )
    message = getattr(spec, task)
    name = message.WhichOneof("algorithm") or "auto"
    getattr(message, name).SetInParent()
    algorithm = TASKS[task].algorithms[name]
    parameters = _read_parameters(getattr(message, name), algorithm, limits)
    budget, budget_notes = _read_budget(spec.budget, algorithm, limits)
    translator = importlib.import_module(f"{__package__}.tasks.{task}")
    problem = translator.read(spec, parsed, requirement)
    problem.check()
    memory_bytes = TASKS[task].memory_bytes(problem, name, parameters)
    limits.check_memory(memory_bytes)
    if not spec.HasField("seed"):
        spec.seed = secrets.randbelow(1_000_000)
    job = Job(problem, algorithm, parameters, spec.seed)
    notes = (
        *remarks.notes(
            spec.array,
            spec.measure,
            getattr(message, "beamforming", measure_pb2.Beamforming()),
            getattr(message, "per_subarray", False),
        ),
        *parsed.notes,
        *problem.notes,
        *algorithm.notes(problem),
        *budget_notes,
    )
    return ParsedSpec(task, name, len(parsed.array), job, budget, memory_bytes, notes)


def _read_parameters(message: Any, algorithm: type[Search], limits: Limits) -> Any:
    given = {field.name: value for field, value in message.ListFields()}
    for name in given.keys() & _SIZE_LIMITS.keys():
        limits.check(_SIZE_LIMITS[name], given[name], f"as {name}")
    return algorithm.Parameters(**given)


def _read_budget(
    message: pb.Budget, algorithm: type[Search], limits: Limits
) -> tuple[Budget, list[str]]:
    notes = []
    if (
        not message.HasField("time_s")
        and not message.HasField("generations")
        and not algorithm.ends_by_itself
    ):
        if algorithm.default_generations is not None:
            message.generations = min(algorithm.default_generations, limits.max_generations)
        elif message.HasField("target_psl_db"):
            message.time_s = min(TARGET_TIME_S, limits.max_time_s)
            notes.append(
                f"The search gives up on the target after {message.time_s:g} s; a time budget changes that."
            )
        else:
            message.time_s = min(DEFAULT_TIME_S, limits.max_time_s)
    limits.check("max_time_s", message.time_s, "seconds of search")
    limits.check("max_generations", message.generations, "generations")
    budget = Budget(
        optional_within(message, "time_s", 1e-3),
        message.generations if message.HasField("generations") else None,
        -abs(message.target_psl_db) if message.HasField("target_psl_db") else None,
    )
    return budget, notes
