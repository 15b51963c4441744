"""Directivity and array gain."""

import functools
import math

import numpy as np

from arraysmith_server.arrays.directions import power_to_db, unit_vectors
from arraysmith_server.elements.element import ISOTROPIC
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.direct import mean_radiated_power
from arraysmith_server.pattern.field import Field

# One reading of the field costs about as much as this many terms of the sum over pairs.
_PAIRS_PER_READING = 30
# An element pattern adds harmonics of its own, and may end abruptly at the horizon.
_SPARE_NODES, _SPARE_NODES_FOR_ELEMENT = 24, 48


def directivity_dbi(field: Field) -> float:
    """From the sum over pairs, or by a Gauss rule with enough nodes to be as exact."""
    beam, layers = field.beam, len(field.surface.grid.planes)
    spare = _SPARE_NODES if beam.element == ISOTROPIC else _SPARE_NODES_FOR_ELEMENT
    parallels = int(2.4 * field.diameter_wl + 1.7 * field.extent_wl[2]) + spare
    readings = parallels * _meridians(field, 0.7) * layers * min(layers, 2)
    if beam.element == ISOTROPIC and len(beam.weights) ** 2 / 2 < _PAIRS_PER_READING * readings:
        steering = np.exp(-2j * np.pi * (beam.positions_wl @ unit_vectors(beam.uv)))
        mean = mean_radiated_power(beam.positions_wl, beam.weights * steering) * field.surface.scale
    else:
        if layers > 1 and beam.element.radiates_behind:
            field = Field.of(beam, z_reach=2.0, reference=1 / field.surface.scale)
        mean = _integrate(field, parallels)
    return power_to_db(1 / max(mean, 1e-300))


def array_gain_db(weights: Complexes) -> float:
    return power_to_db(abs(weights.sum()) ** 2 / float(np.sum(np.abs(weights) ** 2)))


def _meridians(field: Field, sine: float) -> int:
    harmonics = 2 * np.pi * field.diameter_wl * sine
    spare = 12 if field.beam.element.is_axial else _SPARE_NODES_FOR_ELEMENT
    return int(harmonics + 5 * math.cbrt(harmonics)) + spare


@functools.lru_cache(16)
def _gauss_rule(count: int) -> tuple[Floats, Floats]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _integrate(field: Field, parallels: int) -> float:
    """The mean power over the sphere, a half at a time."""
    sides = {1: 0.5, -1: 0.5} if field.beam.element.radiates_behind else {1: 0.5}
    if field.beam.is_shift_invariant:
        sides = {1: 1.0}
    # Where opposite directions have the same power, half of each parallel is enough.
    arcs, total = 2 if field.is_symmetric else 1, 0.0
    for cosine, weight in zip(*_gauss_rule(parallels), strict=True):
        sine = math.sqrt(1 - cosine**2)
        count = math.ceil(_meridians(field, sine) / arcs)
        around = sine * np.exp(2j * np.pi / (count * arcs) * np.arange(count))
        for sign, share in sides.items():
            total += (
                share * weight * float(field.parallel_power(around, sign * cosine).sum()) / count
            )
    return total
