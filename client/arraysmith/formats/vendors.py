"""The text formats of HFSS, CST, Feko and STK, in and out."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.cells import as_text, is_number
from arraysmith.formats.columns import WEIGHTED_HEADINGS, Column, Elements
from arraysmith.formats.delimited import Row, Table, width
from arraysmith.formats.export import Export
from arraysmith.formats.headings import ANGLES
from arraysmith.formats.source import Source, quoted
from arraysmith.formats.tables import read_table
from arraysmith.units import find_length_unit

_STK_TAG = "AsciiDataElementPattern"
_CST_HEADINGS = ("Element", "X", "Y", "Z", "Magnitude", "Phase", "Phi", "Theta", "Gamma")
# No tabs, line ends or quotes, and no start that reads as a comment or a spreadsheet formula.
_CST_NAME = re.compile(r"\w(?:[^\x00-\x1f\"]*[^\s\"])?")


def recognise(table: Table) -> str | None:
    """The vendor whose marks a table has. Feko's rows have none, and read as a plain table."""
    rows = _content(table)[:50]
    if any(_STK_TAG.casefold() in row.text.casefold() for row in rows[:5]):
        return "stk"
    words = [word.casefold() for word in _CST_HEADINGS]
    if any(re.findall(r"\w+", row.text[:200].casefold()) == words for row in table.rows[:50]):
        return "cst"
    numeric = [row for row in rows if is_number(row.cells[0])]
    if len(numeric) > 1 and _count(numeric[0]) is not None and width(numeric[1]) == 5:
        return "hfss"
    return None


def _content(table: Table) -> list[Row]:
    return [row for row in table.rows if not row.comment]


def _count(row: Row) -> int | None:
    text = as_text(row.cells[0])
    return int(text) if width(row) == 1 and text.isdecimal() and len(text) < 12 else None


def _without(table: Table, *rows: Row) -> Table:
    numbers = {row.number for row in rows}
    return replace(table, rows=[row for row in table.rows if row.number not in numbers])


def read_hfss(source: Source, table: Table) -> Elements:
    first = next((row for row in _content(table) if is_number(row.cells[0])), None)
    if first is None or _count(first) is None:
        raise source.error(
            "an HFSS custom array starts with the number of elements, on a line of its own",
            table.place(first) if first else "",
        )
    elements = read_table(source, _without(table, first), (*WEIGHTED_HEADINGS[:4], "phase"))
    found = len(elements.columns[0].cells)
    if found != _count(first):
        raise source.error(
            f"the count is {_count(first)}, but {found} elements follow", table.place(first)
        )
    elements.phase_unit = "rad"
    return elements


def read_cst(source: Source, table: Table) -> Elements:
    has_header = any("magnitude" in row.text.casefold() for row in table.rows[:50])
    elements = read_table(source, table, None if has_header else _CST_HEADINGS)
    elements.columns = list(map(_with_cst_unit, elements.columns))
    elements.phase_unit = "deg"
    return elements


def _with_cst_unit(column: Column) -> Column:
    if column.heading.role not in ANGLES or column.heading.unit:
        return column
    return replace(column, heading=replace(column.heading, unit="deg"))


def read_feko(source: Source, table: Table) -> Elements:
    return read_table(source, table, WEIGHTED_HEADINGS)


def read_stk(source: Source, table: Table) -> Elements:
    rows = _content(table)
    start = next((i for i, r in enumerate(rows) if _STK_TAG.casefold() in r.text.casefold()), None)
    if start is None:
        raise source.error(f"an STK element file starts with {_STK_TAG} v1 or v2")
    marks = [rows[start]]
    if not re.search(r"\bv[12]\b", marks[0].text, re.IGNORECASE):
        raise source.error(
            f"{quoted(marks[0].text)} is not v1 or v2, the known versions", table.place(marks[0])
        )
    unit: str | None = "wl"
    if start + 1 < len(rows) and not is_number(rows[start + 1].cells[0]):
        marks.append(rows[start + 1])
        unit = find_length_unit(as_text(marks[1].cells[0]))
        if unit is None:
            raise source.error(
                f"expected meters or wavelengths, not {quoted(marks[1].text)}",
                table.place(marks[1]),
            )
    elements = read_table(source, _without(table, *marks), ("x", "y"))
    elements.unit = unit
    return elements


def _decimal(value: float) -> str:
    """Every digit, and no exponent to run into a unit's letters."""
    return np.format_float_positional(value + 0.0, precision=20, trim="-")


def _weighted_rows(export: Export) -> list[list[str]]:
    """x, y, z, amplitude and phase in degrees. An element that is off has amplitude 0."""
    layout = export.layout
    amplitude = layout.amplitude * layout.active
    phase_deg = layout.phase_deg + 180 * (amplitude < 0)
    if not layout.active.all():
        export.notes.append("Elements that are off are written with amplitude 0.")
    table = np.column_stack([export.positions, np.abs(amplitude), phase_deg])
    return [[_decimal(value) for value in row] for row in table.tolist()]


def _encoded(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def write_hfss(export: Export) -> bytes:
    export.no_room_in_solver("An HFSS array")
    # Suffixes make the file independent of the model's units.
    unit = "meter" if export.unit == "m" else export.unit
    lines = ["! x y z amplitude phase"]
    if export.layout.frequency_hz:
        lines.append(f"! design frequency: {_decimal(export.layout.frequency_hz)} Hz")
    if export.phase_has_heights:
        lines.append("! phases: absolute")
    lines.append(str(len(export.layout)))
    lines += [
        f"{x}{unit} {y}{unit} {z}{unit} {a} {p}deg" for x, y, z, a, p in _weighted_rows(export)
    ]
    return _encoded(lines)


def write_cst(export: Export) -> bytes:
    layout = export.layout
    export.no_room_in_solver("A CST array", names=False, orientations=False)
    names = layout.names
    if unfit := [name for name in names if not _CST_NAME.fullmatch(name)]:
        export.notes.append(f"Elements are numbered, as the name {quoted(unfit[0])} does not fit.")
    if unfit or not names:
        names = tuple(str(number + 1) for number in range(len(layout)))
    words = {"m": "meters", "cm": "centimeters", "mm": "millimeters", "in": "inches", "ft": "feet"}
    lines = [f"# unit: {words.get(export.unit, export.unit)}"]
    if layout.frequency_hz:
        lines.append(f"# design frequency: {_decimal(layout.frequency_hz)} Hz")
    else:
        export.notes.append("The CST file has no design frequency; --frequency adds one.")
    lines.append("# " + "\t".join(_CST_HEADINGS))
    turns = (
        np.zeros((len(layout), 3)) if layout.orientations_deg is None else layout.orientations_deg
    )
    for name, row, turn in zip(names, _weighted_rows(export), turns.tolist(), strict=True):
        lines.append("\t".join([name, *row, *map(_decimal, turn)]))
    return _encoded(lines)


def write_feko(export: Export) -> bytes:
    export.no_room_in_solver("A Feko array")
    export.notes.append(
        f"A Feko array states no unit: set the model's to {export.unit}, and read the file back "
        f"with --format feko --units {export.unit} and --frequency."
    )
    return _encoded(", ".join(row) for row in _weighted_rows(export))


def write_stk(export: Export, version: int = 2) -> bytes:
    """Version 1, which STK up to 12.9 needs, has no line for the unit."""
    layout = export.layout
    export.no_room_in_solver("An STK element file")
    on = layout.weights != 0
    if not on.all():
        export.notes.append(
            f"An STK element file lists only the {on.sum()} elements that are on, in their order."
        )
    weights = layout.weights[on]
    lost = {
        "z": _varies(export.positions[on, 2], np.abs(export.positions).max()),
        "amplitudes": _varies(np.abs(weights), np.abs(layout.weights).max()),
        "phases": _varies(weights / np.abs(weights), 1.0),
    }
    if any(lost.values()):
        export.notes.append(
            f"An STK element file has no room for {' or '.join(filter(lost.get, lost))}, "
            "so its pattern differs from this design's."
        )
    lines = [f"{_STK_TAG} v{version}"]
    if version > 1:
        lines.append("wavelengths" if export.unit == "wl" else "meters")
    lines += [f"{_decimal(x)} {_decimal(y)}" for x, y, _ in export.positions[on].tolist()]
    return _encoded(lines)


def _varies(values: NDArray[np.inexact], scale: float) -> bool:
    return bool((np.abs(values - values[:1]) > 1e-9 * scale).any())
