"""Two ways to read one look's pattern, for every trial of a batch, at fixed offsets.

An offset is the frequency ratio times the step in the u-v plane from the commanded beam. What is
read lacks the pattern that the elements share.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.elements.feed import Look
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.tasks.tolerance import grid_kernels
from arraysmith_server.tasks.tolerance.built import Batch, Design, total_power
from arraysmith_server.tasks.tolerance.errors import phasor
from arraysmith_server.tasks.tolerance.grid import Grid

# Nanoseconds: of a term in a matrix product, of one with a sine of its own, and of reading a grid.
_PRODUCT_WORK, _TERM_WORK, _READING_WORK = 0.15, 0.5, 10.0
_MOST_TABLE_BYTES = 256 << 20
_TERMS_PER_CHUNK = 250_000
# Fewer do not repay the making of a matrix.
_TRIALS_FOR_PRODUCTS = 24
# Trials are read so few at a time that this many powers stay in the cache until they are used.
_POWERS_PER_READING = 150_000

# Of a few trials: the [trial, v, u] power on the grid, if that is wanted, and the
# [component, trial, point] fields.
Reading = tuple[Floats, Complexes]


class Reader(ABC):
    """`work` is about the nanoseconds of one trial."""

    work: float

    def __init__(self, design: Design, look: Look) -> None:
        self.design, self.look = design, look

    @abstractmethod
    def read(self, batch: Batch) -> Iterator[Reading]:
        """In order; each reading may overwrite the last."""

    def _toward(self, offsets: Complexes) -> Floats:
        return unit_vectors(self.look.beam + offsets / self.look.ratio)


def make_reader(
    design: Design, look: Look, grid: Grid, offsets: Complexes, wanted: Bools | None = None
) -> Reader:
    """The quicker of the two. `wanted` marks the points of the grid that are read as well."""
    count = len(offsets) + (0 if wanted is None else int(wanted.sum()))
    is_direct = (
        isinstance(design.array.element, ElementSet)
        or grid.table_bytes > _MOST_TABLE_BYTES
        or direct_work(design, count, grid.has_shifts) < grid.work
    )
    return (DirectReader if is_direct else GridReader)(design, look, grid, offsets, wanted)


def direct_work(design: Design, count: float, has_shifts: bool) -> float:
    """Only small arrays have a pattern for each element, so only their runs are long enough for products."""
    if isinstance(design.array.element, ElementSet):
        return 2 * count * len(design) * (_TERM_WORK if has_shifts else _PRODUCT_WORK)
    return count * len(design) * _TERM_WORK


class GridReader(Reader):
    """For elements that share a pattern."""

    def __init__(
        self, design: Design, look: Look, grid: Grid, offsets: Complexes, wanted: Bools | None
    ) -> None:
        super().__init__(design, look)
        self._grid, self._shares = grid, np.empty((0, 0, 0), np.float32)
        heights = self._toward(offsets)[:, 2] * look.ratio
        self._readout = grid.readout(np.column_stack([offsets.real, offsets.imag, heights]))
        if wanted is not None:
            self._shares = grid.shares(self._toward(grid.offsets)[..., 2] * look.ratio)
        self.work = grid.work + _READING_WORK * self._readout.shares.size

    def read(self, batch: Batch) -> Iterator[Reading]:
        weights, shifts_wl = batch.currents(batch.trials, self.look.batch), batch.faults.shifts_wl
        # The grid's x and y count from the beam, and its z from the horizon.
        beam = (2 * np.pi * self.look.ratio * unit_vectors(self.look.beam)).astype(np.float32)
        if (heights_wl := self.design.positions_wl[:, 2]).any():
            weights *= phasor(-beam[2] * heights_wl)
        if shifts_wl is not None and self.look.beam:
            weights *= phasor(beam[:2] @ shifts_wl[:, :2])
        grid, points, space = self._grid, len(self._readout.corners), self._grid.workspace()
        stride = max(1, _POWERS_PER_READING // (space[0].size + points))
        fields = np.empty((1, stride, points), np.complex64)
        power = np.empty((stride * bool(self._shares.size), *grid.shape), np.float32)
        for first in range(0, len(weights), stride):
            yield_point()
            some, count = slice(first, first + stride), min(stride, len(weights) - first)
            inputs = weights[some], batch.shifts[some], self._readout, self._shares
            grid_kernels.transform(grid.plan, *inputs, space, power, fields[0])
            yield power[:count], fields[:, :count]


class DirectReader(Reader):
    """For any elements, and for few points."""

    def __init__(
        self, design: Design, look: Look, grid: Grid, offsets: Complexes, wanted: Bools | None
    ) -> None:
        super().__init__(design, look)
        self._wanted, self._listed = wanted, len(offsets)
        self._offsets = offsets if wanted is None else np.append(offsets, grid.offsets[wanted])
        self.work = direct_work(design, len(self._offsets), grid.has_shifts)

    def read(self, batch: Batch) -> Iterator[Reading]:
        currents = batch.currents(batch.trials, self.look.batch)
        stride = max(1, _TERMS_PER_CHUNK // len(self.design))
        chunks = np.split(self._offsets, range(stride, len(self._offsets), stride))
        fields = np.concatenate([self._sums(batch, currents, chunk) for chunk in chunks], axis=2)
        power = np.empty((0, 0, 0), np.float32)
        if self._wanted is not None:
            power = np.zeros((len(currents), *self._wanted.shape), np.float32)
            power[:, self._wanted] = total_power(fields[..., self._listed :])
        yield power, fields[..., : self._listed]

    def _sums(self, batch: Batch, currents: Complexes, offsets: Complexes) -> Complexes:
        """[component, trial, point]."""
        yield_point()
        design, look = self.design, self.look
        directions = look.beam + offsets / look.ratio
        patterns = design.patterns(directions, look.ratio)
        if batch.faults.shifts_wl is not None or len(batch.trials) < _TRIALS_FOR_PRODUCTS:
            trials = batch.trials[:, None]
            sums = [batch.sums(trial, look.batch, directions[None], patterns) for trial in trials]
            return np.concatenate(sums, axis=1)
        turns = (
            look.ratio * (self._toward(offsets) - unit_vectors(look.beam)) @ design.positions_wl.T
        )
        terms = phasor(2 * np.pi * (turns - np.rint(turns)))[None]
        if patterns.size:
            own = patterns[..., : len(design)].swapaxes(0, 1)
            terms = terms * (own[::2] + 1j * own[1::2])
        return currents @ terms.swapaxes(1, 2)
