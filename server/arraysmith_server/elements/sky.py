"""An element's power in front of the array, tabulated for kernels."""

import functools

import numpy as np

from arraysmith_server.elements.element import ISOTROPIC, Element
from arraysmith_server.ndarrays import Floats

# Cubic interpolation needs four points.
_LEAST_POINTS = 4


def sky_table(
    element: Element, ratio: float, polarisation: tuple[complex, complex] | None = None
) -> Floats:
    """For `read_sky`. With `polarisation`, the power of the field's part along that unit vector."""
    return _tabulate(element, float(ratio) if element.varies_with_frequency else 1.0, polarisation)


@functools.lru_cache(32)
def _tabulate(
    element: Element, ratio: float, polarisation: tuple[complex, complex] | None
) -> Floats:
    axis = np.linspace(-1, 1, _LEAST_POINTS if element == ISOTROPIC else element.sky_points)
    x, y = np.meshgrid(axis, axis)
    size = x * x + y * y
    # Points outside the disc mirror those inside, as a ground plane does.
    directions = np.stack([2 * x, 2 * y, np.abs(1 - size)], axis=-1) / (1 + size)[..., None]
    if polarisation is None:
        return np.ascontiguousarray(element.power(directions, ratio), float)
    return np.abs(np.tensordot(np.conj(polarisation), element.field(directions, ratio), 1)) ** 2
