"""Decides which column holds what, from the headings, from --columns or from the table's shape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from arraysmith.formats.cells import (
    Cell,
    is_number,
    parse_complex,
    parse_switch,
    plain_number,
)
from arraysmith.formats.headings import AXES, Heading, parse_heading, parse_headings
from arraysmith.formats.source import Source, listed, quoted

DESIGN_HEADINGS = ("x", "y", "z", "active", "amplitude", "phase_deg", "subarray")
WEIGHTED_HEADINGS = ("x", "y", "z", "amplitude", "phase_deg")
_ROLES_HELP = (
    "x, y, z, active, amplitude, phase, real, imag, subarray, name, phi, theta, gamma, nx, ny, nz, "
    "normal_az, normal_el or skip"
)


@dataclass(frozen=True)
class Column:
    heading: Heading
    cells: Sequence[Cell]


@dataclass
class Elements:
    """What any reader finds, before units and types are settled. `place` locates an element."""

    columns: list[Column]
    place: Callable[[int], str]
    unit: str | None = None
    unit_hint: str = ""
    phase_unit: str | None = None
    frequency_hz: float | None = None
    subarray_names: tuple[str, ...] = ()
    plane: str | None = None
    semicolons: bool = False
    unused: list[str] = field(default_factory=list)
    wave_speed_m_s: float | None = None
    # Whether Arraysmith wrote the file, and what the file says its phases are.
    ours: bool = False
    phases: str | None = None


def named_columns(source: Source) -> list[tuple[Heading, str]]:
    """The ROLE=HEADING entries of --columns."""
    pairs = [entry.partition("=") for entry in source.columns if "=" in entry]
    if pairs and len(pairs) < len(source.columns):
        raise source.error("--columns takes either a list (x,y,z) or pairs (x=East,y=North)")
    return [(_requested(source, role), heading.strip()) for role, _, heading in pairs]


def lists_columns(source: Source) -> bool:
    return bool(source.columns) and not named_columns(source)


def _requested(source: Source, text: str) -> Heading:
    heading = parse_heading("skip" if text.strip() in ("", "-", "_") else text.strip())
    if heading.role in (None, "positions", "normals"):
        raise source.error(f"--columns has {quoted(text)}; use {_ROLES_HELP}")
    return replace(heading, vague=False)


def runs_across(source: Source, rows: int, width: int, *, matlab: bool = False) -> bool:
    """Whether a bare matrix has one element to a column, as a 3xN matrix of positions does."""
    if source.elements_in:
        return source.elements_in == "columns"
    if lists_columns(source) and rows != width:
        return len(source.columns) == rows
    if rows > 3 or width == 1 or (rows == 1 and width <= 3):
        return False
    if width <= 3:
        across = matlab and rows == 3
        source.note(
            f"took each {'column' if across else 'row'} of the {rows}x{width} matrix as an "
            f"element; otherwise give --elements-in {'rows' if across else 'columns'}"
        )
        return across
    if width == len(WEIGHTED_HEADINGS) and not matlab:
        raise source.error(
            f"a {rows}x5 matrix may be five positions, or rows of x, y, z, amplitude and phase; "
            "give --elements-in columns or --elements-in rows"
        )
    source.note(f"took each column of the {rows}x{width} matrix as an element")
    return True


def label_columns(
    source: Source, texts: Sequence[str] | None, cells: Sequence[Sequence[Cell]], place: str
) -> list[Column]:
    """Give every column a heading. `texts` is the header, if there is one."""
    named = named_columns(source)
    if texts is not None:
        headings = parse_headings([text or f"column {n}" for n, text in enumerate(texts, 1)])
    elif source.columns:
        headings = [Heading(f"column {n + 1}") for n in range(len(cells))]
    else:
        guessed = _headings_by_shape(source, cells, place)
        if len(guessed) > 2:
            source.note(f"no header, so read as {','.join(guessed)}; --columns changes that")
        headings = [replace(parse_heading(text), guessed=True) for text in guessed]

    chosen: dict[int, Heading] = {}
    if named:
        chosen = {_find(source, headings, text, place): wanted for wanted, text in named}
    elif source.columns:
        if len(source.columns) != len(cells):
            raise source.error(
                f"there are {len(cells)} columns, but --columns names {len(source.columns)}; "
                "write skip for each one to leave out",
                place,
            )
        chosen = {index: _requested(source, text) for index, text in enumerate(source.columns)}
    taken = {wanted.role for wanted in chosen.values()}
    for index, heading in enumerate(headings):
        if index in chosen:
            headings[index] = Heading(
                heading.text, chosen[index].role, chosen[index].unit or heading.unit
            )
        elif heading.role in taken:
            headings[index] = Heading(heading.text)
    return [Column(*pair) for pair in zip(headings, cells, strict=True)]


def _find(source: Source, headings: list[Heading], text: str, place: str) -> int:
    texts = [heading.text.casefold() for heading in headings]
    if text.casefold() in texts:
        return texts.index(text.casefold())
    if text.isdecimal() and 1 <= int(text) <= len(texts):
        return int(text) - 1
    raise source.error(
        f"--columns names {quoted(text)}, but the columns are {listed(h.text for h in headings)}",
        place,
    )


def counts_up(cells: Sequence[Cell]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    try:
        numbers = [complex(cell) for cell in cells]
    except ValueError:
        return False
    return any(numbers == list(range(start, start + len(cells))) for start in (0, 1))


def _may_number_elements(cells: Sequence[Sequence[Cell]]) -> bool:
    """Whether the first column is whole numbers, each once, that rise or stand beside fractions."""
    numbers = _whole_numbers(cells[0])
    if len(set(numbers)) < len(cells[0]):
        return False
    return numbers == sorted(numbers) or _is_whole_beside_fractions(cells)


def _whole_numbers(column: Sequence[Cell]) -> list[float]:
    """Empty unless every cell is a whole number from 0 up."""
    numbers = []
    for number in map(plain_number, column):
        if number is None or number < 0 or not number.is_integer():
            return []
        numbers.append(number)
    return numbers


def _is_whole_beside_fractions(cells: Sequence[Sequence[Cell]]) -> bool:
    others = (plain_number(cell) for column in cells[1:3] for cell in column)
    return bool(_whole_numbers(cells[0])) and any(n and not n.is_integer() for n in others)


def _headings_by_shape(
    source: Source, cells: Sequence[Sequence[Cell]], place: str
) -> tuple[str, ...]:
    width, count = len(cells), len(cells[0])
    varied = [len(set(column)) > 1 for column in cells]
    # One number makes a column numeric, so that its bad cells are complained of by line.
    numeric = [any(map(is_number, column[:50])) for column in cells]
    switches = [None not in map(parse_switch, set(column)) for column in cells]
    # x = 0, 1, 2, ... is a plausible line array, but hardly a plausible plane.
    spread = any(varied[1:3]) if counts_up(cells[0]) else any(varied[1:2])
    numbered = count > 3 and spread and _may_number_elements(cells)
    weights = (parse_complex(cell) for cell in cells[-1])

    if 2 <= width <= 4 and not numbered and all(numeric) and any(w and w.imag for w in weights):
        return (*AXES[: width - 1], "amplitude")
    if width in (3, 4) and all(numeric[1:]) and (not numeric[0] or (numbered and width == 4)):
        return ("name", *AXES[: width - 1])
    if width <= 3 and numbered:
        doubt = (
            "the first column may number the elements, so give "
            f"--columns name,{','.join(AXES[: width - 1])} or --columns {','.join(AXES[:width])}"
        )
    elif width == 3 and switches[2] and varied[2] and count > 3 and varied[0] and varied[1]:
        doubt = "the third is on/off or 0/1, so give --columns x,y,active or --columns x,y,z"
    elif width <= 3 and all(numeric):
        if width == 3 and varied[0] and varied[2] and _is_whole_beside_fractions(cells):
            source.warn(
                "took the first column as x, though it holds only whole numbers; if they number "
                "the elements, give --columns name,x,y, and otherwise --columns x,y,z"
            )
        return AXES[:width]
    elif width == 5 and all(numeric) and not numbered:
        return WEIGHTED_HEADINGS
    elif width == 7 and all(numeric[:3]) and switches[3] and not numbered:
        return DESIGN_HEADINGS
    else:
        example = [*(["name"] if numbered or not numeric[0] else []), *AXES, *["skip"] * 9]
        doubt = f"say what each holds, such as --columns {','.join(example[:width])}"
        doubt += f" (any of {_ROLES_HELP})"
    raise source.error(f"there are {width} columns and no header; {doubt}", place)
