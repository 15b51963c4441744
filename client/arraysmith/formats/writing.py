"""Chooses the format and unit of a design's file, and writes it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from arraysmith.errors import InvalidInputError
from arraysmith.formats import heights, structured, vendors
from arraysmith.formats.export import Export
from arraysmith.formats.frames import find_turn
from arraysmith.formats.orientations import Facing
from arraysmith.formats.output import PathLike, atomic_write
from arraysmith.formats.replacing import check_array_path
from arraysmith.formats.workbook import write_xlsx
from arraysmith.layout import Layout
from arraysmith.units import LENGTH_UNITS, METRES_PER_UNIT, parse_length_unit


@dataclass(frozen=True)
class _Format:
    encode: Callable[[Export], bytes]
    # The first of these that the layout can be given in is the default.
    preferred: tuple[str, ...] = ("wl", "m")
    allowed: tuple[str, ...] = LENGTH_UNITS
    # Another program drives the elements with these phases, so they have to be absolute.
    drives: bool = False


def _design_file(export: Export, delimiter: str) -> bytes:
    export.no_room("The design file", names=True)
    columns = export.table()
    lines = [delimiter.join(columns)]
    lines += [delimiter.join(map(repr, row)) for row in zip(*columns.values(), strict=True)]
    return ("\n".join(lines) + "\n").encode()


_LENGTHS = tuple(METRES_PER_UNIT)
_FORMATS = {
    "csv": _Format(partial(_design_file, delimiter=",")),
    "tsv": _Format(partial(_design_file, delimiter="\t")),
    "xlsx": _Format(write_xlsx),
    "json": _Format(structured.write_json),
    "npz": _Format(structured.write_npz),
    "mat": _Format(structured.write_matlab, ("m", "wl"), drives=True),
    "hfss": _Format(vendors.write_hfss, ("mm",), _LENGTHS, drives=True),
    "cst": _Format(vendors.write_cst, ("m",), _LENGTHS, drives=True),
    "feko": _Format(vendors.write_feko, ("m",), _LENGTHS, drives=True),
    "stk": _Format(vendors.write_stk, allowed=("wl", "m")),
    "stk1": _Format(partial(vendors.write_stk, version=1), ("wl",), ("wl",)),
}
WRITE_FORMATS = tuple(_FORMATS)


def check_writable(
    path: PathLike,
    *,
    format: str | None = None,
    units: str | None = None,
    frequency_hz: float | None = None,
) -> None:
    """Raise what `write_layout` would for a design in wavelengths, such as a search returns."""
    check_array_path(path)
    _choose_unit(path, _choose_format(path, format), units, "wl", frequency_hz)


def write_layout(
    layout: Layout,
    path: PathLike,
    *,
    format: str | None = None,
    units: str | None = None,
    steer_deg: tuple[float, float] | None = None,
    phase_bits: int | None = None,
) -> tuple[str, ...]:
    """Write a layout, whole or not at all, and return notes on what the file could not hold.

    `format` is one of WRITE_FORMATS, and otherwise comes from the extension. `units` is one of
    `arraysmith.units.LENGTH_UNITS`, and otherwise the format's usual one.

    With `steer_deg`, as (theta, phi), the phases written are those that the elements are driven
    with for that beam. A solver's or MATLAB's file always has such phases, for broadside if no
    beam is given. Give the `phase_bits` that the design was measured with to keep it on its steps.
    """
    check_array_path(path)
    format = _choose_format(path, format)
    export = Export(layout, _choose_unit(path, format, units, layout.unit, layout.frequency_hz))
    optional = layout.orientations_deg, layout.diff_az, layout.diff_el, steer_deg
    numbers = export.positions, layout.amplitude, layout.phase_deg, *optional
    if not len(layout) or not all(part is None or np.isfinite(part).all() for part in numbers):
        raise _refusal(path, "the layout must have elements, with finite positions and weights")
    if format.startswith("stk") and not layout.weights.any():
        raise _refusal(path, "an STK file lists the elements that are on, and none is")
    if format in ("csv", "tsv") and units is None and export.unit != "wl":
        export.notes.append("With no frequency, positions are in metres rather than wavelengths.")
    _set_phases(export, format, steer_deg, phase_bits)
    if format in ("csv", "tsv", "xlsx", "hfss", "cst", "feko") and _would_be_turned(export, format):
        export.notes.append("The array is upright or tilted: read the file back with --plane xy.")
    content = _FORMATS[format].encode(export)
    with atomic_write(path) as file:
        file.write(content)
    return tuple(export.notes)


def _set_phases(
    export: Export, format: str, steer_deg: tuple[float, float] | None, phase_bits: int | None
) -> None:
    layout = export.layout
    uneven = heights.is_uneven(layout)
    absolute = steer_deg is not None or (_FORMATS[format].drives and heights.has_wavelength(layout))
    if absolute:
        export.layout = heights.with_absolute_phases(layout, steer_deg, phase_bits)
    export.phase_has_heights = absolute if uneven else None
    if not uneven or not _FORMATS[format].drives:
        return
    if not absolute:
        export.notes.append(
            "With no frequency, the phases cannot make up for the elements' heights, so a solver "
            "will find another pattern; give --frequency."
        )
    elif (
        format in ("cst", "feko")
        and heights.would_be_read_as(export.layout, "absolute") != "absolute"
    ):
        export.notes.append("Read the file back with --phases absolute.")


def _would_be_turned(export: Export, format: str) -> bool:
    layout = export.layout
    solver = _FORMATS[format].drives
    oriented = layout.orientations_deg is not None and (format == "cst" or not solver)
    normals = Facing(np.asarray(layout.orientations_deg)).normals if oriented else None
    positions = layout.positions_wl if export.unit == "wl" else layout.positions_m
    turn = find_turn(positions, normals, in_metres=export.unit != "wl", may_level=solver)
    return turn.rotation is not None


def _refusal(path: PathLike, reason: str) -> InvalidInputError:
    return InvalidInputError(f"cannot write {os.fspath(path)}: {reason}")


def _choose_format(path: PathLike, format: str | None) -> str:
    names = ", ".join(WRITE_FORMATS)
    if format is not None:
        if format.casefold() not in _FORMATS:
            raise _refusal(path, f"--out-format is {format!r}; use one of {names}")
        return format.casefold()
    extension = Path(path).suffix.casefold()
    if not extension:
        return "csv"
    if extension[1:] not in _FORMATS:
        raise _refusal(path, f"{extension} does not settle the format; give --out-format ({names})")
    return extension[1:]


def _choose_unit(
    path: PathLike, format: str, units: str | None, held_in: str, frequency_hz: float | None
) -> str:
    allowed = _FORMATS[format].allowed
    wanted = _FORMATS[format].preferred if units is None else (parse_length_unit(units),)
    if wanted[0] not in allowed:
        raise _refusal(path, f"{format} takes positions in {', '.join(allowed)}, not {wanted[0]}")
    for unit in wanted:
        if frequency_hz is not None or (unit == "wl") == (held_in == "wl"):
            return unit
    have = "wavelengths" if held_in == "wl" else "metres"
    raise _refusal(
        path,
        f"the array is in {have}, and {format} in {wanted[0]} needs its frequency; "
        "give --frequency, such as 10GHz",
    )
