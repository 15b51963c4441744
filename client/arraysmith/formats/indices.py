"""A list of elements, such as those that have failed."""

import os
import re
from collections.abc import Sequence

from arraysmith.formats.cells import Cell, as_text
from arraysmith.formats.delimited import Row, Table, width
from arraysmith.formats.headings import Heading, parse_heading
from arraysmith.formats.output import PathLike
from arraysmith.formats.reading import load_table
from arraysmith.formats.source import MAX_ELEMENTS, Source, quoted

# NumPy and MATLAB write whole numbers as 3.0 or 3.000e+00.
_NUMBER = re.compile(r"\d{1,9}(?:\.\d*(?:[eE][+-]?\d\d?)?)?")
_RANGE = re.compile(r"(\d{1,9})(?:-|\N{EN DASH}|\.\.)(\d{1,9})")
_INDEX_STEMS = ("index", "indices", "idx")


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
    heading, entries = _column(source, table, rows[:start], rows[start:], known)
    found: set[int] = set()
    for row, words in entries:
        for word in words:
            found.update(_indices(source, word, known, heading, table.place(row)))
    return tuple(sorted(found))


def _words(cells: Sequence[Cell], known: dict[str, int]) -> list[str]:
    words = []
    for text in map(as_text, cells):
        words += [text] if text in known else re.findall(r"[^\s,;\[\]()'\"]+", text)
    return words


def _is_entries(row: Row, known: dict[str, int]) -> bool:
    """A title may hold a number, but neither starts with one nor has one in a cell of its own."""
    words = [row.text.strip(), *_words(row.cells, known)[:1]]
    if " " not in row.text.strip() or "," in row.text or "\t" in row.text or ";" in row.text:
        words += map(as_text, row.cells)
    return any(word in known or re.fullmatch(r"-?\d[-+.\deE]*", word) for word in words)


def _column(
    source: Source, table: Table, above: list[Row], rows: list[Row], known: dict[str, int]
) -> tuple[Heading | None, list[tuple[Row, list[str]]]]:
    """The heading over the entries, if there is one, and each row's entries."""
    # A first entry that is mistyped must not pass for a heading.
    for row in above:
        if len(row.text.split()) == 1 and width(row) == 1 and re.search(r"\d", row.text):
            raise _unknown(source, row.text.strip(), known, table.place(row))
    header = above[-1] if above else None
    if (
        header is None
        or width(header) == 1
        or (table.delimiter == " " and all(width(row) != width(header) for row in rows))
    ):
        heading = parse_heading(header.text.strip(' ,;\t"')) if header else None
        return heading, [
            (row, [row.text.strip()] if row.text.strip() in known else _words(row.cells, known))
            for row in rows
        ]
    headings = [parse_heading(as_text(cell)) for cell in header.cells]
    places = [k for k, h in enumerate(headings) if h.stem in _INDEX_STEMS]
    places = places or [k for k, h in enumerate(headings) if h.role == "name"]
    if (
        any(h.role in ("active", "inactive") and not h.stem.startswith("stat") for h in headings)
        and places
    ):
        raise source.error(
            "this is a table of every element's state; list only the elements meant, or put the "
            "column in the array's own file",
            table.place(header),
        )
    places = places or [k for k, h in enumerate(headings) if h.role == "inactive"]
    if len(places) != 1:
        raise source.error(
            "it is unclear which column lists the elements; head it index or name",
            table.place(header),
        )
    place = places[0]
    return headings[place], [(row, _words(row.cells[place : place + 1], known)) for row in rows]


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
        if (
            named
            and known
            and not {word, str(index)} & known.keys()
            and all(map(str.isdecimal, known))
        ):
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
