"""Patterns in plain tables: a row for each direction, or a column for each cut."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from arraysmith.formats.cells import AMPLITUDE_SCALES, as_text, decimal_mark, is_number
from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.delimited import Row, Table
from arraysmith.formats.headings import Heading, find_unit
from arraysmith.formats.source import Source, listed, quoted
from arraysmith.formats.tables import width
from arraysmith.formats.values import Values
from arraysmith.radiation.az_el import direction, from_az_el, is_over_ground
from arraysmith.radiation.quantities import AXES, Quantity, parse_quantity
from arraysmith.radiation.samples import Fields, Reals, Samples, from_circular, from_ludwig3, total
from arraysmith.radiation.text import CUT_OFF
from arraysmith.units import parse_frequency_hz

Columns = dict[Quantity, Reals]

_EXAMPLES = (
    "head its columns like 'theta,phi,gain_db', 'azimuth,elevation,gain_db', "
    "'theta,phi,re_etheta,im_etheta,re_ephi,im_ephi' or 'theta,phi0_db,phi90_db'"
)
_HEADER_WITHIN_ROWS = 200
_PAIRS = (("theta", "phi"), ("co", "cross"), ("right", "left"), ("horizontal", "vertical"))
_STATED_FREQUENCY = re.compile(
    r"\bf(?:req\w*)?\W{1,6}(\d+[.,]?\d*(?:e\+?\d+)?[\s,;]*[kmgt]?hz)", re.I
)
# A null in decibels, as NumPy, MATLAB and C print it.
_NULLS = ("-inf", "-infinity", "-1.#inf", "-∞")
_NULL_DB = -400.0
# Up to this many values of phi are separate cuts, which need not share their thetas.
_MAX_CUTS = 4


def read_table(source: Source, table: Table) -> list[Samples]:
    header, headings = _find_header(source, table)
    columns = _read_columns(source, table, header, headings)
    axes = {q.part: _axis(source, q, values) for q, values in columns.items() if q.part in AXES}
    groups: dict[tuple[tuple[str, str], ...], Columns] = {}
    for quantity, values in columns.items():
        if quantity.part not in AXES:
            groups.setdefault(quantity.settings, {})[quantity] = values
    angles = [name for name in axes if name != "frequency"]
    if len(angles) == 1:
        axes["phi" if angles == ["phi"] else "theta"] = axes.pop(angles[0])
        if () in groups and len(groups) == 1:
            groups = _cuts_named_by_axis(groups[()])
    if any(quantity.by_polarisation for quantity in columns):
        source.note("the E-plane is taken as x-z (phi = 0) and the H-plane as y-z")
    above = " ".join(
        row.text for row in table.rows[:_HEADER_WITHIN_ROWS] if row.number < header.number
    )
    if "frequency" not in axes and (stated := _STATED_FREQUENCY.search(above)):
        text = re.sub(r"[\s,;]+(?=\D)", "", stated[1]).replace(",", ".")
        axes["frequency"] = np.full(len(next(iter(axes.values()))), parse_frequency_hz(text))
    return [
        block
        for settings, group in groups.items()
        for block in _blocks(source, _with_settings(axes, dict(settings)), group)
    ]


def _find_header(source: Source, table: Table) -> tuple[Row, list[str]]:
    rows = table.rows[:_HEADER_WITHIN_ROWS]
    widths = Counter(width(row) for row in rows if _is_data(row))
    if not widths:
        raise source.error("it holds no pattern: there is no row of numbers")
    usual = widths.most_common(1)[0][0]
    for index, row in enumerate(rows):
        if _is_data(row) and width(row) == usual:
            break
        for headings in _ways_to_split(row):
            below = (
                [as_text(cell) for cell in rows[index + 1].cells] if index + 1 < len(rows) else []
            )
            if len(below) >= len(headings) and _is_units(below):
                headings = [
                    f"{a} [{b.strip('[]()')}]" if b else a
                    for a, b in zip(headings, below, strict=False)
                ]
            parts = {q.part for q in map(parse_quantity, headings) if q}
            if len(headings) == usual and parts & set(AXES[:-1]) and parts - set(AXES):
                return row, headings
    first = next((row for row in reversed(rows[:index]) if width(row) > 1), rows[0])
    raise source.error(
        f"no line names its {usual} columns as angles and a gain or field (found "
        f"{quoted(first.text)}); {_EXAMPLES}"
    )


def _is_data(row: Row) -> bool:
    return not row.comment and sum(map(is_number, row.cells[:8])) > 1


def _is_units(cells: list[str]) -> bool:
    known = [find_unit(cell) or cell.strip("[]()").casefold().startswith("db") for cell in cells]
    return any(known) and not any(map(is_number, cells))


def _ways_to_split(row: Row) -> list[list[str]]:
    """By the table's delimiter; or, as headings may hold spaces, after each unit or at wide gaps."""
    text = row.text.strip()
    return [
        [as_text(cell) for cell in row.cells[: width(row)]],
        re.findall(r"[^\]]+\]", text),
        re.split(r"\s{2,}|\t", text),
        re.split(r"\s*[,;]\s*|\s+(?![(\[])", text),
    ]


def _read_columns(source: Source, table: Table, header: Row, headings: list[str]) -> Columns:
    body = [row for row in table.rows if row.number > header.number and not row.comment]
    numeric = [index for index, row in enumerate(body) if any(map(is_number, row.cells[:8]))]
    # Above the first number are units; below the last, remarks. A header may be repeated.
    rows = [row for row in body[numeric[0] : numeric[-1] + 1] if row.cells != header.cells]
    for row in rows:
        if width(row) != len(headings) and (
            table.delimiter == " " or row is rows[-1] or width(row) > len(headings)
        ):
            raise source.error(
                f"it has {width(row)} values under {len(headings)} headings: {quoted(row.text)}"
                + (f"; {CUT_OFF}" if row is rows[-1] else ""),
                table.place(row),
            )
    cells: dict[Quantity, Column] = {}
    unused = []
    for index, heading in enumerate(headings):
        quantity = parse_quantity(heading)
        if quantity is None:
            unused.append(heading.strip())
            continue
        if quantity in cells:
            raise source.error(
                f"{quoted(cells[quantity].heading.text)} and {quoted(heading)} give the same "
                "quantity; keep one",
                table.place(header),
            )
        own = [row.cells[index] if index < len(row.cells) else "" for row in rows]
        if quantity.part in ("power", "magnitude"):
            own = [_NULL_DB if as_text(cell).casefold() in _NULLS else cell for cell in own]
        cells[quantity] = Column(Heading(heading.strip()), own)
    if unused := [heading for heading in unused if heading]:
        source.note(f"did not use {listed(unused)}")
    # No value of a pattern is written with a mark between its thousands.
    texts = (cell for column in cells.values() for cell in column.cells if isinstance(cell, str))
    marks = {found[0] for text in texts if "," in text and (found := decimal_mark(text))}
    source.decimal = "," if "," in marks else "."
    values = Values(source, Elements([], lambda index: table.place(rows[index])), cells.values())
    return {quantity: _numbers(values, quantity, column) for quantity, column in cells.items()}


def _numbers(values: Values, quantity: Quantity, column: Column) -> Reals:
    numbers, suffixes = values.numbers(column)
    for index, suffix in enumerate(suffixes):
        if suffix and find_unit(suffix) != (
            quantity.unit or ("deg" if quantity.part in AXES else "")
        ):
            raise values.error(column, index, "; put the unit in the heading")
    return numbers


def _axis(source: Source, quantity: Quantity, values: Reals) -> Reals:
    """In degrees or hertz."""
    if quantity.part == "frequency":
        if quantity.unit is None and values.max() < 1e6:
            raise source.error("the frequency column has no unit; head it like 'frequency_ghz'")
        return values * parse_frequency_hz(f"1{quantity.unit or ''}")
    if quantity.unit is None and 0 < np.abs(values).max() <= 6.3:
        raise source.error(
            f"{quantity.part} reaches only {np.abs(values).max():g}; head it "
            f"'{quantity.part}_rad' if it is in radians, or '{quantity.part}_deg'"
        )
    # Radians printed to a few digits should still land on whole degrees.
    return np.round(values * (180 / np.pi), 2) if quantity.unit == "rad" else values


def _cuts_named_by_axis(columns: Columns) -> dict[tuple[tuple[str, str], ...], Columns]:
    """Beside one angle, an azimuth or horizontal column is a cut and not a polarisation."""
    if {quantity.component for quantity in columns} != {"horizontal", "vertical"}:
        return {(): columns}
    return {
        (("phi", phi),): {
            replace(q, component="total"): values
            for q, values in columns.items()
            if q.component == name
        }
        for name, phi in (("horizontal", "0"), ("vertical", "90"))
    }


def _with_settings(axes: dict[str, Reals], settings: dict[str, str]) -> dict[str, Reals]:
    count = len(next(iter(axes.values())))
    fixed = {
        name: parse_frequency_hz(text) if name == "frequency" else float(text.rstrip("deg°"))
        for name, text in settings.items()
    }
    return {"phi": np.zeros(count), **axes, **{n: np.full(count, v) for n, v in fixed.items()}}


def _blocks(source: Source, axes: dict[str, Reals], columns: Columns) -> list[Samples]:
    by_az_el = "theta" not in axes
    names = ("elevation", "azimuth") if by_az_el else ("theta", "phi")
    if not set(names) <= set(axes):
        raise source.error(
            f"its angles are neither theta and phi nor azimuth and elevation; {_EXAMPLES}"
        )
    first, second = axes[names[0]], axes[names[1]]
    field, basis = _field(source, columns)
    on_face = by_az_el and not is_over_ground(second, first)
    phi_deg = direction(second, first)[1] if on_face else second
    if basis == "co":
        source.note("co- and cross-polar are taken as Ludwig's third, with co-polar along x")
        field = from_ludwig3(field, phi_deg)
    elif basis == "right":
        field = from_circular(field, phi_deg)
    elif basis == "horizontal" and not by_az_el:
        source.note("horizontal and vertical are taken as Ludwig's third, along x and y")
        field = from_ludwig3(field, phi_deg)
    # CST names the kind of level in its total column alone.
    realised = any(q.realised for q in columns) and not any(
        q.unit in AMPLITUDE_SCALES for q in columns
    )
    blocks = []
    frequencies = axes.get("frequency", np.zeros(len(first)))
    for frequency_hz in np.unique(frequencies):
        own = frequencies == frequency_hz
        block = Samples(
            first[own],
            second[own],
            field[:, own],
            float(frequency_hz) or None,
            1.0 if realised else None,
        )
        _check_whole(source, block, names)
        if by_az_el:
            block = from_az_el(source, block, basis)
        elif basis == "theta":
            block = _continuous_through_pole(block)
        blocks.append(block)
    return blocks


def _field(source: Source, columns: Columns) -> tuple[Fields, str]:
    """The field as [component, row], and the name of its first component."""
    found = {name: _component(source, columns, name) for name in {q.component for q in columns}}
    known = {name: component for name, component in found.items() if component is not None}
    pairs = [pair for pair in _PAIRS if set(pair) <= set(known)]
    for first, second in pairs:
        if known[first][1] and known[second][1]:
            return np.array([known[first][0], known[second][0]]), first
    if "total" in known:
        return known["total"][0][None], "total"
    if pairs:
        return total(np.array([known[name][0] for name in pairs[0]])), "total"
    if len(known) != 1:
        raise source.error(f"it has no column of gain, and no whole field; {_EXAMPLES}")
    name, (values, _) = known.popitem()
    source.note(f"it has only the {name} component, which is taken as the whole field")
    return values[None], "total"


def _component(source: Source, columns: Columns, name: str) -> tuple[Fields, bool] | None:
    """One component's values, and whether they have a phase."""
    own = sorted((q for q in columns if q.component == name), key=lambda q: q.realised)
    parts = {quantity.part: quantity for quantity in own}

    def volts(quantity: Quantity) -> Reals:
        return columns[quantity] * AMPLITUDE_SCALES.get(quantity.unit or "", 1.0)

    if "real" in parts and "imaginary" in parts:
        return volts(parts["real"]) + 1j * volts(parts["imaginary"]), True
    if "real" in parts or "imaginary" in parts:
        raise source.error(f"the {name} field needs both its real and its imaginary column")
    level = parts.get("power") or parts.get("magnitude")
    if level is None:
        return None
    values, is_power = volts(level), level.part == "power" and level.unit not in AMPLITUDE_SCALES
    if level.unit is None and values.min() < 0:
        source.note("the levels have no unit and some are negative, so they are taken as dB")
    elif level.unit is None and is_power:
        raise source.error("the levels may be in dB or not; end their heading in _db or _linear")
    elif level.unit != "db" and values.min() < 0:
        raise source.error("a level is negative, yet its heading says that it is not in dB")
    if level.unit == "db" or values.min() < 0:
        values = 10 ** (values / 20)
    elif is_power:
        values = np.sqrt(values)
    if (phase := parts.get("phase")) is None:
        return values.astype(complex), False
    if phase.unit is None and 0 < np.abs(columns[phase]).max() <= 6.3:
        raise source.error(
            "the phases may be in degrees or radians; end their heading in _deg or _rad"
        )
    return values * np.exp(
        1j * (columns[phase] if phase.unit == "rad" else np.radians(columns[phase]))
    ), True


def _check_whole(source: Source, block: Samples, names: tuple[str, str]) -> None:
    """A table states no counts, so a gap in its grid is the only sign that it is cut off."""
    first, second = block.theta_deg, block.phi_deg
    by_theta = names[0] == "theta"
    if not by_theta and ((first == 0) | (second == 0)).all():
        return
    # A pole may be listed once.
    keep = first % 180 != 0 if by_theta else np.ones(len(first), bool)
    firsts, row = np.unique(first[keep], return_inverse=True)
    seconds, column = np.unique(second[keep], return_inverse=True)
    if by_theta and len(seconds) <= _MAX_CUTS:
        spans = {(first[second == phi].min(), first[second == phi].max()) for phi in seconds}
        if len(spans) <= 1:
            return
    present = np.unique(row * len(seconds) + column)
    if len(present) < len(firsts) * len(seconds):
        gap = int(np.searchsorted(present - np.arange(len(present)), 1))
        raise source.error(
            f"it has no row for {names[0]} = {firsts[gap // len(seconds)]:g}, {names[1]} = "
            f"{seconds[gap % len(seconds)]:g} degrees; either it is not a grid, or {CUT_OFF}"
        )


def _continuous_through_pole(block: Samples) -> Samples:
    """Some tools write, at a negative theta, the components of the opposite phi."""
    theta_deg = block.theta_deg
    if theta_deg.min() >= 0 or theta_deg.max() <= 0:
        return block
    cut = block.phi_deg == block.phi_deg[0]
    step = theta_deg[theta_deg > 0].min()
    nearby = [block.field[:, cut & np.isclose(theta_deg, angle)] for angle in (-step, 0, step)]
    if any(values.shape[1] != 1 for values in nearby):
        return block
    before, pole, after = nearby
    # A smooth field has E(-d) E(d) near E(0)^2, however fast its phase turns.
    agreement = np.sum(before * after * pole.conj() ** 2).real
    if agreement > -0.5 * np.sum(np.abs(before * after) ** 2):
        return block
    return replace(block, field=block.field * np.where(theta_deg < 0, -1, 1))
