"""Uploaded values, too large to copy or to send along with whatever refers to them."""

import hashlib
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraysmith_server.errors import NoSuchDataError

VALUE_TYPE = np.dtype("<c8")


class Blob:
    """Pickles as its id alone, and unpickles in any process that has a blob of that id open."""

    def __init__(self, data_id: str, values: NDArray[np.complex64]) -> None:
        self.id, self._values = data_id, values
        values.flags.writeable = False
        with _lock:
            _open_blobs.add(self)

    @classmethod
    def mapping(cls, data_id: str, path: Path, offset_bytes: int = 0) -> "Blob":
        return cls(data_id, np.asarray(np.memmap(path, VALUE_TYPE, "r", offset_bytes)))

    @classmethod
    def of(cls, values: ArrayLike) -> "Blob":
        """Holds a copy in memory, for values that were computed and not uploaded."""
        flat = np.array(values, VALUE_TYPE, order="C").ravel()
        return cls(hashlib.sha256(flat.data).hexdigest(), flat)

    def values(self) -> NDArray[np.complex64]:
        """Flat and read-only. Only the parts that are read take up memory."""
        return self._values

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self.id,)


_open_blobs: weakref.WeakSet[Blob] = weakref.WeakSet()
_lock = threading.Lock()


def _find(data_id: str) -> Blob:
    with _lock:
        for blob in _open_blobs:
            if blob.id == data_id:
                return blob
    raise NoSuchDataError(data_id)
