"""Addresses of the form unix:PATH."""

import contextlib
import socket
from pathlib import Path
from urllib.parse import unquote


def is_taken(address: str) -> bool:
    """gRPC removes any socket that is in its way, even one that another server listens on."""
    path = _path(address)
    if path is None or not hasattr(socket, "AF_UNIX") or not _is_socket(path):
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except (ConnectionRefusedError, FileNotFoundError):
            return False  # left by a server that was killed
        except OSError:
            pass  # busy, or another user's
    return True


def remove_with_folder(address: str) -> None:
    if path := _path(address):
        with contextlib.suppress(OSError):
            path.unlink(missing_ok=True)
            path.parent.rmdir()


def _path(address: str) -> Path | None:
    return Path(unquote(address.removeprefix("unix:"))) if address.startswith("unix:") else None


def _is_socket(path: Path) -> bool:
    try:
        return path.is_socket()
    except OSError:
        return False  # binding will say what is wrong with the path
