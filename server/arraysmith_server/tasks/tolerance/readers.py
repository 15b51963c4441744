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
from arraysmith_server.tasks.tolerance import grid_kernels, kernels
from arraysmith_server.tasks.tolerance.built import Batch, Design, planar
from arraysmith_server.tasks.tolerance.errors import polar
from arraysmith_server.tasks.tolerance.grid import Grid

# Nanoseconds: of a term in a matrix product, of one with a sine of its own, and of reading a grid.
_PRODUCT_WORK, _TERM_WORK, _READING_WORK = 0.15, 0.7, 10.0
_MOST_TABLE_BYTES = 256 << 20
_TERMS_PER_CHUNK = 250_000

# A trial's power on the whole grid, if that is wanted, and its [component, point] fields.
Reading = tuple[Floats | None, Complexes]


class Reader(ABC):
    """`work` is about the nanoseconds of one trial."""

    work: float

    def __init__(self, design: Design, look: Look) -> None:
        self.design, self.look = design, look

    @abstractmethod
    def read(self, batch: Batch) -> Iterator[Reading]:
        """Trial by trial; each reading may overwrite the last."""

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
    components = 1 + (isinstance(design.array.element, ElementSet))
    return count * len(design) * components * (_TERM_WORK if has_shifts else _PRODUCT_WORK)


class GridReader(Reader):
    """For elements that share a pattern."""

    def __init__(
        self, design: Design, look: Look, grid: Grid, offsets: Complexes, wanted: Bools | None
    ) -> None:
        super().__init__(design, look)
        self._grid, self._shares = grid, None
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
            weights *= polar(1.0, -beam[2] * heights_wl)
        if shifts_wl is not None and self.look.beam:
            weights *= polar(1.0, beam[:2] @ shifts_wl[:, :2])
        fields = np.empty((1, len(self._readout.corners)), np.complex64)
        power = None if self._shares is None else np.empty(self._grid.shape, np.float32)
        for trial in batch.trials:
            yield_point()
            layers = self._grid.layers(
                weights[trial], None if shifts_wl is None else shifts_wl[trial]
            )
            grid_kernels.read(self._readout, layers, fields[0])
            if power is not None and self._shares is not None:
                grid_kernels.grid_power(layers, self._shares, power)
            yield power, fields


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
        power = None if self._wanted is None else np.zeros(self._wanted.shape, np.float32)
        for own in fields:
            if power is not None:
                power[self._wanted] = total_power(own[:, self._listed :])
            yield power, own[:, : self._listed]

    def _sums(self, batch: Batch, currents: Complexes, offsets: Complexes) -> Complexes:
        """[trial, component, point]."""
        yield_point()
        design, look, toward = self.design, self.look, self._toward(offsets)
        steps = look.ratio * (toward - unit_vectors(look.beam))
        patterns = design.patterns(toward, np.full(len(toward), look.ratio))
        if batch.faults.shifts_wl is None:
            turns = steps @ design.positions_wl.T
            terms = polar(1.0, 2 * np.pi * (turns - np.rint(turns)))[None]
            if patterns.size:
                own = patterns[..., : len(design)].swapaxes(0, 1)
                terms = terms * (own[::2] + 1j * own[1::2])
            return (currents @ terms.swapaxes(1, 2)).swapaxes(0, 1)
        vectors = np.stack([steps, look.ratio * toward], axis=1).astype(np.float32)
        sums = np.empty((len(currents), len(toward), max(1, patterns.shape[1] // 2)), np.complex64)
        rows = planar(currents)
        for trial in batch.trials:
            picks = np.full((len(toward), 2), trial)
            kernels.sum_terms(design.xyz, batch.shifts, rows, patterns, picks, vectors, sums[trial])
        return sums.swapaxes(1, 2)


def total_power(fields: Complexes) -> Floats:
    """Over the components, which are the first axis."""
    power = np.abs(fields) ** 2
    return power[0] if len(power) == 1 else power.sum(axis=0)
