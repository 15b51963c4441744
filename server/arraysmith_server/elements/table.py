"""One measured or simulated pattern, which all the elements share."""

import functools

import numpy as np

from arraysmith_server.elements.element import Element
from arraysmith_server.elements.port_table import PortTable, as_complex
from arraysmith_server.elements.solver_data import FarFields
from arraysmith_server.ndarrays import Complexes, Floats


class Table(Element):
    is_measured = True

    def __init__(self, data: FarFields) -> None:
        self.data = data
        self.is_axial = data.phi_points == 1
        self.is_polarised, self.is_gain = data.is_polarised, data.is_gain
        self.radiates_behind = data.last_theta_deg > 90
        self.varies_with_frequency = len(data.ratios) > 1
        self.ends_early_deg, self.warnings = data.ends_early_deg, data.warnings

    def field(self, directions: Floats, ratio: Floats | float = 1.0) -> Complexes:
        shape = directions.shape[:-1]
        places = np.broadcast_to(self.data.places(ratio), shape).ravel()
        parts = _table(self.data).read(directions.reshape(-1, 3), places)
        return as_complex(parts[..., :1]).reshape(1 + self.is_polarised, *shape).astype(complex)

    def check_covers(self, theta_deg: float, band: tuple[float, float]) -> None:
        self.data.check_covers(theta_deg, band)

    @property
    def memory_bytes(self) -> float:
        return PortTable.bytes_for(self.data.shape)


_table = functools.lru_cache(2)(PortTable.of)
