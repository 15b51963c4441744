"""The two ways in which a partition changes: by moving boundaries, and by laying tiles again."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from arraysmith_server.arrays.lattice import nearest_spacing_wl
from arraysmith_server.arrays.shape import centred
from arraysmith_server.arrays.tiles import equal_pieces
from arraysmith_server.ndarrays import Ints
from arraysmith_server.pattern.partitioned import Weighting
from arraysmith_server.tasks.subarrays import boundary_kernels
from arraysmith_server.tasks.subarrays.pricing_kernels import Ledger, Run, Watch
from arraysmith_server.tasks.subarrays.problem import PartitionProblem
from arraysmith_server.tasks.subarrays.shaping import Energy
from arraysmith_server.tasks.subarrays.tiling import anneal_kernels as tile_kernels
from arraysmith_server.tasks.subarrays.tiling.cover_kernels import Patch
from arraysmith_server.tasks.subarrays.tiling.laying import outward_prices, shuffle

_SHAPING_SWEEPS, _MOST_SHAPING_MOVES = 600, 4_000_000
# What sprawl costs, in units of the temperature. This much costs less than 0.1 dB of level, and five
# times as much up to 0.4 dB.
_TIDINESS = 0.8
# A move about the strongest element is tried so many times more often than one about the weakest.
_MOST_FAVOUR = 8


class Walk(ABC):
    """`heat` is the share of the cost at which a fresh start begins, at which a good design is
    reheated, and at which both end.
    """

    heat: tuple[float, float, float]

    @abstractmethod
    def fresh(self, rng: np.random.Generator) -> Ints:
        """A valid partition to start from."""

    @abstractmethod
    def anneal(
        self, watch: Watch, labels: Ints, ledger: Ledger, run: Run, done: float
    ) -> tuple[Ints, Ints]:
        """Where the run ends, and its lowest design. `done` is the share of the cycle behind it."""


@dataclass(frozen=True)
class _Recipe:
    """How a weighting's cycles start: pieces of equal g^`exponent`, annealed on `energy`."""

    exponent: float
    energy: Energy | None
    heat: tuple[float, float]


_RECIPES = {
    Weighting.MATCHED: _Recipe(1.0, Energy(unequal_total=1.0, spread=0.003), (0.1, 0.002)),
    Weighting.TAPER: _Recipe(0.7, Energy(uneven_taper=1.0), (0.05, 0.0005)),
}
# Steering and difference beams both err by an element's distance from its subarray's centre.
_TIGHT = _Recipe(1.0, Energy(spread=1.0), (0.5, 0.02))
_EQUAL_SIZES = _Recipe(0.0, None, (0.0, 0.0))


class FreeShapes(Walk):
    heat = 0.025, 0.01, 0.001

    def __init__(self, problem: PartitionProblem, equal_sizes: bool) -> None:
        self._problem = problem
        own = _RECIPES.get(problem.beamforming.weighting, _TIGHT)
        self._recipe = _EQUAL_SIZES if equal_sizes else own
        x, y, _ = centred(problem.positions_wl).T / nearest_spacing_wl(problem.positions_wl)
        self._outline = np.column_stack([np.ones(len(x)), x, y, x * x + y * y])

    def fresh(self, rng: np.random.Generator) -> Ints:
        problem, recipe = self._problem, self._recipe
        xy, angle_rad = problem.positions_wl[:, :2], rng.uniform(0, np.pi)
        # The large subarrays that a taper wants at the rim may not fit the bounds.
        for exponent in dict.fromkeys(recipe.exponent * np.array([1, 0.7, 0.35])):
            labels = equal_pieces(xy, problem.taper**exponent, problem.subarrays, angle_rad)
            if problem.repair(labels, rng, tries=2):
                break
        else:
            labels = problem.plain.copy()
        if recipe.energy:
            sweeps = max(1, min(_SHAPING_SWEEPS, _MOST_SHAPING_MOVES // len(labels)))
            problem.shaper.anneal(labels, recipe.energy, recipe.heat, sweeps, rng)
        return labels

    def anneal(
        self, watch: Watch, labels: Ints, ledger: Ledger, run: Run, done: float
    ) -> tuple[Ints, Ints]:
        last, best = labels.astype(np.int64), labels.astype(np.int64)
        bounds, tidiness = self._problem.bounds, _TIDINESS * run.heat[0]
        boundary_kernels.anneal(watch, bounds, self._outline, tidiness, last, ledger, run, best)
        return last, best


class Tiles(Walk):
    # One move changes a dozen elements, so tiles freeze at a higher heat than boundaries do.
    heat = 0.08, 0.045, 0.007

    def __init__(self, problem: PartitionProblem) -> None:
        self._problem, self._board = problem, problem.board
        self._prices = outward_prices(self._board)

    def fresh(self, rng: np.random.Generator) -> Ints:
        tiling = self._board.tiling(self._problem.plain)
        shuffle(self._board, tiling, bool(self._problem.subarrays), rng)
        return self._board.labels(tiling)

    def anneal(
        self, watch: Watch, labels: Ints, ledger: Ledger, run: Run, done: float
    ) -> tuple[Ints, Ints]:
        board, problem = self._board, self._problem
        # The strongest tiles freeze first, so their turn comes early in a cycle.
        favour = 1 + np.rint(_MOST_FAVOUR * problem.taper ** (1.5 * (1 - done))).astype(int)
        cells, last = np.repeat(np.arange(len(board)), favour), board.tiling(labels)
        best, patch = last.copy(), Patch.for_board(board.placements)
        rules = board.placements, bool(problem.subarrays), self._prices
        tile_kernels.anneal(watch, *rules, cells, last, patch, ledger, run, best)
        return board.labels(last), board.labels(best)
