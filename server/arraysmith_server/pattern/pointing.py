"""Where a beam really points."""

from dataclasses import replace

import numpy as np

from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.sidelobes import grid_peaks

# Lobes within 0.1 dB of the highest are its grating twins; the nearest is the beam.
_TWIN_SHARE = 0.977


def follow_phases(beam: Beam) -> Beam:
    """The beam described about the highest peak of its array factor."""
    if beam.is_in_phase or len(beam.weights) == 1:
        return beam
    bare = replace(beam, cosine_exponent=None)
    field = Field.of(bare)
    power = field.grid_power()
    starts = np.concatenate([[0j], grid_peaks(field, power, 0.5 * power.max())])
    offsets, heights = field.climb(starts)
    twins = offsets[heights >= _TWIN_SHARE * heights.max()]
    offset = complex(twins[np.abs(twins).argmin()])
    if (axis_rad := line_azimuth_rad(beam.positions_wl)) is not None and beam.is_shift_invariant:
        axis = np.exp(1j * axis_rad)
        offset = (offset / axis).real * axis
    return beam.seen_from(_polish(bare, _visible(beam.uv + offset), field))


def follow_element_pattern(beam: Beam) -> Beam:
    """The beam described about its true peak, which the elements pull toward the normal."""
    if not beam.cosine_exponent or not beam.uv:
        return beam
    field = Field.of(beam)
    offsets, _ = field.climb(np.array([0j]))
    return beam.seen_from(_polish(beam, beam.uv + complex(offsets[0]), field))


def _visible(uv: complex) -> complex:
    return uv / max(1.0, abs(uv))


def _polish(beam: Beam, uv: complex, field: Field) -> complex:
    """Newton's steps on direct sums: a peak is too flat for single precision to place well."""
    steps = 1e-3 * field.turn * np.array([1, 1j]) / np.maximum(field.extent_wl[:2], 1.0)
    for _ in range(2):
        a, b = steps
        if abs(uv) + abs(a) + abs(b) >= 1:
            break
        here, east, west, north, south, corner, opposite = beam.power(
            uv + np.array([0, a, -a, b, -b, a + b, -a - b])
        )
        along_a, along_b = east + west - 2 * here, north + south - 2 * here
        mixed = (corner + opposite - 2 * here - along_a - along_b) / 2
        slope = np.array([east - west, north - south]) / 2
        move = -np.linalg.lstsq([[along_a, mixed], [mixed, along_b]], slope, rcond=1e-6)[0]
        if np.abs(move).max() > 50:
            break
        uv = _visible(uv + complex(move @ steps))
    return 0j if abs(uv) < 1e-8 else uv
