"""One pattern, turned to each element's own orientation."""

import functools

import numpy as np

from arraysmith_server.elements.element import Element, ludwig_axes
from arraysmith_server.elements.element_set import ElementSet, Layout
from arraysmith_server.elements.port_table import PortTable, grid_directions
from arraysmith_server.jit.simd import LANES, padded
from arraysmith_server.ndarrays import Complexes, Floats

# The table is as fine as this many values allow, between these two steps.
_TABLE_VALUES, _FINEST_DEG, _COARSEST_DEG = 3e6, 1.5, 4.0
# A table only shows where to look, so one serves every frequency this close to its own.
_RATIO_STEP, _KEPT_TABLES = 0.04, 8


class Oriented(ElementSet):
    """`angles_deg` is [element, phi/theta/gamma], for the rotation Rz(phi) Ry(theta) Rz(gamma)."""

    sees_horizon = True

    def __init__(self, base: Element, angles_deg: Floats) -> None:
        from scipy.spatial.transform import Rotation

        self.base = base
        for name in ("is_polarised", "is_gain", "is_measured", "varies_with_frequency", "warnings"):
            setattr(self, name, getattr(base, name))
        turns = Rotation.from_euler("ZYZ", angles_deg, degrees=True).as_matrix()
        _, first, self._kind = np.unique(
            turns.reshape(-1, 9).round(7) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        self._turns = turns[first]
        # Elements that face alike come together, and blocks of the same kinds share their patterns.
        self._order = np.argsort(self._kind, kind="stable")
        kinds = np.pad(self._kind[self._order], (0, padded(len(turns)) - len(turns)), "edge")
        kinds, self._blocks = np.unique(kinds.reshape(-1, LANES), axis=0, return_inverse=True)
        self._table_kinds = kinds.ravel()

    def fields(self, directions: Floats, ratio: Floats | float = 1.0) -> Floats:
        found = self._turned(self._turns, directions, ratio).transpose(2, 1, 0)
        parts = np.empty((len(directions), 2 * found.shape[1], len(self._turns)), np.float32)
        parts[:, 0::2], parts[:, 1::2] = found.real, found.imag
        return parts[..., self._kind]

    def layout(self, ratio: float) -> Layout:
        steps = round(np.log(ratio) / _RATIO_STEP) if self.varies_with_frequency else 0
        table = _tabulate(self, float(np.exp(steps * _RATIO_STEP)))
        return Layout(table, 0.0, self._order, self._blocks)

    def check_covers(self, theta_deg: float, band: tuple[float, float]) -> None:
        self.base.check_covers(0.0, band)

    @property
    def memory_bytes(self) -> float:
        tables = _KEPT_TABLES / 2 if self.varies_with_frequency else 1
        return self.base.memory_bytes + tables * PortTable.bytes_for(self._table_shape)

    def tabulate(self, ratio: float) -> PortTable:
        shape = self._table_shape
        directions = grid_directions(180.0, *shape[3:])

        def fields(frequency: int, ports: slice) -> Complexes:
            kinds, index = np.unique(self._table_kinds[ports], return_inverse=True)
            found = self._turned(self._turns[kinds], directions.reshape(-1, 3), ratio)
            return found[index].reshape(-1, *shape[2:])

        return PortTable.build(shape, 180.0, fields)

    @property
    def _table_shape(self) -> tuple[int, ...]:
        ports = len(self._table_kinds)
        step_deg = np.clip(np.sqrt(180 * 360 * ports / _TABLE_VALUES), _FINEST_DEG, _COARSEST_DEG)
        quarter = round(90 / step_deg)
        return 1, ports, 1 + self.is_polarised, 2 * quarter + 1, 4 * quarter

    def _turned(self, turns: Floats, directions: Floats, ratio: Floats | float) -> Complexes:
        """[orientation, component, direction]."""
        own = directions @ turns
        field = self.base.field(own, ratio)
        if self.is_polarised:
            vector = (field[..., None] * ludwig_axes(own)).sum(axis=0) @ turns.transpose(0, 2, 1)
            field = np.einsum("cmx,kmx->ckm", ludwig_axes(directions), vector)
        return field.transpose(1, 0, 2)


_tabulate = functools.lru_cache(_KEPT_TABLES)(Oriented.tabulate)
