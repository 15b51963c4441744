"""Picks the one column that plays each role, and says which were passed over."""

from arraysmith.formats.cells import as_text, is_missing, is_number, parse_complex, parse_switch
from arraysmith.formats.columns import Column, Elements
from arraysmith.formats.headings import AXES, NORMAL
from arraysmith.formats.source import Source, listed, quoted


def pick_roles(source: Source, elements: Elements) -> dict[str, Column]:
    rivals: dict[str, list[Column]] = {}
    for column in elements.columns:
        if column.heading.role and _usable(column):
            rivals.setdefault(column.heading.role, []).append(column)
    for role in ("skip", "positions", "normals"):
        rivals.pop(role, None)
    if "active" in rivals:
        rivals.pop("inactive", None)
    if "real" in rivals and "imag" in rivals:
        rivals.pop("amplitude", None)
        rivals.pop("phase", None)
    elif (half := rivals.pop("real", rivals.pop("imag", None))) and not half[0].heading.vague:
        raise source.error(
            f"{quoted(half[0].heading.text)} is half of a complex weight; name both halves "
            "with --columns real=HEADING,imag=HEADING"
        )
    if not rivals.keys() & {"amplitude", "phase", "real"}:
        unnamed = [column for column in elements.columns if _is_unnamed_weight(column)]
        if len(unnamed) == 1:
            rivals["amplitude"] = unnamed
            source.note(f"took {quoted(unnamed[0].heading.text)}, which is complex, as the weights")
    _settle_facing(rivals)
    if "z" in rivals:
        rivals.pop("down", None)
    roles = {role: _best(source, role, columns) for role, columns in rivals.items()}

    used = {id(column) for column in roles.values()}
    spare = [
        column
        for column in elements.columns
        if id(column) not in used and column.heading.role != "skip"
        if column.heading.role == "z" or any(cell != "" for cell in column.cells)
    ]
    if empty := [
        column.heading.text
        for column in elements.columns
        if column.heading.role not in (None, "", "skip", "z") and set(column.cells) == {""}
    ]:
        source.note(f"there are no values under {listed(empty)}")
    axes = [axis for axis in AXES if axis in roles]
    if not axes or (len(axes) == 1 and any(_may_be_axis(column) for column in spare)):
        raise source.error(
            f"found no {'x and y' if not axes else 'y' if 'x' in axes else 'x'} among "
            f"{listed(column.heading.text for column in elements.columns)}; name the columns "
            "with --columns x=HEADING,y=HEADING, and any to leave out with skip=HEADING"
        )
    vague = [
        f"{quoted(column.heading.text)} as {role}"
        for role, column in roles.items()
        if column.heading.vague and role != "name"
    ]
    if vague:
        source.note(f"took {', '.join(vague)}; --columns skip=HEADING leaves one out")
    if ignored := [column.heading.text for column in spare] + elements.unused:
        source.note(f"ignored {listed(ignored)}; --columns ROLE=HEADING puts one to use")
    return roles


def _settle_facing(rivals: dict[str, list[Column]]) -> None:
    """Leave one whole way of saying where the elements face."""
    pair = [column for role in ("phi", "theta") for column in rivals.get(role, ())]
    # A theta and phi that never change are more likely the beam's than the elements'.
    if all(column.heading.vague and len(set(column.cells)) == 1 for column in pair):
        rivals.pop("phi", None)
        rivals.pop("theta", None)
    settled = "theta" in rivals
    for group in (NORMAL, ("normal_az", "normal_el")):
        whole = all(role in rivals for role in group)
        if settled or not whole:
            for role in group:
                rivals.pop(role, None)
        settled |= whole


def _is_unnamed_weight(column: Column) -> bool:
    if column.heading.role is not None or not any(map(parse_complex, column.cells[:100])):
        return False
    return all(map(is_number, column.cells))


def _may_be_axis(column: Column) -> bool:
    return column.heading.role is None and is_number(column.cells[0])


def _usable(column: Column) -> bool:
    """An empty column is no column, and nor is a "Status" or "Weight" of some other kind."""
    heading = column.heading
    if heading.role not in ("x", "y") and all(map(is_missing, column.cells)):
        return False
    if heading.role == "gamma" and not any(map(is_number, column.cells)):
        return False
    if not heading.vague or heading.role in ("name", "subarray"):
        return True
    if heading.role in ("active", "inactive"):
        return any(parse_switch(cell) is not None for cell in column.cells)
    if heading.role == "amplitude":
        return not heading.text.casefold().rstrip(")]").endswith(("kg", "(g", "lb", "lbs"))
    if heading.role in AXES:
        suffixed = any(as_text(cell).endswith(("°", "deg", "rad")) for cell in column.cells)
        if suffixed or heading.unit in ("deg", "rad"):
            return False
    return any(map(is_number, column.cells))


def _best(source: Source, role: str, columns: list[Column]) -> Column:
    columns = [column for column in columns if not column.heading.vague] or columns
    first = columns[0]
    units = {column.heading.unit for column in columns}
    if len(units) == len(columns) and None not in units:
        # One quantity in several units, such as x_m beside x_wl.
        return next((c for c in columns if c.heading.unit == source.units), first)
    for other in columns[1:]:
        if role != "name" and list(map(as_text, other.cells)) != list(map(as_text, first.cells)):
            raise source.error(
                f"{quoted(first.heading.text)} and {quoted(other.heading.text)} could both be "
                f"{role}; choose with --columns {role}=HEADING or {role}=NUMBER"
            )
    return first
