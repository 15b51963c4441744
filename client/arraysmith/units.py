"""Frequencies, lengths and directions as engineers write them."""

import math
import re

from arraysmith.errors import InvalidInputError
from arraysmith.results import Direction

__all__ = ["LENGTH_UNITS", "direction_from_az_el", "format_frequency", "parse_frequency_hz"]

METRES_PER_UNIT = {
    "m": 1.0,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "km": 1e3,
    "in": 0.0254,
    "ft": 0.3048,
    "mil": 25.4e-6,
}
LENGTH_UNITS = ("wl", *METRES_PER_UNIT)

_SPELLINGS = {
    "wl": "wavelength wavelengths lambda lambdas lam wvl λ λ0 lambda0 波长",
    "m": "meter meters metre metres 米",
    "cm": "centimeter centimeters centimetre centimetres 厘米",
    "mm": "millimeter millimeters millimetre millimetres 毫米",
    "um": "μm micron microns micrometer micrometers micrometre micrometres",
    "km": "kilometer kilometers kilometre kilometres",
    "in": "inch inches",
    "ft": "foot feet",
    "mil": "mils thou",
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_PART_OF_A_WAVELENGTH = re.compile(
    r"(?:(?P<word>half|quarter|½|¼|半)(?:of)?(?:a(?!m))?|(?P<times>\d*[.,]?\d+)(?:/(?P<over>\d+))?)?"
    rf"(?:{'|'.join(['wl', 'waves?', *_SPELLINGS['wl'].split()])})(?:/(?P<parts>\d+))?(?:units?)?"
)
_PARTS_OF = {"half": 2, "½": 2, "半": 2, "quarter": 4, "¼": 4}
_EXPONENT_OF = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_FREQUENCY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?\s*([kmgt]?)(?:hz)?")


def parse_frequency_hz(text: str | float) -> float:
    """Read "46.5MHz", "10 GHz" or a bare number of hertz. Case is ignored: "mhz" is megahertz."""
    match = _FREQUENCY.fullmatch(str(text).strip().lower())
    if match is None:
        comma = ", with a decimal point" if "," in str(text) else ""
        raise InvalidInputError(
            f"{text!r} is not a frequency; write it like 46.5MHz, 10GHz or 2.4e9{comma}"
        )
    digits, exponent, prefix = match.groups()
    # Shifting the exponent keeps 1.1GHz exact, which multiplying by 1e9 does not.
    frequency_hz = float(f"{digits}e{int(exponent or 0) + _EXPONENT_OF[prefix]}")
    if not 0 < frequency_hz < math.inf:
        raise InvalidInputError(f"the frequency must be positive and finite, not {text}")
    return frequency_hz


def format_frequency(frequency_hz: float) -> str:
    """46.5e6 as "46.5 MHz"."""
    for prefix, scale in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if frequency_hz >= scale:
            return f"{frequency_hz / scale:.10g} {prefix}Hz"
    return f"{frequency_hz:.10g} Hz"


def find_length_unit(word: str) -> str | None:
    """The entry of LENGTH_UNITS that a word such as "Meters" or "λ" stands for, if any.

    A multiple of the wavelength, such as "lambda/2" or "half wavelengths", gives "0.5wl".
    """
    word = word.strip().casefold()
    if word in _UNIT_OF:
        return _UNIT_OF[word]
    word = re.sub(r"\N{FRACTION SLASH}|[ _]?(?:over|by)[ _]?|_(?=[24]$)", "/", word[:40])
    match = _PART_OF_A_WAVELENGTH.fullmatch(re.sub(r"[\s_*·()]|(?<=[a-z])-", "", word))
    if match is None:
        return None
    times = float((match["times"] or "1").replace(",", "."))
    parts = int(match["over"] or 1) * int(match["parts"] or 1) * _PARTS_OF.get(match["word"], 1)
    if not times or not parts:
        return None
    return "wl" if times == parts else f"{times / parts!r}wl"


def wavelengths_in(unit: str) -> float | None:
    """The size of a unit that `find_length_unit` gave; None for a length such as "mm"."""
    return float(unit.removesuffix("wl") or 1) if unit.endswith("wl") else None


def parse_length_unit(word: str) -> str:
    """As `find_length_unit`, for a word that has to be a unit."""
    unit = find_length_unit(word)
    if unit is None:
        raise InvalidInputError(
            f"{word!r} is not a unit of length; use one of {', '.join(LENGTH_UNITS)}, "
            "or a part of a wavelength such as wl/2"
        )
    return unit


def direction_from_az_el(azimuth_deg: float, elevation_deg: float) -> Direction:
    """A direction from azimuth and elevation on the array's face, where (0, 0) is the normal.

    Azimuth turns towards +x and elevation towards +y: u = cos(el) sin(az), v = sin(el). This is
    MATLAB's azel2uv, whose y-z array has the x and y of this one as its y and z.
    """
    for name, angle_deg in (("azimuth", azimuth_deg), ("elevation", elevation_deg)):
        if not -90 <= angle_deg <= 90:
            raise InvalidInputError(
                f"{name} is {angle_deg:g} degrees; it counts from the array's normal, "
                "so give one from -90 to 90"
            )
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    u, v = math.cos(elevation) * math.sin(azimuth), math.sin(elevation)
    theta = math.atan2(math.hypot(u, v), math.cos(elevation) * math.cos(azimuth))
    # Rounding gives 30 rather than 29.999999999999996 where the answer is round.
    return Direction(
        round(math.degrees(theta), 12), round(math.degrees(math.atan2(v + 0.0, u + 0.0)), 12) % 360
    )
