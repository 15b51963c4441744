"""The keys and columns of what the commands print and write, found by running them."""

import json
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from click.testing import CliRunner

from scripts.release.interface import Interface

# Between them these leave no list empty and no record null.
_CONE = "--keep-out 50,90,3,-60"
_COMMANDS = {
    "evaluate": f"rect:8x8 --tiles 4x4 --cuts 0 {_CONE} --pattern-out grid.csv --cuts-out cuts.csv",
    "evaluate, scanned": "rect:8x8 --scan 20 --pattern-out grid.npz --cuts-out cuts.npz",
    "sweep": "rect:4x4 --steps 2 --frequency 1GHz --out sweep.csv",
    "thin": f"rings:4 --active 40 {_CONE} --generations 1 --seed 1 --history-out history.csv",
    "thin, published": "rings:4 --algorithm de --generations 1 --seed 1 --history-out history.npz",
    "partition": "rect:10x10 --subarrays 12 --taper taylor:25,3 --generations 1 --seed 1",
}
_KINDS = {bool: "boolean", int: "number", float: "number", str: "text", list: "list"}


def run(words: list[str], address: str) -> Any:
    """The JSON that a command prints. It runs in this process, which saves a second each time."""
    from arraysmith.cli import arraysmith

    handlers = {number: signal.getsignal(number) for number in signal.Signals}
    try:
        done = CliRunner().invoke(
            arraysmith,
            [*words, "--json"],
            env={"ARRAYSMITH_SERVER": address},
            catch_exceptions=False,
            standalone_mode=False,
        )
    finally:
        for number, handler in handlers.items():
            if handler is not None and signal.getsignal(number) != handler:
                signal.signal(number, handler)
    return json.loads(done.stdout)


def command_outputs(address: str) -> Interface:
    """Writes files into the current folder, which must be empty."""
    printed = {
        name: run([name.partition(",")[0], *words.split()], address)
        for name, words in _COMMANDS.items()
    }
    printed["thin --detach"] = run(["thin", "rings:2", "--generations", "1", "--detach"], address)
    printed["health"] = run(["health"], address)
    printed["sessions list"] = run(["sessions", "list"], address)
    for name in ("fetch", "watch", "cancel", "delete"):
        printed[f"sessions {name}"] = run(["sessions", name, printed["thin"]["session"]], address)
    printed["sessions prune"] = run(["sessions", "prune", "--older-than", "999d"], address)

    found: Interface = {
        f"JSON of {name}": {"has": sorted(set(keys(value)))} for name, value in printed.items()
    }
    for path in sorted(Path().glob("*.csv")):
        found[f"columns of {path}"] = {"order": path.read_text().partition("\n")[0].split(",")}
    for path in sorted(Path().glob("*.npz")):
        with np.load(path) as arrays:
            found[f"arrays of {path}"] = {"has": sorted(arrays)}
    return found


def keys(value: Any, path: str = "") -> Iterator[str]:
    """Each key's path, such as `metrics.cuts[].psl_db`, and again with its kind unless it is null."""
    if path:
        yield path
    if kind := _KINDS.get(type(value)):
        yield f"{path}: {kind}"
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys(inner, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, f"{path}[]")
