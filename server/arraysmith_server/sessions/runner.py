"""Runs one session's search, a generation at a time, until something stops it."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from arraysmith_server.interruption import run_punctually
from arraysmith_server.jit.clock import budget_clock_s
from arraysmith_server.sessions import work
from arraysmith_server.sessions.checkpoint import Checkpoint
from arraysmith_server.sessions.execution import Executor, Stepper
from arraysmith_server.sessions.generations import Generations
from arraysmith_server.sessions.live import LiveSession
from arraysmith_server.sessions.records import Conclusion, Plan, Progress, StopReason
from arraysmith_server.tasks.search import Candidate, Island, Search, best_of

log = logging.getLogger(__name__)

CHECKPOINT_INTERVAL_S = 1.5
# How far past a limit generation 0, a review and the baselines may run, as a result is poor without them.
GRACE_S = 1.0
# A design's own figures must be measured, but its review may take only this much of the budget.
_MOST_CLOSING_SHARE = 0.2
# What a step raises when it is given arrays that another release laid out.
_MISFITS = LookupError, ValueError, TypeError, AttributeError

_PLAIN_WARNING = (
    "The time ran out before the search had a design, so this is a plain one; give it more time."
)
_NO_BASELINES_NOTE = "The baselines are left out, as they could not be measured in time."


class Runner:
    """Goes on from `live.checkpoint`, if there is one, and keeps that up to date."""

    def __init__(
        self,
        live: LiveSession,
        plan: Plan,
        most_generations: int,
        save_checkpoint: Callable[[], None],
    ) -> None:
        self._live, self._plan, self._problem = live, plan, plan.job.problem
        self._progress = live.summary.progress if live.checkpoint else None
        generations = plan.budget.generations
        self._last_generation = most_generations if generations is None else generations
        self._save_checkpoint = save_checkpoint
        self._began = budget_clock_s()
        self._earlier_s = self._progress.elapsed_s if self._progress else 0.0
        self._plain: Candidate | None = None
        self._halted_s: float | None = None
        self._baselines_s: float | None = None
        self._baselines = work.start(self._problem.baselines)

    def search(self, executor: Executor) -> StopReason:
        if not self._progress and self._plan.budget.time_s:
            self._plain = self._problem.plain_candidate()
        if self._baselines.ends_before(self._interruption):
            self._baselines.future.result()
            self._baselines_s = budget_clock_s() - self._began
        if reason := self._interruption():
            return reason
        with closing(work.start(self._plan.job.build)) as building:
            if not building.ends_before(self._interruption):
                return self._interruption() or StopReason.TIME
        search = building.future.result()
        with executor.stepper(self._plan.job, search) as submit:
            return self._go_on(search, submit)

    def conclude(self, reason: StopReason) -> Conclusion | None:
        """Measures the best design; None if there is none."""
        saved = self._live.checkpoint
        best = best_of(saved.islands) if saved else self._plain
        if best is None or (not saved and reason is not StopReason.TIME):
            return None
        outcome = run_punctually(self._is_late, lambda: self._problem.conclude(best))
        if not self._progress:
            psl_db, is_feasible = outcome.metrics.psl_db, not outcome.unmet_limits
            self._progress = Progress(
                0, best.fitness, best.fitness, psl_db, best.active, 1, self._elapsed_s, is_feasible
            )
            self._live.update(progress=self._progress)
            outcome = replace(outcome, warnings=(*outcome.warnings, _PLAIN_WARNING))
        baselines = self._baselines.future
        self._baselines.ends_before(self._is_late)
        has_baselines = baselines.done() and not baselines.exception()
        if not has_baselines:
            outcome = replace(outcome, notes=(*outcome.notes, _NO_BASELINES_NOTE))
        parameters = self._plan.job.parameters
        in_force = saved.parameters if saved else {}
        return Conclusion(
            outcome,
            baselines.result() if has_baselines else {},
            best,
            replace(parameters, **{k: v for k, v in in_force.items() if k in vars(parameters)}),
            self._progress,
            reason,
        )

    def close(self) -> None:
        self._baselines.close()

    @property
    def _elapsed_s(self) -> float:
        return self._earlier_s + budget_clock_s() - self._began

    def _go_on(self, search: Search, submit: Stepper) -> StopReason:
        saved, progress = self._live.checkpoint, self._progress
        fresh = Checkpoint([], search.state_version, self._plan.workers, vars(search.parameters))
        if not (saved and progress):
            return self._evolve(search, submit, fresh)
        if (saved.state_version, len(saved.islands)) == (search.state_version, search.island_count):
            self._live.checkpoint = saved = replace(saved, parameters=fresh.parameters)
            try:
                return self._evolve(search, submit, saved)
            except _MISFITS:
                if self._progress is not progress:
                    raise
                log.exception("checkpoint does not fit", extra={"session": self._live.summary.id})
        fresh = replace(
            fresh,
            first_generation=progress.generation + 1,
            earlier_evaluations=progress.evaluations,
        )
        return self._evolve(search, submit, fresh, best_of(saved.islands))

    def _evolve(
        self, search: Search, submit: Stepper, course: Checkpoint, heir: Candidate | None = None
    ) -> StopReason:
        """From `course`'s islands, or from new ones, which then inherit the design `heir`."""
        first = self._progress.generation + 1 if self._progress else 0
        numbers = range(
            first - course.first_generation, self._last_generation + 1 - course.first_generation
        )
        # A resumed search is saved at its first new generation, which shows that it can go on.
        save_at = -math.inf if self._progress else time.monotonic() + CHECKPOINT_INTERVAL_S
        with closing(Generations(search, submit, course.islands, numbers)) as generations:
            while not (reason := self._goal(search, course.islands) or self._interruption()):
                if (
                    self._progress
                    and self._progress.generation >= first
                    and time.monotonic() > save_at
                ):
                    generations.keep_busy()
                    self._save_checkpoint()
                    save_at = time.monotonic() + CHECKPOINT_INTERVAL_S
                if islands := generations.next(self._interruption):
                    if heir and not course.islands:
                        self._inherit(search, islands, heir, first)
                    course = replace(course, islands=islands)
                    self._record(course)
        return reason

    def _inherit(self, search: Search, islands: list[Island], heir: Candidate, first: int) -> None:
        # Every other island starts afresh, in case that design is a dead end.
        for island in islands[::2]:
            island.offer(heir)
            search.adopt(island, heir.design)
        self._live.note(
            f"The search's saved state was of another release, so at generation {first:,} it began "
            "again from its best design. The same seed will not repeat this result."
        )

    def _record(self, course: Checkpoint) -> None:
        islands, best = course.islands, best_of(course.islands)
        self._progress = Progress(
            self._progress.generation + 1 if self._progress else 0,
            float(best.fitness),
            float(sum(island.mean_fitness for island in islands) / len(islands)),
            best.psl_db,
            int(best.active),
            course.earlier_evaluations + int(sum(island.evaluations for island in islands)),
            self._elapsed_s,
            bool(best.feasible),
            best.bound_db,
        )
        self._live.checkpoint = course
        self._live.update(progress=self._progress)

    def _interruption(self) -> StopReason | None:
        """What ends a search even in the middle of its set-up or of a generation."""
        if self._live.halt.is_set():
            return StopReason.CANCELLED
        time_s = self._plan.budget.time_s
        if not (time_s and (self._progress or self._plain)):
            return None
        # Measuring the design comes out of the budget too; the baselines tell how long it takes.
        baselines_s = self._baselines_s or budget_clock_s() - self._began
        whole_s = baselines_s * self._problem.closing_ratio
        closing_s = min(whole_s, max(baselines_s, _MOST_CLOSING_SHARE * time_s))
        grace_s = 0.0 if self._progress else GRACE_S
        return StopReason.TIME if self._elapsed_s + closing_s >= time_s + grace_s else None

    def _is_late(self) -> bool:
        if self._halted_s is None and self._live.halt.is_set():
            self._halted_s = self._elapsed_s
        limits_s = self._plan.budget.time_s, self._halted_s
        return any(self._elapsed_s > each + GRACE_S for each in limits_s if each is not None)

    def _goal(self, search: Search, islands: list[Island]) -> StopReason | None:
        progress, budget = self._progress, self._plan.budget
        if progress is None:
            return None
        if self._problem.has_one_design:
            return StopReason.EXHAUSTED
        if islands and search.is_finished(islands):
            return StopReason.FINISHED
        if budget.target_psl_db is not None and progress.feasible:  # noqa: SIM102
            if progress.best_psl_db is None or progress.best_psl_db <= budget.target_psl_db:
                return StopReason.TARGET
        return StopReason.GENERATIONS if progress.generation >= self._last_generation else None
