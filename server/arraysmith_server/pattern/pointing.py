"""Where a beam really points."""

from collections.abc import Callable

import numpy as np

from arraysmith_server.arrays.shape import line_azimuth_rad
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.element_set import ElementSet
from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.beam import Beam
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.sidelobes import grid_peaks

# Lobes within 0.1 dB of the highest are its grating twins; the nearest is the beam.
_TWIN_SHARE = 0.977
# Of a lobe: the step of the differences, and the move under which a peak is found.
_STEP, _SETTLED = 3e-3, 1e-6
# Tables are in single precision, whose rounding alone makes moves of up to this share of a lobe.
_ROUNDING = 3e-5
# A last step that gains less than this share of the power needs no checking, for a rough answer.
_ROUGH_RISE = 0.02
_STENCIL = np.array([0, 1, -1, 1j, -1j, 1 + 1j])
_LONGEST_MOVE, _MOST_ROUNDS = 0.2, 60


def aim_of_array(array: AntennaArray, look: Look) -> complex:
    """Where the steering and the weights' own phases point the beam."""
    bare = Beam.bare(array, look)
    aim = aim_of(bare)
    if isinstance(array.element, ElementSet) and abs(aim - bare.uv) > bare.lobe:
        # Phases mean nothing apart from the patterns that they feed.
        peak = _highest_peak(Beam.of(array, look))
        aim = aim_of(Beam.bare(array, look, peak))
        return aim if abs(aim - peak) < bare.lobe else peak
    return aim


def aim_of(bare: Beam) -> complex:
    """The same for an array factor."""
    return bare.uv if bare.is_in_phase or len(bare.weights) == 1 else _highest_peak(bare)


def _highest_peak(beam: Beam) -> complex:
    field = Field.of(beam)
    power = field.grid_power()
    starts = np.concatenate([[0j], grid_peaks(field, power, 0.5 * power.max())])
    offsets, heights = field.climb(starts)
    twins = offsets[heights >= _TWIN_SHARE * heights.max()]
    offset = complex(twins[np.abs(twins).argmin()])
    if (axis_rad := line_azimuth_rad(beam.positions_wl)) is not None and beam.is_shift_invariant:
        axis = np.exp(1j * axis_rad)
        offset = (offset / axis).real * axis
    return true_peak(beam, beam.uv + offset)


def true_peak(beam: Beam, near: complex) -> complex:
    """Elements, coupling and a feed's errors all pull it aside."""
    found, _ = find_peaks(beam.power, np.array([near]), beam.lobe, beam.is_shift_invariant)
    return 0j if abs(found[0]) < _ROUNDING * beam.lobe else complex(found[0])


def find_peaks(
    powers: Callable[[Complexes], Floats],
    starts: Complexes,
    lobe: float,
    slides: bool,
    roughly: bool = False,
) -> tuple[Complexes, Floats]:
    """Newton's steps on the logarithm, which is near a parabola: each peak and its power.

    `powers` takes [start, point]. If the pattern only `slides` it goes on beyond the horizon, which
    lets an endfire beam be placed exactly.
    """
    step = _STEP * lobe
    room = np.inf if slides else 1 - 2 * step
    points = last = starts * np.minimum(1, room / np.maximum(np.abs(starts), 1e-30))
    highest, moved = np.full(len(starts), -np.inf), np.inf
    for _ in range(_MOST_ROUNDS):
        found = np.log(np.maximum(powers(points[:, None] + step * _STENCIL), 1e-300))
        here, east, west, north, south, corner = found.T
        mixed = corner - east - north + here
        bends = np.stack([east + west - 2 * here, mixed, mixed, north + south - 2 * here], axis=1)
        curvatures, axes = np.linalg.eigh(-bends.reshape(-1, 2, 2) / step**2)
        headings = axes[:, 0] + 1j * axes[:, 1]
        slopes = ((east - west + 1j * (north - south))[:, None] / (2 * step) * headings.conj()).real
        longest = np.minimum(_LONGEST_MOVE, 1 / np.sqrt(np.maximum(np.abs(curvatures), 1)))
        moves = np.clip(slopes / np.maximum(curvatures, 0.5), -longest, longest)
        gained = here >= highest - 1e-6
        onward = points + (moves * headings).sum(axis=1)
        onward *= np.minimum(1, room / np.maximum(np.abs(onward), 1e-30))
        rise = np.where(np.abs(onward) < room * (1 - 1e-12), (slopes * moves).sum(axis=1) / 2, 0)
        tops = np.where(gained, here + rise, highest)
        # A step that lost height is taken back by half.
        onward = np.where(gained, onward, (points + last) / 2)
        last, highest = np.where(gained, points, last), np.maximum(here, highest)
        # Newton's steps shrink fast, so a small one that follows another is the last that helps.
        settled = (_ROUNDING if moved < _STEP * lobe else _SETTLED) * lobe
        moved, points = np.abs(onward - points).max(initial=0), onward
        if moved < settled or (roughly and gained.all() and rise.max() < _ROUGH_RISE):
            break
    return points / np.maximum(1, np.abs(points)), np.exp(tops)
