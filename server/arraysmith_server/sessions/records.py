"""What is known about a session. Names follow session_service.proto."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import Any, NamedTuple

from arraysmith_server.pattern.metrics import Metrics
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.tasks.search import Candidate, Search
from arraysmith_server.tasks.task import Problem


class State(StrEnum):
    QUEUED = auto()
    RUNNING = auto()
    COMPLETED = auto()
    CANCELLED = auto()
    FAILED = auto()

    @property
    def has_ended(self) -> bool:
        return self not in (State.QUEUED, State.RUNNING)


class StopReason(StrEnum):
    TIME = auto()
    GENERATIONS = auto()
    TARGET = auto()
    CANCELLED = auto()
    EXHAUSTED = auto()
    FINISHED = auto()
    FAILED = auto()


class Retry(StrEnum):
    """When a failed session is queued again."""

    NEVER = auto()
    AT_START = auto()
    WITH_CLUSTER = auto()


class Strikes(NamedTuple):
    """Times that the server crashed or ran out of memory under a session, and times in a row that
    it was killed, by whatever, before the session had saved a new generation.
    """

    deaths: int = 0
    stalls: int = 0


class Progress(NamedTuple):
    generation: int
    best_fitness: float
    mean_fitness: float
    best_psl_db: float | None
    active: int
    evaluations: int
    elapsed_s: float
    feasible: bool
    bound_db: float | None = None


class Budget(NamedTuple):
    time_s: float | None = None
    generations: int | None = None
    target_psl_db: float | None = None


@dataclass(frozen=True)
class Summary:
    """Times are seconds since 1970."""

    id: str
    task: str
    algorithm: str
    elements: int
    label: str
    budget: Budget
    notes: tuple[str, ...]
    create_time: float
    state: State = State.QUEUED
    end_time: float | None = None
    progress: Progress | None = None
    error: str = ""
    has_result: bool = False


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that decides the designs; small enough to send to another machine."""

    problem: Problem
    algorithm: type[Search]
    parameters: Any
    seed: int

    def build(self) -> Search:
        return self.algorithm(self.problem, self.parameters)


@dataclass(frozen=True, eq=False)
class Conclusion:
    outcome: Outcome
    baselines: dict[str, Metrics]
    best: Candidate
    parameters: Any
    progress: Progress
    stop_reason: StopReason


@dataclass(frozen=True, eq=False)
class Plan:
    """A stored spec made runnable, and the way to turn its notes and its end into a stored result."""

    job: Job
    budget: Budget
    memory_bytes: float
    encode_result: Callable[[tuple[str, ...], Conclusion], bytes]
    workers: int | None = None

    def for_workers(self, workers: int) -> "Plan":
        job, appraise = self.job, self.job.algorithm.appraise
        wider = job.algorithm.for_workers(job.parameters, workers)
        if wider is job.parameters:
            return self
        more_bytes = appraise(job.problem, wider) - appraise(job.problem, job.parameters)
        return replace(
            self,
            job=replace(job, parameters=wider),
            memory_bytes=self.memory_bytes + more_bytes,
            workers=workers,
        )
