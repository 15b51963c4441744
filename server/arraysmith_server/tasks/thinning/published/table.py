"""Every gene's pattern at chosen directions, so that a population's patterns are one product."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.interruption import yield_point
from arraysmith_server.jit.simd import aligned_zeros, padded
from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.tasks.thinning.genes import Genes
from arraysmith_server.tasks.thinning.problem import ThinningProblem
from arraysmith_server.tasks.thinning.published.kernels import add_elements

_TERMS_PER_CALL = 50_000_000
_VALUES_PER_BATCH, _DESIGNS_PER_BATCH = 4_000_000, 128


class PatternTable:
    """`values` is [gene, part, sample]. The last row is the pinned elements' pattern, and the
    parts are the real and, unless it is zero, the imaginary.
    """

    def __init__(self, values: Floats) -> None:
        self._parts = values.shape[1]
        self._values = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)

    @classmethod
    def of(
        cls, problem: ThinningProblem, genes: Genes, beams: Complexes, directions: Complexes
    ) -> Self:
        """Sample k is `directions[k]`, with the array steered to `beams[k]`."""
        offsets = unit_vectors(directions) - unit_vectors(beams)
        return cls.at(problem, genes, offsets, element_field(problem, directions))

    @classmethod
    def at(cls, problem: ThinningProblem, genes: Genes, wanted: Floats, scale: Floats) -> Self:
        """The array factor at offsets (Mx3), times `scale`."""
        full, count = problem.full, len(wanted)
        beam = full.beam
        if problem.array.mixes_currents:
            beam = Beam.bare(full.array, full.look).seen_from(full.direction)
        offsets = aligned_zeros(3, padded(count))
        offsets[:, :count] = wanted.T
        offsets[2] *= not is_flat(beam.positions_wl)
        rows = gene_rows(problem, genes)
        kept = rows >= 0
        # About the centre of symmetry, where an orbit's pattern can be real.
        positions_wl = (beam.positions_wl - beam.positions_wl.mean(axis=0))[kept].astype(np.float32)
        weights = beam.weights[kept].astype(np.complex64).view(np.float32).reshape(-1, 2)
        rows, values = rows[kept], aligned_zeros(len(genes) + 1, 2, padded(count))
        stride = max(1, _TERMS_PER_CALL // count)
        for first in range(0, len(rows), stride):
            yield_point()
            part = slice(first, first + stride)
            add_elements(positions_wl[part], weights[part], rows[part], offsets, values)
        values *= np.pad(scale, (0, padded(count) - count)).astype(np.float32)
        is_real = max(values[:, 1].max(), -values[:, 1].min()) < 1e-5 * values[:, 0].max()
        return cls(values[:, :1] if is_real else values)

    @staticmethod
    def bytes_for(genes: Genes, samples: int) -> float:
        return 8.0 * (len(genes) + 1) * samples

    def powers(self, on: Bools) -> Iterator[Floats]:
        """[design, sample], not normalised, for one batch of the designs after another."""
        stride = int(np.clip(_VALUES_PER_BATCH // self._values.shape[1], 1, _DESIGNS_PER_BATCH))
        for first in range(0, len(on), stride):
            yield_point()
            batch = on[first : first + stride]
            switches = np.ones((len(batch), len(self._values)), np.float32)
            switches[:, :-1] = batch
            field = switches @ self._values
            field *= field
            half = field.shape[1] // 2
            yield field if self._parts == 1 else field[:, :half] + field[:, half:]


def gene_rows(problem: ThinningProblem, genes: Genes) -> np.ndarray:
    """The row of each radiating element; -1 if it is pinned off."""
    return np.where(genes.pinned_on, len(genes), genes.of_element)[problem.usable]


def element_field(problem: ThinningProblem, directions: Complexes) -> Floats:
    """The papers have one pattern for all elements, so patterns that differ give their mean."""
    return np.sqrt(problem.array.element.power(unit_vectors(directions), problem.full.look.ratio))
