"""Estimates how far designs miss the user's limits, which no paper has, to price that."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from arraysmith_server.ndarrays import Bools, Floats
from arraysmith_server.pattern.field_kernels import FIRST_NULL, HALF_POWER
from arraysmith_server.pattern.main_lobe import cut_widths_deg
from arraysmith_server.tasks.thinning.genes import Genes
from arraysmith_server.tasks.thinning.problem import DEFAULT_BROADENING, ThinningProblem
from arraysmith_server.tasks.thinning.published.rays import NO_WIDTH_DEG, Rays, cuts_rad
from arraysmith_server.tasks.thinning.published.table import PatternTable

# A half-power contour is smooth; a first null can jump from one azimuth to the next.
_GAP_DEG = {HALF_POWER: 6.0, FIRST_NULL: 2.0}
_SAMPLES_PER_LOBE, _KEEP_OUT_SAMPLES_PER_LOBE = 12, 6
# Rays run this far past a limit, so that a design beyond it knows how far.
_OVERRUN = 1.6
# Room for what lies between samples.
_WIDTH_MARGIN, _LEVEL_MARGIN_DB = 1.001, 0.25


class WidthGuard:
    """`column` is HALF_POWER or FIRST_NULL. With no `limit_deg` it keeps the default hold."""

    def __init__(
        self, problem: ThinningProblem, genes: Genes, column: int, limit_deg: float | None
    ) -> None:
        self._problem, self._genes, self.column = problem, genes, column
        azimuths_rad = cuts_rad(problem, np.arange(0, 180, _GAP_DEG[column]))
        full_deg = full_widths_deg(problem, azimuths_rad, column)
        self._limits_deg = (
            DEFAULT_BROADENING * full_deg
            if limit_deg is None
            else np.full(len(full_deg), limit_deg)
        )
        reach = _OVERRUN * np.radians(np.maximum(self._limits_deg, full_deg)) / 2
        self._rays = Rays.along(problem, azimuths_rad, _SAMPLES_PER_LOBE, reach)
        self.sample_count = self._rays.sample_count

    @cached_property
    def _table(self) -> PatternTable:
        return PatternTable.of(self._problem, self._genes, *self._rays.samples)

    def excess_db(self, on: Bools) -> Floats:
        """As in the exact verdict, a hundredth of a width counts as 1 dB."""
        readings = self._rays.read(self._table, on)
        widths_deg = readings.hpbw_deg if self.column == HALF_POWER else readings.fnbw_deg
        return 100 * np.maximum(0, (_WIDTH_MARGIN * widths_deg / self._limits_deg).max(axis=1) - 1)


class KeepOutGuard:
    def __init__(self, problem: ThinningProblem, genes: Genes, index: int) -> None:
        self._problem, self._genes = problem, genes
        self._keep_out = problem.requirement.keep_outs[index]
        full, requirement = problem.full, problem.requirement
        if not requirement.scan:
            requirement = replace(requirement, steer=full.beam.uv)
        self._exposure = replace(full.exposure(self._keep_out.region), requirement=requirement)
        self._step = full.beam.lobe / _KEEP_OUT_SAMPLES_PER_LOBE
        self.sample_count = 1 + int(self._exposure.expected_cells(self._step))

    @cached_property
    def _table(self) -> PatternTable:
        """The beam comes first."""
        pairs = self._exposure.pairs(self._problem.array.element, self._step)
        offsets, scale = np.vstack([np.zeros(3), pairs.offsets]), np.append(1, pairs.scale)
        return PatternTable.at(self._problem, self._genes, offsets, scale)

    def excess_db(self, on: Bools) -> Floats:
        ratios = [
            powers[:, 1:].max(axis=1) / np.maximum(powers[:, 0], 1e-12)
            for powers in self._table.powers(on)
        ]
        level_db = 10 * np.log10(np.maximum(np.concatenate(ratios).astype(float), 1e-30))
        return np.maximum(0, level_db + _LEVEL_MARGIN_DB - self._keep_out.max_level_db)


Guard = WidthGuard | KeepOutGuard


def guards(problem: ThinningProblem, genes: Genes) -> list[Guard]:
    """One for each limit in force. Tables are made on first use, so that sizing them is cheap."""
    found: list[Guard] = [
        KeepOutGuard(problem, genes, index) for index in range(len(problem.requirement.keep_outs))
    ]
    if problem.max_hpbw_deg is not None or problem.holds_default_width:
        found.append(WidthGuard(problem, genes, HALF_POWER, problem.max_hpbw_deg))
    if problem.max_fnbw_deg is not None:
        found.append(WidthGuard(problem, genes, FIRST_NULL, problem.max_fnbw_deg))
    return found


def full_widths_deg(problem: ThinningProblem, azimuths_rad: Floats, column: int) -> Floats:
    widths_deg = cut_widths_deg(problem.full.field, azimuths_rad, column)
    return np.nan_to_num(widths_deg, nan=NO_WIDTH_DEG)
