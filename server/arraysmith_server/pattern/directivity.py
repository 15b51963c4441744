"""Directivity and array gain."""

import numpy as np

from arraysmith_server.arrays.directions import power_to_db, unit_vectors
from arraysmith_server.interruption import yield_point
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.direct import mean_radiated_power
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.field_kernels import mean_on_parallel

# One reading of the field costs about as much as this many terms of the sum over pairs.
_PAIRS_PER_READING = 30


def directivity_dbi(beam: Beam, field: Field) -> float:
    """From the sum over pairs, or by a Gauss rule with enough nodes to be as exact."""
    layers = len(field.surface.planes)
    parallels = int(2.4 * field.diameter_wl + 1.7 * field.extent_wl[2]) + 24
    readings = parallels * _meridians(field, 0.7) * layers * min(layers, 2)
    if beam.cosine_exponent is None and len(beam.weights) ** 2 / 2 < _PAIRS_PER_READING * readings:
        steering = np.exp(-2j * np.pi * (beam.positions_wl @ unit_vectors(beam.uv)))
        mean_power = mean_radiated_power(beam.positions_wl, beam.weights * steering)
    else:
        if layers > 1 and beam.cosine_exponent is None:
            field = Field.of(beam, z_reach=2.0)
        mean_power = _integrate(field, beam.cosine_exponent, parallels)
    return power_to_db(float(beam.power(beam.uv)[0]) / max(mean_power, 1e-300))


def array_gain_db(beam: Beam) -> float:
    return power_to_db(abs(beam.weights.sum()) ** 2 / float(np.sum(np.abs(beam.weights) ** 2)))


def _meridians(field: Field, sine: float) -> int:
    harmonics = 2 * np.pi * field.diameter_wl * sine
    return int(harmonics + 5 * np.cbrt(harmonics)) + 12


def _integrate(field: Field, cosine_exponent: float | None, parallels: int) -> float:
    from scipy.special import roots_jacobi

    power = 2 * (cosine_exponent or 0.0)
    nodes, weights = roots_jacobi(parallels, 0.0, power)
    weights = weights / weights.sum() / (power + 1)
    if cosine_exponent is not None:
        sides = {1: 0.5}
    else:
        sides = {1: 1.0} if len(field.surface.planes) == 1 else {1: 0.5, -1: 0.5}
    total = 0.0
    for cosine, weight in zip((nodes + 1) / 2, weights, strict=True):
        yield_point()
        count = _meridians(field, np.sqrt(1 - cosine**2))
        for sign, share in sides.items():
            total += share * weight * mean_on_parallel(field.surface, sign * cosine, count)
    return total
