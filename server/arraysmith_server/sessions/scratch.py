"""A temporary folder that outlives a killed server only until the next server makes one."""

import contextlib
import shutil
import tempfile
import time
from pathlib import Path

from arraysmith_server.errors import StorageError
from arraysmith_server.sessions.schema import lock_folder

_PREFIX = "arraysmith-data-"
# A younger folder may be one whose server is about to lock it.
_LEAST_AGE_S = 10.0


class Scratch:
    def __init__(self) -> None:
        _remove_abandoned()
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self._lock = lock_folder(self.path)

    def remove(self) -> None:
        self._lock.close()
        shutil.rmtree(self.path, ignore_errors=True)


def _remove_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with contextlib.suppress(OSError, StorageError):
            if (
                not folder.is_symlink()
                and time.time() - (folder / "lock").stat().st_mtime > _LEAST_AGE_S
            ):
                lock_folder(folder, patience_s=0).close()
                shutil.rmtree(folder)
