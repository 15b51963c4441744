"""What commands print. Results go to standard output, everything else to standard error."""

import contextlib
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from datetime import datetime
from typing import Any

import click

from arraysmith.cli.wording import in_flags
from arraysmith.results import Direction


def say(text: str) -> None:
    # That nobody is listening any more is no reason to lose a design.
    with contextlib.suppress(OSError):
        click.echo(text, err=True)


def notes(lines: Iterable[str]) -> None:
    _remark(click.style("Note:", dim=True), lines)


def warnings(lines: Iterable[str]) -> None:
    _remark(click.style("Warning:", fg="yellow", bold=True), lines)


def _remark(label: str, lines: Iterable[str]) -> None:
    """Each is said once, as early as it is known, though the result holds it again."""
    said = click.get_current_context().meta.setdefault("arraysmith.said", set())
    for line in lines:
        if line not in said:
            said.add(line)
            say(f"{label} {printable(in_flags(line))}")


def print_json(content: Any) -> None:
    click.echo(json.dumps(_plain(content)))


def _plain(value: Any) -> Any:
    """JSON has no NaN, infinity or complex number: they become null and text."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, complex):
        return repr(value).strip("()")
    if isinstance(value, datetime):
        return value.isoformat()
    return _plain(vars(value) if is_dataclass(value) else value.tolist())


def figure(value: float | None, digits: int = 2) -> str:
    return "-" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def direction(value: Direction | None) -> str:
    return "-" if value is None else f"{value.theta_deg:.2f}, {round(value.phi_deg, 1) % 360:.1f}"


def table(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int] = (0,)
) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        pairs = enumerate(zip(cells, widths, strict=True))
        return "   ".join(
            cell.ljust(n) if k in text_columns else cell.rjust(n) for k, (cell, n) in pairs
        ).rstrip()

    click.secho(line(header), bold=True)
    if sys.stdout.isatty():
        click.secho(line(["-" * width for width in widths]), dim=True)
    for row in rows:
        click.echo(line(row))


def printable(text: str) -> str:
    """Other people's text must not drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
