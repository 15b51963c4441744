"""A list of elements, such as those that have failed."""

import os
import re
from collections.abc import Sequence

from arraysmith.formats.cells import Cell, as_text, parse_switch
from arraysmith.formats.delimited import Row, Table, width
from arraysmith.formats.headings import Heading, parse_heading
from arraysmith.formats.output import PathLike
from arraysmith.formats.reading import load_table
from arraysmith.formats.source import MAX_ELEMENTS, Source, quoted

# NumPy and MATLAB write whole numbers as 3.0 or 3.000e+00.
_NUMBER = re.compile(r"\d{1,9}(?:\.\d*(?:[eE][+-]?\d\d?)?)?")
_RANGE = re.compile(r"(\d{1,9})(?:-|\N{EN DASH}|\.\.)(\d{1,9})")
_INDEX_STEMS = ("index", "indices", "idx")
_STATES = (
    "it gives every element's state; list only the elements that are meant, or put the column in "
    "the array's own file"
)


def read_indices(path: PathLike, names: Sequence[str] = ()) -> tuple[int, ...]:
    """The indices, from 0 and in rising order, of the elements that a file lists.

    Entries are indices, ranges such as 4-7, or any of the array's `names`. Where those names are
    numbers, a heading has to say which is meant. A table needs a heading over the column to use.
    """
    source = Source(os.fspath(path))
    table = load_table(source, lambda text: re.sub(r"(?<=\d) +- +(?=\d)", "-", text))
    known = {name: index for index, name in enumerate(names)}
    rows = [row for row in table.rows if not row.comment]
    start = next((n for n, row in enumerate(rows) if _is_entries(row, known)), len(rows))
    above, rows = rows[:start], rows[start:]
    header = _header(source, table, above, known, has_entries=bool(rows))
    heading, place = _column(source, table, header, rows)
    entries = [(row, word) for row in rows for word in _entries(row, place, known)]
    if len(entries) > 2 and all(word in ("0", "1") for _, word in entries):
        raise source.error(_STATES)
    found: set[int] = set()
    for row, word in entries:
        found.update(_indices(source, word, known, heading, table.place(row)))
    return tuple(sorted(found))


def _entries(row: Row, place: int | None, known: dict[str, int]) -> list[str]:
    if place is not None:
        return _words(row.cells[place : place + 1], known)
    return [row.text.strip()] if row.text.strip() in known else _words(row.cells, known)


def _words(cells: Sequence[Cell], known: dict[str, int]) -> list[str]:
    words: list[str] = []
    for text in map(as_text, cells):
        words += [text] if text in known else re.findall(r"[^\s,;\[\]()'\"]+", text)
    return words


def _is_entries(row: Row, known: dict[str, int]) -> bool:
    """A title may hold a number, but neither starts with one nor has one in a cell of its own."""
    words = [row.text.strip(), *_words(row.cells, known)[:1]]
    if " " not in row.text.strip() or "," in row.text or "\t" in row.text or ";" in row.text:
        words += map(as_text, row.cells)
    return any(word in known or re.fullmatch(r"-?\d[-+.\deE]*", word) for word in words)


def _header(
    source: Source, table: Table, above: list[Row], known: dict[str, int], *, has_entries: bool
) -> Row | None:
    headed = [row for row in above if any(parse_heading(as_text(c)).role for c in row.cells)]
    for row in above:
        # Entries that are mistyped, or follow a word, must not pass for a title.
        first, *rest = row.text.split()
        numbered = all(re.search(r"\d", word) for word in rest or [first])
        if (numbered and not (rest and has_entries)) or not (has_entries or headed):
            raise _unknown(source, first, known, table.place(row))
    return (headed or above)[-1] if above else None


def _column(
    source: Source, table: Table, header: Row | None, rows: list[Row]
) -> tuple[Heading | None, int | None]:
    """The heading over the entries, and their column if the file is a table."""
    if header is None:
        return None, None
    is_sentence = table.delimiter == " " and all(width(row) != width(header) for row in rows)
    if width(header) == 1 or is_sentence:
        return parse_heading(header.text.strip(' ,;\t"')), None
    headings = [parse_heading(as_text(cell)) for cell in header.cells]
    places = [k for k, heading in enumerate(headings) if heading.stem in _INDEX_STEMS]
    places = places or [k for k, heading in enumerate(headings) if heading.role == "name"]
    for k, heading in enumerate(headings):
        if heading.role not in ("active", "inactive"):
            continue
        states = {parse_switch(cell) for row in rows for cell in row.cells[k : k + 1]}
        if {True, False} <= states and None not in states:
            raise source.error(_STATES, table.place(header))
        places = places or [k]
    if len(places) != 1:
        raise source.error(
            "it is unclear which column lists the elements; head it index or name",
            table.place(header),
        )
    return headings[places[0]], places[0]


def _indices(
    source: Source, word: str, known: dict[str, int], heading: Heading | None, place: str
) -> Sequence[int]:
    indexed = heading is not None and heading.stem in _INDEX_STEMS
    named = heading is not None and heading.role == "name" and not indexed
    if _NUMBER.fullmatch(word) and float(word).is_integer():
        index = int(float(word))
        other = known.get(word, known.get(str(index), index))
        if other != index and not indexed and not named:
            raise source.error(
                f"{word} may be an index from 0 or the element of that name; put index or name on "
                "a line above the list",
                place,
            )
        is_numbered = bool(known) and next(iter(known)).isdecimal()
        if named and is_numbered and word not in known and str(index) not in known:
            raise _unknown(source, word, known, place)
        return [index if indexed else other]
    if word in known:
        return [known[word]]
    ends = _RANGE.fullmatch(word)
    if ends is None or not 0 <= int(ends[2]) - int(ends[1]) < MAX_ELEMENTS:
        raise _unknown(source, word, known, place)
    numbers = range(int(ends[1]), int(ends[2]) + 1)
    return [_indices(source, str(number), known, heading, place)[0] for number in numbers]


def _unknown(source: Source, word: str, known: dict[str, int], place: str) -> Exception:
    names = f", or names such as {quoted(next(iter(known)))}" if known else ""
    return source.error(
        f"there is no element {quoted(word)}; list indices from 0, ranges such as 4-7{names}", place
    )
