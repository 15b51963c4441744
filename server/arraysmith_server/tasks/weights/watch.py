"""The points at which the solvers watch the pattern, and the program that they make.

A proof may only use what the measure itself counts, so each point is a true look and direction
with its exact weight. The sampler's offsets and the measure's lobes only say where to put them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.arrays.shape import is_flat
from arraysmith_server.arrays.symmetry import Symmetry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.pattern.following import Follower
from arraysmith_server.pattern.one_beam import BeamPattern
from arraysmith_server.pattern.responses import look_powers, responses
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.weights.allowed import Allowed
from arraysmith_server.tasks.weights.factor import Factor, FactorTransform
from arraysmith_server.tasks.weights.program import DenseFields, Fields, Program
from arraysmith_server.tasks.weights.unknowns import Unknowns

SIDELOBE = -1
# A point this near the main lobe's limit, as a share of it, is put on it.
_ON_LIMIT = 1e-4
# Peaks that lie within this share of a lobe of their commanded beams are not pulled.
_NO_PULL = 1e-5
_TERMS_PER_BATCH = 500_000


class Points(NamedTuple):
    """Each one's look, and its role: SIDELOBE or a keep-out's index.

    A keep-out's `place` is its direction. A sidelobe's is its offset from the beam's true peak at
    the nominal frequency, so that it moves with a peak that the weights move.
    """

    beam: Complexes
    ratio: Floats
    place: Complexes
    role: Ints

    @classmethod
    def of(cls, looks: Look, places: Complexes, role: int) -> "Points":
        beam, ratio = (np.broadcast_to(each, len(places)) for each in (looks.beam, looks.ratio))
        return cls(beam.astype(complex), ratio.astype(float), places, np.full(len(places), role))

    def pick(self, index: Ints | Bools) -> "Points":
        return Points._make(column[index] for column in self)

    @staticmethod
    def join(*parts: "Points") -> "Points":
        return Points(*map(np.concatenate, zip(*parts, strict=True)))


class Sight(NamedTuple):
    """Points as one design's peaks place them. `is_inner` marks sidelobes inside the main lobe's limit.

    `looks`, `peaks` and `gains` have an entry for each distinct look; a gain is the beam's field
    over the sum of the weights. `scale` is one over the allowed level.
    """

    looks: Look
    peaks: Complexes
    gains: Floats
    is_pulled: bool
    look_of: Ints
    directions: Complexes
    scale: Floats
    is_keep_out: Bools
    is_inner: Bools

    def pick(self, index: Ints | Bools) -> "Sight":
        return Sight(*self[:4], *(column[index] for column in self[4:]))  # type: ignore[arg-type]


class Watch:
    """`array` steers exactly, and `requirement` limits the main lobe."""

    def __init__(self, array: AntennaArray, requirement: Requirement, unknowns: Unknowns) -> None:
        self.array, self.requirement, self.unknowns = array, requirement, unknowns
        self.limit = requirement.main_lobe_radius / requirement.nominal.ratio
        on = array.weights != 0
        self._factor = Factor(array.positions_wl, unknowns)
        self.is_flat = is_flat(array.positions_wl[on])
        self._total = np.asarray(unknowns.basis.sum(axis=0)).real

    @property
    def parts(self) -> int:
        """Of each point's field."""
        if self.array.has_one_factor:
            return self._factor.parts
        return 4 if self.array.element.is_polarised else 2

    @property
    def symmetry(self) -> Symmetry:
        """Of the pattern."""
        turns = [fold.turn for fold in self.unknowns.folds if fold.flips]
        rotations = len(self.unknowns.folds) - len(turns)
        return Symmetry(rotations, float(np.angle(turns[0]) / 2) if turns else None)

    def design(self, x: Floats) -> AntennaArray:
        weights = self.unknowns.basis @ x
        if weights.imag.any():
            return self.array.with_weights(weights)
        # Signed amplitudes stay exactly real, which halves the measure's work.
        return replace(self.array, amplitude=weights.real, phase_deg=np.zeros(len(weights)))

    def sight(self, points: Points, design: AntennaArray) -> Sight:
        requirement = self.requirement
        is_bare = design.has_one_factor and design.element == ISOTROPIC
        nominal = BeamPattern(
            design, replace(requirement, as_commanded=is_bare), requirement.nominal, 0j
        )
        follower = Follower(nominal, 0j, masked=True)
        first, look_of = _distinct_looks(points)
        looks = Look.at(points.beam[first], points.ratio[first])
        if requirement.is_single:
            peaks = np.array([nominal.beam.uv])
            powers = look_powers(design, looks, peaks[:, None])[:, 0]
        else:
            peaks, powers = follower.peaks(looks, roughly=False)
        is_pulled = not is_bare and np.abs(peaks - looks.beam).max() > _NO_PULL * nominal.beam.lobe
        each, is_keep_out = looks.pick(look_of), points.role != SIDELOBE
        radii = np.maximum(np.abs(points.place), 1e-30)
        offsets = points.place * np.where(
            abs(radii / self.limit - 1) < _ON_LIMIT, self.limit / radii, 1
        )
        seen = follower.directions(each, peaks[look_of], offsets[:, None])
        taken = np.abs(seen[:, 0] - peaks[look_of]) * points.ratio / requirement.nominal.ratio
        # A ray that ends just at the limit has no sidelobe.
        on_rim = np.abs(seen[:, 0]) > 1 - 1e-9
        levels_db = np.array([*(keep_out.max_level_db for keep_out in requirement.keep_outs), 0.0])
        allowed_db = np.where(
            is_keep_out, levels_db[points.role], follower.allowed_db(each, seen)[:, 0]
        )
        return Sight(
            looks,
            peaks,
            np.sqrt(powers) / abs(design.weights.sum()),
            bool(is_pulled),
            look_of,
            np.where(is_keep_out, points.place, seen[:, 0]),
            10 ** (-allowed_db / 20),
            is_keep_out,
            ~is_keep_out & (taken < self.limit * np.where(on_rim, 1 + 1e-9, 1 - 1e-12)),
        )

    def program(
        self, sight: Sight, allowed: Allowed, x: Floats, level: float | None = None
    ) -> Program:
        """Its fields are a matrix, unless `level` says how low an operator must see."""
        looks = sight.looks.pick(sight.look_of)
        if not self.array.has_one_factor:
            rows = self._rows(looks, sight.directions) * sight.scale[:, None, None]
            peaks = self._rows(sight.looks, sight.peaks)
            return Program(DenseFields(rows), sight.is_keep_out, sight.look_of, peaks, allowed, x)
        toward = unit_vectors(sight.directions)
        offsets = (toward - unit_vectors(looks.beam)) * looks.ratio[:, None]
        element = np.sqrt(self.array.element.power(toward, looks.ratio))
        scales = sight.scale * element / sight.gains[sight.look_of]
        fields: Fields
        if level is None:
            fields = self._factor.matrix(offsets, scales)
        else:
            fields = FactorTransform(self._factor, offsets, scales, level)
        one_peak = np.zeros(len(offsets), int), self._total[None, None]
        return Program(fields, sight.is_keep_out, *one_peak, allowed, x)

    def _rows(self, looks: Look, directions: Complexes) -> Floats:
        """[direction, part, unknown]."""
        rows = np.empty((len(directions), self.parts // 2, 2, len(self.unknowns)))
        stride = max(1, _TERMS_PER_BATCH // len(self.array))
        for first in range(0, len(directions), stride):
            some = slice(first, first + stride)
            for k, terms in enumerate(responses(self.array, looks.pick(some), directions[some])):
                folded = terms @ self.unknowns.basis
                rows[some, k, 0], rows[some, k, 1] = folded.real, folded.imag
        return rows.reshape(len(directions), self.parts, -1)


def _distinct_looks(points: Points) -> tuple[Ints, Ints]:
    """The first point of each, and each point's."""
    beams = np.unique(points.beam, return_inverse=True)[1]
    _, first, look_of = np.unique(beams + 1j * points.ratio, return_index=True, return_inverse=True)
    return first, look_of
