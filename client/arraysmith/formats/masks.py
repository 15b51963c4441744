"""A sidelobe mask: a column of angles and a column of levels."""

import os
import re

import numpy as np

from arraysmith.formats.cells import as_text, is_number
from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.delimited import Row, Table, width
from arraysmith.formats.headings import parse_heading
from arraysmith.formats.output import PathLike
from arraysmith.formats.reading import load_table
from arraysmith.formats.source import Source, listed, quoted
from arraysmith.formats.values import Values

_ANGLE = re.compile(r"angle|theta|θ|winkel|offaxis|^deg|角")
_LEVEL = re.compile(r"level|mask|limit|gain|sll|psl|sidelobe|pegel|envelope|^db|电平")
_MASK_REMEDY = "give two columns, headed angle_deg and level_db"
# A mask's angles have to rise, so a step is given this width.
_STEP_WIDTH_DEG = 1e-6
# As --mask takes them: 10:-30.
_COLON = re.compile(r"(?<=[\d°]) *: *(?=[-+\d])")


def read_mask(path: PathLike) -> tuple[tuple[float, float], ...]:
    """(angle from the beam in degrees, level in dB) by rising angle, from text or a workbook.

    Two points at one angle are a step. A mask that is drawn on both sides of the beam must be
    the same on both.
    """
    source = Source(os.fspath(path))
    table = load_table(source, _as_columns)
    above, body = _split_at_points(table)
    if not body:
        raise source.error(f"it holds no angles and levels; {_MASK_REMEDY}")
    angle, level = _mask_columns(source, table, above, body)
    elements = Elements([angle, level], lambda index: table.place(body[index]))
    elements.semicolons = table.delimiter == ";"
    values = Values(source, elements, elements.columns)

    angles, suffixes = values.angles(angle)
    radians = [(suffix or angle.heading.unit or "").startswith("rad") for suffix in suffixes]
    angles_deg = np.where(radians, np.degrees(angles), angles)
    levels_db, suffixes = values.numbers(level)
    for index, suffix in enumerate(suffixes):
        if suffix not in ("", "db", "dbc"):
            raise values.error(level, index, ", which is not in dB relative to the beam")
    if np.abs(angles_deg).max() > 180:
        raise values.error(angle, int(np.abs(angles_deg).argmax()), ", which is past 180 degrees")
    if levels_db.min() < 0 < levels_db.max():
        raise values.error(
            level, int(levels_db.argmax()), ", above the beam; give levels relative to its peak"
        )
    points = list(zip(angles_deg.tolist(), levels_db.tolist(), strict=True))
    return _one_side(source, points if points[0][0] <= points[-1][0] else points[::-1])


def _as_columns(text: str) -> str:
    if not any(_COLON.search(line) and line.lstrip()[:1].isdigit() for line in text.split("\n")):
        return text
    return _COLON.sub("\t", re.sub(r"[,;] *(?=[\d.]+°? *:)", "\n", text))


def _split_at_points(table: Table) -> tuple[list[Row], list[Row]]:
    """A first point with one bad cell is a point to complain of, and not a title."""
    rows = table.rows
    counts = [0 if row.comment else sum(map(is_number, row.cells[:64])) for row in rows]
    if not any(counts):
        return rows, []
    last = max(n for n, count in enumerate(counts) if count)
    headed = (n for n in range(last) if not counts[n] and _names_both(rows[n]))
    header = next(headed, None)
    start = next(
        n
        for n in range(header or 0, last + 1)
        if counts[n]
        and (
            header is not None or is_number(rows[n].cells[0]) or width(rows[n]) == width(rows[last])
        )
    )
    return rows[:start], [row for row in rows[start:] if not row.comment]


def _names_both(row: Row) -> bool:
    text = row.text.casefold()
    return width(row) > 1 and bool(_ANGLE.search(text) and _LEVEL.search(text))


def _mask_columns(
    source: Source, table: Table, above: list[Row], body: list[Row]
) -> tuple[Column, Column]:
    total = max(map(width, body))
    cells = [[(*row.cells, *[""] * total)[k] for row in body] for k in range(total)]
    numeric = [k for k in range(total) if any(map(is_number, cells[k]))]
    if len(numeric) == 1:
        raise source.error(
            f"{quoted(body[0].text)} is not two numbers; {_MASK_REMEDY}", table.place(body[0])
        )
    headers = [row for row in above[-2:] if width(row) >= numeric[-1] + 1]
    # A second row over the data holds the units.
    words = [" ".join(as_text(row.cells[k]) for row in headers) for k in range(numeric[-1] + 1)]
    headings = {k: parse_heading(words[k].strip() or f"column {k + 1}") for k in numeric}
    angles = [k for k, h in headings.items() if _ANGLE.search(h.stem) or h.unit in ("deg", "rad")]
    levels = [k for k, h in headings.items() if _LEVEL.search(h.stem) or h.unit == "db"]
    levels = [k for k in levels if k not in angles]
    rest = [k for k in numeric if k not in angles + levels]
    if len(numeric) == 2:
        angles, levels = angles or rest[:1], levels or rest[-1:]
    if len(angles) != 1 or len(levels) != 1:
        raise source.error(
            f"it is unclear which of {listed(h.text for h in headings.values())} are the angle and "
            f"the level; {_MASK_REMEDY}, with semicolons between them if you use decimal commas",
            table.place(body[0]),
        )
    for heading in headings[angles[0]], headings[levels[0]]:
        if re.search(r"dbi|linear|\bsin|^[uv]$", heading.text, re.IGNORECASE):
            raise source.error(
                f"{quoted(heading.text)} is neither degrees from the beam nor dB relative to it; "
                f"{_MASK_REMEDY}"
            )
    angle, level = (Column(headings[k], cells[k]) for k in (angles[0], levels[0]))
    return angle, level


def _one_side(source: Source, points: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    points.sort(key=lambda point: point[0])
    right = [point for point in points if point[0] >= 0]
    left = [(-angle, level) for angle, level in reversed(points) if angle < 0]
    if left and not np.array_equal(np.round(left, 6), np.round([p for p in right if p[0]], 6)):
        raise source.error(
            "its two sides differ, and a mask goes by the angle from the beam in every direction; "
            "keep the side that is to count, with angles from 0 up"
        )
    rising: list[tuple[float, float]] = []
    for angle, level in dict.fromkeys(right):
        rising.append((max(angle, rising[-1][0] + _STEP_WIDTH_DEG) if rising else angle, level))
    return tuple(rising)
