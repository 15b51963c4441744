"""Estimates what the search will need, quickly enough to refuse it."""

import numpy as np

from arraysmith_server.arrays.shape import extent_wl
from arraysmith_server.pattern.grid import Nodes
from arraysmith_server.pattern.measure import measuring_bytes
from arraysmith_server.requirement.keep_outs import Exposure
from arraysmith_server.tasks.thinning.auto.plans import GRID_SAMPLES_PER_LOBE, choose, needs_descent
from arraysmith_server.tasks.thinning.problem import ThinningProblem

# With more elements than this no tables fit, and choosing a plan would itself take too long.
_MOST_ELEMENTS_PLANNED = 12_000
# These come from the peaks of real runs; benchmarks/service/estimates.py checks them.
BASE_BYTES, _BYTES_PER_ELEMENT_AND_ISLAND = 20 << 20, 120
_BYTES_PER_GRID_POINT, _BYTES_PER_POINT_AND_LAYER, _BYTES_PER_POINT_AND_ISLAND = 65, 24, 7
# A keep-out's sample costs far more where height keeps it off the grid.
_BYTES_PER_KEEP_OUT_CELL, _BYTES_PER_CELL_OFF_GRID = 280, 3000
# Tables of real patterns are summed in single precision before they are stored.
_LOOK_TABLE_COPIES = 1.5


def plan_bytes(problem: ThinningProblem, islands: int, plans: int = 2) -> float:
    """Beyond the one measurement that every task is allowed, if the first `plans` are followed."""
    total: float = BASE_BYTES + _BYTES_PER_ELEMENT_AND_ISLAND * islands * len(problem.array)
    descends = True
    if (
        len(problem.array) <= _MOST_ELEMENTS_PLANNED
        and not problem.array.element.memory_bytes > 1e8
    ):
        choices = choose(problem)[:plans]
        total += sum(t.size_bytes * (_LOOK_TABLE_COPIES if t.looks else 1) for _, t in choices if t)
        descends = any(needs_descent(*choice) for choice in choices)
    # A second island may be measuring too; the elements' own data is shared.
    total += (
        measuring_bytes(problem.array, problem.requirement) - problem.array.element.memory_bytes
    )
    return total + (_descent_bytes(problem, islands) if descends else 0)


def _descent_bytes(problem: ThinningProblem, islands: int) -> float:
    requirement = problem.requirement
    x_wl, y_wl, z_wl = extent_wl(problem.array.positions_wl[problem.usable]) * requirement.band[1]
    reach = 1 + max(requirement.scan_sine, abs(requirement.steer))
    points = np.prod(2 * reach * GRID_SAMPLES_PER_LOBE * np.maximum([x_wl, y_wl], 1.0))
    layers = Nodes.most(z_wl, 0.5) if z_wl > 1e-6 else 0
    step = 1 / (GRID_SAMPLES_PER_LOBE * max(x_wl, y_wl, 1.0))
    cells = sum(
        Exposure(requirement, each.region, 0.0).expected_cells(step)
        for each in requirement.keep_outs
    )
    per_cell = _BYTES_PER_CELL_OFF_GRID if layers else _BYTES_PER_KEEP_OUT_CELL
    per_point = _BYTES_PER_GRID_POINT + _BYTES_PER_POINT_AND_LAYER * layers
    return float(points * (per_point + _BYTES_PER_POINT_AND_ISLAND * islands) + cells * per_cell)
