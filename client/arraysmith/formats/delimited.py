"""Splits text into rows of cells, finding the delimiter from the numbers that it sets apart."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from arraysmith.formats.cells import Cell, is_number
from arraysmith.formats.source import MAX_ELEMENTS, Source

# Titles, headers and comments come on top of the elements.
MAX_ROWS = MAX_ELEMENTS + 1000
_MAX_LINES = 1_100_000  # A spreadsheet may export its empty rows, 1,048,576 in all.
_DELIMITERS = ("\t", ";", "|", ",", " ")
# A spreadsheet's error value starts with # too, and its row must not vanish as a comment.
_COMMENT = re.compile(r'\s*("?)(?:#(?!N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)|[!%]|//)[#!%/]* *')
_EMPTY = re.compile(r'[\s,;|"]*|\s*[-=+|:_*][-=+|:_*\s]{2,}|```\w*[\s,;]*')
_WORD = re.compile(
    r'"([^"]*)"(?!\S)|((?:#|!|//|%\s).*)|(\S+(?:\s+[(\[](?![-+.]?\d)\S[^)\]]*[)\]])?)'
)
_RUN_TOGETHER = re.compile(r"[-+.,;|\s\deE]*\d[-+.,;|\s\deE]*")
# Complex numbers as C++ and Fortran print them, and as MATLAB and Julia do.
_BRACKETED_PAIR = re.compile(r"(?<=[\s,])\(\s*([-+.\deE]+),\s*([-+.\deE]+)\s*\)")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) ([+-]) +([ij][\d.]|[\d.][-+.\deE]*[ij])")
_MAX_LINES_IN_CELL = 20


@dataclass(slots=True)
class Row:
    """One non-empty line. For a comment, `text` and `cells` are what follows the mark."""

    number: int
    cells: list[Cell]
    text: str
    comment: bool = False


@dataclass
class Table:
    rows: list[Row]
    delimiter: str = ""
    row_word: str = "line"

    def place(self, row: Row) -> str:
        return f"{self.row_word} {row.number}"


def width(row: Row) -> int:
    """The number of cells, less the empty ones at the end."""
    count = len(row.cells)
    while count and row.cells[count - 1] == "":
        count -= 1
    return count


def strip_comment_mark(line: str) -> str | None:
    """What follows the mark on a comment line; None for any other line."""
    mark = _COMMENT.match(line)
    return mark[1] + line[mark.end() :] if mark else None


def split_text(source: Source, text: str) -> Table:
    if text.count("\n") > _MAX_LINES:
        raise source.error(f"it has more than {_MAX_LINES:,} lines, which is the limit")
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if not _EMPTY.fullmatch(line):
            lines.append((number, line))
            if len(lines) > MAX_ROWS:
                source.check_count(len(lines))
    declared = lines and re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0][1], re.IGNORECASE)
    if declared:
        delimiter, lines = declared[1], lines[1:]
    else:
        delimiter = _find_delimiter(source, [line for _, line in lines])
    rows = list(_rows(source, lines, delimiter))
    if delimiter == "\t":
        _close_gaps(rows)
    return Table(rows, delimiter)


def _find_delimiter(source: Source, lines: list[str]) -> str:
    body = [line for line in lines if not _COMMENT.match(line)] or lines
    sample = [line[:2000] for line in body[:: max(1, len(body) // 60)]]
    candidates = list(_DELIMITERS)
    if source.decimal == "," and not any('"' in line or ", " in line for line in sample):
        candidates.remove(",")

    def score(delimiter: str) -> int:
        total = 0
        for line in sample:
            for cell in _split(line, delimiter) or []:
                if is_number(cell):
                    total += 1
                elif _RUN_TOGETHER.fullmatch(str(cell)):
                    total -= 1
        return total

    present = [mark for mark in candidates if mark == " " or any(mark in s for s in sample)]
    return max(present, key=score)


def _split(line: str, delimiter: str) -> list[Cell] | None:
    """None where a quotation is still open at the end of the line."""
    if "(" in line and delimiter in ", " and '"' not in line:
        line = _BRACKETED_PAIR.sub(r"(\1+\2j)", line)
    if delimiter == " ":
        if "i" in line or "j" in line:
            line = _SPACED_COMPLEX.sub(r"\1\2", line)
        return [a or c for a, comment, c in _WORD.findall(line) if not comment]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    # The reader goes on to the second line only from inside a quotation.
    reader = csv.reader([line, ""], delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return [cell.strip() for cell in cells] if reader.line_num == 1 else None


def _rows(source: Source, lines: list[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        number, line = lines[index]
        index += 1
        if len(line) > MAX_ROWS:
            source.check_count(len(line.split(delimiter.strip() or None, MAX_ROWS)))
        if (comment := strip_comment_mark(line)) is not None:
            yield Row(number, _split(comment, delimiter) or [comment], comment, comment=True)
            continue
        cells = _split(line, delimiter)
        for extra in lines[index : index + _MAX_LINES_IN_CELL] if cells is None else ():
            line, index = f"{line} {extra[1]}", index + 1
            if (cells := _split(line, delimiter)) is not None:
                source.note(f"lines {number} to {extra[0]} are one row, joined by a quotation")
                break
        if cells is None:
            raise source.error("a quotation mark is never closed", f"line {number}")
        yield Row(number, cells, line)


def _close_gaps(rows: list[Row]) -> None:
    """Columns lined up with runs of tabs leave empty cells that mean nothing."""
    filled = [(row, [cell for cell in row.cells if cell != ""]) for row in rows]
    if len({len(cells) for row, cells in filled if len(cells) > 1}) == 1:
        for row, cells in filled:
            if len(cells) > 1:
                row.cells = cells
