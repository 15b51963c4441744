"""How a server process takes its socket, stops, and leaves nothing behind."""

import os
import shutil
import signal
import socket
import sys
import tempfile

import psutil

from arraysmith import Client
from arraysmith_server.jit.cache import cache_root
from tests.service.helpers import ENDLESS, refusal, until
from tests.service.test_private_server import has_ended
from tests.support.servers import Server

# Windows has no signal handlers in the event loop.
AS_ON_WINDOWS = """
import asyncio, sys
asyncio.SelectorEventLoop.add_signal_handler = asyncio.AbstractEventLoop.add_signal_handler
from arraysmith_server.__main__ import main
main(sys.argv[2:])
"""


def test_a_dead_servers_socket_is_taken_and_a_live_ones_is_not():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are too long for a socket
        with socket.socket(socket.AF_UNIX) as dead:
            dead.bind(f"{folder}/ab")
        with Server(listen=f"unix:{folder}/ab") as first, Client(first.address) as client:
            assert "it is in use; give another --listen" in refusal("--listen", first.address)
            assert "in use" in refusal("--health-listen", f"unix://{folder}/a%62")
            assert client.is_serving()


def test_repeated_ctrl_c_does_not_cut_the_orderly_stop_short(tmp_path):
    with Server("--state-dir", tmp_path, command=[sys.executable, "-c", AS_ON_WINDOWS]) as server:
        with Client(server.address) as client:
            next(client.thin("rings:4", **ENDLESS).watch())
        process = server.process
        until(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
        assert process.returncode == 0
        assert "Traceback" not in server.log
    # Only a database that was closed in good order has no log beside it.
    assert [path.name for path in tmp_path.glob("sessions.*")] == ["sessions.sqlite3"]


def test_the_rest_compiles_behind_a_private_server_and_ends_with_it(tmp_path, monkeypatch):
    unstamped = shutil.ignore_patterns("compiled-*")
    cache = shutil.copytree(cache_root(), tmp_path / "cache", ignore=unstamped)
    monkeypatch.setenv("ARRAYSMITH_CACHE_DIR", str(cache))
    before = set(psutil.Process().children())
    with Client() as client:
        (server,) = set(psutil.Process().children()) - before
        assert client.evaluate("line:4").metrics.active == 4
        assert not list(cache.glob("compiled-*"))
        # No thread may wait on standard input, or on Windows a library's loading would hang.
        if sys.platform == "linux":
            assert os.path.samefile(f"/proc/{server.pid}/fd/0", os.devnull)  # noqa: PTH121
        (child,) = until(server.children)
        until(lambda: child.nice() == 19)
        child.suspend()  # so that it cannot end by finishing
    child.resume()
    until(lambda: has_ended(child))
    assert not list(cache.glob("compiled-*"))
