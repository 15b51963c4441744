"""What a column heading or a variable's name says: the quantity and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from arraysmith.formats.cells import ANGLE_UNITS
from arraysmith.units import find_length_unit

AXES = ("x", "y", "z")
NORMAL = ("nx", "ny", "nz")
ANGLES = ("phi", "theta", "gamma", "normal_az", "normal_el")

# Words after the bar are vaguer, and count only where no plain one names the same role.
_WORDS = {
    "x": "x | east easting eastings ost 东",
    "y": "y | north northing northings nord 北",
    "z": "z | up height altitude alt elevation elev höhe 高度",
    "down": "| down",
    "positions": "positions position pos xyz xy coordinates coords locations antpos enu |",
    "active": "active isactive on ison onoff enabled enable 开关 启用 "
    "| ready state status mask used use inuse working aktiv 状态",
    "inactive": "inactive disabled | off failed dead",
    "amplitude": "amplitude amplitudes amp ampl magnitude mag weightmag weightmagnitude "
    "weightamplitude taper 幅度 幅值 振幅 | weight weights w excitation excitations "
    "complexweight complexweights weightcomplex coefficient coeff 权重",
    "phase": "phase phases weightphase phaseshift 相位 | ph pha",
    "real": "weightreal weightsreal wreal weightre wre realweight | real re",
    "imag": "weightimag weightsimag wimag weightim wim imagweight | imag im imaginary",
    "subarray": "subarray subarrays subarrayid subarrayname subarrayno subarraynumber "
    "subarrayindex subarraylabel 子阵 子阵号 子阵编号 "
    "| group groupid groupname grp grpid grpname subgroup tile tileid cluster",
    "name": "name names label labels 名称 "
    "| id ids element elem antenna ant serial serialno serialnumber no nr number index idx "
    "编号 序号 阵元",
    "phi": "elementphi normalphi orientationphi | phi",
    "theta": "elementtheta normaltheta orientationtheta | theta",
    "gamma": "rotation rotationangle rot rotz spin 旋转角 | gamma orientation",
    "nx": "nx normalx xnormal normx |",
    "ny": "ny normaly ynormal normy |",
    "nz": "nz normalz znormal normz |",
    "normal_az": "normalaz normalazimuth aznormal azimuthnormal |",
    "normal_el": "normalel normalelevation elnormal elevationnormal |",
    "normals": "normal normals normalvector normalvectors |",
    "diff_az": "diffaz |",
    "diff_el": "diffel |",
    "phase_has_heights": "phasehasheights |",
    "wave_speed": "wavespeed speedofsound soundspeed propagationspeed 声速 |",
    "frequency": "frequency designfrequency operatingfrequency centerfrequency "
    "centrefrequency freq 频率 | fc f0",
    "units": "units unit lengthunit lengthunits positionunit positionunits 单位 |",
    "skip": "skip ignore |",
}
_ROLES = {
    word: (role, vague)
    for role, words in _WORDS.items()
    for vague, part in zip((False, True), words.split("|"), strict=True)
    for word in part.split()
}
_OWNER = re.compile(r"^(?:elements?|elem|antennas?|ant|阵元)")
_POSITION = "(?:positions?|pos|coordinates?|coords?|location|loc|axis|ecef|itrf|etrs|坐标|位置)"
_AXIS = re.compile(rf"{_POSITION}?([xyz]){_POSITION}?(.*)")
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_SPEED_UNIT = re.compile(r"(?<=speed|sound)[\W_]*m(?:[\W_]|per|p)*s[\W_]*$")
# A survey's initials, which mean a position only beside one another.
_INITIAL = re.compile(r"(?:d|delta|local|pos|offset)?([enu])(?:pos|offset)?|([hd])")
_INITIALS = {"e": "x", "n": "y", "u": "z", "h": "z", "d": "down"}
_AZIMUTHS = {"az", "azim", "azimuth", "bearing", "方位角"}
_RADII = {"r", "rho", "radius", "range"}
_LEAD_IN = re.compile(r"^(?:in[ _]+)?(?:(?:units|multiples)[ _]of[ _]+)?")
FREQUENCY_UNITS = ("hz", "khz", "mhz", "ghz", "thz")


@dataclass(frozen=True)
class Heading:
    """`role` is a key of the table above, or None for a column of no known use."""

    text: str
    role: str | None = None
    unit: str | None = None
    vague: bool = False
    # In lower case, without its unit or any marks.
    stem: str = ""
    # Made up from the shape of a table that has no header.
    guessed: bool = False


def find_unit(word: str) -> str | None:
    """The usual name of a unit of length, angle, level or frequency."""
    word = _LEAD_IN.sub("", word.strip(" ()[]{}").casefold())
    if word in ("db", "dbv", "dbm", "dbw"):
        return "db"
    return word if word in FREQUENCY_UNITS else ANGLE_UNITS.get(word) or find_length_unit(word)


@lru_cache(maxsize=1024)
def parse_heading(text: str) -> Heading:
    """Read "X (mm)", "x_wl", "PosX", "Phase [rad]", "weight_phase_deg" and the like."""
    plain = unicodedata.normalize("NFKC", text[:200].replace("º", "°")).casefold()
    plain, unit = _split_unit(_SPEED_UNIT.sub("", plain))
    joined = "".join(re.findall(r"[^\W_]+", plain))
    for key in (joined, _OWNER.sub("", joined)):
        if key in _ROLES:
            return Heading(text, _ROLES[key][0], unit, _ROLES[key][1], key)
        axis = _AXIS.fullmatch(key)
        if axis and (not axis[2] or find_length_unit(axis[2])):
            return Heading(text, axis[1], unit or find_length_unit(axis[2]), stem=axis[1])
        for suffix in ("deg", "rad", "db", *FREQUENCY_UNITS):
            role, vague = _ROLES.get(key.removesuffix(suffix), (None, False))
            if role in ("phase", "amplitude", "frequency", *ANGLES):
                return Heading(text, role, suffix, vague, key.removesuffix(suffix))
    return Heading(text, None, unit, stem=joined)


def _split_unit(plain: str) -> tuple[str, str | None]:
    """The heading without what is in brackets and without a unit at its end, and its unit."""
    unit = next(filter(None, map(find_unit, _BRACKETS.findall(plain))), None)
    plain = _BRACKETS.sub(" ", plain)
    # The longest ending first, so that "half wavelengths" is not taken for wavelengths.
    for gap in re.finditer(r"(?<=[^\W_])(?:[\W_]+?(?=[^\W_]|°)|(?=°))", plain):
        if last := find_unit(plain[gap.end() :].strip(" .:_")):
            return plain[: gap.start()], last
    return plain, unit


def parse_headings(texts: Sequence[str]) -> list[Heading]:
    """As `parse_heading`, settling the words whose meaning depends on their neighbours."""
    headings = [parse_heading(text) for text in texts]
    stems = {heading.stem for heading in headings}
    roles = {heading.role for heading in headings}
    initials = [_INITIAL.fullmatch(heading.stem) for heading in headings]
    letters = [match and (match[1] or match[2]) for match in initials]
    surveyed = {"e", "n"} <= set(letters) and not roles & {"x", "y"} and "s" not in stems
    surveyed |= bool(stems & {"east", "easting"}) and not {"e", "n"} & set(letters)

    def settled(heading: Heading, letter: str | None) -> Heading:
        if surveyed and letter and not (letter in "hd" and ("u" in letters or "z" in roles)):
            return replace(heading, role=_INITIALS[letter], vague=True)
        angle = heading.stem in ("elevation", "elev", "altitude", "alt") and stems & _AZIMUTHS
        if angle and not find_length_unit(heading.unit or ""):
            return replace(heading, role=None)
        if heading.vague and heading.stem in ("phi", "theta", "gamma"):
            if {"phi", "theta", "gamma"} <= stems:
                return replace(heading, vague=False)
            # Beside a radius they are polar coordinates, and a lone gamma may be a reflection.
            paired = {"phi", "theta"} <= stems and not stems & _RADII
            if not paired and not (heading.stem == "gamma" and heading.unit in ("deg", "rad")):
                return replace(heading, role=None)
        return heading

    return list(map(settled, headings, letters))
