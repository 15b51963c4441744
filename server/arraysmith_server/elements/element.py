"""What every kind of element is: an object that gives its field in a direction.

Directions are unit vectors along the last axis, and `ratio` is the frequency over the design's.
A polarised field has two components, Ludwig's third along x and along y; any other has one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats


class Element(ABC):
    """One pattern, which all the elements of an array share. Instances are hashable."""

    # The same power at every azimuth.
    is_axial = False
    is_polarised = False
    # The squared field is realised gain, and not of arbitrary scale.
    is_gain = False
    is_measured = False
    radiates_behind = True
    # A beam may be steered all the way to it.
    sees_horizon = False
    varies_with_frequency = False
    # How finely the pattern must be sampled, in points across the sky.
    sky_points = 257
    # Where a solver's pattern ends, although the real element radiates further.
    ends_early_deg: float | None = None
    # What may make the figures wrong.
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        """[component, ...]."""

    def power(self, directions: Floats, ratio: Floats | float = 1.0) -> Floats:
        field = self.field(directions, ratio)
        return (field.real**2 + field.imag**2).sum(axis=0)

    def check_covers(self, theta_deg: float, band: tuple[float, float]) -> None:  # noqa: B027
        """Refuse, with BadRequestError, beams this far out or a band that the pattern lacks."""

    @property
    def memory_bytes(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Isotropic(Element):
    is_axial = sees_horizon = True

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        return np.ones((1, *directions.shape[:-1]), complex)


ISOTROPIC = Isotropic()


def ludwig_axes(directions: Floats) -> Floats:
    """[component, ..., 3]: the unit vectors along which the two components lie."""
    u, v, cosine = np.moveaxis(directions, -1, 0)
    lean = 1 / np.maximum(1 + cosine, 1e-12)
    along_x = np.stack([1 - u * u * lean, -u * v * lean, -u], axis=-1)
    along_y = np.stack([-u * v * lean, 1 - v * v * lean, -v], axis=-1)
    return np.array([along_x, along_y])
