"""Record the installed release into tests/release/VERSION: python -m scripts.release"""

import contextlib
import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import arraysmith
import arraysmith_api
from scripts.release import interface, outputs, stored

RECORDS = Path(__file__).resolve().parents[2] / "tests" / "release"
# Enough for every unfinished search to run at once.
_WORKERS = 32


@contextlib.contextmanager
def _server(*flags: str) -> Iterator[str]:
    command = [sys.executable, "-m", "arraysmith", "serve", "--listen", "127.0.0.1:0", *flags]
    with subprocess.Popen([*command, "--log-level", "error"], stdout=subprocess.PIPE) as process:
        try:
            yield next(iter(process.stdout or ())).decode().split()[-1]
        finally:
            process.terminate()


def _save(path: Path, entries: dict[str, Any]) -> None:
    """One entry a line, so that a search for a name shows all that is recorded of it."""
    lines = [json.dumps({name: entry}, ensure_ascii=False)[1:-1] for name, entry in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _record_interface(folder: Path, address: str) -> None:
    buf, protos = Path(sys.executable).with_name("buf"), Path(arraysmith_api.__file__).parents[1]
    image = folder / "contract.binpb"
    subprocess.run([buf, "build", protos, "--exclude-source-info", "-o", image], check=True)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        printed = outputs.command_outputs(address)
    _save(folder / "interface.json", interface.python_names() | interface.command_line() | printed)


def _record_sessions(folder: Path) -> None:
    state = folder / "state"
    with (
        _server("--state-dir", str(state), "--workers", str(_WORKERS)) as address,
        arraysmith.Client(address) as client,
    ):
        _save(folder / "finished.json", stored.write_finished(client))
        _save(folder / "unfinished.json", stored.start_unfinished(client))
    with contextlib.closing(sqlite3.connect(state / "sessions.sqlite3")) as database:
        states = database.execute("SELECT state FROM sessions WHERE end_time IS NULL").fetchall()
    print(f"{len(states)} sessions were left unfinished.")
    (state / "lock").unlink()


def main() -> None:
    folder = RECORDS / arraysmith.__version__
    if folder.exists():
        sys.exit(f"{folder} exists, and a release's record never changes; raise the version first")
    folder.mkdir()
    try:
        with _server() as address, arraysmith.Client(address) as client:
            _record_interface(folder, address)
            _save(folder / "designs.json", stored.write_designs(folder / "designs", client))
            _save(folder / "problems.json", stored.write_problems(folder / "problems", address))
        _record_sessions(folder)
    except BaseException:
        shutil.rmtree(folder)
        raise
    print(f"Recorded {Path(arraysmith.__file__).parent} in {folder}.")


if __name__ == "__main__":
    main()
