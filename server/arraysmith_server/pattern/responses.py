"""Direct sums over many looks at once, for any kind of element and feed."""

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.elements.feed import Look
from arraysmith_server.elements.port_table import as_complex, position_phasors
from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.beam import summed_fields

_WEIGHTS_PER_BATCH = 1_000_000


def look_fields(array: AntennaArray, looks: Look, directions: Complexes) -> Complexes:
    """[component, look, k] at `directions` [look, k], not normalised."""
    on = array.radiating
    positions_wl = array.positions_wl[on] - array.positions_wl[on].mean(axis=0)
    is_fixed = array.feed.steers_exactly and not array.mixes_currents
    stride = max(1, len(directions) if is_fixed else _WEIGHTS_PER_BATCH // len(array))
    found = []
    for first in range(0, max(1, len(directions)), stride):
        some = looks.pick(slice(first, first + stride))
        toward = unit_vectors(directions[first : first + stride])
        offsets = (toward - unit_vectors(some.beam)[:, None]) * some.ratio[:, None, None]
        sources = positions_wl, array.currents(some)[:, on], array.element, on
        found.append(summed_fields(*sources, offsets, toward, some.ratio))
    return np.concatenate(found, axis=1)


def look_powers(array: AntennaArray, looks: Look, directions: Complexes) -> Floats:
    fields = look_fields(array, looks, directions)
    return (fields.real**2 + fields.imag**2).sum(axis=0)


def responses(
    array: AntennaArray, looks: Look, directions: Complexes, single_precision: bool = False
) -> Complexes:
    """[component, direction, element]: the field is this times the array's weights, on or off.

    `looks` is one look, or one for each direction. Phases refer to the mean position.
    """
    yield_point()
    looks, toward = looks.batch, unit_vectors(directions)
    offsets = (toward - unit_vectors(looks.beam)) * looks.ratio[:, None]
    positions_wl = array.positions_wl - array.positions_wl.mean(axis=0)
    if single_precision:
        terms = position_phasors(offsets, positions_wl)
    else:
        terms = np.exp(2j * np.pi * (offsets @ positions_wl.T))
    ratios = np.broadcast_to(looks.ratio, len(toward))
    if isinstance(array.element, ElementSet):
        terms = as_complex(array.element.fields(toward, ratios)) * terms
    else:
        terms = array.element.field(toward, ratios)[..., None].astype(terms.dtype) * terms
    if array.coupling is not None and array.mixes_currents:
        steering = array.steering(looks)
        for part in terms:
            part -= array.coupling.scatter(part * steering.conj(), ratios, back=True) * steering
    if not array.feed.steers_exactly:
        terms *= array.feed_errors(looks)
    return terms


def fixed_direction_powers(array: AntennaArray, looks: Look, directions: Complexes) -> Floats:
    """[look, direction], in single precision: a matrix product, for looks of a few frequencies."""
    out = np.empty((len(looks.beam), len(directions)), np.float32)
    plain = AntennaArray.uniform(array.positions_wl, array.element)
    stride = max(1, _WEIGHTS_PER_BATCH // len(array))
    for ratio in np.unique(looks.ratio):
        rows, broadside = np.flatnonzero(looks.ratio == ratio), Look.at(0j, ratio)
        some = looks.pick(rows)
        drive = array.currents(some) * array.steering(some) / array.steering(broadside.batch)
        for first in range(0, len(directions), stride):
            terms = responses(plain, broadside, directions[first : first + stride], True)
            power = (np.abs(terms @ drive.T.astype(np.complex64)) ** 2).sum(axis=0)
            out[rows, first : first + stride] = power.T
    return out
