"""Terminals that close or are suspended, proxies, odd folders, code pages and Windows."""

import ntpath
import os
import pty
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

from arraysmith import Client, UnavailableError, _private_server
from arraysmith.cli.repeat import quote_for_windows, relative_path
from tests.service.helpers import until
from tests.support.servers import run_command

ENDLESS = ["thin", "rings:4", "--active", "40", "--time", "600", "--out", "d.csv"]


def active_in(path):
    return np.genfromtxt(path, delimiter=",", names=True)["active"].sum()


def test_a_terminal_that_closes_gets_its_design_written(server, tmp_path):
    ours, theirs = pty.openpty()
    # Opening the terminal in a new session makes it the one whose hang-up is signalled.
    code = "import os; os.close(os.open(os.ttyname(0), os.O_RDWR)); from arraysmith.cli import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", code, *ENDLESS, "--server", server.address],
        **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
    ) as process:
        os.close(theirs)
        screen = b""
        while b"generation" not in screen:
            screen += os.read(ours, 4096)
        os.close(ours)
    assert (process.returncode, active_in(tmp_path / "d.csv")) == (130, 40)


def test_a_private_server_in_an_awkward_folder_is_reconnected_to_while_it_lives(
    tmp_path, monkeypatch
):
    folder = tmp_path / "a#b?%20 é"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    before = set(psutil.Process().children())
    with Client() as client:
        (process,) = set(psutil.Process().children()) - before
        session = client.thin("rings:4", active=40, time_s=600)
        watch = session.watch()
        seen = [next(watch).generation]
        # What a client that was suspended may find: its connection has gone, the server has not.
        port = int(client._connection.address.rpartition(":")[2])
        (ours,) = (
            c for c in psutil.Process().net_connections() if c.raddr and c.raddr.port == port
        )
        with socket.socket(fileno=os.dup(ours.fd)) as connection:
            connection.shutdown(socket.SHUT_RDWR)
        last = session.cancel().progress.generation
        assert seen + [progress.generation for progress in watch] == list(range(last + 1))
        process.kill()
        with pytest.raises(UnavailableError, match="private server ended unexpectedly"):
            session.info()
    assert not [*folder.iterdir()]


def test_a_private_server_that_fails_leaves_the_log_that_it_names(tmp_path, monkeypatch):
    failing = [sys.executable, "-c", "raise SystemExit('the cause\\nAborted!')"]
    monkeypatch.setattr(_private_server, "server_command", lambda: failing)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(UnavailableError, match="did not start: Aborted!") as failure:
        Client()
    (log,) = tmp_path.iterdir()
    assert str(failure.value).endswith(str(log)) and "the cause" in log.read_text()


def test_a_pool_of_processes_works_after_the_client_has_been_used(server):
    code = f"""
import arraysmith, multiprocessing
def count(n):
    with arraysmith.Client({server.address!r}) as own:
        return own.evaluate(f"line:{{n}}").metrics.active + client.is_serving()
client = arraysmith.Client({server.address!r})
client.is_serving()
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(count, [2, 3, 4]).get(60), client.is_serving())
"""
    environment = {k: v for k, v in os.environ.items() if k != "GRPC_ENABLE_FORK_SUPPORT"}
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=environment, check=False
    )
    assert done.stdout == "[3, 4, 5] True\n", done.stderr


@pytest.mark.parametrize(
    ("listens", "words"), [(True, "would not connect to"), (False, "cannot be reached")]
)
def test_a_proxys_failure_is_named_as_such(monkeypatch, listens, words):
    def refuse():
        connection, _ = proxy.accept()
        with connection:
            connection.recv(4096)
            connection.sendall(b"HTTP/1.1 403 Forbidden\r\n\r\n")

    with socket.socket() as proxy:
        proxy.bind(("127.0.0.1", 0))
        where = f"127.0.0.1:{proxy.getsockname()[1]}"
        monkeypatch.setenv("grpc_proxy", f"http://user:secret@{where}")
        monkeypatch.setenv("no_grpc_proxy", "other.invalid")
        if listens:
            proxy.listen()
            threading.Thread(target=refuse, daemon=True).start()
        with Client("radar.invalid:50051") as client, pytest.raises(UnavailableError) as failure:
            client.is_serving(timeout_s=60)
    message = str(failure.value)
    assert f"the proxy {where}, named by grpc_proxy, {words}" in message and "secret" not in message


def test_output_in_a_code_page_survives_letters_that_it_lacks(server, tmp_path):
    (tmp_path / "阵.csv").write_text("x_wl,y_wl,subarray\n0,0,东\n0.5,0,λ\n", "utf-8")
    done = run_command(
        *("evaluate", "阵.csv", "--weighting", "taper", "--out", "列.csv"),
        server=server,
        cwd=tmp_path,
        env={"PYTHONIOENCODING": "cp1252"},
    )
    assert done.returncode == 0, done.stderr
    assert "\\u03bb" in done.stdout and (tmp_path / "列.csv").exists()


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\site\a.csv", r"C:\site\a.csv"),
        ("my array.csv", '"my array.csv"'),
        ("R&D's.csv", '"R&D\'s.csv"'),
        ("-45,45,-10,10", '"-45,45,-10,10"'),
        ("my ports\\", '"my ports\\\\"'),
        ('a "b"', r'"a \"b\""'),
        ("", '""'),
    ],
)
def test_the_repeat_line_is_quoted_as_windows_reads_it(word, quoted):
    assert quote_for_windows(word) == quoted


def test_a_problem_file_names_an_array_on_another_drive_in_full():
    assert relative_path(r"C:\a\b.csv", Path(r"C:\a\c"), ntpath) == "../b.csv"
    assert relative_path(r"D:\a\b.csv", Path(r"C:\a"), ntpath) == "D:/a/b.csv"


def test_ctrl_c_leaves_a_server_beside_the_command_to_stop_in_order(tmp_path):
    """As `serve` runs it on Windows."""
    slow_to_stop = (
        "import time\ntry:\n open('up', 'w'); time.sleep(60)\n"
        "except KeyboardInterrupt:\n time.sleep(0.5); raise SystemExit(7)"
    )
    code = (
        "import sys; from arraysmith.cli.service import run_to_its_end\n"
        f"sys.exit(run_to_its_end([sys.executable, '-c', {slow_to_stop!r}]))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, start_new_session=True
    ) as process:
        until((tmp_path / "up").exists)
        os.killpg(process.pid, signal.SIGINT)
    assert process.returncode == 7
