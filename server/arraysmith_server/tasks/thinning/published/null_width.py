"""The fitness and the temperatures that the three methods of Wang, Wang, Li and Liu 2015 share."""

from typing import Any

import numpy as np

from arraysmith_server.ndarrays import Bools, Floats
from arraysmith_server.pattern.field_kernels import FIRST_NULL
from arraysmith_server.tasks.thinning.problem import ThinningProblem
from arraysmith_server.tasks.thinning.published.base import PublishedSearch
from arraysmith_server.tasks.thinning.published.bessel import bessel_table, find_rings
from arraysmith_server.tasks.thinning.published.guard import Guard, WidthGuard, full_widths_deg
from arraysmith_server.tasks.thinning.published.rays import Rays, Readings, cuts_rad
from arraysmith_server.tasks.thinning.published.table import PatternTable

FNBW_WEIGHT, COOLING = 10.0, 0.8
_CUTS_DEG = np.zeros(1)
_SAMPLES_PER_LOBE = 24
_COLDEST = 1e-12


class NullWidthSearch(PublishedSearch):
    """Its parameters have `fnbw_weight` and `bessel_model`."""

    default_generations = 100

    def __init__(self, problem: ThinningProblem, parameters: Any) -> None:
        super().__init__(problem, parameters)
        full_deg = full_widths_deg(problem, self.rays.azimuths_rad, FIRST_NULL).max()
        self._target_deg = problem.max_fnbw_deg or full_deg

    @classmethod
    def rays_of(cls, problem: ThinningProblem, parameters: Any) -> Rays:
        if parameters.bessel_model:
            find_rings(problem)
        return Rays.along(problem, cuts_rad(problem, _CUTS_DEG), _SAMPLES_PER_LOBE)

    def tabulate(self) -> PatternTable:
        if self.parameters.bessel_model:
            return bessel_table(self.problem, self.genes, self.rays)
        return super().tabulate()

    def fitness(self, on: Bools, readings: Readings) -> Floats:
        """Equation 12."""
        excess_deg = np.maximum(0, readings.fnbw_deg.max(axis=1) - self._target_deg)
        return readings.psl_db + self.parameters.fnbw_weight * excess_deg**2

    def already_prices(self, guard: Guard) -> bool:
        """Equation 12 does, if it sees the true pattern on every cut where the limit holds."""
        sees_all = self.problem.full.cuts_rad is not None and not self.parameters.bessel_model
        return sees_all and isinstance(guard, WidthGuard) and guard.column == FIRST_NULL


def first_temperature(best_cost: float) -> float:
    """f(g) / lg 0.9, which is positive for a level in dB; a penalty must not turn its sign."""
    return max(float(abs(best_cost / np.log10(0.9))), _COLDEST)


def cooled(temperature: float, cooling: float) -> float:
    return max(temperature * cooling, _COLDEST)
