"""The file being read: its name, the caller's options, the limits and the notes gathered so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from arraysmith.errors import InvalidInputError

MAX_FILE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_ELEMENTS = 1_000_000


@dataclass
class Source:
    name: str
    units: str | None = None
    frequency_hz: float | None = None
    wave_speed_m_s: float | None = None
    encoding: str | None = None
    columns: tuple[str, ...] = ()
    sheet: str | None = None
    variable: str | None = None
    decimal: str | None = None
    phase_units: str | None = None
    phases: str | None = None
    plane: str | None = None
    elements_in: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, message: str, place: str = "") -> InvalidInputError:
        return InvalidInputError(f"{self.name}{', ' if place else ''}{place}: {message}")

    def note(self, message: str) -> None:
        self.notes.append(f"{self.name}: {message}.")

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.name}: {message}.")

    def check_count(self, count: int) -> None:
        if count > MAX_ELEMENTS:
            raise self.error(f"it holds more than {MAX_ELEMENTS:,} elements, which is the limit")

    def check_unpacked(self, size_bytes: int) -> None:
        if size_bytes > MAX_UNPACKED_BYTES:
            raise self.error(
                f"it unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB, which is the limit; "
                "save the array in a file of its own"
            )


def quoted(value: object) -> str:
    """A user's value, made short and printable enough for a one-line message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(values: Iterable[object]) -> str:
    items = list(values)
    more = f" and {len(items) - 8} more" if len(items) > 8 else ""
    return ", ".join(map(quoted, items[:8])) + more
