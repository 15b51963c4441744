"""From the record of the trials to the result."""

from typing import TYPE_CHECKING

import numpy as np

from arraysmith_server.arrays.directions import power_to_db
from arraysmith_server.tasks.tolerance.exact import NOTHING_DB
from arraysmith_server.tasks.tolerance.ledger import (
    CUT_STEP_DB,
    MOST_PROBES,
    Record,
    finished_probes,
)
from arraysmith_server.tasks.tolerance.result import (
    PERCENTS,
    CutEnvelope,
    ErrorSource,
    Percentiles,
    ToleranceResult,
)
from arraysmith_server.tasks.tolerance.statistics import best_scale, yield_interval

if TYPE_CHECKING:
    from arraysmith_server.tasks.tolerance.problem import ToleranceProblem

# With fewer, less than one trial is expected above the 99th percentile.
_TRIALS_FOR_P99 = 100
# Levels this near a limit are on it: they are kept in single precision.
_HAIR_DB = 1e-4


class Report:
    def __init__(self, problem: "ToleranceProblem", record: Record) -> None:
        self._problem, self._ledger, self._record = problem, problem.ledger, record
        self._done = self._ledger.trials_done(record)
        self._figures = record["figures"][: self._done]
        self._has_mask = problem.requirement.mask is not None

    def result(self) -> ToleranceResult:
        if not self._done:
            return ToleranceResult(trials=0)
        psl_db, *others_db = self._figures.T
        has_sidelobes = np.median(psl_db) > NOTHING_DB
        excess_db = others_db[0] if self._has_mask and has_sidelobes else None
        gain_loss_db, pointing_deg = self._record["beams"][: self._done].T
        mean_floor_db, formula_floor_db = self._floors_db()
        fraction, low, high = self._yield()
        return ToleranceResult(
            trials=self._done,
            psl_db=Percentiles.of(psl_db) if has_sidelobes else None,
            mask_excess_db=None if excess_db is None else Percentiles.of(excess_db),
            keep_outs=tuple(map(Percentiles.of, others_db[self._has_mask :])),
            gain_loss_db=Percentiles.of(gain_loss_db),
            pointing_error_deg=Percentiles.of(pointing_deg),
            mean_floor_db=mean_floor_db,
            formula_floor_db=formula_floor_db,
            yield_fraction=fraction,
            yield_low=low,
            yield_high=high,
            sources=self._sources(),
            error_scale_for_90=self._scale,
            trial_psl_db=psl_db if has_sidelobes else None,
            trial_mask_excess_db=excess_db,
            envelope_angle_deg=self._problem.angles_deg,
            envelopes=self._envelopes(),
        )

    def notes(self) -> list[str]:
        notes, errors = [], self._problem.errors
        if self._scale is not None and self._scale >= errors.largest_scale:
            notes.append(
                "Nine arrays in ten pass even with the largest errors that can be studied."
            )
        if 0 < self._done < _TRIALS_FOR_P99:
            notes.append(f"With under {_TRIALS_FOR_P99} trials, the 99th percentile says little.")
        return notes

    def warnings(self) -> list[str]:
        problem, ledger, warnings = self._problem, self._ledger, []
        left_out = []
        if not self._has_costs:
            left_out.append("the costs of the errors")
        if self._fails_flawless:
            warnings.append(
                f"The design misses its limits by {problem.misses_db(problem.flawless):.2f} dB with no "
                "errors at all, so no smaller errors give a 90% yield."
            )
        elif ledger.has_probes and self._scale is None:
            left_out.append("the errors for a 90% yield")
        if self._done < ledger.trials or left_out:
            without = f", and without {' or '.join(left_out)}" if left_out else ""
            warnings.append(
                f"The run ended with {self._done:,} of its {ledger.trials:,} trials done{without}; "
                "with no budget it runs to the end."
            )
        return warnings

    @property
    def _has_costs(self) -> bool:
        """The only source's cost comes from however many of the trials are done."""
        studies = self._ledger.alone.values()
        return len(studies) == 1 or all(
            self._ledger.is_done(self._record, rows) for rows in studies
        )

    @property
    def _fails_flawless(self) -> bool:
        return bool(self._problem.misses_db(self._problem.flawless) > 0)

    @property
    def _scale(self) -> float | None:
        problem, probes = self._problem, finished_probes(self._record)
        if not len(probes):
            return None
        flawless_db = float(problem.misses_db(problem.flawless))
        scale, is_settled = best_scale(flawless_db, probes, problem.errors.largest_scale)
        if is_settled or len(probes) == MOST_PROBES:
            # Of a bracket around a step, only the lower end is known to pass.
            near = np.abs(probes[:, 0] - scale) < 1e-12
            passing = probes[(probes[:, 1] <= 0) & (probes[:, 0] <= scale), 0]
            return scale if near.any() or not len(passing) else float(passing.max())
        return None

    def _sources(self) -> tuple[ErrorSource, ...]:
        if not self._has_costs:
            return ()
        ledger, level, scale = self._ledger, int(self._has_mask), self._scale
        sources, flawless_db = [], self._problem.flawless[level]
        for name, rows in ledger.alone.items():
            stop = rows.stop if rows.start else self._done
            alone = Percentiles.of(self._record["figures"][rows.start : stop, level])
            cost_db, p90_cost_db = (
                float(level_db - flawless_db) if min(level_db, flawless_db) > NOTHING_DB else 0.0
                for level_db in (alone.p50, alone.p90)
            )
            allowed = None if scale is None else scale * getattr(ledger.errors, name)
            sources.append(ErrorSource(name, cost_db, allowed, p90_cost_db))
        return tuple(sorted(sources, key=lambda source: -source.cost_db))

    def _floors_db(self) -> tuple[float, float] | tuple[None, None]:
        problem = self._problem
        if not (problem.errors.sources and len(problem.showing.floor)):
            return None, None
        found = float(self._record["floors"][: self._done].mean(dtype=float))
        formula = problem.showing.formula_floor(problem.nominal, problem.errors)
        return power_to_db(found), power_to_db(formula)

    def _yield(self) -> tuple[float, float, float] | tuple[None, None, None]:
        if np.isinf(self._problem.limits_db).all():
            return None, None, None
        passed = int((self._problem.misses_db(self._figures) <= _HAIR_DB).sum())
        return passed / self._done, *yield_interval(passed, self._done)

    def _envelopes(self) -> tuple[CutEnvelope, ...]:
        in_view = self._problem.showing.in_view
        ranked = np.sort(np.ascontiguousarray(self._record["cuts"][: self._done].T))
        ranks = np.rint(np.array(PERCENTS) / 100 * (ranked.shape[1] - 1)).astype(int)
        levels_db = CUT_STEP_DB * ranked[:, ranks].T.reshape(-1, *in_view.shape)
        levels_db[:, ~in_view] = np.nan
        return tuple(map(CutEnvelope, self._problem.cuts_deg, *levels_db))
