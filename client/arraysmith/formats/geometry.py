"""Turns an upright array to face +z, and warns of spacings that suggest a wrong unit."""

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.source import Source
from arraysmith.formats.spacing import typical_spacing
from arraysmith.layout import SPEED_OF_LIGHT_M_S
from arraysmith.units import METRES_PER_UNIT, format_frequency

Floats = NDArray[np.float64]

# An array this thin, against its smaller side, is a plane with errors in its positions.
_FLATNESS = 0.05


def find_plane(positions: Floats) -> str:
    """The plane "xy", unless the array clearly stands upright in "yz" or "xz"."""
    x, y, z = np.ptp(positions, axis=0)
    rounding = 1e-9 * max(x, y, z)
    if z <= rounding:
        return "xy"
    for plane, depth, width in (("yz", x, y), ("xz", y, x)):
        flat = depth <= max(rounding, _FLATNESS * min(width, z))
        # A single row on uneven ground is thin too, but has no second row above it.
        if flat and z > 0.45 * (typical_spacing(positions) or 0):
            return plane
    return "xy"


def face_forward(source: Source, positions: Floats, known_plane: str | None) -> Floats:
    """Both turns are rotations, so nothing is mirrored, and the file's z (up) becomes y."""
    plane = source.plane or known_plane or find_plane(positions)
    if plane == "xy":
        return positions
    x, y, z = positions.T
    source.note(
        f"turned the array from the {plane[0]}-z plane to face +z: the file's {plane[0]} and z "
        "are now x and y; --plane xy leaves it as it is"
    )
    return np.column_stack((y, z, x) if plane == "yz" else (x, z, 0.0 - y))


def check_spacing(source: Source, positions: Floats, unit: str, frequency_hz: float | None) -> None:
    """`positions` are in wavelengths if the file's `unit` is, and otherwise in metres."""
    spacing = typical_spacing(positions)
    wavelengths_per = {"wl": 1.0}
    if frequency_hz is not None:
        per_metre = frequency_hz / (source.wave_speed_m_s or SPEED_OF_LIGHT_M_S)
        wavelengths_per |= {name: size * per_metre for name, size in METRES_PER_UNIT.items()}
    if spacing is None or unit not in wavelengths_per:
        return
    as_written = spacing / METRES_PER_UNIT.get(unit, 1.0)
    spacing_wl = as_written * wavelengths_per[unit]
    likely = [name for name, size in wavelengths_per.items() if 0.4 <= as_written * size <= 0.8]
    # Sparse arrays exist, so a few wavelengths are suspect only if another unit fits well.
    if 0.15 <= spacing_wl <= (2 if likely else 10):
        return
    message = f"neighbours are {spacing_wl:.3g} wavelengths apart; check the unit ({unit})"
    if frequency_hz is not None and unit != "wl":
        message += f" and the frequency ({format_frequency(frequency_hz)})"
    if likely:
        message += f"; in {likely[0]} they would be {as_written * wavelengths_per[likely[0]]:.2f}"
    source.warn(message)
