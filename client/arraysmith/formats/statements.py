"""The unit, frequency and the like that a file states in its comment and title lines."""

import re
from collections.abc import Iterable

from arraysmith.formats.cells import decimal_mark, parse_number
from arraysmith.formats.columns import Elements
from arraysmith.formats.headings import FREQUENCY_UNITS, parse_heading
from arraysmith.formats.source import Source, quoted
from arraysmith.units import find_length_unit, parse_frequency_hz

_PAIR = re.compile(r"(.+?)\s*[:=,;\t\uff1a][\s,;]*(.+?)[\s,;]*")
_SPACED_PAIR = re.compile(r"(\D+?)\s+(\d.*|(?:half\W)?[\w/]+)")
_SENTENCE = re.compile(
    r"(?:\b(?:positions?|coordinates|dimensions|lengths|units?|x\W+y(?:\W+z)?)\s+(?:are\s+)?"
    r"(?:given\s+)?)in\s+(.+)",
    re.IGNORECASE,
)
_MENTION = re.compile(r"(?:(?:half|quarter)\W)?\w+(?:/[24])?", re.IGNORECASE)
_PHASES = re.compile(r"phases\s*[:=]\s*(absolute|relative)\b", re.IGNORECASE)
# Under this, a frequency with no unit is more likely in MHz or GHz than in Hz.
_LEAST_BARE_HZ = 1e5


def stated_frequency_hz(source: Source, text: str, unit: str | None) -> float | None:
    """A frequency from the file, or None, with a note, where it is not clear."""
    plain = re.sub(r"[\s,;]+(?=[A-Za-z])", "", text)
    mark, sure = decimal_mark(plain) or (".", True)
    number = parse_number(plain, mark) if sure or mark == (source.decimal or ".") else None
    if number is not None and 0 < number[0] < 1e18:
        unit = number[1] or unit
        if unit in FREQUENCY_UNITS or (unit is None and number[0] >= _LEAST_BARE_HZ):
            return parse_frequency_hz(f"{number[0]}{unit or ''}")
    if source.frequency_hz is None:
        source.note(f"ignored the frequency {quoted(text)}, which is unclear; give --frequency")
    return None


def stated_wave_speed_m_s(source: Source, text: str) -> float | None:
    plain = re.sub(r"\s*m\s*/\s*s\.?$", "", text.strip())
    mark, sure = decimal_mark(plain) or (".", True)
    number = parse_number(plain, mark) if sure else None
    if number is not None and number[0] > 0 and not number[1]:
        return number[0]
    if source.wave_speed_m_s is None:
        source.warn(f"ignored the wave speed {quoted(text)}, which is unclear; give --wave-speed")
    return None


def _leading_unit(text: str) -> str | None:
    """The unit that the words start with; "lambda/2, as built" starts with more than lambda."""
    words = re.sub(r"(?i)^(?:units|multiples) of ", "", text).split()[:5]
    starts = (" ".join(words[:count]).rstrip(".,;:") for count in range(len(words), 0, -1))
    return next(filter(None, map(find_length_unit, starts)), None)


def statement(text: str) -> tuple[str, str, str | None] | None:
    """(the role, the value, the key's unit) from a line such as "unit: meters"."""
    text = text[:300].replace('"', "").strip(" \t,;")
    for pattern in (_PAIR, _SPACED_PAIR):
        if pair := pattern.fullmatch(text):
            key = parse_heading(pair[1])
            if key.role in ("units", "frequency", "wave_speed"):
                return key.role, pair[2], key.unit
    if (sentence := _SENTENCE.search(text)) and (unit := _leading_unit(sentence[1])):
        return "units", unit, None
    if phases := _PHASES.match(text):
        return "phases", phases[1].casefold(), None
    return None


def apply_statements(source: Source, elements: Elements, lines: Iterable[tuple[str, str]]) -> None:
    """Take the first unit, frequency and wave speed from (place, text) pairs."""
    for place, text in lines:
        role, value, unit = statement(text) or ("", "", None)
        if role == "frequency" and elements.frequency_hz is None:
            elements.frequency_hz = stated_frequency_hz(source, value, unit)
        elif role == "units" and elements.unit is None:
            elements.unit = find_length_unit(value.rstrip("."))
        elif role == "wave_speed" and elements.wave_speed_m_s is None:
            elements.wave_speed_m_s = stated_wave_speed_m_s(source, value)
        elif role == "phases":
            elements.phases = value
        if not elements.unit_hint:
            # A passing mention is no statement, but the user will want to hear of it.
            words = (w for w in _MENTION.findall(text[:300]) if w.casefold() != "in")
            if word := next(filter(find_length_unit, words), None):
                elements.unit_hint = f" ({place} mentions {word})"
