"""Uploaded data on disk: one file for each content, named by its id. Safe to call from any thread."""

import contextlib
import os
import re
import secrets
import shutil
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path

from arraysmith_server.blob import Blob
from arraysmith_server.errors import LimitError, NoSuchDataError, StorageError
from arraysmith_server.limits import Limits
from arraysmith_server.sessions.scratch import Scratch
from arraysmith_server.sessions.upload import Upload, read_header, size_bytes

_ID = re.compile("[0-9a-f]{64}")
_PARTIAL = ".part"


class DataStore:
    """With no state folder, a temporary one is made at the first upload.

    `named` gives the ids that sessions name; the rest make way, least recently used first.
    """

    def __init__(
        self, state_dir: Path | None, limits: Limits, named: Callable[[], set[str]] = set
    ) -> None:
        self._limits, self._named = limits, named
        self._folder = state_dir / "data" if state_dir else None
        self._scratch: Scratch | None = None
        self._lock = threading.RLock()
        # In order of use, the latest last.
        self._sizes_bytes: dict[str, int] = {}
        self._uploads: set[Upload] = set()
        if self._folder and self._folder.exists():
            self._take_stock(self._folder)

    def open(self, data_id: str) -> tuple[bytes, Blob]:
        """The serialised DataHeader, and the values."""
        with self._lock:
            path = self._use(data_id)
            try:
                header, offset_bytes = read_header(path)
            except (FileNotFoundError, EOFError):
                del self._sizes_bytes[data_id]
                raise NoSuchDataError(data_id) from None
            return header, Blob.mapping(data_id, path, offset_bytes)

    @contextlib.contextmanager
    def keeping(self, data_ids: Collection[str]) -> Iterator[None]:
        """Checks that these are here, and lets nothing go while a session that names them is stored."""
        with self._lock if data_ids else contextlib.nullcontext():
            for data_id in data_ids:
                self._use(data_id)
            yield

    def begin(self, header: bytes, shape: Mapping[str, int]) -> Upload:
        """Refuses at once what cannot fit. `shape` names the axes; every upload must be dropped."""
        needed_bytes = size_bytes(shape)
        self._limits.check("max_data_mb", -(-needed_bytes // 2**20), "MB of data")
        with self._lock, _disk_errors():
            spare_bytes = sum(self._sizes_bytes[each] for each in self._spare())
            if self._excess_bytes(needed_bytes) > spare_bytes:
                raise self._full(needed_bytes)
            folder = self._ready_folder()
            self._evict(
                lambda: needed_bytes > shutil.disk_usage(folder).free >= needed_bytes - spare_bytes
            )
            if needed_bytes > shutil.disk_usage(folder).free:
                raise StorageError(
                    f"the server's disk has no room for {needed_bytes / 2**20:,.0f} MB of data; "
                    "free some, or give the server a --state-dir on a larger disk"
                )
            upload = Upload(folder / f"{secrets.token_hex(8)}{_PARTIAL}", header, shape)
            self._uploads.add(upload)
            return upload

    def append(self, upload: Upload, piece: bytes) -> None:
        # Room is made as values arrive, so that a header alone costs nobody their data.
        upload.check_fits(piece)
        with self._lock:
            self._evict(lambda: self._excess_bytes(len(piece)) > 0)
            if self._excess_bytes(len(piece)) > 0:
                raise self._full(upload.size_bytes)
        with _disk_errors():
            upload.write(piece)

    def finish(self, upload: Upload) -> str:
        with _disk_errors():
            data_id = upload.finish()
            with self._lock:
                path = upload.path.with_name(data_id)
                # Windows cannot replace a file that is mapped, and that one is as good.
                with contextlib.suppress(*([PermissionError] if path.exists() else [])):
                    upload.path.replace(path)
                self._uploads.discard(upload)
                self._sizes_bytes[data_id] = path.stat().st_size
                self._use(data_id)
            _sync_folder(path.parent)
        return data_id

    def drop(self, upload: Upload) -> None:
        """Harmless after `finish`."""
        upload.discard()
        with self._lock:
            self._uploads.discard(upload)

    def close(self) -> None:
        if self._scratch:
            self._scratch.remove()

    def _take_stock(self, folder: Path) -> None:
        with _disk_errors():
            for path in sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime):
                if _ID.fullmatch(path.name):
                    self._sizes_bytes[path.name] = path.stat().st_size
                elif path.suffix == _PARTIAL:
                    path.unlink()

    def _ready_folder(self) -> Path:
        if self._folder is None:
            self._scratch = Scratch()
            self._folder = self._scratch.path
        self._folder.mkdir(exist_ok=True, mode=0o700)
        return self._folder

    def _use(self, data_id: str) -> Path:
        """An id becomes part of a path only if this store made it."""
        if self._folder is None or data_id not in self._sizes_bytes:
            raise NoSuchDataError(data_id)
        self._sizes_bytes[data_id] = self._sizes_bytes.pop(data_id)
        path = self._folder / data_id
        with contextlib.suppress(OSError):
            os.utime(path)  # the order of use, for the next start
        return path

    def _spare(self) -> list[str]:
        named = self._named()
        return [data_id for data_id in self._sizes_bytes if data_id not in named]

    def _excess_bytes(self, more_bytes: int) -> int:
        arriving_bytes = sum(upload.written_bytes for upload in self._uploads)
        held_bytes = sum(self._sizes_bytes.values()) + arriving_bytes
        return held_bytes + more_bytes - self._limits.max_stored_data_mb * 2**20

    def _evict(self, is_short_of_room: Callable[[], bool]) -> None:
        for data_id in self._spare() if is_short_of_room() else ():
            # Work that has the file mapped goes on; Windows then refuses, and the file stays.
            with contextlib.suppress(PermissionError):
                (self._ready_folder() / data_id).unlink(missing_ok=True)
                del self._sizes_bytes[data_id]
            if not is_short_of_room():
                return

    def _full(self, needed_bytes: int) -> LimitError:
        return LimitError(
            f"{needed_bytes / 2**20:,.1f} MB of data does not fit in this server's "
            f"{self._limits.max_stored_data_mb:,} MB beside what its sessions name; delete or prune "
            "sessions, or raise --max-stored-data-mb on the server"
        )


@contextlib.contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"the server cannot store data ({error.strerror}); free space in its state folder, "
            "or in its temporary folder if it has none"
        ) from error


def _sync_folder(folder: Path) -> None:
    """Makes a new name survive a power cut. Windows has no such call, and needs none."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
