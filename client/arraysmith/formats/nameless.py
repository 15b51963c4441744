"""The headers that programs write over columns that have no names, such as pandas' 0,1,2."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from arraysmith.formats.cells import as_text, is_number, plain_number
from arraysmith.formats.delimited import Row, Table, width
from arraysmith.formats.source import Source, quoted
from arraysmith.formats.spacing import typical_spacing

# R, MATLAB's tables, Excel and polars.
_NAMELESS = re.compile(r"(?:v|var|col|column|field)[ _]?\d+", re.IGNORECASE)
_WHOLE_FLOAT = re.compile(r"[+-]?\d+[.,]0")
_INTEGER = re.compile(r"[+-]?\d+")
_OVER_ROW_NUMBERS = ("", "Unnamed: 0")
_SAMPLED_ROWS = 5000
_SAME_SPACING = 0.02


def is_nameless_header(row: Row) -> bool:
    return all(_NAMELESS.fullmatch(as_text(cell)) for cell in row.cells if cell != "")


def without_numbered_header(source: Source, table: Table) -> Table:
    """Drop a first row of 0, 1, ... unless it is an element, and the row numbers that go with it."""
    rows = [row for row in table.rows[:_SAMPLED_ROWS] if not row.comment]
    # Titles come first: words, or a lone number such as a year.
    while rows and not _fills_the_table(rows[0], rows[len(rows) // 2]):
        del rows[0]
    if len(rows) < 3:
        return table
    first, *rest = rows
    texts = [unicodedata.normalize("NFKC", as_text(cell)) for cell in first.cells[: width(first)]]
    numbers = texts[1:] if texts[0] in _OVER_ROW_NUMBERS else texts
    if numbers != [str(number) for number in range(len(numbers))]:
        return table
    rest = [row for row in rest if any(map(is_number, row.cells[:64]))]
    if not rest:
        return table
    # Spaces do not keep the empty heading over the row numbers.
    indexed = all(width(row) == len(numbers) + 1 and row.cells[0] != "" for row in rest)
    where = f"{table.place(first)}, {quoted(first.text)},"
    if indexed or (len(numbers) > 1 and _is_in_another_style(rest)):
        also = ", and the first column as its row numbers" if indexed else ""
        source.note(f"took {where} as the header that pandas gives unnamed columns{also}")
    elif _is_an_element([first, *rest], len(numbers)):
        if len(numbers) > 1 and len(rows) > 3:
            source.warn(
                f"took {where} as an element; if it is the header that pandas gives unnamed "
                "columns, delete it, and otherwise put a header such as x,y above it"
            )
        return table
    else:
        source.warn(
            f"took {where} as the header that pandas gives unnamed columns; if it is an element, "
            "put a header such as x,y above it"
        )
    kept = [row for row in table.rows if row is not first]
    return replace(table, rows=[replace(r, cells=r.cells[1:]) for r in kept] if indexed else kept)


def _fills_the_table(row: Row, typical: Row) -> bool:
    filled = [cell for cell in row.cells[:64] if cell not in _OVER_ROW_NUMBERS]
    wide = width(row) >= max(width(typical) - 1, min(width(typical), 2))
    return wide and bool(filled) and all(map(is_number, filled))


def _is_in_another_style(rows: list[Row]) -> bool:
    """A program that writes 1.0 for every whole value did not write the first row's 1."""
    texts = [cell for row in rows for cell in row.cells[:64] if isinstance(cell, str)]
    return any(map(_WHOLE_FLOAT.fullmatch, texts)) and not any(map(_INTEGER.fullmatch, texts))


def _is_an_element(rows: list[Row], columns: int) -> bool:
    """Whether the first row is a step before the second, as the second is before the third."""
    if columns > max(len(rows), 3):  # A row for each axis, of which there are three at most.
        return len(rows) <= 3
    points = np.array(
        [list(map(plain_number, (*r.cells, "", "")[:columns][:3])) for r in rows], float
    )
    if not np.isfinite(points).all():
        return False
    if columns == 1:
        return bool(points[1:].all() and (points[1, 0] > 0 or (np.diff(points[1:, 0]) < 0).any()))
    distances = np.linalg.norm(points[1:] - points[0], axis=1)
    spacing = typical_spacing(points[1:]) or 0
    return bool(np.allclose([distances.min(), distances[0]], spacing, rtol=_SAME_SPACING))
