"""A table of subarray weights: a header, then one row for each subarray."""

from pathlib import Path

import numpy as np

from arraysmith.formats.cells import as_text
from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.delimited import width
from arraysmith.formats.headings import parse_heading
from arraysmith.formats.reading import load_table
from arraysmith.formats.source import Source, quoted
from arraysmith.formats.values import Values

_REMEDY = "head the columns amplitude and phase_deg"


def read_subarray_weights(path: Path, subarray_names: tuple[str, ...] = ()) -> list[complex]:
    """In rising order of label; `subarray_names` are the array's, if its subarrays have names.

    The header is required: without it, 1,30 could be one number or two.
    """
    source = Source(str(path))
    table = load_table(source)
    rows = [row for row in table.rows if not row.comment]
    headed = ([parse_heading(as_text(cell)) for cell in row.cells] for row in rows)
    for start, headings in enumerate(headed, 1):  # noqa: B007
        if any(heading.role == "amplitude" for heading in headings):
            break
    else:
        raise source.error(f"it has no amplitude column; {_REMEDY}")
    header, body = rows[start - 1], rows[start:]
    if not body:
        raise source.error("it holds no weights; give one row for each subarray")
    for row in body:
        if width(row) > width(header):
            raise source.error(
                f"{quoted(row.text)} has more values than the header; with decimal commas, part the "
                "columns by semicolons",
                table.place(row),
            )
    columns = {}
    for k, heading in enumerate(headings):
        if heading.role in ("amplitude", "phase", "subarray"):
            units = ("deg", "rad") if heading.role == "phase" else (None,)
            if heading.unit not in units or heading.role in columns:
                raise source.error(
                    f"the column {quoted(heading.text)} is unclear; {_REMEDY}", table.place(header)
                )
            columns[heading.role] = Column(heading, [(*row.cells, *[""] * k)[k] for row in body])
    elements = Elements(list(columns.values()), lambda index: table.place(body[index]))
    elements.semicolons = table.delimiter == ";"
    values = Values(source, elements, columns.values())
    weights = values.bare_numbers(columns["amplitude"]) + 0j
    if phase := columns.get("phase"):
        angle = values.bare_numbers(phase)
        weights = weights * np.exp(
            1j * (np.radians(angle) if phase.heading.unit == "deg" else angle)
        )
    if subarray := columns.get("subarray"):
        places = [table.place(row) for row in body]
        weights = weights[np.argsort(_labels(source, subarray, places, subarray_names))]
    return weights.tolist()


def _labels(source: Source, column: Column, places: list[str], names: tuple[str, ...]) -> list[int]:
    labels: list[int] = []
    for text, place in zip(map(as_text, column.cells), places, strict=True):
        text = text if text in names else text.removeprefix("'")
        if not (text in names if names else text.isdecimal()):
            known = f"names, such as {quoted(names[0])}" if names else "whole numbers"
            raise source.error(
                f"there is no subarray {quoted(text)}; use the array's {known}", place
            )
        label = names.index(text) if names else int(text)
        if label in labels:
            raise source.error(f"subarray {quoted(text)} has a second row; keep one", place)
        labels.append(label)
    return labels
