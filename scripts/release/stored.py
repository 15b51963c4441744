"""Has the installed release write designs, problem files and sessions, and notes what they hold."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

import arraysmith
from arraysmith import Client, KeepOutCone, KeepOutSector, Layout, formats
from scripts.release.outputs import run

# Each design is measured in both ways.
BEAMS: dict[str, dict[str, Any]] = {"broadside": {}, "steered": {"steer_deg": (20.0, 30.0)}}
FREQUENCY_HZ = 46.5e6
_FIGURES = ("elements", "active", "psl_db", "hpbw_deg", "directivity_dbi", "gain_loss_db")
# The first generations of an unfinished search are sure to be in its last checkpoint.
_SEEN_GENERATIONS = 3
_PROBLEMS = {
    "evaluate": "evaluate rect:8x6 --spacing 0.6 --taper taylor:30,4 --element cos:1.5 "
    "--steer-az-el 10 -5 --cuts every:45 --keep-out-sector 70,90,0,360,-35",
    "evaluate-tiles": "evaluate rect:8x4 --tiles 4x4 --subarray-weights 1,0.7+0.2j",
    "evaluate-file": "evaluate ../designs/uneven.xlsx --steer 20 30",
    "thin": "thin rings:4 --active 40 --max-hpbw 16 --pin-on 0,3-5 --pin-off 60 --symmetry none "
    "--keep-out 50,90,3,-20 --generations 1 --seed 5",
    "thin-published": "thin hex:3 --scan 20 --core-rings 1 --algorithm de --param population=12 "
    "--generations 2 --seed 6",
    "partition": "partition rect:6x6 --subarrays 4 --weighting steer --offset 3 --min-size 6 "
    "--max-size 12 --corners --generations 1 --seed 7",
}


def plain(value: Any) -> Any:
    """Records, arrays and times as JSON has them."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.timestamp() if isinstance(value, datetime) else value


def figures(metrics: dict[str, Any]) -> dict[str, Any]:
    return {name: metrics[name] for name in _FIGURES}


def read_design(path: Path, client: Client) -> dict[str, Any]:
    """What a design file holds, and the figures that it gives."""
    units = "m" if path.suffix == ".feko" else None  # the one format that states none
    layout = arraysmith.read_layout(path, frequency_hz=FREQUENCY_HZ, units=units)
    held = {name: getattr(layout, name) for name in ("active", "subarray", "names")}
    held |= {"subarray_names": layout.subarray_names, "positions_wl": layout.positions_wl.round(9)}
    held |= {"amplitude": layout.amplitude.round(9), "phase_deg": layout.phase_deg.round(9)}
    for name, options in BEAMS.items():
        held[name] = figures(plain(client.evaluate(layout, **options).metrics))
    return dict(plain(held))


def _station(uneven: bool, phased: bool) -> Layout:
    """Five by four, in metres, with every column that a design can have."""
    rng, k = np.random.default_rng(0), np.arange(20)
    heights_m = rng.uniform(-2, 2, len(k)).round(2) * uneven
    return Layout(
        np.column_stack([3.5 * (k % 5), 3.25 * (k // 5), heights_m]),
        unit="m",
        frequency_hz=FREQUENCY_HZ,
        active=k % 7 != 3,
        amplitude=rng.uniform(0.5, 1, len(k)).round(2),
        phase_deg=rng.uniform(-15, 15, len(k)).round(1) * phased,
        subarray=np.where(k % 7 != 3, k // 10, -1),
        names=tuple(f"Ä{n}" for n in k),
        subarray_names=("south", "north"),
    )


def write_designs(folder: Path, client: Client) -> dict[str, Any]:
    folder.mkdir()
    for suffix in formats.WRITE_FORMATS:
        formats.write_layout(_station(uneven=False, phased=True), folder / f"flat.{suffix}")
        formats.write_layout(_station(uneven=True, phased=False), folder / f"uneven.{suffix}")
    formats.write_layout(_station(uneven=True, phased=True), folder / "uneven-phased.csv")
    formats.write_layout(_station(uneven=False, phased=True), folder / "flat-mm.csv", units="mm")
    return {path.name: read_design(path, client) for path in sorted(folder.iterdir())}


def problem_answer(printed: dict[str, Any]) -> dict[str, Any]:
    """A search may find another design in another release, but must be asked the same."""
    if "settings" not in printed:
        return figures(printed["metrics"])
    baselines = {name: figures(metrics) for name, metrics in printed["baselines"].items()}
    return {"settings": printed["settings"], "baselines": baselines}


def write_problems(folder: Path, address: str) -> dict[str, Any]:
    folder.mkdir()
    with contextlib.chdir(folder):
        for name, command in _PROBLEMS.items():
            run([*command.split(), "--save-problem", f"{name}.toml"], address)
        names = [f"{name}.toml" for name in _PROBLEMS]
        return {name: problem_answer(run(["run", name], address)) for name in names}


def _searches(client: Client, **budget: Any) -> Iterator[tuple[str, arraysmith.Session]]:
    """Starts every algorithm of every task, the slow ones first lest the quick ones crowd them out."""
    few = {"parameters": {"islands": 2}}
    partitions: dict[str, dict[str, Any]] = {
        "auto, steer": {"weighting": "steer", "offset_deg": 4, "cosine_exponent": 1, **few},
        "auto": {"taper": "taylor:25,3", "weighting": "taper", **few},
        "ga": {"taper": "taylor:25,3", "algorithm": "ga", "parameters": {"population": 8}},
    }
    for name, options in partitions.items():
        yield f"partition {name}", client.partition("rect:6x4", 3, seed=2, **options, **budget)
    regions = [KeepOutCone(50, 90, 3, -20), KeepOutSector(80, 90, 0, 90, -15)]
    station = _station(uneven=True, phased=False)
    thinnings: dict[str, dict[str, Any]] = {
        "auto, large": {"array": "rect:24x22", "active": 330, "symmetry": "none", **few},
        "auto": {"array": "rings:6", "active": 80, "keep_outs": regions, "pinned_on": [0], **few},
        "auto, uneven": {"array": station, "active": 13, "scan_deg": 9, **few},
    }
    for algorithm in ("de", "ga", "sapso", "pso", "sa"):
        thinnings[algorithm] = {"array": "rings:4", "active": 41, "algorithm": algorithm}
    for name, options in thinnings.items():
        yield f"thin {name}", client.thin(seed=1, label=f"première {name}", **options, **budget)


def read_finished(session: arraysmith.Session) -> dict[str, Any]:
    held = {"result": session.result(), "info": session.info(), "history": list(session.watch())}
    return dict(plain(held))


def write_finished(client: Client) -> dict[str, Any]:
    sessions = dict(_searches(client, generations=2))
    sessions["cancelled"] = client.thin("rings:6", active=80, time_s=3600)
    next(sessions["cancelled"].watch())
    sessions["cancelled"].cancel()
    return {name: read_finished(session) for name, session in sessions.items()}


def start_unfinished(client: Client) -> dict[str, Any]:
    """The server must have a worker for each, and be stopped as soon as this returns."""
    return {
        name: {
            "history": plain(list(itertools.islice(session.watch(), _SEEN_GENERATIONS))),
            "info": plain(session.info()),
        }
        for name, session in _searches(client, generations=100_000, time_s=3600)
    }
