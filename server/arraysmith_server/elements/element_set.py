"""Elements that each have a pattern of their own."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from arraysmith_server.elements.element import Element
from arraysmith_server.elements.port_table import PortTable
from arraysmith_server.ndarrays import Complexes, Floats, Ints

_DIRECTIONS_PER_READING = 512


class Layout(NamedTuple):
    """How kernels read the patterns: elements in `order`, 16 at a time, from the table's `blocks`.

    `place` is where the frequency lies among the table's.
    """

    table: PortTable
    place: float
    order: Ints
    blocks: Ints


class ElementSet(Element):
    """As a shared pattern, which stands in where a search cannot afford more, it is their mean power."""

    sky_points = 41

    @abstractmethod
    def fields(self, directions: Floats, ratio: Floats | float = 1.0) -> Floats:
        """float32 [direction, part, element], without the phase of each element's position.

        The parts are each component's real and imaginary.
        """

    @abstractmethod
    def layout(self, ratio: float) -> Layout: ...

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        shape, flat = directions.shape[:-1], directions.reshape(-1, 3)
        ratios, power = np.broadcast_to(ratio, shape).ravel(), np.empty(len(flat))
        for first in range(0, len(flat), _DIRECTIONS_PER_READING):
            some = slice(first, first + _DIRECTIONS_PER_READING)
            power[some] = (self.fields(flat[some], ratios[some]) ** 2).sum(axis=1).mean(axis=1)
        return np.sqrt(power).reshape(1, *shape).astype(complex)
