"""Builds a Layout from what a reader found. Every format's units are settled here."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats import cells
from arraysmith.formats.columns import Column, Elements, pick_roles
from arraysmith.formats.geometry import check_spacing, face_forward
from arraysmith.formats.headings import AXES
from arraysmith.formats.source import Source, listed, quoted
from arraysmith.formats.statements import stated_frequency_hz
from arraysmith.formats.values import Values
from arraysmith.layout import SPEED_OF_LIGHT_M_S, Layout
from arraysmith.units import LENGTH_UNITS, METRES_PER_UNIT, find_length_unit, format_frequency

Floats = NDArray[np.float64]


def assemble(source: Source, elements: Elements) -> Layout:
    count = len(elements.columns[0].cells) if elements.columns else 0
    if not count:
        raise source.error("it holds no elements")
    source.check_count(count)
    roles = pick_roles(source, elements)
    numeric = [roles[r] for r in (*AXES, "amplitude", "phase", "real", "imag") if r in roles]
    values = Values(source, elements, numeric)

    frequency_hz = _frequency_hz(source, elements, roles.get("frequency"))
    positions, unit = _positions(source, elements, roles, values, frequency_hz)
    positions = face_forward(source, positions, elements.plane)
    check_spacing(source, positions, unit, frequency_hz)

    amplitude, phase_deg = _weights(source, elements, roles, values, count)
    if "active" in roles:
        active = values.switches(roles["active"])
    elif "inactive" in roles:
        active = ~values.switches(roles["inactive"])
    else:
        active = amplitude != 0
        if not active.all():
            source.note(f"{(~active).sum()} of {count} elements have amplitude 0 and count as off")

    labels, subarray_names = values.labels(roles["subarray"]) if "subarray" in roles else (None, ())
    partitioned = labels is not None and bool((labels >= 0).any())
    return Layout(
        positions,
        unit="wl" if unit == "wl" else "m",
        frequency_hz=frequency_hz,
        active=active,
        amplitude=amplitude,
        phase_deg=phase_deg,
        subarray=labels if partitioned else None,
        names=tuple(map(cells.as_text, roles["name"].cells)) if "name" in roles else (),
        subarray_names=(subarray_names or elements.subarray_names) if partitioned else (),
        notes=tuple(source.notes),
        warnings=tuple(source.warnings),
        wave_speed_m_s=source.wave_speed_m_s,
    )


def _only_value(source: Source, column: Column) -> cells.Cell:
    distinct = [cell for cell in dict.fromkeys(column.cells) if cell != ""]
    if len(distinct) > 1:
        raise source.error(
            f"{quoted(column.heading.text)} must be the same for every element, but holds "
            f"{listed(distinct)}; leave it out with --columns skip=HEADING"
        )
    return distinct[0]


def _frequency_hz(source: Source, elements: Elements, column: Column | None) -> float | None:
    stated_hz = elements.frequency_hz
    if column is not None:
        text = cells.as_text(_only_value(source, column))
        stated_hz = stated_frequency_hz(source, text, column.heading.unit) or stated_hz
    if source.frequency_hz and stated_hz and abs(source.frequency_hz / stated_hz - 1) > 1e-9:
        source.note(
            f"using --frequency {format_frequency(source.frequency_hz)} in place of the file's "
            f"{format_frequency(stated_hz)}"
        )
    return source.frequency_hz or stated_hz


def _positions(
    source: Source,
    elements: Elements,
    roles: dict[str, Column],
    values: Values,
    frequency_hz: float | None,
) -> tuple[Floats, str]:
    """Positions in wavelengths or metres, and the unit that the file has them in."""
    axes = {index: roles[axis] for index, axis in enumerate(AXES) if axis in roles}
    for column in axes.values():
        if column.heading.unit not in (None, *LENGTH_UNITS):
            raise source.error(f"{quoted(column.heading.text)} is not in a unit of length")
    stated = {column.heading.unit for column in axes.values() if column.heading.unit}
    if not stated and "units" in roles:
        word = cells.as_text(_only_value(source, roles["units"]))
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

    lengths = [unit for unit in units.values() if unit != "wl"]
    metres = dict(METRES_PER_UNIT, wl=1.0)
    if lengths and "wl" in units.values():
        if frequency_hz is None:
            raise source.error("it mixes lengths and wavelengths; give --frequency")
        metres["wl"] = (source.wave_speed_m_s or SPEED_OF_LIGHT_M_S) / frequency_hz
    positions = np.zeros((len(next(iter(axes.values())).cells), 3))
    for (index, suffix), unit in units.items():
        numbers, suffixes = read[index]
        rows = np.array(suffixes) == suffix
        positions[rows, index] = numbers[rows] * metres[unit]
    if np.abs(positions).max() > 1e12:
        raise source.error("a position is beyond 1e12", elements.place(_farthest(positions)))
    return positions, lengths[0] if lengths else "wl"


def _farthest(positions: Floats) -> int:
    return int(np.abs(positions).max(axis=1).argmax())


def _no_unit(source: Source, elements: Elements) -> Exception:
    return source.error(
        f"it does not state the unit of its positions{elements.unit_hint}; give --units wl for "
        "wavelengths, or --units m (or cm, mm, in, ft) and --frequency"
    )


def _weights(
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
    numbers, suffixes = values.numbers(column)
    for suffix in dict.fromkeys(suffixes):
        if suffix and suffix not in cells.ANGLE_UNITS:
            raise values.error(column, suffixes.index(suffix), ", which is not an angle")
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
