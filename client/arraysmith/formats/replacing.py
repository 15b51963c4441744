"""Keeps a design from being written over a solver's project of the same name."""

import os
import re

from arraysmith.errors import InvalidInputError
from arraysmith.formats.cells import is_number
from arraysmith.formats.output import PathLike, check_room, is_solvers_file, refusal_to_replace
from arraysmith.formats.reading import load, read_elements
from arraysmith.formats.roles import pick_roles
from arraysmith.formats.source import Source

# Comments aside, an array table has a few lines that are not elements; a project has many.
_MOST_OTHER_LINES = 4
_FEKO_ROWS = re.compile(rb"(?:(?:[-+.\deE]++, *+){4}[-+.\deE]++\s++)++")


def check_array_path(path: PathLike) -> None:
    """As `check_path`, but an array table may take the place of another."""
    check_room(path)
    if is_solvers_file(path) and not _is_array_table(os.fspath(path)):
        raise refusal_to_replace(path, "a file that holds more than an array table")


def _is_array_table(name: str) -> bool:
    source = Source(name, elements_in="rows")
    try:
        data = load(source)
        if data.startswith(b"MATLAB"):
            source.elements_in = None
        elements = read_elements(source, data, "feko" if _FEKO_ROWS.fullmatch(data) else None)
        roles = pick_roles(source, elements)
    except InvalidInputError:
        return False
    if elements.unused or "x" not in roles:
        return False
    # Bare numbers may be any result, such as a Touchstone file's or a matrix in a workspace.
    if roles["x"].heading.guessed:
        return False
    lines = [line for line in data.splitlines() if line.strip()[:1] not in (b"", b"#", b"!")]
    few_others = len(lines) <= len(roles["x"].cells) + _MOST_OTHER_LINES
    return (elements.ours or b"\0" in data or few_others) and all(map(is_number, roles["x"].cells))
