"""Turns columns of cells into arrays, naming the place of any cell that will not go."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from arraysmith.errors import InvalidInputError
from arraysmith.formats import cells
from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.source import Source, listed, quoted


class Values:
    """Reads the columns of one file, which share a decimal mark."""

    def __init__(self, source: Source, elements: Elements, numeric: Iterable[Column]) -> None:
        self._source = source
        self._elements = elements
        self._decimal = source.decimal or self._find_decimal(list(numeric))

    def error(self, column: Column, index: int, problem: str) -> InvalidInputError:
        cell = column.cells[index]
        value = "empty" if cell == "" else quoted(cells.as_text(cell))
        return self._source.error(
            f"{quoted(column.heading.text)} is {value}{problem}", self._elements.place(index)
        )

    def numbers(self, column: Column) -> tuple[NDArray[np.float64], list[str]]:
        """The values, and the suffix on each."""
        if self._decimal == "." and (plain := _plain_numbers(column)) is not None:
            return plain, [""] * len(plain)
        values, suffixes = np.empty(len(column.cells)), []
        for index, cell in enumerate(column.cells):
            # One complex column makes NumPy and MATLAB write every column as complex.
            if (value := cells.parse_complex(cell)) is not None:
                number = None if value.imag else (value.real, "")
            elif isinstance(cell, str):
                number = cells.parse_number(cell, self._decimal)
            else:
                real = not cell.imag and np.isfinite(cell)
                number = (cell.real, "") if real else None
            if number is None:
                raise self.error(column, index, self._why_not_a_number(cell))
            values[index] = number[0]
            suffixes.append(number[1])
        return values, suffixes

    def bare_numbers(self, column: Column) -> NDArray[np.float64]:
        values, suffixes = self.numbers(column)
        for index, suffix in enumerate(suffixes):
            if suffix:
                raise self.error(column, index, ", which is not a plain number")
        return values

    def angles(self, column: Column) -> tuple[NDArray[np.float64], list[str]]:
        values, suffixes = self.numbers(column)
        for suffix in dict.fromkeys(suffixes):
            if suffix and suffix not in cells.ANGLE_UNITS:
                raise self.error(column, suffixes.index(suffix), ", which is not an angle")
        return values, suffixes

    def only(self, column: Column) -> str:
        """The one value of a column that describes the whole array."""
        distinct = [cell for cell in dict.fromkeys(column.cells) if cell != ""]
        if len(distinct) > 1:
            raise self._source.error(
                f"{quoted(column.heading.text)} must be the same for every element, but holds "
                f"{listed(distinct)}; leave it out with --columns skip=HEADING"
            )
        return cells.as_text(distinct[0])

    def switches(self, column: Column) -> NDArray[np.bool_]:
        meaning = {cell: cells.parse_switch(cell) for cell in set(column.cells)}
        for index, cell in enumerate(column.cells):
            if meaning[cell] is None:
                raise self.error(
                    column,
                    index,
                    "; write 1/0, true/false, yes/no or on/off, or leave the column out with "
                    "--columns skip=HEADING",
                )
        return np.array([meaning[cell] for cell in column.cells], dtype=bool)

    def labels(self, column: Column) -> tuple[NDArray[np.int64], tuple[str, ...]]:
        """Whole numbers stay as they are; names are numbered in the order they first appear."""
        distinct = [cell for cell in dict.fromkeys(column.cells) if not cells.is_missing(cell)]
        wholes = {cell: self._whole(cell) for cell in distinct}
        names: dict[str, int] = {}
        if None in wholes.values():
            for cell in distinct:
                if wholes[cell] != -1:
                    wholes[cell] = names.setdefault(cells.as_text(cell), len(names))
        labels = np.array([wholes.get(cell, -1) for cell in column.cells], dtype=np.int64)
        if blank := sum(map(cells.is_missing, column.cells)):
            self._source.note(
                f"{quoted(column.heading.text)} is blank for {blank} of {len(labels)} elements, "
                "which are in no subarray"
            )
        return np.maximum(labels, -1), tuple(names)

    def _whole(self, cell: cells.Cell) -> int | None:
        number = cells.plain_number(cell)
        return (
            int(number)
            if number is not None and number.is_integer() and abs(number) < 2**31
            else None
        )

    def _why_not_a_number(self, cell: cells.Cell) -> str:
        if cell == "":
            return "; fill it in, or delete the row"
        if isinstance(cell, str) and cell.startswith("="):
            return ", a formula with no stored value; open the file in a spreadsheet and save it"
        if isinstance(cell, str) and cells.parse_number(cell, "," if self._decimal == "." else "."):
            return f", but the decimal mark is taken to be '{self._decimal}' (--decimal)"
        return ", which is not a finite real number"

    def _find_decimal(self, columns: list[Column]) -> str:
        texts = "".join(cell for c in columns for cell in c.cells if isinstance(cell, str))
        semicolons = self._elements.semicolons
        if "," not in texts and not semicolons:
            return "."
        unsure: dict[str, tuple[Column, int]] = {}
        for column in columns:
            for index, cell in enumerate(column.cells):
                if isinstance(cell, str) and (found := cells.decimal_mark(cell)):
                    if found[1]:
                        return found[0]
                    unsure.setdefault(found[0], (column, index))
        if not unsure:
            return "."
        if semicolons and set(unsure) == {","}:
            return ","
        raise self.error(
            *(unsure.get(",") or unsure["."]),
            ", where the mark may set off decimals or thousands; "
            "give --decimal comma or --decimal point",
        )


def _plain_numbers(column: Column) -> NDArray[np.float64] | None:
    """The quick way through a clean column."""
    try:
        values = np.array(column.cells, dtype=np.float64)
    except (TypeError, ValueError):
        return None
    # Python would read 1_0 as ten.
    underscores = any("_" in cell for cell in column.cells if isinstance(cell, str))
    return values if np.isfinite(values).all() and not underscores else None
