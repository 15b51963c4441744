"""Estimated memory against the real peak, each request on a fresh server. Linux only."""

import re
from pathlib import Path
from typing import Any

from arraysmith import Client, KeepOutSector, Session
from benchmarks.performance.timing import peak_memory_mib
from benchmarks.servers import Server
from benchmarks.service.finding import Finding

_TOLERANCE = 0.3
# The allocator and lazily loaded code move the peak by about this much, whatever the request.
_NOISE_MB = 40
_GENERATIONS = 3
_SECTOR = KeepOutSector(10, 90, 0, 359, -42)

# Each is a method of the client, its array and its options.
REQUESTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "evaluate": ("evaluate", "disc:316", {}),
    "evaluate, scan": ("evaluate", "disc:100", {"scan_deg": 45}),
    "evaluate, off the lattice": ("evaluate", "rings:120", {}),
    "evaluate, sparse": ("evaluate", "rect:40x40", {"spacing_wl": 8}),
    "pattern": ("pattern_grid", "disc:50", {"points": 2500}),
    "thin, small": ("thin", "rings:10", {}),
    "thin, middling": ("thin", "hex:18", {}),
    "thin, large": ("thin", "disc:100", {"active": 12571}),
    "thin, largest": ("thin", "disc:316", {"active": 125490}),
    "thin, 8 islands": ("thin", "disc:100", {"parameters": {"islands": 8}}),
    "thin, scan": ("thin", "rings:20", {"scan_deg": 40}),
    "thin, band": ("thin", "disc:30", {"band": (0.8, 1.3)}),
    "thin, sector": ("thin", "disc:100", {"active": 12571, "keep_outs": [_SECTOR]}),
    "thin, 8 sectors": ("thin", "disc:50", {"keep_outs": [_SECTOR] * 8}),
    "thin, dipoles": ("thin", "rect:30x30", {"element": "dipole:0.25", "scan_deg": 30}),
    "thin, de": ("thin", "hex:18", {"algorithm": "de", "parameters": {"population": 200}}),
    "partition": ("partition", "rect:64x64", {"subarrays": 64}),
    "partition, ga": ("partition", "rect:32x32", {"subarrays": 16, "algorithm": "ga"}),
    "weights": ("weights", "rings:12", {}),
    "weights, large": ("weights", "disc:30", {}),
    "tolerance": ("tolerance", "disc:50", {"phase_error_deg": 5, "generations": 30}),
    "tolerance, large": ("tolerance", "disc:100", {"phase_error_deg": 5, "generations": 10}),
    "tolerance, scan": ("tolerance", "disc:50", {"phase_error_deg": 5, "scan_deg": 40}),
    "tolerance, moves": ("tolerance", "disc:50", {"position_error_wl": 0.02, "generations": 20}),
    # Enough for every point to have a turn, and to build its tables.
    "tradeoff": ("tradeoff", "hex:18", {"active": [500, 600, 700], "generations": 40}),
}


def run(names: tuple[str, ...] = tuple(REQUESTS)) -> Finding:
    lines, is_met = [], True
    for name in names:
        method, array, options = REQUESTS[name]
        estimate_mb, real_mb = _estimate_and_peak_mb(method, array, options)
        holds = abs(real_mb - estimate_mb) <= max(_TOLERANCE * estimate_mb, _NOISE_MB)
        verdict = "" if holds else ", TOO LOW" if estimate_mb < real_mb else ", TOO HIGH"
        lines.append(
            f"{name} ({array}): estimated {estimate_mb:,.0f} MiB, took {real_mb:,.0f}{verdict}"
        )
        is_met &= holds
    return Finding(is_met, lines)


def _ask(method: str, array: str, options: dict[str, Any], server: Server) -> None:
    if method not in ("evaluate", "pattern_grid"):
        options = {"seed": 1, "generations": _GENERATIONS} | options
    with Client(server.address, reconnect_s=0) as client:
        answer = getattr(client, method)(array, **options)
        if isinstance(answer, Session):
            answer.result()


def _estimate_and_peak_mb(method: str, array: str, options: dict[str, Any]) -> tuple[float, float]:
    """The peak is beyond what the server holds once a tiny request has loaded the kernels."""
    tiny: dict[str, dict[str, Any]] = {
        "partition": {"subarrays": 3},
        "tolerance": {"phase_error_deg": 5},
        "tradeoff": {"active": [10, 12]},
    }
    with Server("--log-level", "debug") as server:
        _ask(method, "rings:2", tiny.get(method, {}), server)
        # This sets the peak back to what is held now.
        Path(f"/proc/{server.process.pid}/clear_refs").write_text("5")
        before_mb = peak_memory_mib(server)
        _ask(method, array, options, server)
        estimate_mb = re.findall(r'"estimate_mb": ?(\d+)', server.log_path.read_text())[-1]
        return float(estimate_mb), peak_memory_mib(server) - before_mb
