"""A monopulse design's difference beams while its partition changes.

Each element has an aim in each beam, and a subarray's weight is the taper-weighted mean of its
elements' aims. So weights follow a move by themselves, and the null stays where it is. Between runs
of moves the weights are optimised, and the aims set to give them.
"""

import numpy as np

from arraysmith_server.jit import simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.pattern.responses import responses
from arraysmith_server.tasks.subarrays.boundary_kernels import add_patterns
from arraysmith_server.tasks.subarrays.difference import DifferenceDesign
from arraysmith_server.tasks.subarrays.pricing_kernels import AMPLITUDES, POSITIONS, Watch
from arraysmith_server.tasks.subarrays.problem import PartitionProblem
from arraysmith_server.tasks.subarrays.watching import Watched

# Each is the exponent on the power, and so many Newton steps.
Schedule = tuple[tuple[int, int], ...]
FIRST: Schedule = (2, 3), (8, 4)
FOLLOWING: Schedule = ((8, 2),)
POLISH: Schedule = (16, 4), (64, 6), (256, 6)
# A field on the beam this much weaker than the strongest is too weak to need a null.
_NEGLIGIBLE_FIELD = 1e-4


class Differences:
    """Aims are [beam, element], for the problem's `splits`."""

    def __init__(self, problem: PartitionProblem) -> None:
        self._taper, self.slopes = problem.taper, problem.slopes
        array, look = problem.array, problem.requirement.nominal
        on_beam = (responses(array, look, np.array([look.beam]))[:, 0] * array.weights)[
            :, problem.on
        ]
        on_beam *= np.exp(-1j * np.angle(on_beam.sum(axis=1, keepdims=True)))
        _, strengths, rows = np.linalg.svd(np.vstack([on_beam.real, on_beam.imag]), False)
        self._nulls = rows[strengths > _NEGLIGIBLE_FIELD * strengths[0]]

    def aimed(self, watch: Watch, aims: Floats) -> Watch:
        moments = watch.moments.copy()
        moments[:, AMPLITUDES : AMPLITUDES + len(aims)] = (self._taper * aims).T
        return watch._replace(moments=moments)

    def improve(
        self, watched: Watched, labels: Ints, aims: Floats, schedule: Schedule
    ) -> tuple[Floats, float]:
        """The aims of better weights, and the peak power that those have on the samples."""
        watch, members = watched.watch, labels >= 0
        parts = simd.aligned_zeros(labels.max() + 1, len(watch.offsets), 2, LANES)
        add_patterns(watch, labels, parts.reshape(-1))

        def sums(values: Floats) -> Floats:
            return np.bincount(labels[members], values[members]).astype(float)

        totals, powers = sums(self._taper), sums(self._taper**2)
        centres = np.array([sums(moment) / totals for moment in watch.moments.T[POSITIONS:]])
        turns = np.exp(-2j * np.pi * centres.T @ watch.levers[POSITIONS:]).astype(np.complex64)
        improved, peak = np.empty_like(aims), 0.0
        for beam, slope in enumerate(self.slopes):
            weights: Floats = sums(self._taper * aims[beam]) / totals
            plain = sums(self._taper * slope) / totals
            # With no slope across it, a beam's null runs along the other beam's axis.
            across = [self._taper * other for other in np.delete(self.slopes, beam, axis=0)]
            nulls = np.array([sums(row) for row in (self._nulls[0], *across, *self._nulls[1:])])
            design = self._design(watched, parts, turns, beam, weights, nulls[: len(totals) - 2])
            for exponent, steps in schedule:
                weights, power = design.improve(weights, exponent, steps)
            weights *= np.sqrt(powers @ plain**2 / (powers @ weights**2))
            improved[beam], peak = slope + (weights - plain)[labels], max(peak, power)
        return improved, peak

    def _design(
        self,
        watched: Watched,
        parts: Floats,
        turns: Complexes,
        beam: int,
        weights: Floats,
        nulls: Floats,
    ) -> DifferenceDesign:
        watch, beams = watched.watch, len(self.slopes)
        rows = np.flatnonzero(watch.row_view % beams == beam)
        block, view = watched.block_of_row[rows], watch.row_view[rows]
        fields = np.empty((len(parts), len(rows), LANES), np.complex64)
        fields.real, fields.imag = (
            parts[:, block, 0],
            parts[:, block, 1] * watch.row_sign[rows, None],
        )
        fields *= np.sqrt(watch.scale[rows])
        if watch.is_steered:
            fields *= turns[:, view, None]
        # Each look is read against its own lobe, as the weights now have it.
        looks = watch.views // beams
        lobes = np.einsum("s,srl->rl", weights, fields[:, :looks])
        sizes = np.maximum(np.linalg.norm(lobes, axis=1), 1e-30)
        lobe = (fields[:, 0] @ lobes[0].conj()).real / sizes[0]
        fields *= (sizes[0] / sizes[view // beams, None]).astype(np.float32)
        sidelobes = fields[:, looks:].reshape(len(parts), -1, 1 + watch.is_polarised)
        return DifferenceDesign(np.ascontiguousarray(sidelobes), nulls, lobe)
