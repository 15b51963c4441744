"""A task that needs no kernels and misbehaves on request, and a manager to run it in this process."""

import pickle
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arraysmith_server.limits import Limits
from arraysmith_server.pattern.outcome import Outcome
from arraysmith_server.sessions.execution import LocalExecutor
from arraysmith_server.sessions.manager import SessionManager
from arraysmith_server.sessions.memory import MemoryPool
from arraysmith_server.sessions.records import Budget, Job, Plan, Summary
from arraysmith_server.sessions.store import Store
from arraysmith_server.tasks.search import Candidate, Island, Search
from tests.service.helpers import until

ISLAND_BYTES = 2**20


@dataclass(frozen=True)
class Figures:
    psl_db: float


@dataclass(frozen=True, eq=False)
class Guessing:
    """To guess a complex number near 0, or near the sum of a blob.

    `hooks` are called in the phases that they are named after.
    """

    hooks: dict = field(default_factory=dict)
    blob: object = None
    has_one_design, closing_ratio = False, 1.0

    @cached_property
    def goal(self):
        return complex(self.blob.values().sum()) if self.blob else 0j

    def enter(self, phase):
        self.hooks.get(phase, lambda: None)()

    def candidate(self, guess):
        miss = abs(guess - self.goal)
        return Candidate(np.array([guess]), miss, miss, miss, True, 1, bound_db=-miss)

    def plain_candidate(self):
        return self.candidate(100j)

    def baselines(self):
        self.enter("baselines")
        return {"plain": Figures(100)}

    def conclude(self, best):
        self.enter("conclude")
        return Outcome(None, Figures(best.cost))


class Walk(Search):
    """Each exchange that has a new best design changes every island's further course."""

    @dataclass(frozen=True)
    class Parameters:
        islands: int | None = None
        finish: int | None = None

    def __init__(self, problem, parameters):
        problem.enter("build")
        self.problem, self.island_count = problem, parameters.islands or 2
        self.parameters = replace(parameters, islands=self.island_count)

    @classmethod
    def appraise(cls, problem, parameters):
        return (parameters.islands or 2) * ISLAND_BYTES

    @classmethod
    def for_workers(cls, parameters, workers):
        return replace(parameters, islands=parameters.islands or workers)

    def start(self, index, rng):
        self.problem.enter("start")
        return Island(rng, self.problem.candidate(50 + 0j), {"centre": np.array(50 + 0j)})

    def step(self, island, generation):
        self.problem.enter("step")
        assert island.evaluations == generation - 1
        assert generation <= (self.parameters.finish or generation)
        guess = complex(island.state["centre"] * complex(*island.rng.normal(size=2)) * 3)
        island.offer(self.problem.candidate(guess))
        island.mean_fitness, island.evaluations = abs(guess), generation

    def exchange(self, islands, generation):
        for island in islands:
            island.state["centre"][...] = min(islands, key=lambda i: i.best.cost).best.design[0]

    def is_finished(self, islands):
        return islands[0].evaluations == self.parameters.finish


class Bench:
    """A result is the pickled notes and conclusion."""

    def __init__(self, store, executor, problem, algorithm, parameters, budget, limits):
        def plan_of(spec, is_searched):
            memory_bytes = algorithm.appraise(problem, parameters)
            (limits if is_searched else Limits.none()).check_memory(memory_bytes)
            job = Job(problem, algorithm, parameters, 1)
            return Plan(job, budget, memory_bytes, lambda *parts: pickle.dumps(parts))

        self.store, self._budget = store, budget
        self.manager = SessionManager(store, executor, plan_of, 2, limits, MemoryPool(0))
        self.manager.resume()

    def create(self, name="toy"):
        summary = Summary(name, "guessing", "walk", 1, "", self._budget, (), 0.0)
        self.manager.create(summary, b"spec", "", b"", ())

    def summary(self, name="toy"):
        return self.manager.get(name)

    def reach(self, generation, name="toy"):
        until(lambda: (latest := self.summary(name).progress) and latest.generation >= generation)

    def result(self, name="toy"):
        until(lambda: self.summary(name).state.has_ended)
        return pickle.loads(self.manager.result(name))

    def cancel(self, name="toy"):
        self.manager.cancel(name)
        return self.result(name)


@contextmanager
def bench(
    folder=None, problem=None, algorithm=Walk, executor=None, limits=None, parameters=None, **budget
):
    store, executor = Store(folder), executor or LocalExecutor(2)
    parameters = Walk.Parameters(**parameters or {})
    running = Bench(
        store,
        executor,
        problem or Guessing(),
        algorithm,
        parameters,
        Budget(**budget),
        limits or Limits(),
    )
    try:
        yield running
    finally:
        running.manager.stop(10)
        store.close()


@contextmanager
def stuck_in(phase):
    """A problem that does not come back from that phase, and has no yield point there."""
    released = threading.Event()
    try:
        yield Guessing({phase: released.wait})
    finally:
        released.set()
