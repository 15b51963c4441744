"""Matches the files of a folder to the elements of an array."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from arraysmith.errors import InvalidInputError
from arraysmith.formats.source import Source, listed, quoted

# A folder of solver's files often holds lists and logs too, so tables count only where it has none.
_SUFFIXES = ((".ffd", ".ffs", ".ffe", ".cut"), (".npz", ".csv", ".tsv", ".txt", ".dat", ".xlsx"))


def port_files(source: Source, names: Sequence[str]) -> list[Path]:
    """The folder's pattern files, in the order of the elements. A note says how they matched."""
    files = _pattern_files(source)
    matched = _by_name(files, names) if names else None
    if matched:
        source.note(
            f"ports were matched by the elements' names, from {quoted(names[0])} in "
            f"{matched[0].name} to {quoted(names[-1])} in {matched[-1].name}"
            + (
                f"; {len(files) - len(matched)} other files were left out"
                * (len(files) > len(names))
            )
        )
        return matched
    matched = _by_number(source, files)
    source.note(
        "ports were matched by the numbers in the file names"
        + (", since the elements' names do not each pick out one file" if names else "")
        + f": {matched[0].name} is the first element and {matched[-1].name} the last"
    )
    return matched


def _pattern_files(source: Source) -> list[Path]:
    try:
        entries = sorted(Path(source.name).iterdir())
    except OSError as error:
        raise InvalidInputError(f"cannot read {source.name}: {error.strerror}") from error
    # A dot marks macOS's shadow files, and ~$ the lock of an open workbook.
    entries = [path for path in entries if not path.name.startswith((".", "~$")) and path.is_file()]
    for suffixes in _SUFFIXES:
        if files := [path for path in entries if path.suffix.casefold() in suffixes]:
            kinds = [path.suffix.casefold() for path in files]
            usual = max(sorted(set(kinds)), key=kinds.count)
            if others := [path.name for path in files if path.suffix.casefold() != usual]:
                source.note(f"read the {usual} files and left out {listed(others)}")
            return [path for path in files if path.suffix.casefold() == usual]
    wanted = ", ".join(suffix for suffixes in _SUFFIXES for suffix in suffixes)
    raise source.error(f"the folder holds no pattern files ({wanted})")


def _words(text: str) -> str:
    """Runs of letters and of digits, so that "A01" is in "eep_a_1" but not in "eep_a10"."""
    words = re.findall(r"\d+|[^\W\d_]+", text.casefold())
    return "".join(f" {int(word) if word.isdecimal() else word}" for word in words) + " "


def _by_name(files: list[Path], names: Sequence[str]) -> list[Path] | None:
    """Each name has to pick out one file: its whole name, else its end, else any part of it."""
    stems = [_words(path.stem) for path in files]
    for fits in (str.__eq__, str.endswith, str.__contains__):
        found = [
            [path for path, stem in zip(files, stems, strict=True) if fits(stem, words)]
            for words in map(_words, names)
        ]
        if all(len(paths) == 1 for paths in found) and len({p[0] for p in found}) == len(names):
            return [paths[0] for paths in found]
    return None


def _by_number(source: Source, files: list[Path]) -> list[Path]:
    if len(files) == 1:
        return files
    remedy = "number the files 1, 2, ... in the elements' order, or name each after its element"
    numbers = [[int(digits) for digits in re.findall(r"\d+", path.stem)] for path in files]
    counts = [len(own) for own in numbers]
    usual = max(sorted(set(counts)), key=counts.count)
    for path, count in zip(files, counts, strict=True):
        if count != usual or not count:
            raise source.error(f"{quoted(path.name)} is not numbered like a port's file; {remedy}")
    # CST repeats the port's number, as in "[3(1)]_3"; columns that are alike count once.
    varying = {column for column in zip(*numbers, strict=True) if len(set(column)) > 1}
    if len(varying) != 1:
        raise source.error(
            f"the file names, such as {quoted(files[0].name)} and {quoted(files[-1].name)}, do not "
            f"differ in exactly one number, so their order is unclear; {remedy}"
        )
    ordered = sorted(zip(varying.pop(), files, strict=True))
    for (number, path), (following, other) in pairwise(ordered):
        if following == number:
            raise source.error(f"{quoted(path.name)} and {quoted(other.name)} have the same number")
        if following > number + 1:
            raise source.error(f"no file has the number {number + 1}, after {quoted(path.name)}")
    return [path for _, path in ordered]
