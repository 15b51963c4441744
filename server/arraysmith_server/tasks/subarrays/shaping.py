"""Anneals a partition on sums over its subarrays alone, at tens of nanoseconds a move.

This meets size bounds, and finds the shapes that leave the least error in the aperture, from
which a search on the pattern itself starts.
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel
from arraysmith_server.jit.tools import kernel_seed, random_below, random_exponential
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.subarrays.graph_kernels import can_leave, random_neighbour
from arraysmith_server.tasks.subarrays.neighbours import Graph

_MOMENTS = 8
_FITTING_ROUNDS = 40


class Energy(NamedTuple):
    """Weights of each subarray's terms: the squared miss of an equal share of the taper g, the
    scatter of g about its mean, and the g^2-weighted scatter of positions about the phase centre.
    """

    unequal_total: float = 0.0
    uneven_taper: float = 0.0
    spread: float = 0.0


class Shaper:
    def __init__(
        self, graph: Graph, xy_wl: Floats, taper: Floats, count: int, sizes: tuple[int, int]
    ) -> None:
        self._graph, self._count, self._sizes = graph, count, sizes
        g, (x, y) = taper / np.sqrt(np.mean(taper**2)), (xy_wl - xy_wl.mean(axis=0)).T
        self._moments = np.column_stack(
            [np.ones(len(g)), g, g * g, g * x, g * y, g * g * x, g * g * y, g * g * (x * x + y * y)]
        )

    def fits(self, labels: Ints) -> bool:
        sizes = np.bincount(labels, minlength=self._count)
        return bool(self._sizes[0] <= sizes.min() and sizes.max() <= self._sizes[1])

    def anneal(
        self,
        labels: Ints,
        energy: Energy,
        heat: tuple[float, float],
        sweeps: int,
        rng: np.random.Generator,
    ) -> None:
        """In place, cooling from heat[0] to heat[1]. Sizes move toward their bounds, never away."""
        if self._count > 1:
            moves = sweeps * len(labels)
            arguments = self._graph, self._moments, labels, self._count, self._sizes, energy, heat
            _anneal(*arguments, moves, kernel_seed(rng))

    def fit_sizes(self, labels: Ints, rng: np.random.Generator) -> bool:
        """Bring every size within its bounds, in place, moving few elements; False if that fails."""
        for round_ in range(_FITTING_ROUNDS):
            if self.fits(labels):
                return True
            heat = 0.2 * 1.25**round_
            self.anneal(labels, Energy(spread=1.0), (heat, heat), 2 + 8 * round_, rng)
        return self.fits(labels)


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


@inlined
def _misfit(size: float, sizes: tuple[int, int]) -> float:
    return max(0.0, sizes[0] - size, size - sizes[1]) ** 2


@kernel
def _anneal(
    graph: Graph,
    moments: Floats,
    labels: Ints,
    count: int,
    sizes: tuple[int, int],
    e: Energy,
    heat: tuple[float, float],
    moves: int,
    seed: int,
) -> None:
    sums, work = np.zeros((count, _MOMENTS)), np.zeros((2, len(labels) + 1), np.int64)
    for n in range(len(labels)):
        for k in range(_MOMENTS):
            sums[labels[n], k] += moments[n, k]
    share, random = sums[:, 1].sum() / count, np.full(1, seed)
    temperature, cooling = heat[0], (heat[1] / heat[0]) ** (1 / moves)
    for _ in range(moves):
        temperature *= cooling
        n = random_below(random, len(labels))
        a, b = labels[n], labels[random_neighbour(graph, n, random)]
        if a == b or sums[a, 0] < 1.5:
            continue
        misfit = _misfit(sums[a, 0] - 1, sizes) + _misfit(sums[b, 0] + 1, sizes)
        misfit -= _misfit(sums[a, 0], sizes) + _misfit(sums[b, 0], sizes)
        if misfit > 0:
            continue
        if misfit == 0:
            own = moments[n]
            change = _energy(sums[a], own, -1.0, e, share) + _energy(sums[b], own, 1.0, e, share)
            change -= _energy(sums[a], own, 0.0, e, share) + _energy(sums[b], own, 0.0, e, share)
            if change > 0 and (
                change > 15 * temperature or change > temperature * random_exponential(random)
            ):
                continue
        if can_leave(graph, labels, n, work):
            labels[n] = b
            for k in range(_MOMENTS):
                sums[a, k] -= moments[n, k]
                sums[b, k] += moments[n, k]
