"""Finds the array among the named values of a JSON, NumPy or MATLAB file."""

import math
import re
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from arraysmith.formats.cells import Cell, as_text
from arraysmith.formats.columns import (
    Column,
    Elements,
    label_columns,
    lists_columns,
    named_columns,
    runs_across,
)
from arraysmith.formats.export import FORMAT_TAG, FORMAT_VERSION, LATER_FORMAT_VERSION
from arraysmith.formats.headings import (
    AXES,
    NORMAL,
    Heading,
    find_unit,
    parse_heading,
    parse_headings,
)
from arraysmith.formats.matfile import MatlabObject, Sparse
from arraysmith.formats.source import Source, listed, quoted
from arraysmith.formats.statements import stated_frequency_hz, stated_wave_speed_m_s
from arraysmith.formats.trees import cells_of, flatten, last_part, scalar_of, size_of
from arraysmith.units import find_length_unit

_PER_ELEMENT = (*AXES, "active", "inactive", "amplitude", "phase", "real", "imag", "subarray")


def read_variables(source: Source, tree: Any, *, matlab: bool = False) -> Elements:
    """`tree` is nested dicts, lists and arrays. Variables go by the last part of their path."""
    found: dict[str, Any] = {}
    flatten(source, tree, "", found, 0)
    ours = as_text(scalar_of(_take(found, "format"))) == FORMAT_TAG
    version = scalar_of(_take(found, "formatversion"))
    known = FORMAT_VERSION, LATER_FORMAT_VERSION
    if ours and version not in (*known, *map(str, known)):
        raise source.error(
            f"its format version is {quoted(as_text(version))}, and this Arraysmith reads "
            f"up to {LATER_FORMAT_VERSION}; upgrade Arraysmith"
        )
    if ours and matlab:
        source = replace(source, elements_in=source.elements_in or "columns")
    matrix_name = _narrow(source, found)
    elements = Elements([], lambda index: f"element {index + 1}", plane="xy" if ours else None)
    elements.ours = ours
    _take_statements(source, found, elements)
    selection, labels = _take(found, "subarrayselection"), _take(found, "subarraylabels")
    if (names := _take(found, "subarraynames")) is not None:
        elements.subarray_names = tuple(map(as_text, cells_of(names, "C")))

    order: Literal["C", "F"] = "F" if matlab else "C"
    asked = {text.casefold(): wanted.role for wanted, text in named_columns(source)}
    headings = dict(zip(found, parse_headings(list(map(last_part, found))), strict=True))
    roles = {name: asked.get(h.text.casefold()) or h.role for name, h in headings.items()}
    vectors = [name for name in found if roles[name] in AXES and size_of(found[name])]
    matrix_name = matrix_name or _find_matrix(source, found, bool(vectors))
    if matrix_name is not None:
        elements.columns = _matrix_columns(source, matrix_name, found.pop(matrix_name), matlab)
        count = len(elements.columns[0].cells)
        if not count:
            raise source.error(f"{quoted(matrix_name)} holds no elements")
        if matlab and not ours and _is_line_along_y(elements.columns):
            elements.plane = "yz"
    else:
        count = max(size_of(found[name]) for name in vectors)
    source.check_count(count)

    texts, cells = [], []
    for name, value in found.items():
        size, role = size_of(value), roles[name]
        needed = role in _PER_ELEMENT and not _heading(name).vague
        if role == "skip":
            continue
        if matrix_name is not None and role in AXES:
            elements.unused.append(name)
        elif role == "normals":
            if not ours:  # Ours repeat phi_deg and theta_deg, for MATLAB.
                elements.columns += _normal_columns(source, name, value, count, matlab)
        elif role == "amplitude" and not matlab and np.shape(value) == (count, 2):
            texts += ["weight_real", "weight_imag"]
            cells += [cells_of(half, order) for half in value.T]
            source.note(f"took each pair in {quoted(name)} as a real and an imaginary part")
        elif size == count or (size == 1 and needed and role not in ("x", "y")):
            texts.append(last_part(name))
            cells.append(cells_of(value, order) * (count // size))
        elif needed and size:
            raise source.error(
                f"{quoted(name)} has {size} values for {count} elements; correct it, or leave it "
                "out with --columns skip=NAME"
            )
        else:
            elements.unused.append(name)
    # Skipped variables are gone by now, and a plain list in --columns was about the matrix.
    pairs = [f"{w.text}={text}" for w, text in named_columns(source) if w.role != "skip"]
    elements.columns += label_columns(replace(source, columns=tuple(pairs)), texts, cells, "")
    if selection is not None:
        _add_subarrays(source, elements, selection, labels, count)
    if matlab:
        _note_weights(source, elements.columns)
    return elements


def _heading(name: str) -> Heading:
    return parse_heading(last_part(name))


def _take(found: dict[str, Any], key: str) -> Any:
    names = [name for name in found if re.sub(r"[\W_]", "", last_part(name)).casefold() == key]
    return found.pop(names[0]) if names else None


def _narrow(source: Source, found: dict[str, Any]) -> str | None:
    """Apply --variable, which names the matrix of positions or a struct that holds the array."""
    wanted = source.variable
    if wanted is None:
        return None
    names = [name for name in found if wanted in (name, last_part(name))]
    if not names and not any(name.startswith(f"{wanted}.") for name in found):
        raise source.error(f"there is no variable {quoted(wanted)}; it holds {listed(found)}")
    scope = names[0].rpartition(".")[0] if names else wanted
    for name in list(found):
        inside = name.startswith(f"{scope}.") if scope else "." not in name
        if not inside and ("." in name or size_of(found[name]) != 1):
            del found[name]
    return names[0] if names else None


def _take_statements(source: Source, found: dict[str, Any], elements: Elements) -> None:
    if (word := _take(found, "phaseunits")) is not None:
        unit = find_unit(as_text(scalar_of(word)))
        elements.phase_unit = unit if unit in ("deg", "rad") else None
    for name in sorted(found, key=lambda name: _heading(name).vague):
        heading, text = _heading(name), as_text(scalar_of(found[name]))
        if heading.role == "units" and not elements.unit and find_length_unit(text):
            elements.unit = find_length_unit(text)
        elif heading.role == "frequency" and not elements.frequency_hz and text:
            elements.frequency_hz = stated_frequency_hz(source, text, heading.unit)
        elif heading.role == "wave_speed" and text:
            elements.wave_speed_m_s = stated_wave_speed_m_s(source, text)
        elif heading.role == "phase_has_heights" and text in ("0", "1"):
            elements.phases = "absolute" if text == "1" else "relative"
        elif heading.role != "frequency" or text:
            continue
        del found[name]


def _find_matrix(source: Source, found: dict[str, Any], has_vectors: bool) -> str | None:
    arrays = [name for name, value in found.items() if size_of(value) > 1 or len(found) == 1]
    named = [name for name in arrays if _heading(name).role == "positions"]
    if has_vectors and (not named or any(w.role in AXES for w, _ in named_columns(source))):
        return None
    unknown = [name for name in arrays if _heading(name).role is None]
    matrices = [name for name in unknown if np.squeeze(found[name]).ndim == 2]
    candidates = named or matrices or unknown
    if len(candidates) == 1 and size_of(found[candidates[0]]):
        if len(found) > 1 and not named:
            source.note(f"took {quoted(candidates[0])} as the positions; --variable picks another")
        return candidates[0]
    if len(candidates) > 1:
        raise source.error(f"{listed(candidates)} could each be the positions; give --variable")
    if objects := [name for name, value in found.items() if isinstance(value, MatlabObject)]:
        raise source.error(
            f"only MATLAB can open the object {listed(objects)}; save plain matrices, such as "
            "positions = getElementPosition(array) and taper = getTaper(array)"
        )
    raise source.error(
        f"it holds no positions{f', only {listed(found)}' if found else ''}; "
        "name them positions, or x and y, or give --variable"
    )


def _matrix_columns(source: Source, name: str, value: Any, matlab: bool) -> list[Column]:
    if not size_of(value):
        raise source.error(f"{quoted(name)} is not a full matrix of numbers")
    matrix = np.squeeze(value) if value.ndim > 2 else value
    if matrix.ndim > 2:
        raise source.error(f"{quoted(name)} has shape {value.shape}; save it as Nx3 or 3xN")
    source.check_count(max(matrix.shape, default=1))
    if min(matrix.shape, default=1) > 64 and matrix.ndim == 2:
        raise source.error(f"{quoted(name)} has shape {value.shape}; positions are Nx3 or 3xN")
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
        lengths = [len(item) if isinstance(item, list) else 1 for item in matrix[:, 0].tolist()]
        if odd := [index for index, length in enumerate(lengths) if length != lengths[0]]:
            raise source.error(
                f"it has {lengths[odd[0]]} values where the first has {lengths[0]}",
                f"row {odd[0] + 1} of {quoted(name)}",
            )
    by_position = source if lists_columns(source) else replace(source, columns=())
    first = cells_of(matrix[0], "C")
    texts = None
    if any(isinstance(cell, str) and parse_heading(cell).role in AXES for cell in first):
        texts, matrix = list(map(as_text, first)), matrix[1:]
    elif runs_across(by_position, matrix.shape[0], matrix.shape[1], matlab=matlab):
        matrix = matrix.T
    cells = [cells_of(column, "C") for column in matrix.T]
    if texts is None and not by_position.columns and _heading(name).role == "positions":
        texts = list(AXES[: len(cells)]) if len(cells) <= 3 else None
    columns = label_columns(by_position, texts, cells, quoted(name))
    unit = _heading(name).unit
    return [
        replace(column, heading=replace(column.heading, unit=column.heading.unit or unit))
        if column.heading.role in AXES
        else column
        for column in columns
    ]


def _normal_columns(
    source: Source, name: str, value: Any, count: int, matlab: bool
) -> list[Column]:
    """MATLAB's 2xN of azimuth and elevation, or unit vectors; one may stand for all."""
    if size_of(value) in (2, 3):
        value = np.tile(value.ravel(), (count, 1))
    elif size_of(value) and value.ndim == 2 and value.shape[1] == count:
        value = value.T if matlab or value.shape[0] != count else value
    if not size_of(value) or value.shape not in ((count, 2), (count, 3)):
        raise source.error(
            f"{quoted(name)} must hold an azimuth and elevation, or a vector, for each of {count} "
            "elements; correct it, or leave it out with --columns skip=NAME"
        )
    roles, unit = (NORMAL, None) if value.shape[1] == 3 else (("normal_az", "normal_el"), "deg")
    return [
        Column(Heading(name, role, _heading(name).unit or unit), cells_of(values, "C"))
        for role, values in zip(roles, value.T, strict=True)
    ]


def _is_line_along_y(columns: list[Column]) -> bool:
    """MATLAB's default line array belongs to its y-z plane, though it lies in x-y too."""
    varied = [c.heading.role for c in columns if c.heading.role in AXES and len(set(c.cells)) > 1]
    return varied == ["y"]


def _add_subarrays(
    source: Source, elements: Elements, selection: Any, labels: Any, count: int
) -> None:
    """One label for each element, from MATLAB's subarrays-by-elements matrix."""
    if size_of(selection) and selection.ndim == 2:
        rows, columns = np.nonzero(selection)
        selection = Sparse(selection.shape, rows, columns, selection[rows, columns])
    if not isinstance(selection, Sparse) or count not in selection.shape:
        raise source.error(f"SubarraySelection must be a matrix of subarrays by {count} elements")
    across = selection.shape[1] == count
    rows, members = selection.rows, selection.columns
    if not across:
        rows, members = members, rows
    if (selection.values != 1).any():
        source.note("used SubarraySelection for membership only, and not its values as weights")
    subarrays = math.prod(selection.shape) // count
    known = cells_of(labels, "C") if size_of(labels) == subarrays else None
    cells: list[Cell] = [-1.0] * count
    repeats = []
    for row, member in zip(rows.tolist(), members.tolist(), strict=True):
        label = known[row] if known else float(row)
        if cells[member] == -1:
            cells[member] = label
        else:
            repeats.append(member)
            cells.append(label)
    if repeats:
        source.check_count(len(cells))
        source.note(
            f"the subarrays overlap, so {len(repeats)} elements were added at the end: one more "
            "in the same place for each further subarray that an element feeds"
        )
        elements.columns = [
            replace(column, cells=[*column.cells, *(column.cells[index] for index in repeats)])
            for column in elements.columns
        ]
    elements.columns.append(Column(Heading("SubarraySelection", "subarray"), cells))


def _note_weights(source: Source, columns: list[Column]) -> None:
    for column in columns:
        vague = column.heading.role == "amplitude" and column.heading.vague
        if vague and any(isinstance(cell, complex) and cell.imag for cell in column.cells):
            source.note(
                f"applied {quoted(column.heading.text)} as it stands, as MATLAB does a Taper; "
                "MATLAB conjugates Weights, so for those save taper = conj(weights)"
            )
