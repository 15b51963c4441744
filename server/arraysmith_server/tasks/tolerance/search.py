"""Deals the trials out to the islands, and enters what they find in the record.

A trial's errors come from the record's key and the trial's own number, so the figures depend neither on
the number of islands nor on who worked on what.
"""

import os
import threading
from dataclasses import dataclass, field, replace

import numpy as np

from arraysmith_server.errors import BadRequestError
from arraysmith_server.jit.simd import padded
from arraysmith_server.jit.tools import kernel_seed
from arraysmith_server.ndarrays import Ints
from arraysmith_server.pattern.measure import measuring_bytes
from arraysmith_server.tasks.search import Candidate, Island, Search
from arraysmith_server.tasks.tolerance import ledger as book
from arraysmith_server.tasks.tolerance.built import Design
from arraysmith_server.tasks.tolerance.errors import Errors, Faults
from arraysmith_server.tasks.tolerance.exact import NOTHING_DB, exact_figures, exact_work
from arraysmith_server.tasks.tolerance.gauge import Gauge, can_gauge, gauge_bytes
from arraysmith_server.tasks.tolerance.problem import ToleranceProblem
from arraysmith_server.tasks.tolerance.statistics import WANTED_YIELD, best_scale
from arraysmith_server.tasks.tolerance.survey import Survey

_USUAL_ISLANDS = 4
# Work is counted in units of about a nanosecond. A run of trials also bounds a step's memory.
_STEP_WORK, _LONGEST_RUN, _MOST_RUN_ELEMENTS = 80e6, 256, 300_000
_BYTES_PER_RUN_ELEMENT, _BYTES_PER_MOVE = 28, 20
# Grids are made for moves of at most these, so that a search for the scale needs few of them.
_SHIFT_CLASSES_WL = (0.0, 0.025, 0.075, 0.15)
_RESULTS = ("figures", "status", "beams", "floors", "cuts")


class AutoTolerance(Search):
    """The first island's best design is the record. An island's state:

    key, scale: the record's key, and the present probe's scale. rows, is_exact: its next `Job`.
    The rest is what it found there, under the record's own names, until `exchange` takes it.
    """

    ends_by_itself = True

    @dataclass(frozen=True)
    class Parameters:
        islands: int | None = None
        # Not in the contract: with no `islands`, their number is rounded up to a multiple of this.
        workers: int = field(default=1, metadata={"internal": True})

        def __post_init__(self) -> None:
            if self.islands == 0:
                raise BadRequestError("islands is 0; give at least 1")

    def __init__(self, problem: ToleranceProblem, parameters: Parameters) -> None:
        self.problem, self._ledger, nominal = problem, problem.ledger, problem.nominal
        self._design = design = Design(nominal.array)
        labels = np.zeros(len(design), int) if problem.labels is None else problem.labels[design.on]
        self._subarray = np.unique(labels, return_inverse=True)[1]
        self._flawless_miss_db = float(problem.misses_db(problem.flawless))
        self._gauges: dict[float, Gauge | None] = {}
        self._building = threading.Lock()
        shift_wl = problem.errors.shift_wl
        self._survey = Survey(design, nominal, problem.showing, shift_wl)
        gauge, one_exact = (
            self._gauge(problem.errors),
            exact_work(design, nominal.requirement, shift_wl > 0),
        )
        work = self._survey.work + (gauge.work if gauge else 0)
        self._run = _run_length(len(design), _STEP_WORK / work)
        self._exact_run = max(1, int(_STEP_WORK / one_exact))
        # Where one trial overruns a step, fewer at a time keep the generations coming.
        usual = (
            _USUAL_ISLANDS if (work if gauge else one_exact) < _STEP_WORK else _USUAL_ISLANDS // 2
        )
        self.island_count = parameters.islands or padded(usual, parameters.workers)
        self.parameters = replace(parameters, islands=self.island_count)

    @classmethod
    def appraise(cls, problem: ToleranceProblem, parameters: Parameters) -> float:
        array, requirement = problem.array, problem.requirement
        islands = parameters.islands or max(_USUAL_ISLANDS, parameters.workers)
        # An island holds memory only while it steps.
        at_once = min(islands, max(os.cpu_count() or islands, parameters.workers))
        design, shift_wl = Design(array), problem.errors.shift_wl
        run_elements = len(design) * _run_length(len(design))
        step_bytes = (_BYTES_PER_RUN_ELEMENT + _BYTES_PER_MOVE * (shift_wl > 0)) * run_elements
        own_bytes = at_once * step_bytes + 4 * problem.ledger.dtype.itemsize
        if can_gauge(design, requirement, shift_wl):
            return own_bytes + gauge_bytes(design, requirement, shift_wl, at_once)
        return own_bytes + at_once * measuring_bytes(array, requirement)

    @classmethod
    def for_workers(cls, parameters: Parameters, workers: int) -> Parameters:
        return replace(parameters, workers=workers)

    def start(self, index: int, rng: np.random.Generator) -> Island:
        record = self._ledger.blank(kernel_seed(rng)) if index == 0 else None
        return Island(rng, self._candidate(record))

    def step(self, island: Island, generation: int) -> None:
        state = island.state
        if not len(rows := state["rows"]):
            return
        first_row, errors = self._ledger.study_of(int(rows[0]), float(state["scale"]))
        key, trials, requirement = (
            int(state["key"]),
            rows - first_row,
            self.problem.nominal.requirement,
        )
        state["status"] = np.full(len(rows), book.DONE, np.uint8)
        if state["is_exact"]:
            drawn = (errors.draw(key, range(k, k + 1), self._subarray) for k in trials.tolist())
            state["figures"] = np.array(
                [exact_figures(self._design, requirement, each, 0) for each in drawn]
            )
        else:
            faults = errors.draw(key, range(int(trials[0]), int(trials[-1]) + 1), self._subarray)
            self._gauge_run(island, errors, faults)
            if first_row == 0:
                self._survey_run(island, rows, faults)
        island.evaluations += int((state["status"] == book.DONE).sum())

    def exchange(self, islands: list[Island], generation: int) -> None:
        record = islands[0].best.design.copy()
        for island in islands:
            for name in _RESULTS:
                if (found := island.state.pop(name, None)) is not None:
                    record[name][island.state["rows"][: len(found)]] = found
        self._keep_probing(record)
        jobs = self._ledger.next_jobs(record, len(islands), self._run, self._exact_run)
        jobs += [book.Job(np.empty(0, int), False)] * (len(islands) - len(jobs))
        best, spare = self._candidate(record), self._candidate(None)
        for island, job in zip(islands, jobs, strict=True):
            island.best, island.mean_fitness = (
                best if island is islands[0] else spare,
                self._mean_db(record),
            )
            island.state = {
                "key": record["key"].copy(),
                "scale": np.array(book.present_scale(record)),
                "rows": job.rows,
                "is_exact": np.array(job.is_exact),
            }

    def is_finished(self, islands: list[Island]) -> bool:
        return not len(islands[0].state["rows"])

    def _gauge(self, errors: Errors) -> Gauge | None:
        """None where only the exact measure will do."""
        nominal = self.problem.nominal
        if self.problem.squints or not can_gauge(
            self._design, nominal.requirement, errors.shift_wl
        ):
            return None
        shift_wl = min(
            (k for k in _SHIFT_CLASSES_WL if k >= errors.shift_wl), default=errors.shift_wl
        )
        with self._building:
            if shift_wl not in self._gauges:
                self._gauges[shift_wl] = Gauge(self._design, nominal, shift_wl)
            return self._gauges[shift_wl]

    def _gauge_run(self, island: Island, errors: Errors, faults: Faults) -> None:
        state = island.state
        if not errors.sources:
            state["figures"] = np.tile(self.problem.flawless, (len(faults.gains), 1))
        elif gauge := self._gauge(errors):
            state["figures"], is_doubtful = gauge.figures(faults)
            state["status"][is_doubtful] = book.DOUBTFUL
        else:
            state["status"][:] = book.DOUBTFUL

    def _survey_run(self, island: Island, rows: Ints, faults: Faults) -> None:
        island.state["beams"] = self._survey.beams(faults)
        if (shown := int((rows < self._ledger.trials_on_cuts).sum())) > 0:
            levels_db, island.state["floors"] = self._survey.pictures(faults.pick(slice(shown)))
            cuts = island.state["cuts"] = np.zeros((shown, self._ledger.cut_points), np.int16)
            cuts[:, self.problem.showing.in_view.ravel()] = np.rint(levels_db / book.CUT_STEP_DB)

    def _keep_probing(self, record: book.Record) -> None:
        """Once a probe's trials are done, enter it and begin the next. The first is the trials asked for."""
        ledger, count = self._ledger, len(book.finished_probes(record))
        rows = ledger.probe if count else range(len(ledger.probe))
        if not ledger.has_probes or self._flawless_miss_db > 0 or not ledger.is_done(record, rows):
            return
        scale = book.present_scale(record) if count else 1.0
        if np.isnan(scale):
            return
        misses_db = self.problem.misses_db(record["figures"][rows.start : rows.stop])
        record["probes"][count] = scale, np.quantile(misses_db, WANTED_YIELD)
        scale, is_settled = best_scale(
            self._flawless_miss_db, book.finished_probes(record), ledger.errors.largest_scale
        )
        if not is_settled and count + 1 < book.MOST_PROBES:
            record["probes"][count + 1, 0] = scale
            record["status"][ledger.probe.start :] = book.WAITING

    def _levels_db(self, record: book.Record) -> np.ndarray:
        """[trial, figure] so far; before any, the design's own."""
        done = self._ledger.trials_done(record)
        return record["figures"][:done] if done else self.problem.flawless[None]

    def _mean_db(self, record: book.Record) -> float:
        return float(self._levels_db(record)[:, int(bool(self.problem.requirement.mask))].mean())

    def _candidate(self, record: book.Record | None) -> Candidate:
        """With the medians so far. Nothing beats a record, and anything beats the lack of one."""
        active = int(np.count_nonzero(self.problem.array.weights))
        if record is None:
            return Candidate(np.zeros(0), np.inf, 0.0, None, True, active)
        medians_db = np.median(self._levels_db(record), axis=0).tolist()
        psl_db = medians_db[0] if medians_db[0] > NOTHING_DB else None
        fitness = medians_db[bool(self.problem.requirement.mask)]
        return Candidate(record, -np.inf, fitness, psl_db, True, active)


def _run_length(elements: int, most_trials: float = _LONGEST_RUN) -> int:
    """The trials in one step: a power of two."""
    trials = min(most_trials, _LONGEST_RUN, _MOST_RUN_ELEMENTS / elements)
    return 1 << int(np.log2(max(1, trials)))
