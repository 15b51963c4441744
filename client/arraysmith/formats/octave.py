"""The text that Octave's `save` writes by default. No maintained library reads it without Octave."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.matfile import MatlabObject, Sparse
from arraysmith.formats.source import MAX_ELEMENTS, Source, quoted

_START = re.compile(
    r"(?:[#%].*\n|\n){0,20}?[#%] name: .*\n[#%] type: "
    r".*(?:matrix|scalar|string|struct|cell|range|bool|handle)"
)
_KEYWORD = re.compile(r"[#%] *(\w+): *(.*)")


def is_octave_text(text: str) -> bool:
    return _START.match(text, 0, 2000) is not None


def read_octave(source: Source, text: str) -> dict[str, Any]:
    """Variables by name, in the forms that `read_mat` gives."""
    reader = _Reader(text.split("\n"))
    variables = {}
    try:
        while reader.find_variable():
            name, value = reader.variable()
            variables[name] = value
    except (ValueError, LookupError, ArithmeticError, RecursionError) as error:
        raise source.error(
            f"the Octave variable {quoted(reader.name)} is damaged or cut short; save it again",
            f"line {min(reader.at + 1, len(reader.lines))}",
        ) from error
    return variables


class _Reader:
    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        self.at = 0
        self.name = ""

    def find_variable(self) -> bool:
        while self.at < len(self.lines) and not self.lines[self.at].startswith(" name: ", 1):
            self.at += 1
        return self.at < len(self.lines)

    def variable(self) -> tuple[str, Any]:
        self.find_variable()
        name = self._keyword("name")
        self.name = self.name if name.startswith("<") else name
        kind = self._keyword("type").removeprefix("global ")
        if kind.endswith("string"):
            return name, self._text()
        if kind == "cell":
            return name, [self.variable()[1] for _ in range(math.prod(self._shape()))]
        if kind.endswith("struct"):
            self._shape()
            return name, self._struct(scalar=kind == "scalar struct")
        if kind.endswith("range"):
            return name, self._range()
        if kind.startswith("sparse"):
            return name, self._sparse()
        if kind.endswith(("scalar", "bool")):
            return name, self._numbers(1).reshape(1, 1)
        if kind.endswith("matrix") and not kind.endswith(("diagonal matrix", "permutation matrix")):
            by_columns = self._peek() == "ndims"
            shape = self._shape()
            return name, self._numbers(math.prod(shape)).reshape(
                shape, order="F" if by_columns else "C"
            )
        return name, MatlabObject()

    def _peek(self) -> str | None:
        keyword = _KEYWORD.fullmatch(self.lines[self.at])
        return keyword[1] if keyword else None

    def _keyword(self, wanted: str) -> str:
        if self._peek() != wanted:
            raise ValueError(f"no {wanted}")
        self.at += 1
        return self.lines[self.at - 1].partition(":")[2].strip()

    def _shape(self) -> tuple[int, ...]:
        if self._peek() == "ndims":
            return tuple(int(size.real) for size in self._numbers(int(self._keyword("ndims"))))
        return int(self._keyword("rows")), int(self._keyword("columns"))

    def _numbers(self, count: int) -> NDArray[Any]:
        words: list[str] = []
        while len(words) < count and not self.lines[self.at].startswith(("#", "%")):
            words += self.lines[self.at].replace("NA", "nan").split()
            self.at += 1
        if len(words) != count:
            raise ValueError("the wrong number of values")
        if not any(word.startswith("(") for word in words):
            return np.array(words, dtype=float)
        pairs = (word.strip("()").partition(",") for word in words)
        return np.array([complex(float(real), float(imag or 0)) for real, _, imag in pairs])

    def _text(self) -> str | list[str] | MatlabObject:
        if self._peek() == "ndims":  # Of more than two dimensions.
            return MatlabObject()
        rows = []
        for _ in range(int(self._keyword("elements"))):
            self._keyword("length")
            rows.append(self.lines[self.at].rstrip(" \0"))
            self.at += 1
        return rows if len(rows) > 1 else "".join(rows)

    def _struct(self, *, scalar: bool) -> Any:
        fields = dict(self.variable() for _ in range(int(self._keyword("length"))))
        if scalar or not all(isinstance(value, list) for value in fields.values()):
            return fields
        records = [
            dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)
        ]
        return records[0] if len(records) == 1 else records

    def _range(self) -> NDArray[np.float64] | MatlabObject:
        self.at += 1
        base, limit, step = self._numbers(3).real.tolist()
        count = math.floor((limit - base) / step + 1e-9) + 1
        if count > MAX_ELEMENTS:  # A time axis, say, which is not worth the memory.
            return MatlabObject()
        return np.asarray(base + step * np.arange(count)[None])

    def _sparse(self) -> Sparse:
        count, shape = int(self._keyword("nnz")), self._shape()
        entries = self._numbers(3 * count).reshape(count, 3)
        indices = entries[:, :2].real - 1
        if not ((indices >= 0) & (indices < shape)).all():
            raise ValueError("an entry outside the matrix")
        rows, columns = indices.astype(np.int64).T
        return Sparse(shape, rows, columns, entries[:, 2])
