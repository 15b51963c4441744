"""A thin dipole with a sinusoidal current."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.elements.element import Element, ludwig_axes
from arraysmith_server.ndarrays import Complexes, Floats


@dataclass(frozen=True)
class Dipole(Element):
    """Along x, and half a wavelength long at the design frequency.

    With `height_wl` it stands that far over a perfect ground; otherwise it is in free space.
    """

    height_wl: float | None = None
    is_polarised = True
    varies_with_frequency = True

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        u, cosine = directions[..., 0], directions[..., 2]
        # (cos(a u) - cos a) / (1 - u^2), written as a product that holds along the wire too.
        strength = np.sinc(ratio * (1 + u) / 4) * np.sinc(ratio * (1 - u) / 4)
        if self.height_wl is not None:
            strength = strength * np.sin(2 * np.pi * self.height_wl * ratio * np.maximum(cosine, 0))
        return (ludwig_axes(directions)[..., 0] * strength).astype(complex)
