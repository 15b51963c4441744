"""The record of every trial, which is this task's design, and the work that is still to do.

Its rows are the trials asked for, then some for each source of error alone, then those of the
present probe: the same trials with every error scaled, in search of the scale at which 90% pass.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.tolerance.errors import Errors

WAITING, DOUBTFUL, DONE = range(3)
MOST_PROBES = 8
# Levels on the cuts are kept as whole numbers of this.
CUT_STEP_DB = 0.01
# Enough for a median to 0.1 dB, and for a 90th and a 99th percentile to about the same and 0.3 dB.
_TRIALS_ALONE, _TRIALS_PER_PROBE, _TRIALS_ON_CUTS = 256, 1000, 1000
_MOST_CUT_LEVELS = 4_000_000

Record = NDArray[Any]


class Job(NamedTuple):
    """Rows of one study: a run of them to gauge together, or any to measure one by one."""

    rows: Ints
    is_exact: bool


@dataclass(frozen=True)
class Ledger:
    """How a record is laid out. `cut_points` counts the directions on all the cuts."""

    errors: Errors
    trials: int
    figures: int
    cut_points: int
    has_probes: bool

    @cached_property
    def alone(self) -> dict[str, range]:
        """The rows of each source. The only source needs none of its own."""
        sources, each = self.errors.sources, min(self.trials, _TRIALS_ALONE)
        if len(sources) == 1:
            return dict.fromkeys(sources, range(self.trials))
        firsts = range(self.trials, self.trials + each * len(sources), each)
        return {
            name: range(first, first + each) for name, first in zip(sources, firsts, strict=True)
        }

    @property
    def probe(self) -> range:
        first = max(rows.stop for rows in (range(self.trials), *self.alone.values()))
        return range(first, first + self.has_probes * min(self.trials, _TRIALS_PER_PROBE))

    @property
    def trials_on_cuts(self) -> int:
        return min(self.trials, _TRIALS_ON_CUTS, _MOST_CUT_LEVELS // self.cut_points)

    @cached_property
    def dtype(self) -> np.dtype:
        """beams: gain loss and pointing error. probes: each scale, and the 90th percentile of how far
        its trials miss; NaN until they are known.
        """
        return np.dtype(
            [
                ("key", np.int64),
                ("status", np.uint8, (self.probe.stop,)),
                ("figures", np.float32, (self.probe.stop, self.figures)),
                ("beams", np.float32, (self.trials, 2)),
                ("floors", np.float32, (self.trials_on_cuts,)),
                ("cuts", np.int16, (self.trials_on_cuts, self.cut_points)),
                ("probes", np.float64, (MOST_PROBES, 2)),
            ]
        )

    def blank(self, key: int) -> Record:
        record = np.zeros((), self.dtype)
        record["key"], record["probes"] = key, np.nan
        # No probe is under way until a scale has been chosen.
        record["status"][self.probe.start :] = DONE
        return record

    def study_of(self, row: int, scale: float) -> tuple[int, Errors]:
        """The row of that study's trial 0, and its errors. `scale` is the present probe's."""
        if row < self.trials:
            return 0, self.errors
        for name, rows in self.alone.items():
            if row in rows:
                return rows.start, self.errors.alone(name)
        return self.probe.start, self.errors.scaled(scale)

    def trials_done(self, record: Record) -> int:
        """Only an unbroken run counts: the doubtful trials, which finish last, are no fair sample."""
        return int(np.append(record["status"][: self.trials] == DONE, False).argmin())

    def is_done(self, record: Record, rows: range) -> bool:
        return bool((record["status"][rows.start : rows.stop] == DONE).all())

    def next_jobs(self, record: Record, most: int, run: int, exact_run: int) -> list[Job]:
        """Earliest rows first. Runs begin at fixed rows, so that no figure depends on who works on it."""
        jobs: list[Job] = []
        for rows in dict.fromkeys((range(self.trials), *self.alone.values(), self.probe)):
            status = record["status"][rows.start : rows.stop]
            doubtful = rows.start + np.flatnonzero(status == DOUBTFUL)[: most * exact_run]
            firsts = rows.start + run * np.flatnonzero(status[::run] == WAITING)[:most]
            jobs += [
                Job(doubtful[k : k + exact_run], True) for k in range(0, len(doubtful), exact_run)
            ]
            jobs += [Job(np.arange(first, min(first + run, rows.stop)), False) for first in firsts]
        return jobs[:most]


def finished_probes(record: Record) -> Floats:
    return record["probes"][~np.isnan(record["probes"][:, 1])]


def present_scale(record: Record) -> float:
    """NaN if no probe is under way."""
    return float(np.append(record["probes"][:, 0], np.nan)[len(finished_probes(record))])
