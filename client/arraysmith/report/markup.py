"""The report's pieces of HTML, and its way of writing values. Every string given is escaped."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from arraysmith.layout import Layout
from arraysmith.plots.saving import render
from arraysmith.results import Direction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NONE = "\N{EN DASH}"
_MOST_OPEN_ROWS = 16
_MOST_LISTED = 64


def shown(value: float | Direction | None, spec: str = "", unit: str = "") -> str:
    if value is None:
        return NONE
    if isinstance(value, Direction):
        return f"θ {value.theta_deg:z.2f}°, φ {round(value.phi_deg, 1) % 360:.1f}°"
    number = format(value, f"z{spec}" if spec.endswith("f") else spec)
    return number.replace("-", "\N{MINUS SIGN}") + unit


def decibels(level_db: float | None) -> str:
    return shown(level_db, ".2f", " dB")


def setting(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, Layout):
        return f"{len(value):,} elements"
    if is_dataclass(value) and hasattr(value, "name"):
        # Patterns and S-matrices go by their names.
        return str(value.name)
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        pairs = [f"{key} = {setting(item)}" for key, item in value.items() if item is not None]
        return ", ".join(pairs) or NONE
    if isinstance(value, np.ndarray):
        return setting(value.tolist())
    if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple):
        return setting([":".join(map(setting, pair)) for pair in value])
    if isinstance(value, list | tuple):
        more = f" and {len(value) - _MOST_LISTED:,} more" if len(value) > _MOST_LISTED else ""
        return "; ".join(map(setting, value[:_MOST_LISTED])) + more or NONE
    return str(value)


def section(heading: str, *parts: str) -> str:
    return f"<section><h2>{heading}</h2>{''.join(parts)}</section>" if any(parts) else ""


def items(texts: Iterable[str], kind: str) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and f'<ul class="{kind}">{items}</ul>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def filled_table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table less the columns that hold nothing."""
    kept = [n for n in range(len(head)) if any(row[n] not in (NONE, "") for row in rows)]
    return table([head[n] for n in kept], [[row[n] for n in kept] for row in rows])


def table(head: Sequence[str], rows: Sequence[Sequence[str]], *, fold: bool = True) -> str:
    """With a head, a table of numbers; without, of names and values. A long one starts folded."""
    if not rows:
        return ""
    top = "".join(f'<th scope="col">{escape(text)}</th>' for text in head)
    body = "".join(
        f'<tr><th scope="row">{escape(first)}</th>'
        + "".join(f"<td>{escape(text)}</td>" for text in rest)
        + "</tr>"
        for first, *rest in rows
    )
    markup = (
        f'<div class="scroll"><table class="{"numbers" if head else "pairs"}">'
        f"{top and f'<thead><tr>{top}</tr></thead>'}<tbody>{body}</tbody></table></div>"
    )
    if fold and head and len(rows) > _MOST_OPEN_ROWS:
        return f"<details><summary>Table of all {len(rows):,}</summary>{markup}</details>"
    return markup


def image(figure: Figure, description: str) -> str:
    data = base64.b64encode(render(figure, "png")).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'
