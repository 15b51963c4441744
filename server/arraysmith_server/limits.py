"""What the server takes on. Each limit is a flag of `serve`, named after its field."""

import sys
from dataclasses import dataclass, field, fields
from typing import Any

from arraysmith_server.errors import LimitError


def _limit(default: int, meaning: str) -> Any:
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True)
class Limits:
    max_elements: int = _limit(1_000_000, "Elements in an array.")
    max_aperture_wl: int = _limit(10_000, "Extent of an array along any axis, in wavelengths.")
    max_pattern_points: int = _limit(20_000_000, "Points in a streamed pattern.")
    max_cuts: int = _limit(720, "Cuts in a request.")
    max_keep_outs: int = _limit(64, "Keep-out regions in a request.")
    max_sweep_points: int = _limit(1000, "Frequencies in a sweep.")
    max_population: int = _limit(20_000, "Population, or moves per generation, of an algorithm.")
    max_islands: int = _limit(256, "Islands of a search.")
    max_generations: int = _limit(
        1_000_000, "Generations of a session; also ends one on a time budget."
    )
    max_time_s: int = _limit(604_800, "Time budget of a session, in seconds.")
    max_queue: int = _limit(1000, "Sessions waiting for a worker.")
    max_watchers: int = _limit(1000, "Open watch streams.")
    max_data_mb: int = _limit(4096, "One upload of element patterns or an S-matrix.")
    max_stored_data_mb: int = _limit(
        16_384, "All uploads together; those that no session names make way."
    )
    max_memory_mb: int = _limit(
        0, "Estimated memory of all running work; 0 is half of what there is."
    )

    @classmethod
    def none(cls) -> "Limits":
        return cls(**{limit.name: sys.maxsize for limit in fields(cls)})

    def check(self, name: str, value: float, what: str) -> None:
        """`what` completes "<value> ...", as in "elements"."""
        if not value <= (limit := getattr(self, name)):
            amount = f"{value:,.0f}" if value < 1e15 else f"{value:.3g}"
            raise LimitError(
                f"{amount} {what} is past this server's limit of {limit:,}; ask for less, or "
                f"raise --{name.replace('_', '-')} on the server"
            )

    def check_memory(self, estimate_bytes: float) -> None:
        if self.max_memory_mb:
            self.check("max_memory_mb", estimate_bytes / 2**20, "MB of estimated memory")
