"""Uploaded data on a Dask worker, kept between sessions in the worker's own folder.

These run on the worker's event loop, one at a time, and Dask passes them `dask_worker`.
"""

import contextlib
import os
from pathlib import Path
from typing import Any

from arraysmith_server.blob import Blob


def make_room(sizes_bytes: dict[str, int], most_bytes: int, dask_worker: Any) -> dict[str, int]:
    """For data of these ids and sizes, by dropping what was used longest ago.

    Returns how many bytes of each are here, so that a delivery that was cut short goes on.
    """
    folder = _folder(dask_worker)
    others = [path for path in folder.iterdir() if path.name not in sizes_bytes]
    total_bytes = sum(sizes_bytes.values()) + sum(path.stat().st_size for path in others)
    for path in sorted(others, key=lambda path: path.stat().st_mtime):
        if total_bytes > most_bytes:
            total_bytes -= path.stat().st_size
            # A search that has it mapped goes on; Windows then refuses.
            with contextlib.suppress(PermissionError):
                path.unlink()
    for data_id in sizes_bytes:
        (folder / data_id).touch()
    return {data_id: (folder / data_id).stat().st_size for data_id in sizes_bytes}


def receive(data_id: str, offset_bytes: int, piece: bytes, dask_worker: Any) -> None:
    """A piece that does not follow on, as when two servers send the same data, is passed over."""
    with (_folder(dask_worker) / data_id).open("ab") as file:
        if os.fstat(file.fileno()).st_size == offset_bytes:
            file.write(piece)


def open_all(sizes_bytes: dict[str, int], worker: Any) -> list[Blob] | None:
    """None unless all are here and whole."""
    paths = {_folder(worker) / data_id: size for data_id, size in sizes_bytes.items()}
    with contextlib.suppress(FileNotFoundError):
        if all(path.stat().st_size == size for path, size in paths.items()):
            return [Blob.mapping(path.name, path) for path in paths]
    return None


def _folder(worker: Any) -> Path:
    folder = Path(worker.local_directory, "arraysmith-data")
    folder.mkdir(exist_ok=True)
    return folder
