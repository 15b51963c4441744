"""How often each task reports progress."""

from typing import Any

import numpy as np

from arraysmith import Client
from benchmarks.page import number, table
from benchmarks.servers import Server

_TAPER = {"taper": "taylor:40,5"}
# A method of the client, its array and its options, by the row's name.
_SEARCHES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "`thin rings:10`": ("thin", "rings:10", {"active": 190}),
    "`thin disc:100`": ("thin", "disc:100", {"active": 12571}),
    "`partition rect:30x32`, free shapes": ("partition", "rect:30x32", {"subarrays": 64, **_TAPER}),
    "The same, with `--weighting steer`": (
        "partition",
        "rect:30x32",
        {"subarrays": 64, "weighting": "steer", "offset_deg": 3, **_TAPER},
    ),
    "The same, with `--monopulse`": (
        "partition",
        "rect:30x32",
        {"subarrays": 64, "monopulse": True, **_TAPER},
    ),
    "`partition rect:32x32 --shape l4`": ("partition", "rect:32x32", {"shapes": ["l4"], **_TAPER}),
    "`weights hex:45`": ("weights", "hex:45", {}),
    "`tolerance rect:32x32`": ("tolerance", "rect:32x32", {"phase_error_deg": 5, "trials": 20_000}),
    "`tradeoff rings:10`": ("tradeoff", "rings:10", {"active": [170, 190, 210]}),
}
_TIME_S = 5


def run() -> dict[str, str]:
    rows = []
    with Server() as server, Client(server.address) as client:
        for name, (method, array, options) in _SEARCHES.items():
            session = getattr(client, method)(array, time_s=_TIME_S, seed=1, **options)
            gaps_s = np.diff([progress.elapsed_s for progress in session.watch()])
            rows.append([name, number(1 / gaps_s.mean(), 1), number(gaps_s.max())])
    return {"streaming": table(("Search", "Generations a second", "Longest gap, s"), rows)}
