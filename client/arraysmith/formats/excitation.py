"""The elements' amplitudes and phases, from whichever columns a file gives them in."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats import cells
from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.source import Source, quoted
from arraysmith.formats.values import Values

Floats = NDArray[np.float64]


def read_weights(
    source: Source, elements: Elements, roles: dict[str, Column], values: Values, count: int
) -> tuple[Floats, Floats]:
    """Amplitudes, none of them negative, and phases in degrees."""
    weights = np.ones(count, dtype=np.complex128)
    if "real" in roles:
        weights = values.bare_numbers(roles["real"]) + 1j * values.bare_numbers(roles["imag"])
    elif "amplitude" in roles:
        weights = _amplitudes(source, roles["amplitude"], values)
    phase_deg = np.angle(weights + 0.0, deg=True)
    if "phase" in roles:
        phase_deg = phase_deg + _phases_deg(source, elements, roles["phase"], values)
    return np.abs(weights), phase_deg


def _amplitudes(source: Source, column: Column, values: Values) -> NDArray[np.complex128]:
    given = [cells.parse_complex(cell) for cell in column.cells]
    reals = [cell if z is None else 0.0 for cell, z in zip(column.cells, given, strict=True)]
    numbers, suffixes = values.numbers(replace(column, cells=reals))
    in_db = column.heading.unit == "db"
    for index, suffix in enumerate(suffixes):
        if suffix == "db" or (in_db and not suffix):
            if numbers[index] > 1000:
                raise values.error(column, index, ", which is too much to be a level in dB")
            numbers[index] = 10 ** (numbers[index] / 20)
        elif suffix in cells.AMPLITUDE_SCALES:
            numbers[index] *= cells.AMPLITUDE_SCALES[suffix]
        elif suffix:
            raise values.error(column, index, ", which is not an amplitude")
    if numbers.min() < 0 and not any(given):
        if numbers.max() <= 0:
            raise values.error(
                column,
                int(numbers.argmin()),
                " and none is positive; for decibels, give --columns amplitude_db=HEADING",
            )
        source.note("took negative amplitudes as 180 degrees of phase")
    return numbers + np.array([z or 0j for z in given])


def _phases_deg(source: Source, elements: Elements, column: Column, values: Values) -> Floats:
    numbers, suffixes = values.angles(column)
    stated = column.heading.unit if column.heading.unit in ("deg", "rad") else None
    unit = source.phase_units or stated or elements.phase_unit
    if stated and unit != stated:
        source.note(f"read {quoted(column.heading.text)} in {unit}, as --phase-units says")
    bare = np.abs(numbers) * (np.array(suffixes) == "")
    if unit is None and bare.any():
        if bare.max() < 2 * np.pi + 0.01:
            raise values.error(
                column,
                int(bare.argmax()),
                ", which may be degrees or radians; give --phase-units deg or --phase-units rad",
            )
        source.note(
            f"took {quoted(column.heading.text)}, which reaches {bare.max():g}, as degrees; "
            "for radians give --phase-units rad"
        )
    radians = [cells.ANGLE_UNITS.get(suffix, unit) == "rad" for suffix in suffixes]
    return np.where(radians, np.degrees(numbers), numbers)
