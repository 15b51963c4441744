"""The elements' positions. Every format's units of length are settled here."""

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.headings import AXES
from arraysmith.formats.source import Source, quoted
from arraysmith.formats.spacing import typical_spacing
from arraysmith.formats.values import Values
from arraysmith.units import METRES_PER_UNIT, find_length_unit, format_frequency, wavelengths_in

Floats = NDArray[np.float64]

# Ground that rises more than this share of the array's width is no ground.
_STEEPEST_GROUND = 0.5
# Under this, with elements a tiny part of a radio wavelength apart, the waves are likely sound.
_HIGHEST_SOUND_HZ = 2e7


def read_positions(
    source: Source,
    elements: Elements,
    roles: dict[str, Column],
    values: Values,
    wavelength_m: float | None,
) -> tuple[Floats, str]:
    """Positions in wavelengths or metres, and the unit that the file has them in."""
    axes = {index: roles[axis] for index, axis in enumerate(AXES) if axis in roles}
    if "down" in roles:
        axes[2] = roles["down"]
    for column in axes.values():
        if column.heading.unit and not find_length_unit(column.heading.unit):
            raise source.error(f"{quoted(column.heading.text)} is not in a unit of length")
    stated = {column.heading.unit for column in axes.values() if column.heading.unit}
    if not stated and "units" in roles:
        word = values.only(roles["units"])
        stated = set(filter(None, [find_length_unit(word)]))
    if not stated and elements.unit:
        stated = {elements.unit}
    if source.units and stated and source.units not in stated:
        raise source.error(
            f"it gives positions in {' and '.join(sorted(stated))}, but --units says "
            f"{source.units}; leave out --units, or correct the file"
        )
    default = source.units or (min(stated) if len(stated) == 1 else None)

    read = {index: values.numbers(column) for index, column in axes.items()}
    units: dict[tuple[int, str], str] = {}
    for index, (numbers, suffixes) in read.items():
        for suffix in dict.fromkeys(suffixes):
            unit = find_length_unit(suffix) if suffix else axes[index].heading.unit or default
            if unit:
                units[index, suffix] = unit
            elif suffix:
                raise values.error(axes[index], suffixes.index(suffix), ", which is not a length")
            elif numbers[np.array(suffixes) == ""].any():  # Zero is zero in any unit.
                raise _no_unit(source, elements)
    if not units:
        raise _no_unit(source, elements)

    lengths = [unit for unit in units.values() if unit in METRES_PER_UNIT]
    if 0 < len(lengths) < len(units) and wavelength_m is None:
        raise source.error("it mixes lengths and wavelengths; give --frequency")
    per_wavelength = wavelength_m if lengths and wavelength_m else 1.0
    positions = np.zeros((len(next(iter(axes.values())).cells), 3))
    for (index, suffix), unit in units.items():
        numbers, suffixes = read[index]
        rows = np.array(suffixes) == suffix
        size = METRES_PER_UNIT.get(unit) or per_wavelength * (wavelengths_in(unit) or 1)
        positions[rows, index] = numbers[rows] * size
    if "down" in roles:
        positions[:, 2] = 0.0 - positions[:, 2]
    elif 2 in axes and _is_angle(source, axes[2], *read[2], positions):
        positions[:, 2] = 0
    if np.abs(positions).max() > 1e12:
        raise source.error("a position is beyond 1e12", elements.place(_farthest(positions)))
    return positions, lengths[0] if lengths else "wl"


def _is_angle(
    source: Source, column: Column, numbers: Floats, suffixes: list[str], positions: Floats
) -> bool:
    """An "elevation" with no unit may be a height or an angle. Says which it was taken for."""
    heading = column.heading
    if not heading.stem.startswith("elev") or heading.unit or any(suffixes):
        return False
    if np.abs(numbers).max() > 360 or not np.ptp(numbers):
        return False
    *widths, rise = np.ptp(positions, axis=0)
    is_angle = bool(rise > _STEEPEST_GROUND * max(widths))
    source.warn(
        f"{quoted(heading.text)} may be a height or an angle, and was "
        f"{'left out, as too steep for a height' if is_angle else 'taken as a height'}; "
        f"settle it with --columns z={heading.text} or --columns skip={heading.text}"
    )
    return is_angle


def _farthest(positions: Floats) -> int:
    return int(np.abs(positions).max(axis=1).argmax())


def _no_unit(source: Source, elements: Elements) -> Exception:
    return source.error(
        f"it does not state the unit of its positions{elements.unit_hint}; give --units wl for "
        "wavelengths (wl/2 for halves), or --units m (or cm, mm, in, ft) and --frequency"
    )


def check_spacing(
    source: Source,
    positions: Floats,
    unit: str,
    frequency_hz: float | None,
    wavelength_m: float | None,
) -> None:
    """`positions` are in wavelengths if the file's `unit` is, and otherwise in metres."""
    spacing = typical_spacing(positions)
    wavelengths_per = {"wl": 1.0}
    if wavelength_m is not None:
        wavelengths_per |= {name: size / wavelength_m for name, size in METRES_PER_UNIT.items()}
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
    if unit != "wl" and spacing_wl < 1e-3 and (frequency_hz or np.inf) < _HIGHEST_SOUND_HZ:
        message += "; for sound, give --wave-speed, such as 343 in air or 1500 in water"
    source.warn(message)
