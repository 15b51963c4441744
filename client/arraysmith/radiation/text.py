"""Opens a solver's file, and walks through its lines of numbers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from arraysmith.errors import InvalidInputError
from arraysmith.formats.decoding import decode
from arraysmith.formats.source import Source, quoted
from arraysmith.radiation.samples import Reals

MAX_TEXT_BYTES = 256 * 2**20
CUT_OFF = "the file is cut off, so export or copy it again"

# Fortran writes 1.0D-03, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))")
# So many numbers printed alike show how the last one should look.
_ALIKE_NUMBERS = 4


@contextmanager
def opened(source: Source) -> Iterator[BinaryIO]:
    try:
        with Path(source.name).expanduser().open("rb") as file:
            yield file
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise InvalidInputError(f"cannot read {source.name}: {reason}") from error


def _read_bytes(source: Source) -> bytes:
    with opened(source) as file:
        oversize = Path(file.name).stat().st_size > MAX_TEXT_BYTES
        # A pipe has no size.
        data = b"" if oversize else file.read(MAX_TEXT_BYTES + 1)
    if oversize or len(data) > MAX_TEXT_BYTES:
        raise source.error(
            f"it is larger than {MAX_TEXT_BYTES >> 20} MiB, the limit for text; export fewer "
            "frequencies or a coarser grid"
        )
    return data


def read_text(source: Source, expected: str) -> str:
    """`expected` names the kinds of file that would do."""
    data = _read_bytes(source)
    try:
        # Only numbers and ASCII words matter here, so a note on the code page would be noise.
        text = decode(Source(source.name), data)
    except InvalidInputError:
        raise source.error(f"it is not text, or is damaged; give {expected}") from None
    if not text or text.isspace():
        raise source.error("the file is empty")
    _check_last_number(source, text)
    return text


def _check_last_number(source: Source, text: str) -> None:
    """A file cut inside its last number has the right count of them, and 1e-3 turned into 1."""
    if text[-1:].isspace():
        return
    shapes = re.sub(r"\d", "0", re.sub("[-+]", "", text[-200:])).lower().split()
    last, usual = shapes[-1], set(shapes[-1 - _ALIKE_NUMBERS : -1])
    if len(usual) == 1:
        whole = usual.pop()
        if re.fullmatch(r"0\.0+e0+", whole) and whole.startswith(last) and last != whole:
            line = text.count("\n") + 1
            raise source.error(f"the last number is incomplete; {CUT_OFF}", f"line {line}")


def numbers_in(line: str) -> list[float] | None:
    """None for a line that holds anything else."""
    # Commas set numbers apart, unless spaces do and there is no decimal point.
    decimal_commas = "." not in line and not re.search(r",\s", line) and len(line.split()) > 1
    words = re.split(
        r"[\s,;]+", (line.replace(",", ".") if decimal_commas else line).strip(" \t,;")
    )
    try:
        return [float(_FORTRAN_EXPONENT.sub("e", word)) for word in words]
    except ValueError:
        return None


class Lines:
    """The lines of a file that hold something, less its comments, to be taken in order."""

    def __init__(self, source: Source, text: str, comment: str | None = None) -> None:
        self._source = source
        if comment:
            text = re.sub(f"(?:{comment}).*", "", text)
        lines = text.split("\n")
        self._numbers = [number for number, line in enumerate(lines, 1) if line.strip()]
        self._lines = [lines[number - 1] for number in self._numbers]
        self._next = 0

    @property
    def left(self) -> int:
        return len(self._lines) - self._next

    def peek(self) -> str:
        """The next line; empty at the end."""
        return self._lines[self._next].strip() if self.left else ""

    def take(self) -> str:
        line = self.peek()
        self._next += bool(line)
        return line

    def error(self, message: str, offset: int = 0) -> InvalidInputError:
        """About the next line, or the one `offset` from it."""
        index = min(self._next + offset, len(self._numbers) - 1)
        return self._source.error(message, f"line {self._numbers[index]}" if index >= 0 else "")

    def numbers(self, count: int, meaning: str) -> list[float]:
        """One line of so many numbers."""
        return list(self.rows(1, count, meaning)[0])

    def count(self, value: float, meaning: str) -> int:
        """A number of the line just taken, which has to be a count."""
        if value < 1 or not float(value).is_integer():
            raise self.error(f"{meaning} is {value:g}, not a positive whole number", -1)
        return int(value)

    def count_rows(self) -> int:
        """How many lines come before the next one that starts with #."""
        ahead = range(self._next, len(self._lines))
        end = next((i for i in ahead if self._lines[i].lstrip().startswith("#")), ahead.stop)
        return end - self._next

    def rows(self, count: int, width: int, meaning: str) -> Reals:
        """So many lines of `width` finite numbers."""
        if count > self.left:
            missing = f"after {self.left:,} of {count:,} rows of" if count > 1 else "before"
            raise self._source.error(f"it ends {missing} {meaning}; {CUT_OFF}")
        block = self._lines[self._next : self._next + count]
        try:
            rows = np.loadtxt(block, comments=None, ndmin=2)
        except ValueError:
            rows = np.empty((0, 0))
        if rows.shape != (count, width):
            rows = np.array([self._row(offset, width, meaning) for offset in range(count)])
        for offset in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
            raise self.error("it holds NaN or infinity; export the file again", offset)
        self._next += count
        return rows

    def _row(self, offset: int, width: int, meaning: str) -> list[float]:
        line = self._lines[self._next + offset].strip()
        row = numbers_in(line)
        if row is not None and len(row) == width:
            return row
        if re.search(r"nan|#ind|#inf", line, re.IGNORECASE):
            raise self.error("it holds NaN or infinity; export the file again", offset)
        ending = f"; {CUT_OFF}" if offset == self.left - 1 else ""
        wanted = f"{width} numbers" if width > 1 else "a number"
        raise self.error(f"expected {wanted} ({meaning}), not {quoted(line)}{ending}", offset)

    def check_finished(self) -> None:
        if self.left:
            raise self.error(
                f"there is more than the file's header announces: {quoted(self.peek())}"
            )
