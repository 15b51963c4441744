"""An array given element by element: what files hold and what searches return."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraysmith.errors import InvalidInputError

SPEED_OF_LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True, eq=False, init=False)
class Layout:
    """Every element of an array, on or off, in the user's order. The array faces +z.

    `positions` may be N (a line along x), Nx2 or Nx3, in wavelengths (`unit="wl"`) or metres
    (`unit="m"`). `subarray` is None for an array that is not partitioned, and -1 for an element in
    no subarray. `notes` holds what a file reader chose or noticed, and `warnings` what it suspects.

    `phase_deg` leaves out the steering, which makes up for heights even at broadside.
    `orientations_deg` is Nx3: an element is turned by gamma about its own axis, then tilted to face
    (theta, phi), and the columns are phi, theta and gamma. `wave_speed_m_s` is None for light.
    `diff_az` and `diff_el` are the signed weights of a monopulse design's difference beams.
    """

    positions: NDArray[np.float64]
    unit: Literal["wl", "m"]
    frequency_hz: float | None
    active: NDArray[np.bool_]
    amplitude: NDArray[np.float64]
    phase_deg: NDArray[np.float64]
    subarray: NDArray[np.int64] | None
    names: tuple[str, ...]
    subarray_names: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    orientations_deg: NDArray[np.float64] | None = None
    wave_speed_m_s: float | None = None
    diff_az: NDArray[np.float64] | None = None
    diff_el: NDArray[np.float64] | None = None

    def __init__(
        self,
        positions: ArrayLike,
        *,
        unit: Literal["wl", "m"],
        frequency_hz: float | None = None,
        active: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
        phase_deg: ArrayLike | None = None,
        subarray: ArrayLike | None = None,
        names: tuple[str, ...] = (),
        subarray_names: tuple[str, ...] = (),
        notes: tuple[str, ...] = (),
        warnings: tuple[str, ...] = (),
        orientations_deg: ArrayLike | None = None,
        wave_speed_m_s: float | None = None,
        diff_az: ArrayLike | None = None,
        diff_el: ArrayLike | None = None,
    ) -> None:
        if unit not in ("wl", "m"):
            raise InvalidInputError(f"unit is {unit!r}; use 'wl' (wavelengths) or 'm' (metres)")
        xyz = _as_xyz(positions)
        count = len(xyz)
        if len(names) not in (0, count):
            raise InvalidInputError(f"names has {len(names)} entries; give one for each of {count}")
        vars(self).update(
            positions=xyz,
            unit=unit,
            frequency_hz=frequency_hz,
            active=_as_mask(_column("active", active, count, 1)),
            amplitude=_column("amplitude", amplitude, count, 1),
            phase_deg=_column("phase_deg", phase_deg, count, 0),
            subarray=None
            if subarray is None
            else _as_labels(_column("subarray", subarray, count, 0)),
            names=tuple(names),
            subarray_names=tuple(subarray_names),
            notes=tuple(notes),
            warnings=tuple(warnings),
            orientations_deg=_as_orientations(orientations_deg, count),
            wave_speed_m_s=checked_wave_speed(wave_speed_m_s),
            diff_az=None if diff_az is None else _column("diff_az", diff_az, count, 0),
            diff_el=None if diff_el is None else _column("diff_el", diff_el, count, 0),
        )

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def weights(self) -> NDArray[np.complex128]:
        """Complex element weights; zero where an element is off."""
        return np.asarray(self.active * self.amplitude * np.exp(1j * np.radians(self.phase_deg)))

    @property
    def positions_wl(self) -> NDArray[np.float64]:
        """Nx3 positions in wavelengths."""
        return self.positions if self.unit == "wl" else self.positions / self.wavelength_m

    @property
    def positions_m(self) -> NDArray[np.float64]:
        """Nx3 positions in metres."""
        return self.positions if self.unit == "m" else self.positions * self.wavelength_m

    @property
    def wavelength_m(self) -> float:
        """At the design frequency."""
        if self.frequency_hz is None or not 0 < self.frequency_hz < np.inf:
            raise InvalidInputError(
                "converting between lengths and wavelengths needs a positive frequency; "
                "give --frequency, such as 46.5MHz (frequency_hz in Python)"
            )
        return (self.wave_speed_m_s or SPEED_OF_LIGHT_M_S) / self.frequency_hz


def checked_wave_speed(speed_m_s: float | None) -> float | None:
    if speed_m_s is not None and not 0 < speed_m_s < np.inf:
        raise InvalidInputError(
            f"--wave-speed is {speed_m_s:g}; give a positive speed in m/s, such as 343 for sound "
            "in air (wave_speed_m_s in Python)"
        )
    return speed_m_s


def _as_numbers(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        if not np.iscomplexobj(values):
            return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    raise InvalidInputError(f"{name} must be an array of real numbers")


def _as_xyz(positions: ArrayLike) -> NDArray[np.float64]:
    table = _as_numbers("positions", positions)
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2 or not 1 <= table.shape[1] <= 3:
        raise InvalidInputError(
            f"positions has shape {table.shape}; give one row of x, y and perhaps z per element"
        )
    return np.pad(table, ((0, 0), (0, 3 - table.shape[1])))


def _as_orientations(angles_deg: ArrayLike | None, count: int) -> NDArray[np.float64] | None:
    if angles_deg is None:
        return None
    table = _as_numbers("orientations_deg", angles_deg)
    if table.shape != (count, 3):
        raise InvalidInputError(
            f"orientations_deg has shape {table.shape}; give one row of phi, theta and gamma for "
            f"each of {count}"
        )
    return table


def _column(name: str, values: ArrayLike | None, count: int, default: float) -> NDArray[np.float64]:
    if values is None:
        return np.full(count, float(default))
    column = _as_numbers(name, values)
    if column.shape != (count,):
        raise InvalidInputError(
            f"{name} has shape {column.shape}; give one value for each of {count}"
        )
    return column


def _as_mask(column: NDArray[np.float64]) -> NDArray[np.bool_]:
    if not np.isin(column, (0, 1)).all():
        raise InvalidInputError("active must hold only 0 and 1; put other weights in amplitude")
    return column.astype(bool)


def _as_labels(column: NDArray[np.float64]) -> NDArray[np.int64]:
    if not ((column == np.round(column)) & (np.abs(column) < 2**31)).all():
        raise InvalidInputError("subarray must hold whole numbers below 2^31, with -1 for none")
    return column.astype(np.int64)
