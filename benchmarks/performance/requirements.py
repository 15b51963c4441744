"""What naming the true requirement gains, and what it costs."""

from typing import Any

import numpy as np

from arraysmith import Client
from benchmarks.page import number, table
from benchmarks.performance.designs import command
from benchmarks.servers import Server

_SECTOR_DEG = -45, 45, -10, 10
_WHOLE: dict[str, Any] = {
    "scan_az_el_deg": _SECTOR_DEG,
    "band": (0.92, 1.08),
    "mask": [(20, -27), (50, -22)],
}
# One array for swaps, and one for the relaxed descent.
_ARRAYS: dict[str, dict[str, Any]] = {
    "rings:10": {"active": 190, "main_lobe_deg": 17},
    "rect:24x24": {"active": 346, "main_lobe_deg": 14},
    "disc:50": {"active": 3500, "main_lobe_deg": 4.5},
}
_BUILT: dict[str, Any] = {"element": "cos:1", "band": (0.92, 1.08)}
# An array, and what its designs are both made and judged for.
_COMPARED: list[tuple[str, dict[str, Any]]] = [
    *((array, _BUILT) for array in _ARRAYS),
    ("rect:24x24", {}),
]
_TIME_S, _GENERATIONS = 5, 30


def run() -> dict[str, str]:
    with Server() as server, Client(server.address) as client:
        gains = [_sector_against_cone(client, *problem) for problem in _COMPARED]
        costs = [_cost(client, *problem) for problem in _ARRAYS.items()]
    return {
        "sector": table(("Array", "Made for broadside", "For the cone", "For the sector"), gains),
        "cost": table(("Array", "A generation", "A candidate priced"), costs),
    }


def _sector_against_cone(client: Client, array: str, shared: dict[str, Any]) -> list[str]:
    corner_deg = np.degrees(np.arccos(np.cos(np.radians(_SECTOR_DEG[1::2])).prod()))
    sector: dict[str, Any] = {"scan_az_el_deg": _SECTOR_DEG}
    options, row = _ARRAYS[array], [command(array, shared)]
    for beams in list[dict[str, Any]](({}, {"scan_deg": corner_deg}, sector)):
        design = (
            client.thin(array, time_s=_TIME_S, seed=1, **options, **shared, **beams).result().design
        )
        found = client.evaluate(design, main_lobe_deg=options["main_lobe_deg"], **shared, **sector)
        row.append(number(found.metrics.psl_db))
    return row


def _cost(client: Client, array: str, options: dict[str, Any]) -> list[str]:
    """Of the whole requirement over broadside, past the first short generations."""
    costs_s = []
    for requirement in ({}, _WHOLE):
        session = client.thin(array, generations=_GENERATIONS, seed=1, **options, **requirement)
        _, _, _, first, *_, last = session.watch()
        counts = last.generation - first.generation, last.evaluations - first.evaluations
        costs_s.append((last.elapsed_s - first.elapsed_s) / np.array(counts))
    return [f"`{array}`", *map(number, costs_s[1] / costs_s[0])]
