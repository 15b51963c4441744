"""How well a set of weights forms a beam, in whichever direction it does so best."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_FIRST_PATCH = 16
_SAMPLED_ELEMENTS = 256
# Enough to carry the grating lobes of a sparse patch until a wider one tells them apart.
_KEPT_DIRECTIONS = 24
_MOST_FIRST_STEPS, _MOST_LATER_STEPS = 100, 8
_GOLDEN_RATIO = 0.6180339887


def best_focus(positions_wl: Floats, weights: Complexes) -> float:
    """The most that |F|^2 reaches of (sum |w|)^2: 1 for a plane wave's phases, near 0 for noise.

    The beam is found on a patch at the middle of the array and followed as the patch grows, so
    the cost does not grow with the aperture.
    """
    positions_wl, weights = positions_wl[weights != 0], weights[weights != 0]
    middle = np.linalg.norm(positions_wl - positions_wl.mean(axis=0), axis=1).argmin()
    offsets = positions_wl - positions_wl[middle]
    radii = np.linalg.norm(offsets, axis=1)
    order = np.argsort(radii, kind="stable")

    beams, step = np.zeros((1, 2)), 1.0
    count, most_steps = _FIRST_PATCH // 4, _MOST_FIRST_STEPS
    while count < len(order) or most_steps == _MOST_FIRST_STEPS:
        count = min(4 * count, len(order))
        patch = _sample(order[:count])
        # About five points across the patch's main lobe.
        steps = int(np.clip(np.ceil(5 * step * radii[order[count - 1]]), 2, most_steps))
        beams, focus = _best_near(beams, step, steps, offsets[patch], weights[patch])
        step, most_steps = step / steps, _MOST_LATER_STEPS
    for _ in range(3):
        beams, focus = _best_near(beams, step, 3, offsets[patch], weights[patch])
        step /= 3
    return focus


def _sample(indices: NDArray[np.intp]) -> NDArray[np.intp]:
    if len(indices) <= _SAMPLED_ELEMENTS:
        return indices
    return indices[(np.arange(_SAMPLED_ELEMENTS) * _GOLDEN_RATIO % 1 * len(indices)).astype(int)]


def _best_near(
    beams: Floats, reach: float, steps: int, offsets_wl: Floats, weights: Complexes
) -> tuple[Floats, float]:
    """The best (u, v) on a grid about each beam, and the focus of the very best."""
    axis = np.linspace(-reach, reach, 2 * steps + 1)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    tried = np.unique((beams[:, None] + grid).reshape(-1, 2).round(9), axis=0)
    tried /= np.maximum(1, np.hypot(*tried.T))[:, None]
    directions = np.column_stack([tried, np.sqrt(np.maximum(0, 1 - (tried**2).sum(axis=1)))])
    fields = np.abs(np.exp(2j * np.pi * (directions @ offsets_wl.T)) @ weights)
    best = np.argsort(-fields)[:_KEPT_DIRECTIONS]
    return tried[best], float(fields[best[0]] / np.abs(weights).sum()) ** 2
