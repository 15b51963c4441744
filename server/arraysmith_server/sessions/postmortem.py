"""Tells a server that crashed or ran out of memory from one that an operator stopped or killed.

To the next start, the system's `kill -9` looks like anyone's. So a running server leaves evidence.
"""

import contextlib
import faulthandler
import json
import mmap
import threading
from pathlib import Path
from typing import Any

_SAMPLE_INTERVAL_S = 0.1
_LONGEST_TRACE = 4000


class Postmortem:
    """`cause` says how the last server in this folder died, if that was through no operator."""

    def __init__(self, state_dir: Path, memory_limit_bytes: int) -> None:
        self._vitals_path, self._crash_path = state_dir / "vitals.json", state_dir / "crash.txt"
        self._memory_limit_bytes = memory_limit_bytes
        self._stopped = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="vitals", daemon=True)
        self.cause = self._read_cause()

    def start(self) -> None:
        """Wipes the last server's evidence, and begins this one's."""
        with contextlib.suppress(OSError):
            self._vitals_path.unlink(missing_ok=True)
            self._crash_file = self._crash_path.open("w")
            faulthandler.enable(self._crash_file, all_threads=False)
        self._watcher.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._watcher.is_alive():
            self._watcher.join()
        self._vitals_path.unlink(missing_ok=True)

    def _read_cause(self) -> str | None:
        if trace := _text(self._crash_path):
            return trace[:_LONGEST_TRACE]
        with contextlib.suppress(ValueError, KeyError):
            then, now = json.loads(_text(self._vitals_path)), _system_vitals()
            if then["boot"] == now["boot"] and then["oom_kills"] < now["oom_kills"]:
                return "the system has killed a process for want of memory"
            if then["is_past_limit"]:
                return "it held more memory than --max-memory-mb"
        return None

    def _watch(self) -> None:
        most_bytes, written = _private_bytes() + self._memory_limit_bytes, None
        while not self._stopped.is_set():
            is_past_limit = bool(self._memory_limit_bytes) and _private_bytes() > most_bytes
            vitals = _system_vitals() | {"is_past_limit": is_past_limit}
            if vitals != written:
                with contextlib.suppress(OSError):
                    self._vitals_path.write_text(json.dumps(vitals))
                    written = vitals
            self._stopped.wait(_SAMPLE_INTERVAL_S)


def _system_vitals() -> dict[str, Any]:
    """Linux counts its kills for want of memory, those within a container's quota too."""
    count = _text(Path("/proc/vmstat")).partition("\noom_kill ")[2].partition("\n")[0]
    return {"boot": _text(Path("/proc/sys/kernel/random/boot_id")), "oom_kills": int(count or 0)}


def _private_bytes() -> int:
    """Resident, less mapped files, which the system can take back. 0 on other systems than Linux."""
    pages = _text(Path("/proc/self/statm")).split()
    return (int(pages[1]) - int(pages[2])) * mmap.PAGESIZE if pages else 0


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
