"""One go at a session: from its stored spec and checkpoint to its end, or until it is put by."""

import gc
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from arraysmith_server import errors
from arraysmith_server.interruption import run_interruptibly
from arraysmith_server.limits import Limits
from arraysmith_server.sessions import checkpoint, work
from arraysmith_server.sessions.execution import Executor
from arraysmith_server.sessions.live import LiveSession
from arraysmith_server.sessions.memory import MemoryPool
from arraysmith_server.sessions.records import Conclusion, Plan, Retry, State, StopReason, Strikes
from arraysmith_server.sessions.runner import Runner
from arraysmith_server.sessions.store import Store

log = logging.getLogger(__name__)

_MOST_DEATHS = 2
# An operator's kill may well fall in a set-up, but hardly this often in a row.
_MOST_STALLS = 5
_SURROUNDINGS = errors.ClusterError, errors.LimitError, errors.NoSuchDataError, errors.StorageError
_PROMISES = {
    Retry.NEVER: "",
    Retry.AT_START: ". It is tried again at the server's next start, unless you cancel it",
    Retry.WITH_CLUSTER: ". It then goes on by itself, unless you cancel it",
}


class Ending(NamedTuple):
    state: State
    error: str = ""
    retry: Retry = Retry.NEVER


@dataclass(frozen=True, eq=False)
class Resources:
    """What attempts share. `plan_of` takes a stored spec, and whether it is to be searched.

    If so, the limits apply and its kernels are made ready. If not, a design is only to be measured.
    """

    store: Store
    executor: Executor
    plan_of: Callable[[bytes, bool], Plan]
    limits: Limits
    memory: MemoryPool
    count_running: Callable[[], int]
    # Sessions that ran when the server died take turns, so that a second death has one suspect.
    suspects: MemoryPool = field(default_factory=lambda: MemoryPool(1))
    # Designs of failed sessions are measured outside the memory limit, so one at a time.
    salvaging: threading.Lock = field(default_factory=threading.Lock)


class Attempt:
    def __init__(self, live: LiveSession, resources: Resources) -> None:
        self._live, self._id, self._with = live, live.summary.id, resources
        self._store, self._spec, self._strikes = resources.store, b"", Strikes()

    def run(self) -> Ending | None:
        """None for a session that was deleted, or that is to resume at the next start."""
        try:
            self._load()
            if self._strikes.deaths >= _MOST_DEATHS or self._strikes.stalls >= _MOST_STALLS:
                return self._fail(_set_aside(self._strikes), Retry.NEVER)
            return self._search()
        except errors.UnfitClusterError as failure:
            error, retry = str(failure), Retry.WITH_CLUSTER
        except _SURROUNDINGS as failure:
            error, retry = str(failure), Retry.AT_START
        except MemoryError:
            error, retry = "the server ran out of memory; give it more", Retry.AT_START
        except errors.BadRequestError as failure:
            error, retry = str(failure), Retry.NEVER
        except errors.NoSuchSessionError:
            return None
        except Exception as failure:
            log.exception("session failed", extra={"session": self._id})
            error = f"{type(failure).__name__}: {str(failure)[:300]}; see the server's log"
            retry = Retry.NEVER
        # The traceback has held the search's memory until here.
        gc.collect()
        return self._fail(error, retry)

    def _load(self) -> None:
        self._strikes = self._store.strikes(self._id)
        self._spec = self._store.blob(self._id, "spec") or b""
        saved = self._store.blob(self._id, "checkpoint")
        self._live.checkpoint = checkpoint.load(saved) if saved else None
        if self._live.summary.progress and not self._live.checkpoint:
            self._live.note("The search's saved state could not be read, so it started over.")
        elif not self._live.summary.progress:
            self._live.checkpoint = None

    def _search(self) -> Ending | None:
        live = self._live
        try:
            with self._turn() as plan, self._runner(plan) as runner:
                reason = runner.search(self._with.executor)
                if reason is StopReason.CANCELLED and not live.cancelled:
                    self._save()
                    return None
                self._keep(plan, runner.conclude(reason))
        except errors.InterruptedWorkError:
            if not live.halt.is_set():
                raise
            if not live.cancelled:
                return None
            # Measuring a cancelled session's design is brief, so it waits for no turn.
            self._measure(reason := StopReason.CANCELLED)
        return Ending(State.CANCELLED if reason is StopReason.CANCELLED else State.COMPLETED)

    @contextmanager
    def _turn(self) -> Iterator[Plan]:
        """Waits for all that the search needs; the session is queued, and its clock stands, till then."""
        halt, executor = self._live.halt, self._with.executor
        if halt.is_set():
            raise errors.InterruptedWorkError
        with closing(work.start(lambda: self._with.plan_of(self._spec, True))) as planning:
            if not planning.ends_before(halt.is_set):
                raise errors.InterruptedWorkError
        plan = planning.future.result()
        while not executor.threads:
            executor.check()
            if halt.wait(work.POLL_S):
                raise errors.InterruptedWorkError
        plan = self._widened(plan)
        is_suspect = self._strikes.deaths or self._strikes.stalls >= _MOST_STALLS - 1
        with ExitStack() as held:
            alone = self._with.suspects.hold(1) if is_suspect else nullcontext()
            run_interruptibly(halt, lambda: held.enter_context(alone))
            room = self._with.memory.hold(plan.memory_bytes)
            run_interruptibly(halt, lambda: held.enter_context(room))
            self._store.mark_running(self._id)
            self._live.update(state=State.RUNNING)
            yield plan

    def _widened(self, plan: Plan) -> Plan:
        """Fills this session's share of the threads, unless generations are to decide the design."""
        limits, saved = self._with.limits, self._live.checkpoint
        if saved:
            return plan.for_workers(saved.workers) if saved.workers else plan
        if plan.budget.generations is not None:
            return plan
        share = self._with.executor.threads // (1 + self._with.count_running())
        workers = min(share, limits.max_islands)
        while workers > 1:
            wider = plan.for_workers(workers)
            if not 0 < limits.max_memory_mb * 2**20 < wider.memory_bytes:
                return wider
            workers = workers * 3 // 4
        return plan

    def _runner(self, plan: Plan) -> AbstractContextManager[Runner]:
        return closing(Runner(self._live, plan, self._with.limits.max_generations, self._save))

    def _save(self) -> None:
        live, history = self._live, self._live.unsaved()
        if not (live.checkpoint and history):
            return
        try:
            saved = checkpoint.dump(live.checkpoint) if self._store.folder else None
            self._store.save(live.summary, history, checkpoint=saved)
            live.mark_saved(len(history))
        except errors.StorageError as failure:
            log.error("checkpoint failed", extra={"session": self._id, "error": str(failure)})

    def _fail(self, error: str, retry: Retry) -> Ending:
        retry = (
            Retry.NEVER
            if self._live.cancelled or (retry is Retry.AT_START and not self._store.folder)
            else retry
        )
        try:
            if not self._live.unsaved():
                # From an earlier failure, with no generation since.
                self._live.result = self._store.blob(self._id, "result")
            # Past these counts it is the measuring that kills the server.
            is_safe = (
                self._strikes.deaths <= _MOST_DEATHS and self._strikes.stalls <= _MOST_STALLS + 1
            )
            if is_safe and self._live.checkpoint and not self._live.result:
                self._save()
                with self._with.salvaging:
                    self._store.mark_running(self._id)
                    self._measure(
                        StopReason.FAILED,
                        f"This is the best design before the session failed: {error}.",
                    )
        except Exception:
            log.exception("best design not measured", extra={"session": self._id})
        return Ending(State.FAILED, error + _PROMISES[retry], retry)

    def _measure(self, reason: StopReason, *warnings: str) -> None:
        """The checkpoint's best design, with no search built."""
        if self._live.checkpoint:
            plan = self._with.plan_of(self._spec, False)
            with self._runner(plan) as runner:
                self._keep(plan, runner.conclude(reason), *warnings)

    def _keep(self, plan: Plan, conclusion: Conclusion | None, *warnings: str) -> None:
        if conclusion:
            outcome = conclusion.outcome
            outcome = replace(outcome, warnings=(*warnings, *outcome.warnings))
            self._live.result = plan.encode_result(
                self._live.summary.notes, replace(conclusion, outcome=outcome)
            )


def _set_aside(strikes: Strikes) -> str:
    cause = (
        "crashed or ran out of memory twice while it ran"
        if strikes.deaths >= _MOST_DEATHS
        else f"was killed {_MOST_STALLS} times in a row before it could save a generation"
    )
    return f"it was set aside, as the server {cause}; ask for less, or give the server more memory"
