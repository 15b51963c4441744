"""MATLAB's level 5 MAT-file (save -v6 and -v7), as far as arrays need it.

SciPy's loadmat will not do. One damaged byte can crash the interpreter in it, it unpacks without
limit, and it fails on Octave's files that hold a small char matrix.
"""

import math
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraysmith.errors import InvalidInputError
from arraysmith.formats.source import MAX_UNPACKED_BYTES, Source

_HEADER_BYTES = 128
_INT8, _UINT8, _UINT16, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED = 1, 2, 4, 5, 6, 9, 14, 15
_UTF8, _UTF16, _UTF32 = 16, 17, 18
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_DTYPES |= {12: "i8", 13: "u8", _UTF16: "u2", _UTF32: "u4"}
_CELL, _STRUCT, _CHAR, _SPARSE, _DOUBLE_CLASS, _UINT8_CLASS, _OPAQUE = 1, 2, 4, 5, 6, 9, 17
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_MAX_MATRICES = 1_000_000


@dataclass(frozen=True)
class Sparse:
    """A matrix as its non-zero entries."""

    shape: tuple[int, ...]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: NDArray[Any]

    @classmethod
    def from_columns(
        cls, shape: tuple[int, ...], starts: NDArray[Any], rows: NDArray[Any], values: NDArray[Any]
    ) -> "Sparse":
        """From MATLAB's storage, where column k has the entries from starts[k] to starts[k + 1]."""
        rows = rows[: starts[-1]].astype(np.int64)
        if starts[0] or starts[-1] != len(rows) or len(shape) != 2 or len(starts) != shape[1] + 1:
            raise ValueError("bad sparse matrix")
        if not ((rows >= 0) & (rows < shape[0])).all():
            raise ValueError("bad sparse matrix")
        columns = np.repeat(np.arange(shape[1]), np.diff(starts))
        return cls(shape, rows, columns, values[: len(rows)].reshape(rows.shape))


class MatlabObject:
    """A table, string or System object, which only MATLAB can open."""


def read_mat(source: Source, data: bytes) -> dict[str, Any]:
    """Variables by name: arrays, strings, Sparse, lists for cells and dicts for structs."""
    order = {b"IM": "<", b"MI": ">"}.get(data[126:_HEADER_BYTES])
    if order is None:
        raise source.error("this is not a level 5 MAT-file; in MATLAB, save it again with '-v7'")
    try:
        return _Reader(source, order).variables(memoryview(data)[_HEADER_BYTES:])
    except InvalidInputError:
        raise
    except (struct.error, zlib.error, ValueError, TypeError, LookupError, RecursionError) as error:
        raise source.error("the MAT-file is damaged or cut short; save it again") from error


class _Cursor:
    """Steps through the tagged elements of some bytes."""

    def __init__(self, data: memoryview, order: str) -> None:
        self.data, self.offset, self._order = data, 0, order

    def tag(self) -> tuple[int, int]:
        kind, size = struct.unpack_from(f"{self._order}II", self.data, self.offset)
        return kind, size

    def element(self) -> tuple[int, memoryview]:
        kind, size = self.tag()
        start = self.offset + 8
        if kind >> 16:  # Up to four bytes share the tag's eight.
            self.offset = start
            return kind & 0xFFFF, self.data[start - 4 : start - 4 + (kind >> 16)]
        if not kind or start + size > len(self.data):
            raise ValueError("bad element")
        self.offset = start + size + (0 if kind == _COMPRESSED else -size % 8)
        return kind, self.data[start : start + size]

    def numbers(self) -> NDArray[Any]:
        kind, body = self.element()
        return np.frombuffer(body, self._order + _DTYPES[kind])


class _Reader:
    def __init__(self, source: Source, order: str) -> None:
        self._source = source
        self._order = order
        self._unpacked_bytes = 0
        self._matrices = 0

    def variables(self, data: memoryview) -> dict[str, Any]:
        found = {}
        file = _Cursor(data, self._order)
        while file.offset < len(data):
            cursor = self._unpack(file.element()[1]) if file.tag()[0] == _COMPRESSED else file
            if cursor.tag()[0] != _MATRIX:
                cursor.element()
                continue
            name, value = self._matrix(cursor)
            if name:  # The nameless one holds the insides of objects.
                found[name] = value
        return found

    def _unpack(self, packed: memoryview) -> _Cursor:
        unpacker = zlib.decompressobj()
        unpacked = unpacker.decompress(packed, MAX_UNPACKED_BYTES - self._unpacked_bytes + 1)
        self._unpacked_bytes += len(unpacked)
        self._source.check_unpacked(self._unpacked_bytes)
        if not unpacker.eof:
            raise ValueError("unfinished stream")
        return _Cursor(memoryview(unpacked), self._order)

    def _matrix(self, cursor: _Cursor) -> tuple[str, Any]:
        """Goes by the parts, as Octave overstates the size of a char matrix of 3 or 4 letters."""
        self._matrices += 1
        if self._matrices > _MAX_MATRICES:
            self._source.check_count(self._matrices)
        tag, size = cursor.tag()
        if tag != _MATRIX:
            raise ValueError("not a matrix")
        cursor.offset += 8
        end = cursor.offset + size
        if not size:
            return "", np.empty((0, 0))
        flags = int(cursor.numbers()[0])
        opaque = flags & 0xFF == _OPAQUE
        shape = () if opaque else tuple(int(length) for length in cursor.numbers())
        name = bytes(cursor.element()[1]).decode("latin-1")
        # Some writers leave out the parts of an empty matrix.
        value = self._value(cursor, flags, shape) if cursor.offset < end else ""
        if isinstance(value, MatlabObject):
            cursor.offset = end
        return name, value

    def _value(self, cursor: _Cursor, flags: int, shape: tuple[int, ...]) -> Any:
        kind = flags & 0xFF
        # Octave labels a sparse logical matrix as a full one; its row indices give it away.
        if flags & _LOGICAL and cursor.tag()[0] & 0xFFFF == _INT32:
            kind = _SPARSE
        if kind in _NUMERIC_CLASSES:
            values = cursor.numbers()
            if flags & _COMPLEX:
                values = values.astype(np.complex128)
                values.imag = cursor.numbers()
            return values.reshape(shape, order="F")
        if kind == _CHAR:
            letters = cursor.element()
            return self._text(letters, shape) if math.prod(shape) and letters[1] else ""
        if kind == _CELL:
            return [self._matrix(cursor)[1] for _ in range(math.prod(shape))]
        if kind == _STRUCT:
            return self._struct(cursor, math.prod(shape))
        if kind == _SPARSE:
            rows, starts = cursor.numbers(), cursor.numbers().astype(np.int64)
            stored, body = cursor.element()
            if flags & _COMPLEX:
                cursor.element()
            values = (
                np.ones(len(rows))
                if flags & _LOGICAL
                else np.frombuffer(body, self._order + _DTYPES[stored])
            )
            return Sparse.from_columns(shape, starts, rows, values)
        return MatlabObject()

    def _text(self, element: tuple[int, memoryview], shape: tuple[int, ...]) -> str | list[str]:
        if element[0] == _UTF8:
            text = bytes(element[1]).decode(errors="replace")
        else:
            text = "".join(
                map(chr, np.frombuffer(element[1], self._order + _DTYPES[element[0]]).tolist())
            )
        if not 0 < shape[0] <= len(text):
            raise ValueError("bad text")
        rows = [
            text[row :: shape[0]].encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            for row in range(shape[0])
        ]
        return rows[0] if len(rows) == 1 else [row.rstrip() for row in rows]

    def _struct(self, cursor: _Cursor, count: int) -> Any:
        length, packed = int(cursor.numbers()[0]), bytes(cursor.element()[1])
        fields = [
            packed[start : start + length].split(b"\0")[0].decode("latin-1")
            for start in range(0, len(packed), length or 1)
        ]
        records = [
            {name: self._matrix(cursor)[1] for name in fields}
            for _ in range(count if fields else 0)
        ]
        return records[0] if len(records) == 1 else records


def mat_bytes(variables: Mapping[str, Any]) -> bytes:
    """A compressed file of 2-D arrays, strings, lists of strings and Sparse matrices."""
    parts = [b"MATLAB 5.0 MAT-file, written by Arraysmith".ljust(116), bytes(8), b"\x00\x01IM"]
    for name, value in variables.items():
        packed = zlib.compress(_matrix(name, value))
        parts += [struct.pack("<II", _COMPRESSED, len(packed)), packed]
    return b"".join(parts)


def _element(kind: int, body: bytes) -> bytes:
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def _matrix(name: str, value: Any) -> bytes:
    capacity = 0
    shape: tuple[int, ...]
    if isinstance(value, str):
        text = value.encode("utf-16-le", errors="replace")
        flags, shape = _CHAR, (1, len(text) // 2) if text else (0, 0)
        parts = [_element(_UINT16 if value.isascii() else _UTF16, text)]
    elif isinstance(value, list):
        flags, shape, parts = _CELL, (len(value), 1), [_matrix("", item) for item in value]
    elif isinstance(value, Sparse):
        order = np.lexsort((value.rows, value.columns))
        starts = np.searchsorted(value.columns[order], np.arange(value.shape[1] + 1))
        flags, shape, capacity = _SPARSE, value.shape, max(1, len(order))
        parts = [
            _element(_INT32, value.rows[order].astype("<i4").tobytes()),
            _element(_INT32, starts.astype("<i4").tobytes()),
            _element(_DOUBLE, value.values[order].astype("<f8").tobytes()),
        ]
    elif (array := np.atleast_2d(value)).dtype == bool:
        flags, shape = _UINT8_CLASS | _LOGICAL, array.shape
        parts = [_element(_UINT8, array.tobytes("F"))]
    else:
        halves = [array.real, array.imag] if np.iscomplexobj(array) else [array]
        flags, shape = _DOUBLE_CLASS | (_COMPLEX if len(halves) == 2 else 0), array.shape
        parts = [_element(_DOUBLE, half.astype("<f8").tobytes("F")) for half in halves]
    head = [
        _element(_UINT32, struct.pack("<II", flags, capacity)),
        _element(_INT32, struct.pack(f"<{len(shape)}i", *shape)),
        _element(_INT8, name.encode("ascii")),
    ]
    return _element(_MATRIX, b"".join(head + parts))
