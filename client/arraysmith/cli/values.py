"""How the values of flags are spelled."""

import os
import re
from collections.abc import Callable
from typing import Any

import click

_MOST_LISTED = 2_000_000
_MOST_IN_RANGE = 1000
_POINTS_OF_A_BARE_RANGE = 10
# No band reaches this multiple of its design frequency, so a larger bare number is in hertz.
_HIGHEST_RATIO = 100


class Spelled(click.ParamType):
    """`parse` raises ValueError for text that does not look like `example`."""

    def __init__(self, metavar: str, example: str, parse: Callable[[str], Any]) -> None:
        self.name, self._example, self._parse = metavar, example, parse

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except (ValueError, OverflowError):
            self.fail(f"{value!r} is not {self.name}; write it like {self._example}.", param, ctx)


def numbers(text: str, count: int | None = None) -> tuple[float, ...]:
    values = tuple(float(word) for word in text.split(","))
    if count not in (None, len(values)):
        raise ValueError
    return values


def _cuts(text: str) -> tuple[float, ...]:
    if not text.startswith("every:"):
        return numbers(text)
    step_deg = float(text.removeprefix("every:"))
    if not step_deg >= 0.01:
        raise ValueError
    return tuple(round(k * step_deg, 9) for k in range(int(179.999 / step_deg) + 1))


def _indices(text: str) -> tuple[int, ...] | str:
    """A file's path stays text."""
    if os.path.isfile(text) and not re.fullmatch(r"[\d,-]+", text):  # noqa: PTH113 (Path raises for long text)
        return text
    indices: list[int] = []
    for word in text.split(","):
        first, dash, last = word.partition("-")
        span = range(int(first), int(last if dash else first) + 1)
        if not 0 < len(span) <= _MOST_LISTED - len(indices):
            raise ValueError
        indices += span
    return tuple(indices)


def _tiles(text: str) -> tuple[int, int]:
    columns, rows = map(int, text.lower().split("x"))
    return columns, rows


def _spacing(text: str) -> float | tuple[float, ...]:
    return numbers(text, 2) if "," in text else float(text)


def _band(text: str) -> dict[str, tuple[float, ...]]:
    """The client's keyword for it, and the edges."""
    low, high = text.split(",")
    bare = [float(word) for word in (low, high) if not word.strip()[-1:].isalpha()]
    if len(bare) == 2 and min(bare) <= _HIGHEST_RATIO:
        return {"band": tuple(bare)}
    if len(bare) == 1:
        raise ValueError
    return {"band_hz": (_frequency_hz(low), _frequency_hz(high))}


def _fraction(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def _series(text: str) -> tuple[float, ...]:
    """Numbers and ranges. A range holds both its ends, and its step may stand last or in the middle."""
    found: list[float] = []
    for word in text.split(","):
        first, *rest = map(float, re.split(r"\.\.|[:-]", word))
        if not rest:
            found.append(first)
            continue
        last = max(rest)
        step = min(rest) if rest[1:] else (last - first) / (_POINTS_OF_A_BARE_RANGE - 1)
        if len(rest) > 2 or not (step > 0 and 0 < (last - first) / step < _MOST_IN_RANGE):
            raise ValueError
        steps = int(round((last - first) / step, 6))
        found += [round(first + k * step, 6) for k in range(steps + 1)]
    return tuple(dict.fromkeys(found))


def _counts(text: str) -> tuple[int, ...]:
    if "." in text.replace("..", "-"):
        raise ValueError
    return tuple(dict.fromkeys(map(round, _series(text))))


def _assignment(text: str) -> tuple[str, str]:
    name, value = text.split("=")
    return name.strip(), value.strip()


def _frequency_hz(text: str) -> float:
    from arraysmith.units import parse_frequency_hz

    return parse_frequency_hz(text)


def _duration_s(text: str) -> float:
    unit_s = {"s": 1, "m": 60, "h": 3600, "d": 86400}.get(text[-1:])
    return float(text[:-1]) * unit_s if unit_s else float(text)


CUTS = Spelled("PHI,...", "0,45,90 or every:15", _cuts)
INDICES = Spelled("N,...|FILE", "0,7,20-29, or name a file that exists", _indices)
TILES = Spelled("NxM", "4x4", _tiles)
SPACING = Spelled("DX[,DY]", "0.5 or 0.58,0.5", _spacing)
BAND = Spelled("LO,HI", "0.95,1.05 or 9GHz,10GHz", _band)
AZ_EL_SECTOR = Spelled("AZ0,AZ1,EL0,EL1", "-45,45,-10,10", lambda text: numbers(text, 4))
FRACTION = Spelled("FRACTION", "0.02 or 2%", _fraction)
COUNTS = Spelled("N,...", "150,170,190 or 150-230:10", _counts)
WIDTHS = Spelled("DEG,...", "6,6.5,7 or 6-7:0.25", _series)
ASSIGNMENT = Spelled("NAME=VALUE", "population=50", _assignment)
FREQUENCY = Spelled("FREQ", "46.5MHz", _frequency_hz)
DURATION = Spelled("AGE", "90m, 12h or 30d", _duration_s)
CONE = Spelled("THETA,PHI,RADIUS,DB", "40,90,3,-45", lambda text: numbers(text, 4))
AZ_EL_CONE = Spelled("AZ,EL,RADIUS,DB", "25,-10,3,-45", lambda text: numbers(text, 4))
SECTOR = Spelled("T1,T2,P1,P2,DB", "70,90,0,360,-35", lambda text: numbers(text, 5))
