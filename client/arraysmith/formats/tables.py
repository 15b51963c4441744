"""Finds the header and the elements among a table's titles, comments and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from arraysmith.formats.cells import Cell, as_text, is_number
from arraysmith.formats.columns import (
    Elements,
    label_columns,
    lists_columns,
    named_columns,
    runs_across,
)
from arraysmith.formats.delimited import Row, Table, width
from arraysmith.formats.headings import AXES, find_unit, parse_heading, parse_headings
from arraysmith.formats.nameless import is_nameless_header, without_numbered_header
from arraysmith.formats.source import Source, listed, quoted
from arraysmith.formats.statements import apply_statements, statement

_HEADER_WITHIN_ROWS = 500
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|count|mean|average|合计|总计)\b", re.I)
_OTHER_COORDINATES = re.compile(r"\b(?:lat|lon|long|r|rho|phi|theta|\w+itude|radius|angle)\b", re.I)


def read_table(source: Source, table: Table, headings: Sequence[str] | None = None) -> Elements:
    """`headings` are those of a format that fixes its columns and has no header."""
    if not any(_numbers(row) for row in table.rows):
        raise source.error("it holds no elements: there is no row of numbers")
    if headings is None and (across := _labelled_rows(source, table)):
        return across
    header = None if headings else _find_header(source, table)
    if header is None and headings is None:
        table = without_numbered_header(source, table)
    above, body = _split_at_data(source, table, header)
    units = body.pop(0) if header and body and _is_units_row(body[0]) else None
    rows = _element_rows(source, table, header, body)
    if header is None and headings is None:
        if len(rows) > 1 and width(rows[1]) > 1 and rows[0].text.strip() == str(len(rows) - 1):
            del rows[0]  # A count of the rows that follow.
        header = _unknown_header(source, table, above, rows)
    titles = [r for r in above if r is not header and not r.comment and not statement(r.text)]
    if titles:
        source.note(
            f"skipped {_places(table, titles)} above the table: {listed(r.text for r in titles)}"
        )

    texts = [as_text(cell) for cell in header.cells] if header else headings
    if texts and units:
        below = [*units.cells, *[""] * len(texts)]
        texts = [
            f"{a} ({b})" if find_unit(as_text(b)) else a for a, b in zip(texts, below, strict=False)
        ]
    cells, texts = _by_column(source, table, rows, texts)
    elements = Elements([], lambda index: table.place(rows[index]))
    if texts is None and runs_across(source, len(rows), len(cells)):
        cells = [list(values) for values in zip(*cells, strict=True)]
        elements.place = lambda index: f"element {index + 1}"
    elements.columns = label_columns(source, texts, cells, table.place(header or rows[0]))
    elements.semicolons = table.delimiter == ";"
    apply_statements(
        source, elements, [(table.place(row), row.text) for row in above if row is not header]
    )
    return elements


def looks_like_array(source: Source, table: Table) -> int:
    """2 for a table with a header of positions, 1 for one that is mostly numbers, otherwise 0."""
    sample = table.rows[:_HEADER_WITHIN_ROWS]
    if any(_numbers(row) for row in sample) and any(_axes(source, row) > 1 for row in sample):
        return 2
    return int(sum(_numbers(row) > 1 for row in sample) > len(sample) / 2)


def _numbers(row: Row) -> int:
    return sum(map(is_number, row.cells[:64]))


def _places(table: Table, rows: list[Row]) -> str:
    return table.place(rows[0]) + (f" and {len(rows) - 1} more" if len(rows) > 1 else "")


def _axes(source: Source, row: Row) -> int:
    """How many of x, y and z a row names."""
    asked = {text.casefold(): wanted.role for wanted, text in named_columns(source)}
    texts = [cell for cell in row.cells[:256] if isinstance(cell, str) and not is_number(cell)]
    return len({asked.get(h.text.casefold()) or h.role for h in parse_headings(texts)} & set(AXES))


def _labelled_rows(source: Source, table: Table) -> Elements | None:
    """A table on its side: each row starts with its heading."""
    if len(table.rows) > _HEADER_WITHIN_ROWS or source.elements_in == "rows":
        return None
    longest = max(map(width, table.rows))
    rows = [row for row in table.rows if not row.comment and width(row) == longest]
    first = Row(0, [row.cells[0] for row in rows], "")
    labels = parse_headings([as_text(cell) for cell in first.cells])
    labelled = [row for row, label in zip(rows, labels, strict=True) if label.role in AXES]
    if _numbers(first) or any(_numbers(row) < min(longest, 64) - 1 for row in labelled):
        return None
    if _axes(source, first) < 2 or _find_header(source, table):
        return None
    others = [row for row in table.rows if row.comment or width(row) < longest]
    for row in others:
        if not row.comment and _numbers(row) > 1:
            raise source.error(
                f"it has {width(row) - 1} values where other rows have {longest - 1}",
                table.place(row),
            )
    texts = [as_text(cell) for cell in first.cells]
    columns = label_columns(source, texts, [r.cells[1:longest] for r in rows], table.place(rows[0]))
    elements = Elements(columns, lambda index: f"column {index + 2}")
    apply_statements(source, elements, [(table.place(row), row.text) for row in others])
    return elements


def _find_header(source: Source, table: Table) -> Row | None:
    rows = table.rows[:_HEADER_WITHIN_ROWS]
    widths = Counter(width(row) for row in rows if not row.comment and _numbers(row))
    usual = widths.most_common(1)[0][0] if widths else 0
    best, best_rank = None, (False, False, 0)
    seen_data = 0
    for row in rows:
        if table.delimiter == " " and width(row) > usual:
            # Headings with spaces in them are set apart by wider gaps.
            wide: list[Cell] = list(re.split(r"\s{2,}|\t", row.text.strip()))
            row = replace(row, cells=wide) if len(wide) == usual else row
        elif row.comment and width(row) < usual:
            row = replace(row, cells=list(re.split(r"\s*[,;\t]\s*|\s+(?![(\[])", row.text.strip())))
        axes, numbers = _axes(source, row), _numbers(row)
        fits = width(row) == usual or not widths
        # A comment, or a line of words, may mention x and y without being the header.
        loose = row.comment or table.delimiter == " "
        rank = (axes > 1, fits, axes)
        plausible = axes > numbers and (fits or not loose or (axes > 1 and not row.comment))
        if plausible and rank >= best_rank and not (best and row.comment and not best.comment):
            best, best_rank = row, rank
        elif not row.comment and numbers and not statement(row.text):
            seen_data += 1
            if best_rank[0] or seen_data > 30:
                break
    return best


def _split_at_data(source: Source, table: Table, header: Row | None) -> tuple[list[Row], list[Row]]:
    """The rows above the first element, less the header, and the rest."""
    rows = table.rows
    if header is not None:
        above = [row for row in rows if row.number < header.number]
        body = rows[len(above) + 1 :]
        for row in above:
            if not row.comment and _numbers(row) == width(row) == width(header):
                raise source.error(
                    f"numbers come before the header on {table.place(header)}; move the header up",
                    table.place(row),
                )
        while body and body[0].comment and not _numbers(body[0]) > 1:
            above.append(body.pop(0))
        return above, body
    plain = [row for row in rows if not row.comment]
    shapes = Counter(_shape(row) for row in plain[-_HEADER_WITHIN_ROWS:] if _numbers(row))
    usual = shapes.most_common(1)[0][0] if shapes else None
    for index, row in enumerate(rows):
        if not row.comment and _numbers(row) and not statement(row.text):
            shape = _shape(row)
            # A first row with one bad cell is an element to complain of, not a title.
            if usual and (all(shape) or (len(shape) == len(usual) and shape[0] == usual[0])):
                return rows[:index], rows[index:]
    raise source.error("it holds no elements: there is no row of numbers")


def _shape(row: Row) -> tuple[bool, ...]:
    return tuple(is_number(cell) for cell in row.cells[:64] if cell != "")


def _is_units_row(row: Row) -> bool:
    texts = [as_text(cell) for cell in row.cells]
    blanks = not any(text.strip("-[]() ") for text in texts)
    return not _numbers(row) and (blanks or any(map(find_unit, texts)))


def _element_rows(source: Source, table: Table, header: Row | None, body: list[Row]) -> list[Row]:
    if header and body and all(row.comment for row in body if _numbers(row)):
        first = parse_heading(as_text(header.cells[0]))
        if first.role not in AXES:  # Elements numbered #1, #2, ...
            body = [replace(row, comment=not _numbers(row)) for row in body]
    rows = [row for row in body if not row.comment and not (header and row.cells == header.cells)]
    footer: list[Row] = []
    while rows and _is_footer(rows[-1], rows[0]):
        footer.insert(0, rows.pop())
    if not rows:
        raise source.error("it holds no elements: there is no row of numbers under the header")
    if footer:
        source.note(
            f"skipped {_places(table, footer)} below the table: {listed(r.text for r in footer)}"
        )
    if hidden := [row for row in body if row.comment and _shape(row) == _shape(rows[0])]:
        source.note(f"left out what is commented out on {_places(table, hidden)}")
    return rows


def _is_footer(row: Row, first: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    if row is first or not filled or is_number(filled[0]):
        return not _numbers(row)
    text = as_text(filled[0])
    remark = len(filled) < len(_shape(first)) and not _numbers(row)
    sentence = _numbers(row) < _numbers(first) and len(row.text.split()) > 2 and text.isalpha()
    return bool(_SUMMARY.match(text)) or remark or (sentence and is_number(first.cells[0]))


def _unknown_header(source: Source, table: Table, above: list[Row], rows: list[Row]) -> Row | None:
    """A line of words over the columns, none of them x or y, is a header all the same."""
    last = next((row for row in reversed(above) if not row.comment), None)
    if last is None or width(last) != width(rows[0]) or _numbers(last) or statement(last.text):
        return None
    if is_nameless_header(last) and not source.columns:
        return None
    if table.delimiter != " " or lists_columns(source):
        return last if width(last) > 1 else None
    known = any(parse_heading(as_text(cell)).role == "phase" for cell in last.cells)
    return last if known or _OTHER_COORDINATES.search(last.text) else None


def _by_column(
    source: Source, table: Table, rows: list[Row], texts: Sequence[str] | None
) -> tuple[list[list[Cell]], Sequence[str] | None]:
    """The cells by column, without columns that are empty from top to bottom."""
    widths = [width(row) for row in rows]
    expected = len(texts) if texts else widths[0]
    if texts and min(widths) == max(widths) == expected + 1 and _has_row_names(rows):
        texts, expected = ["name", *texts], expected + 1
        source.note("took the first column, which has no heading, as row numbers")
    for row, count in zip(rows, widths, strict=True):
        # Without delimiters to mark it, a missing cell would shift the rest along.
        short = count < expected and (table.delimiter == " " or not texts)
        spills = count > expected and bool(table.delimiter or not texts)
        if short or spills:
            basis = "there should be" if texts else f"{table.place(rows[0])} has"
            hint = "; a decimal comma needs --decimal comma, with semicolons between the values"
            raise source.error(
                f"it has {count} values where {basis} {expected}: {quoted(row.text)}"
                + (hint if spills and table.delimiter == "," else ""),
                table.place(row),
            )
    total = max(expected, *widths)
    if total * len(rows) > 20_000_000:
        raise source.error("it has more than 20,000,000 cells, which is the limit")
    padded = (row.cells[:total] + [""] * (total - len(row.cells)) for row in rows)
    cells: list[list[Cell]] = [list(column) for column in zip(*padded, strict=True)]
    names = [*(texts or ()), *[""] * total]
    keep = [i for i in range(total) if names[i] or any(cell != "" for cell in cells[i])]
    return [cells[i] for i in keep], [names[i] for i in keep] if texts else None


def _has_row_names(rows: list[Row]) -> bool:
    """R and pandas print row numbers under no heading."""
    first = [as_text(row.cells[0]) for row in rows]
    return len(rows) > 2 and any(
        first == [str(start + n) for n in range(len(rows))] for start in (0, 1)
    )
