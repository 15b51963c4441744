"""Where compiled kernels are kept."""

import functools
import os
import tempfile
from pathlib import Path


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
