"""Element patterns and S-matrices: read once, named by their content, and streamed to a server."""

import hashlib
import os
import sys
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from arraysmith.errors import InvalidInputError
from arraysmith.options import DataReference
from arraysmith_api.v1 import data_service_pb2

KEYWORDS = ("element", "coupling", "embedded")

# Well under the 4 MB that a gRPC message may hold by default.
_PIECE_BYTES = 1 << 20
# Less than this is sent before a progress line could be read.
_QUIET_BYTES = 16 << 20
_LONGEST_NAME = 500


class Attachment:
    """What is remembered of one file or object. Its values are held only until `release`."""

    def __init__(self, data: Any, name: str, load_again: Callable[[], Any]) -> None:
        digest = hashlib.sha256(data.header().SerializeToString(deterministic=True))
        digest.update(_bytes_of(data))
        text = name[-_LONGEST_NAME:].encode(errors="replace").decode()
        self.reference = DataReference(digest.hexdigest(), text)
        self.frequency_hz = tuple(data.header().frequency_hz)
        self.notes = tuple(data.notes)
        self.warnings = tuple(getattr(data, "warnings", ()))
        self._data, self._load_again = data, load_again

    def load(self) -> Any:
        """None for an object that is gone."""
        data = self._data
        return self._load_again() if data is None else data

    def release(self) -> None:
        self._data = None


# By id, by the state of a file, and by the identity of an object.
_attachments: dict[Any, Attachment] = {}


def attach(keyword: str, source: Any, names: tuple[str, ...]) -> DataReference:
    """`source` is a path, an object of `arraysmith.radiation` or a reference; `names` the elements'."""
    if isinstance(source, DataReference):
        return source
    if isinstance(source, str) and not source:
        raise InvalidInputError(f"{keyword} is empty; name a file, or leave it out")
    if isinstance(source, str | os.PathLike):
        attachment = _of_file(keyword, os.fsdecode(source), names)
    elif hasattr(source, "header") and hasattr(source, "values"):
        attachment = _of_object(source)
    else:
        raise InvalidInputError(
            f"{keyword} cannot be {str(source)[:60]}: give a path, or what "
            f"arraysmith.radiation.read_{keyword} returns"
        )
    _attachments[attachment.reference.id] = attachment
    return attachment.reference


def find(reference: DataReference) -> Attachment | None:
    """None for data that only a server has."""
    return _attachments.get(reference.id)


def upload_requests(data: Any, name: str) -> Iterator[data_service_pb2.UploadDataRequest]:
    yield data_service_pb2.UploadDataRequest(header=data.header())
    content = _bytes_of(data)
    is_shown = len(content) > _QUIET_BYTES and sys.stderr is not None and sys.stderr.isatty()
    line = ""
    try:
        for start in range(0, len(content), _PIECE_BYTES):
            if is_shown:
                line = (
                    f"Uploading {Path(name).name}: {start / 1e6:.0f} of {len(content) / 1e6:.0f} MB"
                )
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
            piece = bytes(content[start : start + _PIECE_BYTES])
            yield data_service_pb2.UploadDataRequest(values=piece)
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)


def _bytes_of(data: Any) -> memoryview:
    return np.ascontiguousarray(data.values, "<c8").reshape(-1).view(np.uint8).data


def _of_file(keyword: str, path: str, names: tuple[str, ...]) -> Attachment:
    from arraysmith import radiation

    reader = getattr(radiation, f"read_{keyword}")
    arguments = (names,) if keyword == "embedded" else ()
    key = keyword, path, _state_of(Path(path)), *arguments
    if key not in _attachments:
        again = partial(reader, Path(path).absolute(), *arguments)
        _attachments[key] = Attachment(reader(path, *arguments), path, again)
    return _attachments[key]


def _state_of(path: Path) -> tuple[Any, ...]:
    """Changes when the file, or any file in the folder, does."""
    try:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        states = [(file.resolve(), file.stat()) for file in files if file.exists()]
    except (OSError, ValueError):
        return ()  # the reader says what is wrong
    return tuple((file, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in states)


def _of_object(data: Any) -> Attachment:
    key = id(data)
    if key not in _attachments:
        # The id is worked out once, so a later change to the values would go unseen.
        data.values.flags.writeable = False
        _attachments[key] = Attachment(data, str(data.name), weakref.ref(data))
        _attachments[key].release()
        weakref.finalize(data, _attachments.pop, key, None)
    return _attachments[key]
