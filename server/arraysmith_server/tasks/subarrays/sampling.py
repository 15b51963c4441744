"""The sampler's points for a partition, in blocks of 16 that several looks may share.

Where subarrays steer, a look's pattern at the offset p from its beam is the sum of the subarrays'
own patterns at p + shift, each turned by its centre times that shift. So blocks lie at p + shift,
and the looks of a flat array share one grid of them. Offsets are at the design frequency.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arraysmith_server.elements.feed import Look
from arraysmith_server.interruption import yield_point
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.requirement.outlook import Outlook
from arraysmith_server.requirement.sampler import Sampler
from arraysmith_server.requirement.samples import SIDELOBE, Samples

# A patch that fills this share of a block has it to itself; smaller ones are packed together.
_FULL_ENOUGH = 0.7
# Beside a shared grid, a look needs only these rings outside its main lobe, in steps from the edge.
_RING_STEPS = np.array([0.4, 0.9])


@dataclass(frozen=True, eq=False)
class Sight:
    """One look. Its outlook's offsets are from `peak`, and at its own frequency."""

    look: Look
    peak: complex
    outlook: Outlook
    shift: Floats


class Blocks(NamedTuple):
    """offsets is [block, lane, 3]. Row r is `block[r]` as `sight[r]` sees it, or with a `sign` of -1,
    the opposite offsets. Its `scale` is on the power; where `is_limit`, that is against the limit.
    """

    offsets: Floats
    block: Ints
    sight: Ints
    sign: Ints
    scale: Floats
    is_limit: Bools

    @staticmethod
    def join(parts: list["Blocks"]) -> "Blocks":
        """Blocks at the same offsets stay apart."""
        firsts = np.cumsum([0, *(len(part.offsets) for part in parts)])
        moved = (p._replace(block=p.block + first) for p, first in zip(parts, firsts, strict=False))
        return Blocks(*map(np.concatenate, zip(*moved, strict=True)))

    def merged(self) -> "Blocks":
        """Now they are one."""
        keys = self.offsets.reshape(len(self.offsets), -1).round(7) + 0.0
        _, first, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return self._replace(offsets=self.offsets[first], block=same.ravel()[self.block])

    def nearest(self, most: int) -> "Blocks":
        """At most so many blocks, each with its rows together, and none that weighs nothing.

        Quantisation errors gather near the beam, so those blocks stay, and those of limits.
        """
        distance, used = np.full(len(self.offsets), np.inf), self.scale.any(axis=1)
        distance[self.block[used]] = np.abs(self.offsets[self.block[used], 0, :2] @ [1, 1j])
        distance[self.block[self.is_limit.any(axis=1)]] = 0
        kept = np.argsort(distance, kind="stable")[: min(most, np.isfinite(distance).sum())]
        number = np.full(len(self.offsets), -1)
        number[kept] = np.arange(len(kept))
        rows = np.flatnonzero(used & (number[self.block] >= 0))
        rows = rows[np.lexsort((self.sight[rows], number[self.block[rows]]))]
        seen = self.sight[rows], self.sign[rows], self.scale[rows], self.is_limit[rows]
        return Blocks(self.offsets[kept], number[self.block[rows]], *seen)


class _BesideGrid(Sampler):
    def _add_near_zone(self) -> None:
        azimuths_rad = self.ray_azimuths()
        radii = self.edge(azimuths_rad)[:, None] + self.plane_steps().min() * _RING_STEPS
        rings = (radii * np.exp(1j * azimuths_rad)[:, None]).ravel()
        self.add(rings, SIDELOBE, view=self.outlook.view(rings))


def own_blocks(sights: list[Sight], per_lobe: float, width: int = LANES) -> Blocks:
    """Each look sampled by itself, `width` points to a block."""
    parts = []
    for index, sight in enumerate(sights):
        sampler = Sampler(sight.outlook, per_lobe)
        plane = sampler.patches() if sight.outlook.cuts_rad is None else (np.empty(0, complex),)
        parts.append(_blocks_of(sampler.build(*plane), sight.look.ratio, sight.shift, index, width))
    return Blocks.join(parts)


def shared_blocks(
    sights: list[Sight], whole: Outlook, per_lobe: float, has_mirrors: bool, most: int
) -> Blocks:
    """One grid for all the looks of a flat array, and each one's edge, rim and keep-outs.

    `has_mirrors` says that a block's patterns also give those at the opposite offsets.
    """
    ratio = whole.envelope.requirement.nominal.ratio
    points, patch = Sampler(whole, per_lobe).patches(0.5j)
    points, periods = points * ratio, np.zeros(1, complex)
    if whole.basis_wl is not None:
        a, b = np.linalg.inv(whole.basis_wl / ratio).T @ [1, 1j]
        periods = np.array([i * a + j * b for i in (0, 1, -1) for j in (0, 1, -1)])
    slack = whole.lobe / per_lobe * ratio
    keep = np.flatnonzero((points.imag > 0) | (not has_mirrors))
    for period in periods[1:]:
        keep = keep[(points[keep] / period).real <= (1 + slack / abs(period)) / 2]
    keep = keep[np.argsort(np.abs(points[keep]), kind="stable")[: most * LANES]]
    lanes = _pack(patch[keep], LANES)
    grid = points[keep][lanes]
    rows = [
        (index, sign, _grid_scale(sight, sign * grid, periods) * (lanes >= 0))
        for index, sight in enumerate(sights)
        for sign in (1, -1)[: 1 + has_mirrors]
    ]
    indices, signs, scales = zip(*rows, strict=True)
    shared = Blocks(
        np.stack([grid.real, grid.imag, np.zeros(grid.shape)], axis=-1),
        np.tile(np.arange(len(grid)), len(rows)),
        np.repeat(indices, len(grid)),
        np.repeat(signs, len(grid)),
        np.concatenate(scales),
        np.zeros((len(rows) * len(grid), LANES), bool),
    )
    return Blocks.join([shared, Blocks.join(list(_beside_grid(sights, per_lobe))).merged()])


def swept_keep_outs(
    sights: list[Sight], whole: Outlook, per_lobe: float, has_delays: bool
) -> Blocks:
    """Every offset that a scan or a band carries a keep-out over, for each look.

    A few looks would see only a few of those. Where a keep-out lies among the blocks does not depend
    on a digital beam, but does on a delay.
    """
    samples = Sampler(whole, per_lobe).build(np.empty(0, complex))
    samples = samples.pick(samples.role != SIDELOBE)
    ratio = whole.envelope.requirement.nominal.ratio
    parts = (
        _blocks_of(samples, ratio, sight.shift * has_delays, index, LANES)
        for index, sight in enumerate(sights)
    )
    return Blocks.join(list(parts)).merged()


def _beside_grid(sights: list[Sight], per_lobe: float) -> Iterator[Blocks]:
    for index, sight in enumerate(sights):
        sampler = _BesideGrid(replace(sight.outlook, basis_wl=None), per_lobe)
        samples = sampler.build(np.empty(0, complex))
        blocks = _blocks_of(samples, sight.look.ratio, sight.shift, index, LANES)
        yield blocks._replace(offsets=blocks.offsets * [1, 1, 0])


def _grid_scale(sight: Sight, points: Complexes, periods: Complexes) -> Floats:
    """A point counts as much as the most exposed of its copies, a lattice's period apart."""
    scale = np.zeros(points.shape)
    for period in periods:
        yield_point()
        offsets = (points + period - complex(*sight.shift[:2])) / sight.look.ratio
        factor = sight.outlook.view(offsets)[1]
        near = np.abs(offsets) < sight.outlook.edges.max()
        factor[near] *= np.abs(offsets[near]) >= sight.outlook.edge(np.angle(offsets[near]))
        scale = np.maximum(scale, factor**2)
    return scale


def _blocks_of(samples: Samples, ratio: float, shift: Floats, index: int, width: int) -> Blocks:
    lanes = _pack(samples.run, width)
    is_limit = samples.role != SIDELOBE
    scale = (samples.scale / np.where(is_limit, samples.threshold, 1)) ** 2
    return Blocks(
        (samples.offsets * ratio + shift)[lanes],
        np.arange(len(lanes)),
        np.full(len(lanes), index),
        np.ones(len(lanes), int),
        scale[lanes] * (lanes >= 0),
        is_limit[lanes] & (lanes >= 0),
    )


def _pack(patch: Ints, width: int) -> Ints:
    """[block, lane]: the points of each patch side by side, and -1 in a lane that is empty."""
    order = np.argsort(patch, kind="stable")
    _, first, which = np.unique(patch[order], return_index=True, return_inverse=True)
    lane = (np.arange(len(order)) - first[which]) % width
    block = np.cumsum(lane == 0) - 1
    has_own = np.bincount(block) >= _FULL_ENOUGH * width
    own, rest = np.full((len(has_own), width), -1), order[~has_own[block]]
    own[block, lane] = order
    rest = np.pad(rest, (0, -len(rest) % width), constant_values=-1).reshape(-1, width)
    return np.concatenate([own[has_own], rest])
