"""Flattens the nested values of a JSON, NumPy or MATLAB file into named arrays."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.cells import Cell, is_number
from arraysmith.formats.columns import counts_up
from arraysmith.formats.headings import AXES, parse_heading, parse_headings
from arraysmith.formats.matfile import MatlabObject, Sparse
from arraysmith.formats.source import Source

_MAX_DEPTH = 6
# The longest list that is one element's row: the design file's seven columns.
_LONGEST_ROW = 7


def last_part(name: str) -> str:
    return name.rpartition(".")[2]


def size_of(value: Any) -> int:
    return value.size if isinstance(value, np.ndarray) else 0


def _cell(value: Any) -> Cell:
    if isinstance(value, np.ndarray):
        return _cell(value.item()) if value.size == 1 else str(value) if value.size else ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, int):
        return float(value) if abs(value) < 2**53 else str(value)
    return (
        value if isinstance(value, str | float | complex) else "" if value is None else str(value)
    )


def cells_of(value: Any, order: Literal["C", "F"]) -> list[Cell]:
    return [_cell(item) for item in value.ravel(order).tolist()] if size_of(value) else []


def scalar_of(value: Any) -> Cell:
    return _cell(value) if size_of(value) == 1 else ""


def flatten(source: Source, value: Any, path: str, found: dict[str, Any], depth: int) -> None:
    """Fill `found` with an array for every leaf; a list of records gives one for each field."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {name: value[name] for name in value.dtype.names}
    value = _from_data_frame(value)
    if isinstance(value, dict) and depth < _MAX_DEPTH:
        value = _by_element_name(source, value, path) or value
    if isinstance(value, dict) and value and all(key.isdecimal() for key in value):
        value = list(value.values())  # pandas keys each column by row number.
    if isinstance(value, dict) and isinstance(value.get("columns"), list) and "data" in value:
        headings = list(map(str, value["columns"]))
        rows = value["data"] if isinstance(value["data"], list) else []
        if all(isinstance(row, list) and len(row) == len(headings) for row in rows):
            value = [dict(zip(headings, row, strict=True)) for row in rows]
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        source.check_count(len(value))
        keys = list(dict.fromkeys(key for record in value for key in record))[:200]
        value = {key: [record.get(key) for record in value] for key in keys}
    if isinstance(value, dict) and depth < _MAX_DEPTH:
        for key, item in value.items():
            leaf = key.strip().replace(".", " ")
            flatten(source, item, f"{path}.{leaf}" if path else leaf, found, depth + 1)
    elif isinstance(value, np.ndarray | Sparse | MatlabObject):
        found[path or "data"] = value
    else:
        found[path or "data"] = _object_array(value)


def _object_array(value: Any) -> NDArray[np.object_]:
    items = value if isinstance(value, list) else [value]
    items = [i.ravel().tolist() if isinstance(i, np.ndarray) and i.size > 1 else i for i in items]
    lengths = {len(item) if isinstance(item, list) else 0 for item in items}
    if len(lengths) == 1 and 0 not in lengths:
        flat = (cell for item in items for cell in item)
        return np.fromiter(flat, dtype=object).reshape(len(items), -1)
    return np.fromiter(items, dtype=object)


def _from_data_frame(value: Any) -> Any:
    """pandas' JSON of a table with named rows, or with unnamed columns; anything else as it is."""
    parts = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(parts, list) or not parts or not all(isinstance(p, dict) for p in parts):
        return value
    inner = list(parts[0])
    if any(list(part) != inner for part in parts) or not inner:
        return value
    if isinstance(value, list):
        return [list(part.values()) for part in parts] if counts_up(inner) else value
    columns = [list(part.values()) for part in parts]
    if counts_up(list(value)) and counts_up(inner):
        return [list(row) for row in zip(*columns, strict=True)]
    roles = {heading.role for heading in parse_headings(list(value)[:100])}
    inner_roles = {heading.role for heading in parse_headings(inner[:100])}
    if {"x", "y"} <= roles and "x" not in inner_roles and not all(map(str.isdecimal, inner)):
        return {"name": inner} | dict(zip(value, columns, strict=True))
    return value


def _by_element_name(source: Source, mapping: dict[str, Any], path: str) -> dict[str, Any] | None:
    """{"A1": [x, y], "A2": ...} or {"A1": {"x": ...}, ...} as columns; None for anything else."""
    entries = {key: value for key, value in mapping.items() if isinstance(value, list | dict)}
    rows: dict[str, Any] = {key: value for key, value in entries.items() if _is_one_element(value)}
    if len(rows) < 2 or len(rows) <= len(entries) / 2:
        return None
    asked = {entry.partition("=")[2].strip() for entry in source.columns} | {source.variable}
    keys = list(rows)[:100]
    named = sum(heading.role is not None for heading in parse_headings(keys))
    axes = {heading.role for heading in map(parse_heading, keys)} & {"x", "y", "positions"}
    if asked & rows.keys() or 2 * named > len(keys) or (axes and len(keys) < 10):
        return None
    # An entry that is like the others but faulty has to be complained of, and not left out.
    model = rows[keys[0]]
    rows = {key: value for key, value in mapping.items() if key in rows or _is_like(model, value)}
    source.check_count(len(rows))
    others = {key: value for key, value in mapping.items() if key not in rows}
    if any(type(row) is not type(model) for row in rows.values()):
        return None
    if isinstance(model, dict):
        return others | {"elements": [{"name": key} | row for key, row in rows.items()]}
    lists = list(rows.values())
    if (longest := max(map(len, lists))) > len(AXES):
        return others | {"name": list(rows), "rows": lists}
    unit = parse_heading(last_part(path)).unit
    headings = [f"{axis} ({unit})" if unit else axis for axis in AXES[:longest]]
    columns = zip(*((*row, None, None, None)[:longest] for row in lists), strict=True)
    return others | {"name": list(rows)} | dict(zip(headings, map(list, columns), strict=True))


def _is_one_element(value: Any) -> bool:
    if isinstance(value, list):
        return 2 <= len(value) <= _LONGEST_ROW and all(
            isinstance(item, int | float | str) and is_number(item) for item in value
        )
    if not isinstance(value, dict):
        return False
    roles = dict(zip((h.role for h in parse_headings(list(value))), value.values(), strict=True))
    return _is_one_element(roles.get("positions")) or isinstance(roles.get("x"), int | float | str)


def _is_like(model: Any, value: Any) -> bool:
    if isinstance(model, dict):
        return isinstance(value, dict) and bool(value.keys() & model.keys())
    numbers = isinstance(value, list) and any(isinstance(item, int | float) for item in value)
    return numbers and len(value) <= _LONGEST_ROW
