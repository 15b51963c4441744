"""One beam of an array, at one frequency."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.arrays.shape import centred, diameter_wl, is_flat
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.element import ISOTROPIC, Element
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.elements.feed import Look
from arraysmith_server.elements.port_table import as_complex
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.pattern.direct import look_sums

_TERMS_PER_READING = 1_000_000
# Linear along each axis, and circular each way.
_POLARISATIONS = np.array([[1, 0], [0, 1], [1, 1j], [1, -1j]])
_CLEARLY_MORE_COHERENT = 0.4


@dataclass(frozen=True, eq=False)
class Beam:
    """The `radiating` elements, with weights from which the steering to `uv` has been taken out.

    Positions are in wavelengths at this beam's frequency, `ratio` times the design's.
    """

    positions_wl: Floats
    weights: Complexes
    uv: complex
    element: Element
    ratio: float
    radiating: Bools

    @classmethod
    def of(cls, array: AntennaArray, look: Look) -> "Beam":
        return cls._of(array, look, array.currents(look.batch)[0], array.radiating, array.element)

    @classmethod
    def bare(cls, array: AntennaArray, look: Look, near: complex | None = None) -> "Beam":
        """The array factor of the weights alone. `near` is about where their own phases point."""
        weights = array.weights
        if isinstance(array.element, ElementSet) and array.phase_deg.any():
            weights = _without_turning_phases(array, look, look.beam if near is None else near)
        return cls._of(array, look, weights, weights != 0, ISOTROPIC)

    @classmethod
    def _of(
        cls, array: AntennaArray, look: Look, weights: Complexes, on: Bools, element: Element
    ) -> "Beam":
        if not weights.any():
            raise BadRequestError("no element radiates; turn one on and give it an amplitude")
        positions_wl = centred(array.positions_wl[on]) * look.ratio
        weights = weights[on] / np.abs(weights).max()
        return cls(positions_wl, weights, complex(look.beam), element, float(look.ratio), on)

    @property
    def is_in_phase(self) -> bool:
        """True if the array factor cannot be higher anywhere than at `uv`."""
        return bool(abs(self.weights.sum()) >= np.abs(self.weights).sum() * (1 - 1e-12))

    @cached_property
    def is_shift_invariant(self) -> bool:
        """True if steering only slides the pattern over the u-v plane."""
        return self.element == ISOTROPIC and is_flat(self.positions_wl)

    @cached_property
    def lobe(self) -> float:
        """The usual distance from one sidelobe to the next."""
        height_wl = np.ptp(self.positions_wl[:, 2])
        return 1 / max(1.0, float(np.hypot(diameter_wl(self.positions_wl), height_wl)))

    def seen_from(self, uv: complex) -> "Beam":
        """The same pattern, described about another direction."""
        if uv == self.uv:
            return self
        shift = unit_vectors(uv) - unit_vectors(self.uv)
        return replace(
            self, weights=self.weights * np.exp(2j * np.pi * (self.positions_wl @ shift)), uv=uv
        )

    def fields(self, uv: Complexes | complex) -> Complexes:
        """[component, direction], by direct sum, not normalised."""
        toward = unit_vectors(np.ravel(uv))[None]
        offsets, ratio = toward - unit_vectors(self.uv), np.full(1, self.ratio)
        sources = self.positions_wl, self.weights[None], self.element, self.radiating
        return summed_fields(*sources, offsets, toward, ratio)[:, 0]

    def power(self, uv: Complexes | complex) -> Floats:
        return (np.abs(self.fields(uv)) ** 2).sum(axis=0).reshape(np.shape(uv) or 1)


def _without_turning_phases(array: AntennaArray, look: Look, near: complex) -> Complexes:
    """Sequentially turned elements are fed with phases that only undo their turn, and steer nothing."""
    assert isinstance(array.element, ElementSet)
    weights, toward = array.weights, unit_vectors(np.array([near]))
    own = as_complex(array.element.fields(toward, look.ratio))[:, 0]
    parts = _POLARISATIONS @ own if len(own) == 2 else own
    options = [weights, *(weights * np.exp(1j * np.angle(parts)))]
    turns = array.positions_wl @ (toward[0] - unit_vectors(look.beam)) * look.ratio
    sums = np.abs(np.array(options) @ np.exp(2j * np.pi * turns)) / np.abs(weights).sum()
    return options[int(sums.argmax())] if sums.max() > sums[0] + _CLEARLY_MORE_COHERENT else weights


def summed_fields(
    positions_wl: Floats,
    weights: Complexes,
    element: Element,
    radiating: Bools,
    offsets: Floats,
    toward: Floats,
    ratios: Floats,
) -> Complexes:
    """[component, look, k], for `offsets` and directions `toward` of the shape [look, k, 3]."""
    if not isinstance(element, ElementSet):
        factor = look_sums(positions_wl, weights, offsets)
        return factor if element == ISOTROPIC else factor * element.field(toward, ratios[:, None])
    looks, each = offsets.shape[:2]
    out = np.empty((1 + element.is_polarised, looks, each), complex)
    most = max(1, _TERMS_PER_READING // len(radiating))
    rows, columns = max(1, most // max(each, 1)), max(1, min(each, most))
    for row, column in np.ndindex(-(-looks // rows), -(-each // columns)):
        some = slice(row * rows, (row + 1) * rows)
        part = some, slice(column * columns, (column + 1) * columns)
        directions = toward[part]
        patterns = element.fields(
            directions.reshape(-1, 3), np.repeat(ratios[some], directions.shape[1])
        )
        own = weights if len(weights) == 1 else weights[some]
        patterns = patterns if radiating.all() else patterns[..., radiating]
        out[:, *part] = look_sums(positions_wl, own, offsets[part], patterns)
    return out
