"""The patterns of one or many ports on a theta-phi grid, read between its points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arraysmith_server.elements.solver_data import FarFields
from arraysmith_server.elements.table_kernels import Angles, read_ports
from arraysmith_server.interruption import yield_point
from arraysmith_server.jit.simd import LANES, aligned_zeros, padded
from arraysmith_server.ndarrays import Complexes, Floats

# Ludwig's axes are not defined straight behind the array, so the last row stops this short of it.
_BACK_POLE_RAD = 1e-3


@dataclass(frozen=True, eq=False)
class PortTable:
    angles: Angles

    @classmethod
    def build(
        cls,
        shape: tuple[int, ...],
        last_theta_deg: float,
        fields: Callable[[int, slice], Complexes],
    ) -> "PortTable":
        """`shape` is [frequency, port, component, theta, phi]; `fields` gives some ports at a time."""
        frequencies, ports, components, rows, columns = shape
        blocks = padded(ports) // LANES
        values = aligned_zeros(frequencies, rows, columns, blocks, 2 * components, LANES)
        for frequency, block in np.ndindex(frequencies, blocks):
            yield_point()
            found = fields(frequency, slice(block * LANES, (block + 1) * LANES)).transpose(
                2, 3, 1, 0
            )
            target = values[frequency, :, :, block, :, : found.shape[-1]]
            target[:, :, 0::2], target[:, :, 1::2] = found.real, found.imag
        return cls(Angles(values, float(np.radians(last_theta_deg))))

    @classmethod
    def of(cls, data: FarFields, sources_wl: Floats | None = None) -> "PortTable":
        """With `sources_wl`, the phase that each port's position gives its pattern is taken out."""
        directions = grid_directions(data.last_theta_deg, data.theta_points, data.phi_points)

        def fields(frequency: int, ports: slice) -> Complexes:
            found = ludwig_components(data.values[frequency, ports])
            if sources_wl is None:
                return found
            ratio = data.ratios[frequency] if data.ratios else 1.0
            return found * position_phasors(-ratio * sources_wl[ports], directions)[:, None]

        return cls.build(data.shape, data.last_theta_deg, fields)

    @staticmethod
    def bytes_for(shape: tuple[int, ...]) -> float:
        return 8.0 * float(np.prod(shape)) / shape[1] * padded(shape[1])

    def read(self, directions: Floats, places: Floats | float) -> Floats:
        """float32 [direction, part, port], the ports padded to whole vectors."""
        blocks, parts = self.angles.values.shape[3:5]
        out = np.empty((len(directions), parts, blocks * LANES), np.float32)
        places = np.zeros(len(directions)) + places
        read_ports(self.angles, np.ascontiguousarray(directions, float), places, out)
        return out


def grid_directions(last_theta_deg: float, rows: int, columns: int) -> Floats:
    theta = np.minimum(np.radians(np.linspace(0, last_theta_deg, rows)), np.pi - _BACK_POLE_RAD)
    around = np.sin(theta)[:, None] * np.exp(2j * np.pi * np.arange(columns) / columns)
    return np.stack([around.real, around.imag, np.cos(theta)[:, None] + 0 * around.real], axis=-1)


def ludwig_components(fields: Complexes) -> Complexes:
    """From E-theta and E-phi, [port, component, theta, phi]; a lone component stays as it is."""
    if fields.shape[1] == 1:
        return np.asarray(fields)
    turn = np.exp(2j * np.pi * np.arange(fields.shape[3]) / fields.shape[3]).astype(np.complex64)
    e_theta, e_phi = fields[:, 0], fields[:, 1]
    along_x = e_theta * turn.real - e_phi * turn.imag
    return np.stack([along_x, e_theta * turn.imag + e_phi * turn.real], axis=1)


def position_phasors(positions_wl: Floats, directions: Floats) -> Complexes:
    """exp(j 2 pi r.k) as complex64, [position, ...]."""
    turns = np.tensordot(positions_wl, directions, (1, -1))
    angle = ((turns - np.rint(turns)) * (2 * np.pi)).astype(np.float32)
    out = np.empty(angle.shape, np.complex64)
    out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


def as_complex(parts: Floats) -> Complexes:
    """From [direction, part, port] to [component, direction, port]."""
    return (parts[:, 0::2] + 1j * parts[:, 1::2]).transpose(1, 0, 2)
