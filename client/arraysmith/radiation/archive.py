"""Far fields in NumPy's .npz, read a port at a time so that only the result is held."""

import math
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from arraysmith.errors import InvalidInputError
from arraysmith.formats.source import Source, listed
from arraysmith.radiation.data import check_size
from arraysmith.radiation.grid import EvenGrid
from arraysmith.radiation.samples import Reals, grid_directions
from arraysmith.radiation.text import CUT_OFF, opened

_NEEDED = ("theta_deg", "phi_deg", "e_theta", "e_phi")
_LAYOUT = "[port, theta, phi], or [frequency, port, theta, phi] beside frequency_hz"
# A hundredth of a degree round a circle, and more frequencies than any solver writes.
_MAX_AXIS_POINTS = 36_001
# A sphere in steps of 0.1 degrees. Planning the grid takes memory in proportion.
_MAX_DIRECTIONS = 1801 * 3601
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, RuntimeError)


def is_archive(source: Source) -> bool:
    return source.name.casefold().endswith(".npz")


def read_archive(
    source: Source, *, one_port: bool
) -> tuple[NDArray[np.complex64], float, tuple[float, ...], bool]:
    """The values on an even grid, its last theta, the frequencies, and whether it is gain."""
    with opened(source) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(source, archive, one_port)
        except InvalidInputError:
            raise
        except _DAMAGE as error:
            raise source.error(f"it is not a whole .npz: it is damaged, or {CUT_OFF}") from error


def _read(
    source: Source, archive: zipfile.ZipFile, one_port: bool
) -> tuple[NDArray[np.complex64], float, tuple[float, ...], bool]:
    held = [name.removesuffix(".npy") for name in archive.namelist()]
    if missing := [name for name in _NEEDED if f"{name}.npy" not in archive.namelist()]:
        raise source.error(
            f"it has no {' or '.join(missing)}, only {listed(held) or 'nothing'}; save theta_deg, "
            f"phi_deg, and e_theta and e_phi as {_LAYOUT}"
        )
    theta_deg, phi_deg = (_small(source, archive, name) for name in _NEEDED[:2])
    frequency_hz = (
        _small(source, archive, "frequency_hz") if "frequency_hz" in held else np.empty(0)
    )
    is_gain = "is_gain" in held and bool(_small(source, archive, "is_gain").all())
    if 0 < np.abs([*theta_deg, *phi_deg]).max() <= 6.3:
        raise source.error("theta_deg and phi_deg look like radians; save them in degrees")
    frequencies, points = max(len(frequency_hz), 1), (len(theta_deg), len(phi_deg))
    if math.prod(points) > _MAX_DIRECTIONS:
        raise source.error(f"it has more than {_MAX_DIRECTIONS:,} directions, which is the limit")
    with archive.open("e_theta.npy") as first, archive.open("e_phi.npy") as second:
        parts = [_Member(source, "e_theta", first), _Member(source, "e_phi", second)]
        ports = _count_ports(source, parts, frequencies, points, one_port)
        check_size(source, (frequencies, ports, 2, *points))
        grid = EvenGrid(source, *grid_directions(theta_deg, phi_deg), polarised=True, phased=True)
        check_size(source, (frequencies, ports, 2, *grid.shape))
        values = np.empty((frequencies, ports, 2, *grid.shape), np.complex64)
        place = np.argsort(np.argsort(frequency_hz)) if frequencies > 1 else [0]
        for component, part in enumerate(parts):
            for index, pattern in enumerate(part.patterns()):
                with np.errstate(over="ignore", invalid="ignore"):
                    values[place[index // ports], index % ports, component] = grid.apply(pattern)
    return values, grid.last_theta_deg, tuple(sorted(frequency_hz)), is_gain


class _Member:
    """One array of the archive, whose header has been read."""

    def __init__(self, source: Source, name: str, file: IO[bytes]) -> None:
        self.name = name
        self._file = file
        old = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
        self.shape, self._by_column, self._dtype = header
        if self._dtype.kind not in "biufc":
            raise source.error(f"{name} holds {self._dtype.name}; save it as an array of numbers")

    def _take(self, count: int) -> NDArray[np.number]:
        return np.frombuffer(self._file.read(count * self._dtype.itemsize), self._dtype, count)

    def whole(self) -> NDArray[np.number]:
        order = "F" if self._by_column else "C"
        return self._take(math.prod(self.shape)).reshape(self.shape, order=order)  # type: ignore[call-overload]

    def patterns(self) -> Iterator[NDArray[np.complexfloating]]:
        """Each [theta, phi] in turn, flattened."""
        # An array saved in Fortran's order has no port in one piece.
        whole = self.whole() if self._by_column else None
        for index in np.ndindex(self.shape[:-2]):
            flat = self._take(math.prod(self.shape[-2:])) if whole is None else whole[index].ravel()
            yield flat.astype(np.result_type(flat, np.complex64), copy=False)


def _small(source: Source, archive: zipfile.ZipFile, name: str) -> Reals:
    with archive.open(f"{name}.npy") as file:
        member = _Member(source, name, file)
        count = math.prod(member.shape)
        if not 0 < count <= _MAX_AXIS_POINTS or count != max(member.shape, default=1):
            raise source.error(
                f"{name} has the shape {member.shape}; save it as one list of at most "
                f"{_MAX_AXIS_POINTS:,} values"
            )
        values = member.whole().real.astype(np.float64).ravel()
    if not np.isfinite(values).all():
        raise source.error(f"{name} holds NaN or infinity")
    return values


def _count_ports(
    source: Source, parts: list[_Member], frequencies: int, points: tuple[int, int], one_port: bool
) -> int:
    shape = parts[0].shape
    if parts[1].shape != shape:
        raise source.error(f"e_theta has the shape {shape}, but e_phi has {parts[1].shape}")
    leading = shape[:-2]
    fits = shape[-2:] == points and len(leading) <= 2 and 0 not in leading
    if frequencies > 1:
        fits &= leading[:1] == (frequencies,) and (one_port or len(leading) == 2)
    elif len(leading) == 2:
        fits &= leading[0] == 1
    if not fits:
        raise source.error(
            f"e_theta has the shape {shape}, beside {points[0]} values of theta, {points[1]} of "
            f"phi and {frequencies} of frequency; save it as {_LAYOUT}"
        )
    ports = math.prod(leading) // frequencies
    if one_port and ports > 1:
        raise source.error(
            f"it holds {ports} ports where one pattern is needed; an array's go with --embedded"
        )
    return ports
