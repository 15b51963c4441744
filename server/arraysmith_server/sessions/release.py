"""What must be the same on the server and on a worker. Quick to import."""

import hashlib
from importlib.metadata import version
from pathlib import Path


def _describe() -> str:
    """The version alone would not tell two checkouts apart."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('arraysmith')} (build {digest.hexdigest()[:8]})"


RELEASE = _describe()


def release() -> str:
    return RELEASE
