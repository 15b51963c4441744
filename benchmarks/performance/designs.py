"""The levels that `auto` reaches on a fixed set of problems."""

from typing import Any

from arraysmith import Client
from benchmarks.page import number, table
from benchmarks.performance.timing import peak_memory_mib
from benchmarks.servers import Server

# Array, options, seconds, and the published level with its source.
THINNING: list[tuple[str, dict[str, Any], float, str]] = [
    (
        "rings:9",
        {"active": 161, "max_hpbw_deg": 6.40, "main_lobe_deg": 16.5},
        20,
        "-20.8 (Xie 2018)",
    ),
    ("rings:10", {"active": 190, "max_hpbw_deg": 6.36, "main_lobe_deg": 17}, 1, "-23.9 (Xie 2018)"),
    (
        "rings:10",
        {"active": 190, "max_hpbw_deg": 6.36, "main_lobe_deg": 17},
        20,
        "-23.9 (Xie 2018)",
    ),
    ("rings:9", {"active": 146, "cuts_deg": [0], "max_fnbw_deg": 15.3}, 20, "-22.65 (Wang 2015)"),
    ("rings:9", {"active": 146, "main_lobe_deg": 14.8}, 20, ""),
    ("line:200", {"active": 154, "max_hpbw_deg": 0.595, "main_lobe_deg": 1.6}, 10, ""),
    ("hex:18", {"main_lobe_deg": 9.56}, 20, "-26.4 on two cuts (Li 2002)"),
    ("hex:18", {"main_lobe_deg": 9.56, "scan_deg": 60}, 20, "-24.6 on two cuts (Li 2002)"),
    ("hex:45", {"main_lobe_deg": 3.82, "scan_deg": 70}, 60, ""),
    ("disc:25", {"active": 790, "max_hpbw_deg": 3.05, "main_lobe_deg": 8.4}, 20, ""),
    ("disc:100", {"active": 12571, "max_hpbw_deg": 0.76, "main_lobe_deg": 2.25}, 60, ""),
]
LARGEST = "disc:316", {"active": 125490, "max_hpbw_deg": 0.2405, "main_lobe_deg": 0.712}, 60
SCANNED: list[tuple[str, dict[str, Any], float]] = [
    ("rings:10", {"active": 190, "main_lobe_deg": 17, "scan_deg": 30, "band": (0.95, 1.05)}, 5),
    (
        "rect:24x24",
        {
            "active": 346,
            "main_lobe_deg": 14,
            "scan_az_el_deg": (-45, 45, -10, 10),
            "band": (0.92, 1.08),
            "element": "cos:1",
        },
        30,
    ),
]


def run() -> dict[str, str]:
    heading = "`arraysmith thin`", "Time, s", "Full array", "At an eighth of the time", "Result"
    with Server() as server, Client(server.address) as client:
        client.thin("rings:3", generations=1).result()  # loads the kernels
        scanned = [_row(client, *problem) for problem in SCANNED]
        rows = [[*_row(client, *problem[:3]), problem[3]] for problem in THINNING]
    with Server() as server, Client(server.address) as client:
        *largest, last = _row(client, *LARGEST)
        rows.append([*largest, f"{last} in {peak_memory_mib(server):,.0f} MiB", ""])
    return {"scanned": table(heading, scanned), "thinning": table((*heading, "Published"), rows)}


def _row(client: Client, array: str, options: dict[str, Any], time_s: float) -> list[str]:
    session = client.thin(array, time_s=time_s, seed=1, **options)
    result = session.result()
    early = [each for each in session.watch() if each.elapsed_s <= time_s / 8 and each.feasible]
    return [
        command(array, options),
        f"{time_s:g}",
        number(result.baselines["full"].psl_db),
        number(early[-1].best_psl_db if early else None),
        f"**{number(result.metrics.psl_db)}**" + " (limit missed)" * bool(result.unmet_limits),
    ]


def command(array: str, options: dict[str, Any]) -> str:
    def spelled(value: Any) -> str:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    flags = (
        f"--{name.removesuffix('_deg').replace('_', '-')} {spelled(value)}"
        for name, value in options.items()
    )
    return f"`{' '.join([array, *flags])}`"
