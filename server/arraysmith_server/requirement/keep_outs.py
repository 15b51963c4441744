"""Keep-outs stay fixed in space, so under a scan or a band each covers many offsets."""

import functools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.elements.element import Element
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.requirement.regions import AzElSector, Region
from arraysmith_server.requirement.requirement import DIMENSIONS, Requirement

_PAIRS_PER_CELL, _FEWEST_PAIRS, _MOST_PAIRS, _PAIRS_PER_BATCH = 8, 20_000, 4_000_000, 200_000
# Each coordinate spends this share of its draws at either end, where the extreme offsets are.
_END_SHARE = 0.12
_EXCUSE_STEPS, _BEAMS_FOR_SHARE = 16, 4000


class Pairs(NamedTuple):
    """Pairs of a look and a direction: the offset (Mx3), the factor on the field, and the look."""

    offsets: Floats
    scale: Floats
    coordinates: Floats


@dataclass(frozen=True)
class Exposure:
    """One region under a requirement. A scanned beam within `excuse_radius` of it is excused."""

    requirement: Requirement
    region: Region
    excuse_radius: float

    def counts(self, beams: Complexes) -> Bools:
        if not self.requirement.has_many_beams:
            return np.ones(len(beams), bool)
        points = np.column_stack([beams.real, beams.imag])
        gaps = self._border.query(points, distance_upper_bound=self.excuse_radius)[0]
        return np.isinf(gaps) & ~self.region.holds(beams)

    @property
    def excused(self) -> tuple[float, AzElSector | None]:
        """The share of the beams that are, and the smallest sector that holds them."""
        return _excused(self)

    def _find_excused(self) -> tuple[float, AzElSector | None]:
        beams = self.requirement.looks(self.requirement.cover(_BEAMS_FOR_SHARE, 1)).beam
        is_excused = ~self.counts(beams)
        if not is_excused.any():
            return 0.0, None
        drawn = _quasi_random(0, _BEAMS_FOR_SHARE)[:, :DIMENSIONS]
        if self.requirement.scan is None or self.requirement.scan.wraps:
            drawn[:, [0, 3]] **= 0.5  # a cone has more beams toward its rim
        share = 1 - float(self.counts(self.requirement.looks(drawn).beam).mean())
        return max(share, 1 / _BEAMS_FOR_SHARE), AzElSector.around(beams[is_excused])

    def expected_cells(self, step: float) -> float:
        """About how many of this size the offsets fill."""
        outward, around = np.array(self.region.sides_rad)
        scan, band = self.requirement.sides[:2].max() / 2, self.requirement.sides[2]
        middle = np.abs(self.region.points(np.full(2, 0.5), np.array([0, 0.5]))).max()
        swept = 2 * (scan + band) if not self.requirement.is_single else 0.0
        area = (outward * np.sqrt(1 - min(middle, 0.8) ** 2) + swept + step) * (
            around + swept + step
        )
        return float(min(area, np.pi * (1 + min(swept, 1.2)) ** 2) / step**2)

    def pairs(self, element: Element, step: float, height_step: float = np.inf) -> Pairs:
        """The worst pair in each cell of offsets, `step` wide and `height_step` deep."""
        return _pairs(self, element, step, height_step)

    @cached_property
    def _border(self):  # type: ignore[no-untyped-def]
        from scipy.spatial import KDTree

        border = self.region.points(*self.region.border(self.excuse_radius / _EXCUSE_STEPS).T)
        return KDTree(np.column_stack([border.real, border.imag]))


_excused = functools.lru_cache(64)(Exposure._find_excused)


@functools.lru_cache(8)
def _pairs(exposure: Exposure, element: Element, step: float, height_step: float) -> Pairs:
    requirement, region = exposure.requirement, exposure.region
    if requirement.is_single:
        places = np.concatenate([region.border(step), region.interior(step)])
        total = len(places)
    else:
        wanted = (
            _PAIRS_PER_CELL * exposure.expected_cells(step) * (1 + 2 * np.isfinite(height_step))
        )
        total = int(np.clip(wanted, _FEWEST_PAIRS, _MOST_PAIRS))
    kept = Pairs(np.empty((0, 3)), np.empty(0), np.empty((0, DIMENSIONS)))
    for first in range(0, total, _PAIRS_PER_BATCH):
        yield_point()
        count = min(_PAIRS_PER_BATCH, total - first)
        if requirement.is_single:
            drawn = np.pad(places[first : first + count], ((0, 0), (DIMENSIONS, 0)))
        else:
            drawn = np.clip((_quasi_random(first, count) - _END_SHARE) / (1 - 2 * _END_SHARE), 0, 1)
            drawn = drawn[exposure.counts(requirement.looks(drawn[:, :DIMENSIONS]).beam)]
        looks = requirement.looks(drawn[:, :DIMENSIONS])
        toward, beams = (
            unit_vectors(region.points(*drawn[:, DIMENSIONS:].T)),
            unit_vectors(looks.beam),
        )
        gains = np.maximum(element.power(beams, looks.ratio), 1e-12)
        found = Pairs(
            (toward - beams) * (looks.ratio / requirement.nominal.ratio)[:, None],
            np.sqrt(element.power(toward, looks.ratio) / gains),
            drawn[:, :DIMENSIONS].astype(np.float32),
        )
        kept = Pairs(*map(np.concatenate, zip(kept, found, strict=True)))
        kept = _worst_in_cells(kept, np.array([0.7 * step, 0.7 * step, height_step]))
    return kept


def _worst_in_cells(pairs: Pairs, cell: Floats) -> Pairs:
    cells = np.rint(pairs.offsets / cell).astype(np.int64)
    order = np.argsort(-pairs.scale, kind="stable")
    first = np.unique((cells @ [1, 1 << 21, 1 << 42])[order], return_index=True)[1]
    return Pairs(*(column[order[first]] for column in pairs))


def _quasi_random(first: int, count: int) -> Floats:
    """Points of a seven-dimensional cube that never bunch: multiples of the primes' square roots."""
    return np.outer(np.arange(first, first + count) + 0.5, np.sqrt([2, 3, 5, 7, 11, 13, 17])) % 1
