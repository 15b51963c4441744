"""Where compiled kernels are kept, and how."""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import secrets
import sys
import tempfile
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def cache_root() -> Path:
    """The first writable folder of ARRAYSMITH_CACHE_DIR, the user's cache and a temporary one."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for name in (os.environ.get("ARRAYSMITH_CACHE_DIR"), f"{user_cache}/arraysmith"):
        if not name:
            continue
        try:
            Path(name).mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=name):
                return Path(name)
        except OSError:
            continue
    return Path(tempfile.mkdtemp(prefix="arraysmith-kernels-"))


class KernelFiles:
    """One kernel's compiled forms, each in a file of its own that starts with its checksum.

    This takes the place of Numba's index and data files. Those are loaded unchecked, so that damage
    crashes the process, and two processes that add to one index can file code under the wrong types.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: Any) -> Any:
        """None has the kernel compiled, and saved over whatever was there."""
        path = self._path(key)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            log.warning("a cached kernel is damaged; compiling it again", extra={"path": str(path)})
            return None
        saved_key, compiled = pickle.loads(payload)
        return compiled if saved_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        path, payload = self._path(key), dumps((key, compiled))
        partial = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(path)
        except OSError as error:
            log.warning("a kernel could not be cached", extra={"error": str(error)})
            with contextlib.suppress(OSError):
                partial.unlink()

    def _path(self, key: Any) -> Path:
        """Numba's key holds the argument types and the processor."""
        digest = hashlib.sha256(f"{sys.version} {numba.__version__} {key}".encode())
        return self._folder / f"{self._name}-{digest.hexdigest()[:16]}.kernel"
