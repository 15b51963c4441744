"""One beam of an array, and what is asked about it."""

from dataclasses import dataclass, replace

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.arrays.shape import centred, is_flat
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.direct import array_factor


@dataclass(frozen=True, eq=False)
class Beam:
    """The radiating elements, with weights from which the steering to `uv` has been taken out."""

    positions_wl: Floats
    weights: Complexes
    uv: complex
    cosine_exponent: float | None

    @classmethod
    def of(cls, array: AntennaArray, uv: complex) -> "Beam":
        weights = array.weights
        on = weights != 0
        if not on.any():
            raise BadRequestError("no element radiates; turn one on and give it an amplitude")
        weights = weights[on] / np.abs(weights).max()
        return cls(centred(array.positions_wl[on]), weights, uv, array.cosine_exponent)

    @property
    def is_in_phase(self) -> bool:
        """True if the array factor cannot be higher anywhere than at `uv`."""
        return bool(abs(self.weights.sum()) >= np.abs(self.weights).sum() * (1 - 1e-12))

    @property
    def is_shift_invariant(self) -> bool:
        """True if steering only slides the pattern over the u-v plane."""
        return not self.cosine_exponent and is_flat(self.positions_wl)

    def seen_from(self, uv: complex) -> "Beam":
        """The same pattern, described about another direction."""
        shift = unit_vectors(uv) - unit_vectors(self.uv)
        return replace(
            self, weights=self.weights * np.exp(2j * np.pi * (self.positions_wl @ shift)), uv=uv
        )

    def power(self, uv: Complexes | complex) -> Floats:
        """By direct sum, element pattern included, not normalised."""
        directions = unit_vectors(np.atleast_1d(uv))
        field = array_factor(self.positions_wl, self.weights, directions - unit_vectors(self.uv))
        return np.abs(field) ** 2 * directions[:, 2] ** (2 * (self.cosine_exponent or 0.0))
