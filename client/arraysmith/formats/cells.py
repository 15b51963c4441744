"""Single values as people type them: numbers in either decimal style, suffixes and switches."""

import cmath
import math
import re
import unicodedata

from arraysmith.units import find_length_unit

# Text as typed, or a value that a workbook or binary file has already given a type.
Cell = str | float | complex

_DASHES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2019": "'"})
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d{1,3}(?:[ ',.]\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+|\.)?|[.,]\d+))"
    r"(?:[ed](?P<exponent>[+-]?\d+))? ?(?P<suffix>[^\W\d_]+|[°%])?(?:\s+[#!].*)?"
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_MAY_BE_COMPLEX = re.compile(r"\d.*[ijIJ∠<@)]")
_PAIR = re.compile(rf"\(([+-]?{_UNSIGNED}),([+-]?{_UNSIGNED})\)")
_POLAR = re.compile(rf"({_UNSIGNED})[∠<@]([+-]?{_UNSIGNED})(°|deg|rad)?")

ANGLE_UNITS = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°", "度"), "deg"),
    **dict.fromkeys(("rad", "rads", "radian", "radians", "弧度"), "rad"),
}
AMPLITUDE_SCALES = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "kv": 1e3, "%": 1e-2}

_ON = "true t yes y on enabled active ok ready wahr vrai ja oui si sí verdadero 是 开 ✓ ✔"
_OFF = "false f no n off disabled inactive failed dead falsch faux nein non falso 否 关 ✗ ✘"
_SWITCHES = {**dict.fromkeys(_ON.split(), True), **dict.fromkeys(_OFF.split(), False)}
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "none", "null"}


def _match(text: str) -> re.Match[str] | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_DASHES)
    # Spreadsheets keep a number as text by writing '1.5 or ="1.5".
    return _NUMBER.fullmatch(text.lstrip("='\"").rstrip("'\"").strip().casefold())


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number, complex or in either decimal style, perhaps with a known unit."""
    if not isinstance(cell, str):
        return True
    match = _match(cell)
    if match is None or match["suffix"] in ("i", "j", "im"):
        return parse_complex(cell) is not None
    suffix = match["suffix"]
    return (
        suffix is None
        or suffix in ANGLE_UNITS
        or suffix in AMPLITUDE_SCALES
        or suffix == "db"
        or find_length_unit(suffix) is not None
    )


def decimal_mark(text: str) -> tuple[str, bool] | None:
    """The mark that a number seems to use, and whether it is sure: 1,234 reads either way."""
    match = _match(text)
    marks = re.findall("[.,]", match["digits"]) if match else []
    if match is None or not marks:
        return None
    if marks.count(marks[-1]) > 1:
        return ("," if marks[-1] == "." else "."), True
    return marks[-1], bool(match["exponent"]) or not _EITHER_WAY.fullmatch(match["digits"])


def parse_number(text: str, decimal: str) -> tuple[float, str] | None:
    """A finite number and its lower-case suffix, or None."""
    match = _match(text)
    if match is None:
        return None
    digits = match["digits"].replace(" ", "").replace("'", "")
    other = "," if decimal == "." else "."
    if other in digits and not _GROUPED[decimal].fullmatch(digits):
        return None
    try:
        value = float(f"{digits.replace(other, '').replace(',', '.')}e{match['exponent'] or 0}")
    except ValueError:
        return None
    return (value, match["suffix"] or "") if cmath.isfinite(value) else None


def plain_number(cell: Cell) -> float | None:
    """A number with no suffix, whichever its decimal mark."""
    number = parse_number(as_text(cell).replace(",", "."), ".")
    return number[0] if number and not number[1] else None


def parse_complex(cell: Cell) -> complex | None:
    """0.5-0.2i, (0.5 - j0.2), (0.5,-0.2) or 1∠30°; None for anything with no imaginary part."""
    if isinstance(cell, str):
        if not _MAY_BE_COMPLEX.search(cell) or len(cell) > 200:
            return None
        text = re.sub(r"\s", "", cell.translate(_DASHES).casefold()).strip("='\"")
        cell = _complex_from(text.removeprefix("np.complex128").removeprefix("complex"))
    return cell if isinstance(cell, complex) and cmath.isfinite(cell) else None


def _complex_from(text: str) -> complex | str:
    if pair := _PAIR.fullmatch(text):
        return complex(float(pair[1]), float(pair[2]))
    text = text.strip("()").replace(",", ".").replace("+-", "-")
    if polar := _POLAR.fullmatch(text):
        angle = float(polar[2]) if polar[3] == "rad" else math.radians(float(polar[2]))
        return cmath.rect(float(polar[1]), angle) if math.isfinite(angle) else ""
    # Without a sign before it, j5 is more likely a connector's name.
    text = re.sub(rf"([+-])[ij]\*?({_UNSIGNED})$", r"\1\2j", text)
    text, marks = re.subn(r"(?<=[\d.])\*?(?:im|[ij])$|(?<=\d[+-])[ij]$", "j", text)
    try:
        return complex(text) if marks and "_" not in text else ""
    except ValueError:
        return ""


def parse_switch(cell: Cell) -> bool | None:
    if isinstance(cell, str):
        if cell.casefold() in _SWITCHES:
            return _SWITCHES[cell.casefold()]
        number = parse_number(cell.replace(",", "."), ".")
        if number is None or number[1]:
            return None
        cell = number[0]
    return bool(cell) if cell in (0, 1) else None


def is_missing(cell: Cell) -> bool:
    return cell.casefold() in _MISSING if isinstance(cell, str) else cell != cell


def as_text(cell: Cell) -> str:
    """A cell as a name: a workbook's 7.0 is "7"."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
