"""A solver's pattern for every port, with that port driven and the rest terminated."""

import functools
import threading

import numpy as np

from arraysmith_server.elements.element_set import ElementSet, Layout
from arraysmith_server.elements.port_table import PortTable
from arraysmith_server.elements.solver_data import FarFields
from arraysmith_server.jit.simd import LANES, padded
from arraysmith_server.ndarrays import Floats

_building = threading.Lock()


class Embedded(ElementSet):
    """`sources_wl` are the ports' positions from the point that phases refer to; None if each
    port's phases refer to its own element.
    """

    is_measured = True

    def __init__(
        self, data: FarFields, sources_wl: Floats | None, warnings: tuple[str, ...] = ()
    ) -> None:
        self.data = data
        self._sources = None if sources_wl is None else sources_wl.astype(float).tobytes()
        self.is_polarised, self.is_gain = data.is_polarised, data.is_gain
        self.radiates_behind = data.last_theta_deg > 90
        self.varies_with_frequency = len(data.ratios) > 1
        self.ends_early_deg, self.warnings = data.ends_early_deg, (*data.warnings, *warnings)

    def fields(self, directions: Floats, ratio: Floats | float = 1.0) -> Floats:
        return self._table.read(directions, self.data.places(ratio))[..., : self.data.ports]

    def layout(self, ratio: float) -> Layout:
        ports, place = self.data.ports, float(self.data.places(ratio))
        return Layout(self._table, place, np.arange(ports), np.arange(padded(ports) // LANES))

    def check_covers(self, theta_deg: float, band: tuple[float, float]) -> None:
        self.data.check_covers(theta_deg, band)

    @property
    def memory_bytes(self) -> float:
        return PortTable.bytes_for(self.data.shape)

    @property
    def _table(self) -> PortTable:
        """Kept outside the object, so that later calls find it and a cluster is not sent it."""
        with _building:
            return _table_of(self.data, self._sources)


@functools.lru_cache(2)
def _table_of(data: FarFields, sources: bytes | None) -> PortTable:
    return PortTable.of(data, None if sources is None else np.frombuffer(sources).reshape(-1, 3))
