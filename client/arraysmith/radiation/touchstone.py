"""An array's S-matrix from a Touchstone file, which scikit-rf parses."""

import io
import os
import re
import warnings
from pathlib import Path

import numpy as np

from arraysmith.errors import ArraysmithError
from arraysmith.formats.output import PathLike
from arraysmith.formats.source import Source, quoted
from arraysmith.radiation.data import SMatrix
from arraysmith.radiation.text import CUT_OFF, read_text

_KIND = "a Touchstone file (.sNp or .ts)"
_DATA_LINE = re.compile(r"^[^\S\n]*([^\s!#\[][^!\n]*)", re.MULTILINE)
_OPTION_LINE = re.compile(r"^[^\S\n]*#([^!\n]*)", re.MULTILINE)
# Each option's default and pattern, in the order that scikit-rf needs; the standard allows any.
_OPTIONS = {"ghz": "[kmg]?hz", "s": "[syzgh]", "ma": "ma|db|ri", "r 50": r"r(?: [\d.(][^ ]*)+"}


def read_coupling(path: PathLike) -> SMatrix:
    """Read an array's S-matrix from a Touchstone file of version 1 or 2. Port n is element n."""
    source = Source(os.fspath(path))
    text = _with_plain_options(source, read_text(source, _KIND))
    ports = _count_ports(source, text)
    _check_numbers(source, text, ports)
    try:
        # It brings SciPy and pandas, which take a second that other commands need not wait.
        from skrf.io.touchstone import Touchstone
    except ImportError as error:
        raise ArraysmithError(
            f"reading {source.name} needs scikit-rf; run: pip install scikit-rf"
        ) from error
    # The parser is given text, because skrf.Network would first try to unpickle a path.
    stream = io.StringIO(text)
    stream.name = f"array.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(stream)
        frequency_hz, values = parsed.get_sparameter_arrays()
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        reason = " ".join(str(error).split())
        raise source.error(f"it is not {_KIND} that scikit-rf can read: {reason}") from error
    if parsed.frequency_nb not in (None, len(frequency_hz)):
        raise source.error(
            f"it has {len(frequency_hz)} of the {parsed.frequency_nb} frequencies that it "
            f"announces; {CUT_OFF}"
        )
    if parsed.parameter != "s":
        source.note(f"its {str(parsed.parameter).upper()}-parameters were turned into S-parameters")
    # Sweeps often start at DC, where nothing radiates.
    keep = [index for index in np.argsort(frequency_hz) if frequency_hz[index] != 0]
    if not keep:
        raise source.error("it has no frequency above 0 Hz")
    return SMatrix(values[keep], tuple(frequency_hz[keep]), source.name, tuple(source.notes))


def _with_plain_options(source: Source, text: str) -> str:
    line = _OPTION_LINE.search(text)
    if line is None:
        raise source.error(f"it has no option line, such as '# GHz S RI R 50'; give {_KIND}")
    rest, options = " ".join(line[1].casefold().split()), []
    for default, pattern in _OPTIONS.items():
        found = re.search(rf"(?<!\S)(?:{pattern})(?!\S)", rest)
        options.append(found[0] if found else default)
        rest = rest[: found.start()] + rest[found.end() :] if found else rest
    if rest.strip():
        raise source.error(
            f"the option line has {quoted(rest.strip())}; write it like '# GHz S RI R 50'",
            _line_of(text, line.start()),
        )
    return f"{text[: line.start()]}# {' '.join(options)}{text[line.end() :]}"


def _count_ports(source: Source, text: str) -> int:
    stated = re.search(r"^\s*\[number of ports\]\s*(\d+)", text, re.IGNORECASE | re.MULTILINE)
    named = re.fullmatch(r"\.[syzgh](\d+)p", Path(source.name).suffix.casefold())
    if not (found := stated or named) or not int(found[1]):
        raise source.error(
            "it does not say how many ports it has; end its name in .sNp, such as .s16p for 16"
        )
    return int(found[1])


def _check_numbers(source: Source, text: str, ports: int) -> None:
    """Finds the faults that the parser would report with no line, or with no cause."""
    start = re.search(r"\[network data\]", text, re.IGNORECASE)
    if start is None and re.search(r"^\s*\[version\]", text, re.IGNORECASE | re.MULTILINE):
        raise source.error(f"it has no [Network Data]; {CUT_OFF}")
    noise = re.search(r"\[noise data\]", text, re.IGNORECASE)
    count = 0
    for line in _DATA_LINE.finditer(
        text, start.end() if start else 0, noise.start() if noise else len(text)
    ):
        try:
            count += len([float(word) for word in line[1].split()])
        except ValueError:
            ending = "" if text[line.end() :].strip() else f"; {CUT_OFF}"
            raise source.error(
                f"expected numbers with decimal points, not {quoted(line[1])}{ending}",
                _line_of(text, line.start()),
            ) from None
    triangle = re.search(r"\[matrix format\]\s*(?:lower|upper)", text, re.IGNORECASE)
    each = 1 + (ports * (ports + 1) if triangle else 2 * ports**2)
    if not count or count % each:
        raise source.error(
            f"it has {count:,} numbers, and {ports} ports take {each:,} for each frequency; either "
            f"its name has the wrong count of ports, or {CUT_OFF}"
        )


def _line_of(text: str, position: int) -> str:
    number = text.count("\n", 0, position) + 1
    return f"line {number}"
