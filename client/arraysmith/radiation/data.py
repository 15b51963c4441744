"""Far fields and S-matrices, checked and laid out as the server takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraysmith.errors import InvalidInputError
from arraysmith.formats.source import Source
from arraysmith.units import format_frequency
from arraysmith_api.v1 import data_service_pb2

MAX_VALUE_BYTES = 4 * 2**30
# Solvers' matrices pass 1 by a percent or so, and measured ones by a few. This is 0.8 dB of gain.
_MAX_PASSIVE_NORM = 1.1
# Less than this over 1 is the rounding of a printed lossless matrix.
_ROUNDED_NORM = 1.001


@dataclass(frozen=True, eq=False)
class FarFields:
    """The far field of one element, or of every port of an array, for time exp(+jwt).

    `values` is [frequency, port, component, theta, phi]. Theta runs evenly from 0 to
    `last_theta_deg`, and nothing radiates beyond it. Phi runs evenly from 0 round to, but not
    including, 360. Two components are E-theta and E-phi; one has no stated polarisation.
    An empty `frequency_hz` means one pattern for every frequency. With `is_gain`, the squared
    magnitude is the port's realised gain; otherwise the scale is arbitrary.
    """

    values: NDArray[np.complex64] = field(repr=False)
    last_theta_deg: float
    frequency_hz: tuple[float, ...] = ()
    is_gain: bool = False
    name: str = "far fields"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        source = Source(self.name)
        shape = np.shape(self.values)
        if len(shape) != 5 or shape[2] not in (1, 2) or shape[3] < 2 or 0 in shape:
            raise source.error(
                f"the values have the shape {shape}; give [frequency, port, component, theta, phi], "
                "with 1 or 2 components and at least 2 values of theta"
            )
        if not 0 < self.last_theta_deg <= 180:
            raise source.error(f"last_theta_deg is {self.last_theta_deg}; give one in (0, 180]")
        _settle(self, source)
        for index, port in np.ndindex(shape[0], shape[1]):
            pattern = self.values[index, port]
            whose = f" of port {port + 1}" if shape[1] > 1 else ""
            if not np.isfinite(pattern).all():
                raise source.error(
                    f"the field{whose}{_at(self, index)} holds NaN or infinity; export it again"
                )
            if not pattern.any():
                raise source.error(
                    f"the field{whose}{_at(self, index)} is zero everywhere; "
                    "export it with the port driven"
                )

    @property
    def ports(self) -> int:
        return self.values.shape[1]

    @property
    def polarised(self) -> bool:
        return self.values.shape[2] == 2

    @property
    def theta_deg(self) -> NDArray[np.float64]:
        return np.linspace(0.0, self.last_theta_deg, self.values.shape[3], dtype=np.float64)

    @property
    def phi_deg(self) -> NDArray[np.float64]:
        return np.linspace(0.0, 360.0, self.values.shape[4], endpoint=False, dtype=np.float64)

    def header(self) -> data_service_pb2.DataHeader:
        """What DataService is told before the values."""
        return data_service_pb2.DataHeader(
            frequency_hz=self.frequency_hz,
            ports=self.ports,
            far_fields=data_service_pb2.FarFields(
                last_theta_deg=self.last_theta_deg,
                theta_points=self.values.shape[3],
                phi_points=self.values.shape[4],
                polarised=self.polarised,
                is_gain=self.is_gain,
            ),
        )


@dataclass(frozen=True, eq=False)
class SMatrix:
    """An array's scattering matrix. `values` is [frequency, receiving port, driven port].

    A plain square matrix is one for every frequency. One that is clearly active is refused.
    """

    values: NDArray[np.complex64] = field(repr=False)
    frequency_hz: tuple[float, ...] = ()
    name: str = "S-matrix"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        source = Source(self.name)
        if np.ndim(self.values) == 2:
            object.__setattr__(self, "values", np.asarray(self.values)[None])
        shape = np.shape(self.values)
        if len(shape) != 3 or shape[1] != shape[2] or 0 in shape:
            raise source.error(
                f"the values have the shape {shape}; give [frequency, port, port] or [port, port]"
            )
        _settle(self, source)
        for index, matrix in enumerate(self.values):
            for row, column in np.argwhere(~np.isfinite(matrix))[:1] + 1:
                raise source.error(
                    f"S({row},{column}){_at(self, index)} is NaN or infinite; export it again"
                )
        self._check_passive(source)
        added = [note for note in source.notes if note not in self.notes]
        object.__setattr__(self, "notes", (*self.notes, *added))

    def _check_passive(self, source: Source) -> None:
        norms = [float(np.linalg.norm(matrix, 2)) for matrix in self.values]
        worst = int(np.argmax(norms))
        if norms[worst] > _MAX_PASSIVE_NORM:
            raise source.error(
                f"the matrix is active{_at(self, worst)}: its norm is {norms[worst]:.3g}, so it "
                "returns more power than it is given, and a passive array's is at most 1; check "
                "that it holds S-parameters in the form that it states (RI, MA or DB)"
            )
        if norms[worst] > _ROUNDED_NORM:
            source.note(
                f"the matrix is slightly non-passive (norm {norms[worst]:.3f}), as solvers' "
                "often are; it is used as it is"
            )

    @property
    def ports(self) -> int:
        return self.values.shape[1]

    def header(self) -> data_service_pb2.DataHeader:
        """What DataService is told before the values."""
        return data_service_pb2.DataHeader(
            frequency_hz=self.frequency_hz,
            ports=self.ports,
            scattering=data_service_pb2.Scattering(),
        )


def check_size(source: Source, shape: Sequence[int]) -> None:
    size_bytes = float(np.prod(shape, dtype=float)) * np.dtype(np.complex64).itemsize
    if size_bytes > MAX_VALUE_BYTES:
        raise source.error(
            f"its values take {size_bytes / 2**30:,.1f} GiB and the limit is "
            f"{MAX_VALUE_BYTES >> 30} GiB; export fewer frequencies or a coarser grid"
        )


def single_precision(values: ArrayLike) -> NDArray[np.complex64]:
    """What overflows becomes infinite, and is refused with the NaNs."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(values, dtype="<c8")


def _settle(data: FarFields | SMatrix, source: Source) -> None:
    """Gives the fields that both classes share their stated types."""
    check_size(source, np.shape(data.values))
    try:
        values = single_precision(data.values)
        frequency_hz = tuple(float(value) for value in np.ravel(data.frequency_hz))
    except (TypeError, ValueError) as error:
        raise InvalidInputError(f"{data.name}: values and frequencies must be numbers") from error
    if len(values) != max(len(frequency_hz), 1):
        raise source.error(
            f"there are values for {len(values)} frequencies, and frequency_hz has {len(frequency_hz)}"
        )
    if not (np.isfinite(frequency_hz).all() and (np.diff([0, *frequency_hz]) > 0).all()):
        raise source.error("the frequencies must be positive and rise, with none given twice")
    object.__setattr__(data, "values", values)
    object.__setattr__(data, "frequency_hz", frequency_hz)
    object.__setattr__(data, "notes", tuple(data.notes))


def _at(data: FarFields | SMatrix, index: int) -> str:
    several = len(data.frequency_hz) > 1
    return f" at {format_frequency(data.frequency_hz[index])}" if several else ""
