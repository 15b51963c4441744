"""Workbooks, in and out. Their libraries are slow to import, so they load on first use.

openpyxl reads and writes xlsx, and can tell a formula with no value from an empty cell. calamine
reads the other kinds.
"""

import io
import re
import string
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from arraysmith.errors import InvalidInputError
from arraysmith.formats.cells import Cell, as_text
from arraysmith.formats.delimited import MAX_ROWS, Row, Table, split_text, strip_comment_mark
from arraysmith.formats.export import Export
from arraysmith.formats.source import Source, listed, quoted
from arraysmith.formats.tables import looks_like_array

_MAX_CELLS = 5_000_000
_LAST_ROW = 1_048_576
_UNFIT_FOR_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_sheet(source: Source, data: bytes, kind: str) -> Table:
    """The sheet that --sheet names, or the only one that holds an array."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only values matter here.
            warnings.simplefilter("ignore")
            sheets = (_xlsx_sheets if kind == "xlsx" else _other_sheets)(source, data)
            tables = {title: _table(source, title, rows) for title, rows in sheets if rows}
    except InvalidInputError:
        raise
    except (KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # Their parsers raise anything, and Rust's panic is no Exception.
        raise source.error(
            f"the workbook is damaged, password-protected or no {kind} file; save it again as xlsx"
        ) from error
    scores = {title: looks_like_array(source, table) for title, table in tables.items()}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if not best:
        raise source.error("it holds no elements: the workbook is empty")
    if len(best) > 1:
        raise source.error(f"the array could be on any of {listed(best)}; give --sheet")
    if len(tables) > 1:
        source.note(f"read sheet {quoted(best[0])} of {listed(tables)}; --sheet picks another")
    return tables[best[0]]


def _chosen(source: Source, visible: dict[str, bool]) -> list[str]:
    """The titles of the sheets to read."""
    if source.sheet is None:
        return [title for title, shown in visible.items() if shown]
    wanted = source.sheet.casefold()
    titles = [title for title in visible if title.casefold() == wanted]
    titles = titles or [title for number, title in enumerate(visible, 1) if str(number) == wanted]
    if not titles:
        raise source.error(f"there is no sheet {quoted(source.sheet)}; it has {listed(visible)}")
    return titles


def _xlsx_sheets(source: Source, data: bytes) -> Iterator[tuple[str, list[Row]]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    titles = _chosen(source, {s.title: s.sheet_state == "visible" for s in book.worksheets})
    formulas = None
    if _has_formulas(data):
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    for title in titles:
        lines = _xlsx_lines(book[title], formulas[title] if formulas else None)
        yield title, list(_rows(source, lines))


def _other_sheets(source: Source, data: bytes) -> Iterator[tuple[str, list[Row]]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = {s.name: s.visible == SheetVisibleEnum.Visible for s in book.sheets_metadata}
    for title in _chosen(source, visible):
        sheet = book.get_sheet_by_name(title)
        _check_size(source, sheet.total_height * sheet.total_width)
        lines = (list(map(_cell, line)) for line in sheet.to_python(skip_empty_area=False))
        yield title, list(_rows(source, lines))


def _table(source: Source, title: str, rows: list[Row]) -> Table:
    table = Table(rows)
    if all(len(row.cells) == 1 and isinstance(row.cells[0], str) for row in rows):
        # A CSV that was opened with the wrong delimiter sits whole in the first column.
        lines = {row.number: "#" * row.comment + row.text.replace("\n", " ") for row in rows}
        table = split_text(source, "\n".join(lines.get(n + 1, "") for n in range(max(lines))))
    table.row_word = f"sheet {quoted(title)} row"
    return table


def _has_formulas(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [name for name in archive.namelist() if "worksheets/" in name]
        return any(re.search(rb"<(?:\w+:)?f[ >]", archive.read(name)) for name in parts)


def _xlsx_lines(sheet: Any, formulas: Any) -> Iterator[list[Cell]]:
    # Some writers state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    if formulas is not None:
        formulas.reset_dimensions()
    typed = formulas.iter_rows(values_only=True) if formulas is not None else iter(())
    for stored in sheet.iter_rows():
        cells = [_cell(cell.value) for cell in stored]
        for index, formula in enumerate(next(typed, ())):
            # A script's formulas have no values until a spreadsheet has saved the file.
            if formula is not None and cells[index] == "" and stored[index].data_type == "n":
                cells[index] = str(formula)
        yield cells


def _check_size(source: Source, cells: int, rows: int = 0) -> None:
    if cells > _MAX_CELLS or rows > _LAST_ROW:
        raise source.error(f"a sheet has more than {_MAX_CELLS:,} cells, which is the limit")


def _rows(source: Source, lines: Iterator[list[Cell]]) -> Iterator[Row]:
    filled = total = 0
    for number, cells in enumerate(lines, 1):
        total += len(cells)
        _check_size(source, total, number)
        while cells and cells[-1] == "":
            cells.pop()
        if not cells:
            continue
        filled += 1
        if filled > MAX_ROWS:
            source.check_count(filled)
        comment = strip_comment_mark(cells[0]) if isinstance(cells[0], str) else None
        if comment is not None:
            cells[0] = comment
        text = "\t".join(as_text(cell) for cell in cells if cell != "")
        yield Row(number, cells, text, comment is not None)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value).strip()


def write_xlsx(export: Export) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    layout = export.layout
    columns: dict[str, list[Any]] = dict(export.table())
    if names := layout.subarray_names:
        columns["subarray"] = [
            names[label] if 0 <= label < len(names) else label for label in columns["subarray"]
        ]
    # After the numbers, where a name such as #1 cannot pass for a comment.
    if layout.names:
        columns["name"] = list(layout.names)
    if layout.frequency_hz is not None:
        columns["frequency_hz"] = [layout.frequency_hz] * len(layout)
    if layout.wave_speed_m_s is not None:
        columns["wave_speed_m_s"] = [layout.wave_speed_m_s] * len(layout)

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Elements")
    sheet.freeze_panes = "A2"
    for letter in string.ascii_uppercase[: len(columns)]:
        sheet.column_dimensions[letter].width = 14

    def as_cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _UNFIT_FOR_XML.sub("\ufffd", value))
        cell.data_type = "s"  # Otherwise a name that starts with = would be a formula.
        return cell

    sheet.append(list(columns))
    for row in zip(*columns.values(), strict=True):
        sheet.append([as_cell(value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
