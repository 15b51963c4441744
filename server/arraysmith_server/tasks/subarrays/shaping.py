"""Anneals a partition on sums over its subarrays alone, at tens of nanoseconds a move.

This meets the bounds on size and span, and finds the shapes that leave the least error in the aperture, from
which a search on the pattern itself starts.
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.shape import centred
from arraysmith_server.jit import inlined, kernel
from arraysmith_server.jit.tools import kernel_seed, random_below, random_exponential
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.subarrays.graph_kernels import (
    Bounds,
    can_leave,
    overreach,
    random_neighbour,
)

_MOMENTS = 8
_FITTING_ROUNDS = 40
# Spans are drawn in by annealing for so many sweeps, and again for longer while that fails.
_TIGHTENING_SWEEPS, _MOST_TIGHTENING_MOVES = (20, 150, 1000), 2_000_000


class Energy(NamedTuple):
    """Weights of each subarray's terms: the squared miss of an equal share of the taper g, the
    scatter of g about its mean, and the g^2-weighted scatter of positions about the phase centre.

    `strain` weighs what breaks the bounds; at 0, no move may add to that.
    """

    unequal_total: float = 0.0
    uneven_taper: float = 0.0
    spread: float = 0.0
    strain: float = 0.0


class Shaper:
    def __init__(self, bounds: Bounds, taper: Floats) -> None:
        self._bounds = bounds
        g, (x, y, _) = taper / np.sqrt(np.mean(taper**2)), centred(bounds.positions_wl).T
        self._moments = np.column_stack(
            [np.ones(len(g)), g, g * g, g * x, g * y, g * g * x, g * g * y, g * g * (x * x + y * y)]
        )

    def fits(self, labels: Ints) -> bool:
        return self._sizes_fit(labels) and not _overreaches(self._bounds, labels)

    def anneal(
        self,
        labels: Ints,
        energy: Energy,
        heat: tuple[float, float],
        sweeps: int,
        rng: np.random.Generator,
    ) -> None:
        """In place, cooling from heat[0] to heat[1]. Sizes move toward their bounds, never away."""
        if self._bounds.subarrays > 1:
            moves = sweeps * len(labels)
            _anneal(self._bounds, self._moments, labels, energy, heat, moves, kernel_seed(rng))

    def fit(self, labels: Ints, rng: np.random.Generator, tries: int = 3) -> bool:
        """Bring every size and span within its bounds, in place; False if that fails.

        Each try at the spans takes longer than the last.
        """
        if self._bounds.max_span_wl < np.inf:
            for sweeps in _TIGHTENING_SWEEPS[:tries]:
                if self.fits(labels):
                    return True
                sweeps = max(1, min(sweeps, _MOST_TIGHTENING_MOVES // len(labels)))
                self.anneal(labels, Energy(strain=1.0), (0.4, 0.02), sweeps, rng)
            return self.fits(labels)
        for round_ in range(_FITTING_ROUNDS):
            if self._sizes_fit(labels):
                return True
            heat = 0.2 * 1.25**round_
            self.anneal(labels, Energy(spread=1.0), (heat, heat), 2 + 8 * round_, rng)
        return self._sizes_fit(labels)

    def _sizes_fit(self, labels: Ints) -> bool:
        sizes = np.bincount(labels, minlength=self._bounds.subarrays)
        return bool(self._bounds.min_size <= sizes.min() and sizes.max() <= self._bounds.max_size)


@kernel
def _overreaches(bounds: Bounds, labels: Ints) -> bool:
    work = np.zeros((2, len(labels) + 1), np.int64)
    for n in range(len(labels) if bounds.max_span_wl < np.inf else 0):
        if overreach(bounds, labels, n, n, work):
            return True
    return False


@uncounted
@inlined
def _energy(sums: Floats, own: Floats, sign: float, e: Energy, share: float) -> float:
    """Of one subarray, with an element's moments added `sign` times."""
    n, g, gg = sums[0] + sign * own[0], sums[1] + sign * own[1], sums[2] + sign * own[2]
    total = e.unequal_total * (g - share) ** 2 + e.uneven_taper * (gg - g * g / n)
    if e.spread:
        x, y = (sums[3] + sign * own[3]) / g, (sums[4] + sign * own[4]) / g
        lever = x * (sums[5] + sign * own[5]) + y * (sums[6] + sign * own[6])
        total += e.spread * (sums[7] + sign * own[7] - 2 * lever + gg * (x * x + y * y))
    return total


@uncounted
@inlined
def _misfit(size: float, bounds: Bounds) -> float:
    return max(0.0, bounds.min_size - size, size - bounds.max_size) ** 2


@kernel
def _anneal(
    bounds: Bounds,
    moments: Floats,
    labels: Ints,
    e: Energy,
    heat: tuple[float, float],
    moves: int,
    seed: int,
) -> None:
    sums, work = np.zeros((bounds.subarrays, _MOMENTS)), np.zeros((2, len(labels) + 1), np.int64)
    for n in range(len(labels)):
        for k in range(_MOMENTS):
            sums[labels[n], k] += moments[n, k]
    share, random = sums[:, 1].sum() / bounds.subarrays, np.full(1, seed)
    temperature, cooling = heat[0], (heat[1] / heat[0]) ** (1 / moves)
    for _ in range(moves):
        temperature *= cooling
        n = random_below(random, len(labels))
        neighbour = random_neighbour(bounds.graph, n, random)
        a, b = labels[n], labels[neighbour]
        if a == b or sums[a, 0] < 1.5:
            continue
        misfit = _misfit(sums[a, 0] - 1, bounds) + _misfit(sums[b, 0] + 1, bounds)
        misfit -= _misfit(sums[a, 0], bounds) + _misfit(sums[b, 0], bounds)
        if e.strain:
            misfit += overreach(bounds, labels, n, neighbour, work)
            misfit -= overreach(bounds, labels, n, n, work)
        elif misfit > 0:
            continue
        if misfit == 0 or e.strain:
            own = moments[n]
            change = _energy(sums[a], own, -1.0, e, share) + _energy(sums[b], own, 1.0, e, share)
            change -= _energy(sums[a], own, 0.0, e, share) + _energy(sums[b], own, 0.0, e, share)
            change += e.strain * misfit
            if change > 0 and (
                change > 15 * temperature or change > temperature * random_exponential(random)
            ):
                continue
        if can_leave(bounds.graph, labels, n, work) and (
            e.strain or not overreach(bounds, labels, n, neighbour, work)
        ):
            labels[n] = b
            for k in range(_MOMENTS):
                sums[a, k] -= moments[n, k]
                sums[b, k] += moments[n, k]
