"""python -m benchmarks.elements: what embedded patterns cost to measure, and to upload."""

import os

# Before NumPy loads: idle threads of its own would take the server's cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import psutil

from arraysmith import Client, Layout
from arraysmith_server.arrays import geometry
from benchmarks.page import hardware, number, rewrite, table
from benchmarks.performance.timing import peak_memory_mib
from benchmarks.servers import Server
from examples.solver_files import dipoles

PAGE = Path(__file__).parents[1] / "docs" / "elements.md"
# The dipoles lie along x, so their tips need a gap there.
SPACING_WL = 0.55, 0.5, 0.0
REQUIREMENTS: dict[str, dict[str, Any]] = {
    "Broadside": {},
    "Steered to 30°": {"steer_deg": (30, 0)},
    "`--scan 30`": {"scan_deg": 30},
}
# The system counts processor time in hundredths of a second.
_LEAST_S, _LEAST_CALLS = 1.5, 5
_RINGS_AT_ONCE = 13


class Cost(NamedTuple):
    elapsed_s: float
    server_cpu_s: float


def cost_of(server: Server, work: Callable[[], object]) -> Cost:
    process = psutil.Process(server.process.pid)
    cpu_s, started = sum(process.cpu_times()[:2]), time.perf_counter()
    work()
    return Cost(time.perf_counter() - started, sum(process.cpu_times()[:2]) - cpu_s)


def usual_cost(server: Server, work: Callable[[], object]) -> Cost:
    """The median time and the mean processor time, after one call that is not counted."""
    work()
    times_s: list[float] = []

    def repeat() -> None:
        while len(times_s) < _LEAST_CALLS or sum(times_s) < _LEAST_S:
            started = time.perf_counter()
            work()
            times_s.append(time.perf_counter() - started)

    cpu_s = cost_of(server, repeat).server_cpu_s
    return Cost(statistics.median(times_s), cpu_s / len(times_s))


def write_patterns(path: Path, side: int, step_deg: int) -> Layout:
    """Of coupled dipoles, over the front hemisphere. Returns the array, with 60% of it on."""
    xy_wl = (geometry.rectangle(side, side, 1.0) * SPACING_WL)[:, :2].astype(np.float64)
    theta_deg, phi_deg = (np.arange(0, end, step_deg, dtype=np.float64) for end in (91, 360))
    fields = np.empty((2, side**2, len(theta_deg), len(phi_deg)), np.complex64)
    for first in range(0, len(theta_deg), _RINGS_AT_ONCE):
        rings = slice(first, first + _RINGS_AT_ONCE)
        fields[:, :, rings] = dipoles.far_fields(xy_wl, theta_deg[rings], phi_deg)
    np.savez(path, theta_deg=theta_deg, phi_deg=phi_deg, e_theta=fields[0], e_phi=fields[1])
    active = np.random.default_rng(1).permutation(side**2) < round(0.6 * side**2)
    return Layout(xy_wl, unit="wl", active=active)


def measuring(folder: Path) -> str:
    path, rows = folder / "196.npz", []
    layout = write_patterns(path, 14, 3)
    with Server() as server, Client(server.address) as client:
        for name, options in REQUIREMENTS.items():
            evaluate = partial(client.evaluate, layout, main_lobe_deg=24, **options)
            ideal = usual_cost(server, evaluate)
            real = usual_cost(server, partial(evaluate, embedded=path))
            times_ms = (number(1e3 * cost.elapsed_s, 1) for cost in (ideal, real))
            rows.append([name, *times_ms, *(number(ratio, 1) for ratio in np.divide(real, ideal))])
    heading = "Beams", "Isotropic, ms", "Embedded, ms", "Ratio", "Ratio of the server's CPU time"
    return table(heading, rows)


def uploading(folder: Path) -> str:
    path, copy, rows = folder / "1024.npz", folder / "copy.npz", []
    layout = write_patterns(path, 32, 1)
    # The client knows a file by its name, so under another it must read and hash it again.
    copy.hardlink_to(path)
    with Server() as server, Client(server.address) as one, Client(server.address) as other:
        steps = {
            "Isotropic": partial(one.evaluate, layout),
            "First call: read, upload and measure": partial(one.evaluate, layout, embedded=path),
            "The same call again": partial(one.evaluate, layout, embedded=path),
            "Another client, with a copy of the file": partial(
                other.evaluate, layout, embedded=copy
            ),
        }
        one.evaluate("rect:4x4")
        for name, work in steps.items():
            # The server runs on this machine, so all that it is sent passes through loopback.
            before = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
            cost = cost_of(server, work)
            sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent - before
            sizes = number(sent / 1e6, 0), number(peak_memory_mib(server) * 2**20 / 1e6, 0)
            rows.append([name, *map(number, cost), *sizes])
    heading = "Call", "Time, s", "Server's CPU, s", "Sent, MB", "Server's peak memory so far, MB"
    return table(heading, rows)


PARTS = {"measuring": measuring, "uploading": uploading}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run on an idle Linux machine; each part rewrites its table in the page."""
    for name in parts or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            text = f"{PARTS[name](Path(folder))}\n\nHardware: {hardware()}."
        click.echo(text)
        PAGE.write_text(rewrite(PAGE.read_text("utf-8"), {name: text}), "utf-8")


if __name__ == "__main__":
    main()
