"""From the record of the trials to the result."""

from typing import TYPE_CHECKING, Any

import numpy as np

from arraysmith_server.arrays.directions import power_to_db
from arraysmith_server.tasks.tolerance.exact import NOTHING_DB
from arraysmith_server.tasks.tolerance.ledger import (
    CUT_STEP_DB,
    MOST_PROBES,
    Record,
    finished_probes,
)
from arraysmith_server.tasks.tolerance.statistics import (
    PERCENTS,
    Percentiles,
    best_scale,
    yield_interval,
)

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

    def result(self) -> dict[str, Any]:
        """By the field names of ToleranceResult."""
        if not self._done:
            return {"trials": 0}
        psl_db, *others_db = self._figures.T
        gain_loss_db, pointing_deg = self._record["beams"][: self._done].T
        found = {
            "trials": self._done,
            "gain_loss_db": Percentiles.of(gain_loss_db),
            "pointing_error_deg": Percentiles.of(pointing_deg),
            "sources": self._sources(),
            "error_scale_for_90": self._scale,
            "keep_outs": [Percentiles.of(levels_db) for levels_db in others_db[self._has_mask :]],
        }
        if np.median(psl_db) > NOTHING_DB:
            found |= {"psl_db": Percentiles.of(psl_db), "trial_psl_db": psl_db}
            if self._has_mask:
                found |= {
                    "mask_excess_db": Percentiles.of(others_db[0]),
                    "trial_mask_excess_db": others_db[0],
                }
        return found | self._floors() | self._yield() | self._envelopes()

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
        if not all(ledger.is_done(self._record, rows) for rows in ledger.alone.values()):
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

    def _sources(self) -> list[dict[str, Any]]:
        record, ledger, level = self._record, self._ledger, int(self._has_mask)
        only = len(ledger.alone) == 1
        if not (only or all(ledger.is_done(record, rows) for rows in ledger.alone.values())):
            return []
        sources, scale, flawless_db = [], self._scale, self._problem.flawless[level]
        for name, rows in ledger.alone.items():
            figures = self._figures if only else record["figures"][rows.start : rows.stop]
            cost_db = (
                float(np.median(figures[:, level]) - flawless_db)
                if flawless_db > NOTHING_DB
                else 0.0
            )
            allowed = None if scale is None else scale * getattr(ledger.errors, name)
            sources.append({"name": name, "cost_db": cost_db, "allowed": allowed})
        return sorted(sources, key=lambda source: -source["cost_db"])

    def _floors(self) -> dict[str, float]:
        problem = self._problem
        if not (problem.errors.sources and len(problem.scene.floor)):
            return {}
        return {
            "mean_floor_db": power_to_db(
                float(self._record["floors"][: self._done].mean(dtype=float))
            ),
            "formula_floor_db": power_to_db(
                problem.scene.formula_floor(problem.nominal, problem.errors)
            ),
        }

    def _yield(self) -> dict[str, float]:
        if np.isinf(self._problem.limits_db).all():
            return {}
        passed = int((self._problem.misses_db(self._figures) <= _HAIR_DB).sum())
        low, high = yield_interval(passed, self._done)
        return {"yield_fraction": passed / self._done, "yield_low": low, "yield_high": high}

    def _envelopes(self) -> dict[str, Any]:
        problem, in_view = self._problem, self._problem.scene.in_view
        ranked = np.sort(np.ascontiguousarray(self._record["cuts"][: self._done].T))
        ranks = np.rint(np.array(PERCENTS) / 100 * (ranked.shape[1] - 1)).astype(int)
        levels_db = np.where(
            in_view, CUT_STEP_DB * ranked[:, ranks].T.reshape(-1, *in_view.shape), np.nan
        )
        envelopes = [
            {"phi_deg": phi_deg, "p50_db": p50, "p90_db": p90, "p99_db": p99}
            for phi_deg, p50, p90, p99 in zip(problem.cuts_deg, *levels_db.tolist(), strict=True)
        ]
        return {"envelope_angle_deg": problem.angles_deg, "envelopes": envelopes}
