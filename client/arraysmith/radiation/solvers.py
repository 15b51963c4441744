"""The far-field files of HFSS (.ffd), CST (.ffs), Feko (.ffe) and TICRA (.cut)."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from arraysmith.errors import InvalidInputError
from arraysmith.formats.source import Source, quoted
from arraysmith.radiation.samples import (
    Fields,
    Reals,
    Samples,
    complex_pairs,
    from_circular,
    from_ludwig3,
    grid_directions,
    total,
)
from arraysmith.radiation.text import CUT_OFF, Lines, numbers_in
from arraysmith.units import parse_frequency_hz

Reader = Callable[[Source, str], list[Samples]]

_FREE_SPACE_OHMS = 376.730313
# A far field has no radial part, bar rounding.
_RADIAL_SHARE = 1e-3
_FIELDS = "the real and imaginary parts of E-theta and E-phi"
_FEKO_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_STATED_FREQUENCY = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?\s*[kmgt]?hz)\b", re.IGNORECASE)


def find_reader(source: Source, text: str) -> Reader | None:
    """By the content where it is plain, else by the name; None for a table."""
    head = text[:4000]
    if re.search(r"^\s*//\s*CST Farfield Source", head, re.IGNORECASE | re.MULTILINE):
        return read_ffs
    if re.search(r"^##\s*File Type:\s*Far", head, re.IGNORECASE | re.MULTILINE):
        return read_ffe
    named = {".ffd": read_ffd, ".ffs": read_ffs, ".ffe": read_ffe, ".cut": read_cut}
    if reader := named.get(Path(source.name).suffix.casefold()):
        return reader
    lines = [line for line in head.split("\n") if line.strip()][:3]
    widths = [len(numbers_in(line) or ()) for line in lines]
    if widths in ([3, 3, 4], [3, 3, 0]):
        return read_ffd
    return read_cut if widths in ([0, 7, 4], [0, 7, 6]) else None


def read_ffd(source: Source, text: str) -> list[Samples]:
    lines = Lines(source, text, comment=r"(?<!\S)[#!]")
    spans = []
    for angle in ("theta", "phi"):
        start, stop, count = lines.numbers(3, f"the start, stop and count of {angle}")
        spans.append((start, stop, lines.count(count, f"the count of {angle}")))
    blocks = 1
    if lines.peek().casefold().startswith("frequencies"):
        stated = numbers_in(lines.take()[len("frequencies") :]) or [0]
        blocks = lines.count(stated[0], "the count of frequencies")
    patterns = []
    for index in range(blocks):
        frequency_hz = None
        if lines.peek().casefold().startswith("frequency"):
            frequency_hz = _frequency_hz(lines, lines.take()[len("frequency") :])
        elif not lines.left and index:
            raise source.error(f"it ends after {index} of {blocks} frequencies; {CUT_OFF}")
        elif blocks > 1:
            raise lines.error(f"expected a line 'Frequency ...', not {quoted(lines.peek())}")
        rows = lines.rows(spans[0][2] * spans[1][2], 4, _FIELDS)
        theta_deg, phi_deg = grid_directions(*(np.linspace(*span) for span in spans))
        patterns.append(Samples(theta_deg, phi_deg, complex_pairs(rows), frequency_hz))
    lines.check_finished()
    return patterns


def read_ffs(source: Source, text: str) -> list[Samples]:
    lines = Lines(source, text, comment="//")
    lines.numbers(1, "the version")
    if (kind := lines.take()).casefold() != "farfield":
        raise lines.error(f"the data type is {quoted(kind)}; export a Farfield source", -1)
    blocks = lines.count(
        lines.numbers(1, "the count of frequencies")[0], "the count of frequencies"
    )
    frame = lines.rows(3, 3, "the position, z axis and x axis")
    if not np.allclose(frame, [[0, 0, 0], [0, 0, 1], [1, 0, 0]]):
        source.note("the pattern is taken in its own axes; their place in the model is not used")
    powers = lines.rows(4 * blocks, 1, "radiated, accepted and stimulated power, and frequency")
    patterns = []
    for _, _, stimulated_w, frequency_hz in powers.reshape(blocks, 4):
        counts = lines.numbers(2, "the counts of phi and theta")
        count = lines.count(counts[0], "the count of phi") * lines.count(counts[1], "that of theta")
        rows = lines.rows(count, 6, f"phi, theta, and {_FIELDS}")
        # The fields are peak volts at one metre; a power that is not known is written as -1.
        scale = 2 * np.pi / (_FREE_SPACE_OHMS * stimulated_w) if stimulated_w > 0 else None
        field = complex_pairs(rows[:, 2:])
        patterns.append(Samples(rows[:, 1], rows[:, 0], field, frequency_hz or None, scale))
    lines.check_finished()
    return patterns


def read_ffe(source: Source, text: str) -> list[Samples]:
    lines = Lines(source, text, comment=r"\*\*")
    patterns = []
    while lines.left:
        keys: dict[str, str] = {}
        columns: list[str] = []
        frequency_hz = None
        while lines.peek().startswith("#"):
            line = lines.take().lstrip("# \t").casefold()
            key, _, value = line.partition(":")
            if line.startswith('"'):
                columns = columns or re.findall('"([^"]*)"', line)
            elif key == "frequency":
                frequency_hz = _frequency_hz(lines, value)
            else:
                keys[key.strip()] = value.strip()
        if not lines.left:
            raise source.error(f"it ends before the rows of a block; {CUT_OFF}")
        if not set(_FEKO_COLUMNS) <= set(columns):
            raise lines.error(
                "expected the columns Theta, Phi, Re(Etheta), Im(Etheta), Re(Ephi) and Im(Ephi) "
                "above this line; export a far field in spherical coordinates"
            )
        if any(column.startswith("rcs") for column in columns):
            raise lines.error("this is a scattered field (RCS); export the field of a driven port")
        counts = [keys.get(f"no. of {angle} samples", "") for angle in ("theta", "phi")]
        stated = int(counts[0]) * int(counts[1]) if all(map(str.isdecimal, counts)) else 0
        rows = lines.rows(stated or lines.count_rows(), len(columns), "the columns that it names")
        patterns.append(_feko_block(dict(zip(columns, rows.T, strict=True)), frequency_hz))
    return patterns


def _feko_block(columns: dict[str, Reals], frequency_hz: float | None) -> Samples:
    field = complex_pairs(np.column_stack([columns[name] for name in _FEKO_COLUMNS[2:]]))
    level = next((name for name in columns if name.endswith("(total)")), "")
    if level and not field.any():
        # Other tools write this format with the gain alone.
        field = 10 ** (columns[level][None] / 20) + 0j
    scale = None
    if level.startswith("reali"):
        peak = columns[level].argmax()
        scale = float(10 ** (columns[level][peak] / 10) / np.sum(np.abs(field[:, peak]) ** 2))
    return Samples(columns["theta"], columns["phi"], field, frequency_hz, scale)


def read_cut(source: Source, text: str) -> list[Samples]:
    lines = Lines(source, text)
    cuts: list[Samples] = []
    fixed_angles: list[float] = []
    frequency_hz = None
    while lines.left:
        # The line of text may be blank, and then it is gone already.
        title = "" if len(numbers_in(lines.peek()) or ()) == 7 else lines.take()
        if stated := _STATED_FREQUENCY.search(title):
            frequency_hz = _frequency_hz(lines, stated[1])
        start, step, count, fixed, basis, kind, parts = lines.numbers(
            7, "V_INI, V_INC, V_NUM, C, ICOMP, ICUT and NCOMP"
        )
        if kind not in (1, 2) or parts not in (2, 3):
            raise lines.error("ICUT must be 1 or 2 and NCOMP 2 or 3, as in a spherical cut", -1)
        if abs(basis) not in (1, 2, 3, 4, 9):
            raise lines.error(
                f"ICOMP is {basis:g}, which does not give the field itself; export theta and phi, "
                "circular or linear components (ICOMP 1, 2 or 3)",
                -1,
            )
        rows = lines.rows(lines.count(count, "V_NUM"), 2 * int(parts), "a cut's field components")
        if np.abs(rows[:, 4:]).max(initial=0) > _RADIAL_SHARE * np.abs(rows).max():
            source.note("it has a radial component, as a near field does; that is left out")
        swept, held = start + step * np.arange(len(rows)), np.full(len(rows), fixed)
        theta_deg, phi_deg = (swept, held) if kind == 1 else (held, swept)
        field = _ticra_field(complex_pairs(rows)[:2], int(basis), phi_deg)
        cuts.append(Samples(theta_deg, phi_deg, field, frequency_hz))
        fixed_angles.append(fixed)
    if frequency_hz is None and len(set(fixed_angles)) < len(cuts):
        raise source.error(
            "its cuts repeat, as for several frequencies, but it does not say which; write each "
            "frequency, such as 9.5 GHz, in the line of text above its first cut"
        )
    if len({len(cut.field) for cut in cuts}) > 1:
        return [replace(cut, field=total(cut.field)) for cut in cuts]
    return cuts


def _ticra_field(field: Fields, basis: int, phi_deg: Reals) -> Fields:
    if basis == 1:
        return field
    if basis == 2:
        return from_circular(field, phi_deg)
    if basis == 3:
        return from_ludwig3(field, phi_deg)
    # The ellipse's axes (4), the power (9) and components in other axes (negative) give the
    # magnitude alone.
    return total(field[:1] if abs(basis) == 9 else field)


def _frequency_hz(lines: Lines, text: str) -> float:
    try:
        return parse_frequency_hz(text.replace(",", "."))
    except InvalidInputError as error:
        raise lines.error(str(error), -1) from None
