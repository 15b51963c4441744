"""One file of uploaded data: checking it while it is written, and reading it back.

It holds the sizes of the header and of the values, the header, padding, and the values.
"""

import contextlib
import hashlib
import math
import os
import struct
import threading
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from arraysmith_server.blob import VALUE_TYPE
from arraysmith_server.errors import BadRequestError

_SIZES = struct.Struct("<QQ")
# The widest vector load.
_ALIGNMENT_BYTES = 64


def size_bytes(shape: Mapping[str, int]) -> int:
    return math.prod(shape.values()) * VALUE_TYPE.itemsize


def read_header(path: Path) -> tuple[bytes, int]:
    """The header, and where the values start. EOFError for a file that is not whole."""
    with path.open("rb") as file:
        header_bytes, value_bytes = _SIZES.unpack(file.read(_SIZES.size).ljust(_SIZES.size))
        offset_bytes = _offset_bytes(header_bytes)
        if path.stat().st_size != offset_bytes + value_bytes:
            raise EOFError
        return file.read(header_bytes), offset_bytes


def _offset_bytes(header_bytes: int) -> int:
    return -(-(_SIZES.size + header_bytes) // _ALIGNMENT_BYTES) * _ALIGNMENT_BYTES


class Upload:
    def __init__(self, path: Path, header: bytes, shape: Mapping[str, int]) -> None:
        self.path, self.size_bytes, self.written_bytes = path, size_bytes(shape), 0
        self._shape, self._digest = shape, hashlib.sha256(header)
        # A piece may end inside a value.
        self._unchecked = b""
        # A caller that goes away has the upload discarded while a piece is being written.
        self._lock = threading.Lock()
        self._file = path.open("xb")
        start = _SIZES.pack(len(header), self.size_bytes) + header
        self._file.write(start.ljust(_offset_bytes(len(header)), b"\0"))

    def check_fits(self, piece: bytes) -> None:
        if self.written_bytes + len(piece) > self.size_bytes:
            raise self._wrong_size("more")

    def write(self, piece: bytes) -> None:
        self._check_finite(piece)
        self._digest.update(piece)
        with self._lock:
            self._file.write(piece)
        self.written_bytes += len(piece)

    def finish(self) -> str:
        """The id, once the file is whole and on the disk."""
        if self.written_bytes < self.size_bytes:
            raise self._wrong_size(f"only {self.written_bytes:,}")
        with self._lock:
            self._file.flush()
            os.fsync(self._file.fileno())
            self._file.close()
        return self._digest.hexdigest()

    def discard(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._file.close()
        self.path.unlink(missing_ok=True)

    def _check_finite(self, piece: bytes) -> None:
        pending = self._unchecked + piece
        count = len(pending) // VALUE_TYPE.itemsize
        self._unchecked = pending[count * VALUE_TYPE.itemsize :]
        is_finite = np.isfinite(np.frombuffer(pending, "<f4", 2 * count))
        if not is_finite.all():
            index = self.written_bytes // VALUE_TYPE.itemsize + int(is_finite.argmin()) // 2
            place = zip(
                self._shape, np.unravel_index(index, tuple(self._shape.values())), strict=True
            )
            raise BadRequestError(
                f"the value at {', '.join(f'{axis} {at}' for axis, at in place)} (counted from 0) "
                "is NaN or infinite; give a number for every value"
            )

    def _wrong_size(self, arrived: str) -> BadRequestError:
        axes = " x ".join(f"{count} ({axis})" for axis, count in self._shape.items())
        return BadRequestError(
            f"the header calls for {self.size_bytes:,} bytes of values, which is {axes} x "
            f"{VALUE_TYPE.itemsize}, but {arrived} came; send each value as two float32"
        )
