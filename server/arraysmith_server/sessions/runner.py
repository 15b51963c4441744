"""Runs one session's search, a generation at a time, until something stops it."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait

from arraysmith_server.errors import InterruptedWorkError
from arraysmith_server.interruption import run_interruptibly
from arraysmith_server.sessions.execution import Executor, Stepper
from arraysmith_server.sessions.live import LiveSession
from arraysmith_server.sessions.records import Conclusion, Plan, Progress, StopReason
from arraysmith_server.tasks.search import Island, Search, best_of

CHECKPOINT_INTERVAL_S = 1.5
_POLL_S = 0.02


class Runner:
    """`islands` is a checkpoint at the session's latest generation, or None to start afresh."""

    def __init__(
        self,
        live: LiveSession,
        plan: Plan,
        islands: list[Island] | None,
        most_generations: int,
        save_checkpoint: Callable[[list[Island]], None],
    ) -> None:
        self._live, self._plan, self._islands = live, plan, islands
        self._most_generations, self._save_checkpoint = most_generations, save_checkpoint
        self._progress = live.summary.progress if islands else None
        self._closing_s = 0.0
        self._started = time.monotonic() - (self._progress.elapsed_s if self._progress else 0.0)

    def run(self, executor: Executor) -> Conclusion | None:
        """None if halted before there was a design, or to be resumed later."""
        job, live = self._plan.job, self._live
        # A cancelled session with a checkpoint still has a design to measure.
        halt = threading.Event() if self._islands else live.halt
        try:
            began = time.monotonic()
            baselines = run_interruptibly(halt, job.problem.baselines)
            # Measuring the design will take about as long, and comes out of the budget too.
            self._closing_s = time.monotonic() - began
            search = run_interruptibly(halt, job.build)
            with executor.stepper(job, search) as submit:
                reason = self._search(search, submit)
        except InterruptedWorkError:
            return None
        if not self._islands or not self._progress:
            return None
        if reason is StopReason.CANCELLED and not live.cancelled:
            self._save_checkpoint(self._islands)
            return None
        best = best_of(self._islands)
        outcome = job.problem.conclude(best)
        return Conclusion(outcome, baselines, best, search.parameters, self._progress, reason)

    @property
    def _elapsed_s(self) -> float:
        return time.monotonic() - self._started

    def _search(self, search: Search, submit: Stepper) -> StopReason:
        saved_at = time.monotonic()
        while not (reason := self._interruption() or self._goal(search)):
            generation = self._progress.generation + 1 if self._progress else 0
            before: Sequence[Island | None] = self._islands or [None] * search.island_count
            # Last first: those are the costliest, and would keep the other workers waiting.
            indices = reversed(range(len(before)))
            steps = [submit(index, before[index], generation) for index in indices][::-1]
            if self._islands and time.monotonic() - saved_at > CHECKPOINT_INTERVAL_S:
                self._save_checkpoint(self._islands)  # steps work on copies, so both can go on
                saved_at = time.monotonic()
            while wait(steps, _POLL_S).not_done:
                if reason := self._interruption():
                    return reason
            islands = [step.result() for step in steps]
            search.exchange(islands, generation)
            self._record(islands, generation)
        return reason

    def _record(self, islands: list[Island], generation: int) -> None:
        best = best_of(islands)
        self._islands = islands
        self._progress = Progress(
            generation,
            float(best.fitness),
            float(sum(island.mean_fitness for island in islands) / len(islands)),
            best.psl_db,
            int(best.active),
            int(sum(island.evaluations for island in islands)),
            self._elapsed_s,
            bool(best.feasible),
            best.bound_db,
        )
        self._live.update(progress=self._progress)

    def _interruption(self) -> StopReason | None:
        """What ends a search even in the middle of a generation, which is then dropped."""
        if self._live.halt.is_set():
            return StopReason.CANCELLED
        time_s = self._plan.budget.time_s
        return (
            StopReason.TIME
            if self._progress and time_s and self._elapsed_s + self._closing_s >= time_s
            else None
        )

    def _goal(self, search: Search) -> StopReason | None:
        progress, budget = self._progress, self._plan.budget
        if progress is None:
            return None
        if self._plan.job.problem.has_one_design:
            return StopReason.EXHAUSTED
        if search.is_finished(self._islands or []):
            return StopReason.FINISHED
        if budget.target_psl_db is not None and progress.feasible:  # noqa: SIM102
            if progress.best_psl_db is None or progress.best_psl_db <= budget.target_psl_db:
                return StopReason.TARGET
        last = self._most_generations if budget.generations is None else budget.generations
        return StopReason.GENERATIONS if progress.generation >= last else None
