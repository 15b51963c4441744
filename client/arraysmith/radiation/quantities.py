"""What the heading of a column in a pattern table says."""

import re
import unicodedata
from dataclasses import dataclass

from arraysmith.formats.cells import AMPLITUDE_SCALES
from arraysmith.formats.headings import FREQUENCY_UNITS, find_unit

AXES = ("theta", "phi", "azimuth", "elevation", "angle", "frequency")

_SPELLINGS = {
    "theta": "theta th θ zenith",
    "phi": "phi ph φ ϕ",
    "azimuth": "azimuth az azi azim",
    "elevation": "elevation el elev",
    "angle": "angle",
    "frequency": "frequency freq f",
    "horizontal": "horizontal horiz hor h",
    "vertical": "vertical verti vert v",
    "co": "co copol copolar",
    "cross": "cross cx xpol crosspol crosspolar",
    "right": "rhcp rhc right",
    "left": "lhcp lhc left",
    "real": "re real",
    "imaginary": "im imag imaginary",
    "phase": "phase ang cang arg pha",
    "magnitude": "mag magnitude abs amp ampl amplitude field e",
    "power": "gain directivity dir power level pattern",
    "realised": "realized realised grlz rlzd",
    "total": "total tot",
    "linear": "linear lin",
    "db": "db dbi dbic dbv dbm dbw dbuv",
    "plane": "plane cut",
    "": "in of part polarisation polarization pol normalized normalised relative",
}
_MEANING = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
_COMPONENTS = ("theta", "phi", "co", "cross", "right", "left", "horizontal", "vertical")
# Longest first, so that "rEPhi" and "RealizedGainTotal" fall into the right words.
_WORD = re.compile("|".join(sorted([*_MEANING, "deg", "rad", *FREQUENCY_UNITS], key=len)[::-1]))
_BRACKETS = re.compile(r"\[([^\]]*)\]|\(([^()]*)\)")
# As in HFSS's "dB(GainTotal) [] - Freq='10GHz' Phi='90deg'", or plain "phi=90" and "gain_phi90".
_SETTING = re.compile(
    r"(phi|theta|φ|θ|freq(?:uency)?)[\s_]*[=:]?\s*'?(-?\d+\.?\d*(?:e[-+]?\d+)?)\s*(deg|°|[kmgt]?hz)?'?"
)
_PLANES = {
    0.0: re.compile(r"(?<![a-z])(?:e[-_ ]?(?:plane|cut)|x[-_ ]?o?z)"),
    90.0: re.compile(r"(?<![a-z])(?:h[-_ ]?(?:plane|cut)|y[-_ ]?o?z)"),
}


@dataclass(frozen=True)
class Quantity:
    """`part` is one of AXES, or real, imaginary, phase, magnitude or power of a `component`.

    The component of the whole field is "total". `settings` holds what is the same all down the
    column: its theta, phi or frequency, as text.
    """

    part: str
    component: str = "total"
    unit: str | None = None
    realised: bool = False
    settings: tuple[tuple[str, str], ...] = ()
    # Set where the heading names a plane by its polarisation, which says nothing of the axes.
    by_polarisation: bool = False


def parse_quantity(heading: str) -> Quantity | None:
    """None for a column of no known use."""
    text = unicodedata.normalize("NFKC", heading[:200].replace("º", "°")).casefold()
    settings = {_MEANING[m[1]]: m[2] + (m[3] or "") for m in _SETTING.finditer(text)}
    text = _SETTING.sub(" ", text).split(" - ")[0]
    by_polarisation = False
    for phi_deg, pattern in _PLANES.items():
        if found := pattern.search(text):
            settings["phi"], by_polarisation = f"{phi_deg:g}", found[0][0] in "eh"
            text = pattern.sub(" ", text)
    text, unit = _take_unit(text)
    words = []
    # HFSS calls the far field rE, which is no real part.
    for run in re.findall(r"[^\W\d_]+|°", re.sub(r"(?<=\()r(?=e)", "", text)):
        pieces = [run] if find_unit(run) else _WORD.findall(run)
        if "".join(pieces) != run:
            return None
        words += [_MEANING.get(piece, find_unit(piece)) for piece in pieces]
    units = [word for word in words if word in ("db", "linear", "deg", "rad", *FREQUENCY_UNITS)]
    unit = "db" if "db" in units else next(iter(units), unit)
    named = {word for word in words if word and word not in units}
    if {"angle", "magnitude"} <= named:
        named.add("phase")
    if len(named) > 1 and named & {"theta", "phi", "azimuth", "elevation"}:
        named.discard("angle")
    if len(named) == 1 and named <= set(AXES) and unit != "db" and not settings:
        return Quantity(named.pop(), unit=unit)
    parts = [p for p in ("real", "imaginary", "phase", "power", "magnitude") if p in named]
    if unit in ("deg", "rad"):
        parts = ["phase"] if named & {"phase", "magnitude", *_COMPONENTS} else []
    elif not parts and (unit == "db" or settings or named & {"realised", "plane", *_COMPONENTS}):
        parts = ["power"]
    if not parts or "frequency" in named:
        return None
    named |= (
        {"horizontal"} if "azimuth" in named else {"vertical"} if "elevation" in named else set()
    )
    component = next((name for name in _COMPONENTS if name in named), "total")
    return Quantity(
        parts[0],
        component,
        unit,
        "realised" in named,
        tuple(sorted(settings.items())),
        by_polarisation,
    )


def _take_unit(text: str) -> tuple[str, str | None]:
    """The heading less a unit in brackets, and that unit."""
    for found in _BRACKETS.finditer(text):
        square = found[1] is not None
        inside = (found[1] if square else found[2]).strip(" .").removesuffix("/m")
        unit = "db" if inside.startswith("db") else find_unit(inside)
        # HFSS marks a plain ratio with empty brackets.
        unit = unit or (
            inside if inside in AMPLITUDE_SCALES else "linear" if square and not inside else None
        )
        if unit:
            return text[: found.start()] + " " + text[found.end() :], unit
    return text, None
