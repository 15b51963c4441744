"""Builds a Layout from what a reader found."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats import cells, frames
from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.excitation import read_weights
from arraysmith.formats.headings import ANGLES, AXES, NORMAL
from arraysmith.formats.heights import with_relative_phases
from arraysmith.formats.orientations import Facing, read_facing
from arraysmith.formats.positions import check_spacing, read_positions
from arraysmith.formats.roles import pick_roles
from arraysmith.formats.source import Source
from arraysmith.formats.statements import stated_frequency_hz, stated_wave_speed_m_s
from arraysmith.formats.values import Values
from arraysmith.layout import SPEED_OF_LIGHT_M_S, Layout
from arraysmith.units import format_frequency

_DIFFERENCES = ("diff_az", "diff_el")
_NUMERIC = (*AXES, "down", "amplitude", "phase", "real", "imag", *ANGLES, *NORMAL, *_DIFFERENCES)
_DESIGN_HEADER = re.compile(r"x_(\w+),y_\1,z_\1,active,amplitude,phase_deg,subarray\b")


def assemble(source: Source, elements: Elements) -> Layout:
    count = len(elements.columns[0].cells) if elements.columns else 0
    if not count:
        raise source.error("it holds no elements")
    source.check_count(count)
    roles = pick_roles(source, elements)
    values = Values(source, elements, [roles[role] for role in _NUMERIC if role in roles])
    header = ",".join(column.heading.text for column in elements.columns)
    ours = elements.ours or bool(_DESIGN_HEADER.match(header))

    frequency_hz = _frequency_hz(source, elements, roles.get("frequency"), values)
    wave_speed_m_s = _wave_speed_m_s(source, elements, roles.get("wave_speed"), values)
    wavelength_m = frequency_hz and (wave_speed_m_s or SPEED_OF_LIGHT_M_S) / frequency_hz
    positions, unit = read_positions(source, elements, roles, values, wavelength_m)
    facing = read_facing(source, roles, values)
    turn = _turn(source.plane or elements.plane, positions, facing, unit != "wl", ours)
    positions = frames.face_forward(source, positions, turn)
    check_spacing(source, positions, unit, frequency_hz, wavelength_m)

    amplitude, phase_deg = read_weights(source, elements, roles, values, count)
    labels, subarray_names = values.labels(roles["subarray"]) if "subarray" in roles else (None, ())
    partitioned = labels is not None and bool((labels >= 0).any())
    diff_az, diff_el = (values.bare_numbers(roles[r]) if r in roles else None for r in _DIFFERENCES)
    layout = Layout(
        positions,
        unit="wl" if unit == "wl" else "m",
        frequency_hz=frequency_hz,
        active=_active(source, roles, values, amplitude),
        amplitude=amplitude,
        phase_deg=phase_deg,
        subarray=labels if partitioned else None,
        names=tuple(map(cells.as_text, roles["name"].cells)) if "name" in roles else (),
        subarray_names=(subarray_names or elements.subarray_names) if partitioned else (),
        orientations_deg=facing.turned(turn.rotation) if facing else None,
        wave_speed_m_s=wave_speed_m_s,
        diff_az=diff_az,
        diff_el=diff_el,
    )
    # Real weights, even signed ones, are a taper, and say nothing of heights.
    phased = "phase" in roles or bool((phase_deg % 180).any())
    usual = "absolute" if phased and not ours else "relative"
    layout = with_relative_phases(source, layout, _stated_phases(elements, roles, values), usual)
    return replace(layout, notes=tuple(source.notes), warnings=tuple(source.warnings))


def _turn(
    plane: str | None,
    positions: NDArray[np.float64],
    facing: Facing | None,
    in_metres: bool,
    ours: bool,
) -> frames.Turn:
    if plane is not None:
        return frames.fitted_turn(positions) if plane == "fit" else frames.turn_from(plane)
    normals = facing.normals if facing else None
    return frames.find_turn(positions, normals, in_metres=in_metres, may_level=not ours)


def _active(
    source: Source, roles: dict[str, Column], values: Values, amplitude: NDArray[np.float64]
) -> NDArray[np.bool_]:
    if "active" in roles:
        return values.switches(roles["active"])
    if "inactive" in roles:
        return ~values.switches(roles["inactive"])
    if off := np.count_nonzero(amplitude == 0):
        source.note(f"{off} of {len(amplitude)} elements have amplitude 0 and count as off")
    return np.asarray(amplitude != 0)


def _stated_phases(elements: Elements, roles: dict[str, Column], values: Values) -> str | None:
    if (column := roles.get("phase_has_heights")) is None:
        return elements.phases
    values.only(column)
    return "absolute" if values.switches(column)[0] else "relative"


def _frequency_hz(
    source: Source, elements: Elements, column: Column | None, values: Values
) -> float | None:
    stated_hz = elements.frequency_hz
    if column is not None:
        stated_hz = (
            stated_frequency_hz(source, values.only(column), column.heading.unit) or stated_hz
        )
    if source.frequency_hz and stated_hz and abs(source.frequency_hz / stated_hz - 1) > 1e-9:
        source.note(
            f"using --frequency {format_frequency(source.frequency_hz)} in place of the file's "
            f"{format_frequency(stated_hz)}"
        )
    return source.frequency_hz or stated_hz


def _wave_speed_m_s(
    source: Source, elements: Elements, column: Column | None, values: Values
) -> float | None:
    stated = elements.wave_speed_m_s
    if column is not None:
        stated = stated_wave_speed_m_s(source, values.only(column)) or stated
    if source.wave_speed_m_s and stated and source.wave_speed_m_s != stated:
        source.note(
            f"using --wave-speed {source.wave_speed_m_s:g} in place of the file's {stated:g} m/s"
        )
    return source.wave_speed_m_s or stated
