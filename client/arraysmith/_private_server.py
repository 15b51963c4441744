"""Starts a server for one client alone, as a child process that ends with it."""

import contextlib
import importlib.util
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from pathlib import Path
from typing import IO, cast

from arraysmith.errors import UnavailableError

# gRPC reads an address as a URI, where #, ? and % mean something, and a socket's path is short.
_SOCKET_PATH = re.compile(r"[\w/.+-]{1,100}", re.ASCII)
# How the server points to its log, which for a private one nobody could find.
_SEE_THE_LOG = re.compile(r"see (its|the server's) log")
# A process's sockets close a moment before it can be seen to have ended.
_ENDING_S = 0.2
# These name a public server's resources and guards, which a private one must not take over.
_PUBLIC_ONLY = (
    "STATE_DIR",
    "TOKEN_FILE",
    "TLS_CERT",
    "TLS_KEY",
    "TLS_CLIENT_CA",
    "METRICS_LISTEN",
    "HEALTH_LISTEN",
    "KEEP_DAYS",
    "DASK",
)


def server_command() -> list[str]:
    if not all(importlib.util.find_spec(name) for name in ("arraysmith_server", "numba")):
        raise UnavailableError(
            "this is a client-only install; name a server with --server or ARRAYSMITH_SERVER, or install "
            "the full arraysmith package"
        )
    # -P keeps a stray numpy.py in the user's folder from being imported.
    return [sys.executable, "-P", "-m", "arraysmith_server"]


class PrivateServer:
    """Listens on a socket in a folder that only this user can open, and wants a one-off token.

    Where there can be no such socket it listens on the loopback interface.
    """

    def __init__(self) -> None:
        command, folder = server_command(), tempfile.mkdtemp(prefix="arraysmith-")
        socket = f"{folder}/socket"
        use_socket = os.name == "posix" and _SOCKET_PATH.fullmatch(socket)
        if not use_socket:
            shutil.rmtree(folder)
        self.token = secrets.token_urlsafe(32)
        environment = {
            k: v for k, v in os.environ.items() if k.removeprefix("ARRAYSMITH_") not in _PUBLIC_ONLY
        }
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._kept_log: str | None = None
        self._process = subprocess.Popen(
            [*command, "--private", "--listen", f"unix:{socket}" if use_socket else "127.0.0.1:0"],
            # With no buffer there is no lock for the reading thread to hold at a fork or an exit.
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=environment
            | {
                "ARRAYSMITH_TOKEN": self.token,
                "ARRAYSMITH_LOG_LEVEL": "error",
                "ARRAYSMITH_LOG_FORMAT": "text",
            },
            # Ctrl-C must reach the client alone, which then asks for the best design so far.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.close = weakref.finalize(self, _stop, os.getpid(), self._process, folder, self._log)

    def wait_for_address(self) -> str:
        output = cast(IO[bytes], self._process.stdout)
        for line in output:
            if line.startswith(b"listening on "):
                threading.Thread(target=_relay, args=(output,), daemon=True).start()
                return line.decode().removeprefix("listening on ").strip()
        output.close()
        failure = self.explain_end("did not start")
        self.close()
        raise UnavailableError(failure)

    def is_running(self) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_ENDING_S)
        return self._process.returncode is None

    def explain_end(self, what: str) -> str:
        if self._log.closed:
            return "this client is closed, and its private server has ended; make another"
        if not (log := self._read_log()):
            return f"the private server {what}: it was killed, perhaps for want of memory"
        last_words = log.decode(errors="replace").strip().rpartition("\n")[2]
        return self.name_log(f"the private server {what}: {last_words[-300:]}; see its log")

    def name_log(self, message: str) -> str:
        """Where a message points to the log, the log is saved to outlast the server."""
        if self._log.closed or not _SEE_THE_LOG.search(message):
            return message
        try:
            if self._kept_log is None:
                handle, self._kept_log = tempfile.mkstemp(prefix="arraysmith-", suffix=".log")
                os.close(handle)
            Path(self._kept_log).write_bytes(self._read_log())
        except OSError:
            return _SEE_THE_LOG.sub("run `arraysmith serve` to see a log", message)
        return _SEE_THE_LOG.sub(lambda _: f"its log is kept as {self._kept_log}", message)

    def _read_log(self) -> bytes:
        self._log.seek(0)
        return self._log.read()


def _relay(output: IO[bytes]) -> None:
    """Says why a call takes long, until the server ends."""
    with output, contextlib.suppress(OSError):
        for line in output:
            if line.startswith(b"compiling"):
                print(
                    "Compiling kernels for this kind of work; this happens once.", file=sys.stderr
                )


def _stop(owner: int, process: subprocess.Popen[bytes], folder: str, log: IO[bytes]) -> None:
    if os.getpid() != owner:  # a forked child has only borrowed the server
        return
    process.kill()  # it stores nothing
    process.wait()
    for stream in (process.stdin, log):
        if stream:
            stream.close()
    shutil.rmtree(folder, ignore_errors=True)
