"""Finds the header of a pattern table, and reads the numbers under each heading."""

import re
from collections import Counter
from dataclasses import replace

from arraysmith.formats.cells import as_text, decimal_mark, is_number
from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.delimited import Row, Table
from arraysmith.formats.headings import Heading, find_unit
from arraysmith.formats.source import Source, listed, quoted
from arraysmith.formats.tables import width
from arraysmith.formats.values import Values
from arraysmith.radiation.quantities import AXES, Quantity, parse_quantity
from arraysmith.radiation.samples import Reals
from arraysmith.radiation.text import CUT_OFF

Columns = dict[Quantity, Reals]

EXAMPLES = (
    "head its columns like 'theta,phi,gain_db', 'azimuth,elevation,gain_db', "
    "'theta,phi,re_etheta,im_etheta,re_ephi,im_ephi' or 'theta,phi0_db,phi90_db'"
)
_HEADER_WITHIN_ROWS = 200
# A null in decibels, as NumPy, MATLAB and C print it.
_NULLS = ("-inf", "-infinity", "-1.#inf", "-∞")
_NULL_DB = -400.0


def read_columns(source: Source, table: Table) -> tuple[Columns, str]:
    """The columns of a known use, and the text above their header."""
    header, headings = _find_header(source, table)
    above = [row.text for row in table.rows[:_HEADER_WITHIN_ROWS] if row.number < header.number]
    return _under(source, table, header, headings), " ".join(above)


def _find_header(source: Source, table: Table) -> tuple[Row, list[str]]:
    rows = table.rows[:_HEADER_WITHIN_ROWS]
    widths = Counter(width(row) for row in rows if _is_data(row))
    if not widths:
        raise source.error("it holds no pattern: there is no row of numbers")
    usual = widths.most_common(1)[0][0]
    for index, row in enumerate(rows):
        if _is_data(row) and width(row) == usual:
            break
        for headings in _ways_to_split(row, table.delimiter, usual):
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
        f"{quoted(first.text)}); {EXAMPLES}"
    )


def _is_data(row: Row) -> bool:
    return not row.comment and sum(map(is_number, row.cells[:8])) > 1


def _is_units(cells: list[str]) -> bool:
    known = [find_unit(cell) or cell.strip("[]()").casefold().startswith("db") for cell in cells]
    return any(known) and not any(map(is_number, cells))


def _ways_to_split(row: Row, delimiter: str, count: int) -> list[list[str]]:
    """By the table's delimiter; or, as headings may hold spaces, after each unit or at wide gaps."""
    text = row.text.strip()
    return [
        # The last headings may stand over empty columns.
        [as_text(cell) for cell in row.cells[: width(row) if delimiter == " " else count]],
        re.findall(r"[^\]]+\]", text),
        re.split(r"\s{2,}|\t", text),
        re.split(r"\s*[,;]\s*|\s+(?![(\[])", text),
    ]


def _under(source: Source, table: Table, header: Row, headings: list[str]) -> Columns:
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
    quantities = [parse_quantity(heading) for heading in headings]
    angles = sum(q is not None and q.part in AXES[:-2] for q in quantities)
    for index, (heading, quantity) in enumerate(zip(headings, quantities, strict=True)):
        if quantity and quantity.part == "angle" and angles > 1:
            quantity = replace(quantity, part="phase")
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
    if table.delimiter != " " and len(header.cells) > len(headings):
        empty = [as_text(cell) for cell in header.cells[len(headings) :]]
        if empty := [heading for heading in empty if parse_quantity(heading)]:
            source.note(f"there are no values under {listed(empty)}")
    if unused := [heading for heading in unused if heading]:
        source.note(f"did not use {listed(unused)}")
    source.decimal = _decimal_mark(list(cells.values()))
    values = Values(source, Elements([], lambda index: table.place(rows[index])), cells.values())
    return {quantity: _numbers(values, quantity, column) for quantity, column in cells.items()}


def _decimal_mark(columns: list[Column]) -> str:
    """The first that is beyond doubt; failing that, 1,234 is a level and not a thousand."""
    texts = [cell for column in columns for cell in column.cells if isinstance(cell, str)]
    if not any("," in text for text in texts):
        return "."
    return next((mark for mark, sure in filter(None, map(decimal_mark, texts)) if sure), ",")


def _numbers(values: Values, quantity: Quantity, column: Column) -> Reals:
    numbers, suffixes = values.numbers(column)
    for index, suffix in enumerate(suffixes):
        if suffix and find_unit(suffix) != (
            quantity.unit or ("deg" if quantity.part in AXES else "")
        ):
            raise values.error(column, index, "; put the unit in the heading")
    return numbers
