"""Patterns in plain tables: a row for each direction, or a column for each cut."""

import re
from dataclasses import replace

import numpy as np

from arraysmith.formats.cells import AMPLITUDE_SCALES
from arraysmith.formats.delimited import Table
from arraysmith.formats.source import Source
from arraysmith.radiation.az_el import direction, from_az_el, is_over_ground
from arraysmith.radiation.columns import EXAMPLES, Columns, read_columns
from arraysmith.radiation.quantities import AXES, Quantity
from arraysmith.radiation.samples import Fields, Reals, Samples, from_circular, from_ludwig3, total
from arraysmith.radiation.text import CUT_OFF
from arraysmith.units import parse_frequency_hz

_PAIRS = (("theta", "phi"), ("co", "cross"), ("right", "left"), ("horizontal", "vertical"))
_STATED_FREQUENCY = re.compile(
    r"\bf(?:req\w*)?\W{1,6}(\d+[.,]?\d*(?:e\+?\d+)?[\s,;]*[kmgt]?hz)", re.I
)
# Up to this many values of phi are separate cuts, which need not share their thetas.
_MAX_CUTS = 4


def read_table(source: Source, table: Table) -> list[Samples]:
    columns, above = read_columns(source, table)
    axes = {q.part: _axis(source, q, values) for q, values in columns.items() if q.part in AXES}
    groups: dict[tuple[tuple[str, str], ...], Columns] = {}
    for quantity, values in columns.items():
        if quantity.part not in AXES:
            groups.setdefault(quantity.settings, {})[quantity] = values
    angles = [name for name in axes if name != "frequency"]
    if angles in (["azimuth"], ["elevation"]):
        source.note(f"{angles[0]} is taken from the array's normal")
    if len(angles) == 1:
        axes["phi" if angles == ["phi"] else "theta"] = axes.pop(angles[0])
        if () in groups and len(groups) == 1:
            groups = _cuts_named_by_axis(groups[()])
    if any(quantity.by_polarisation for quantity in columns):
        source.note("the E-plane is taken as x-z (phi = 0) and the H-plane as y-z")
    if "frequency" not in axes and (stated := _STATED_FREQUENCY.search(above)):
        text = re.sub(r"[\s,;]+(?=\D)", "", stated[1]).replace(",", ".")
        axes["frequency"] = np.full(len(next(iter(axes.values()))), parse_frequency_hz(text))
    return [
        block
        for settings, group in groups.items()
        for block in _blocks(source, _with_settings(axes, dict(settings)), group)
    ]


def _axis(source: Source, quantity: Quantity, values: Reals) -> Reals:
    """In degrees or hertz."""
    if quantity.part == "frequency":
        if quantity.unit is None and values.max() < 1e6:
            raise source.error("the frequency column has no unit; head it like 'frequency_ghz'")
        return values * parse_frequency_hz(f"1{quantity.unit or ''}")
    if quantity.unit is None and 0 < np.abs(values).max() <= 6.3:
        raise source.error(
            f"{quantity.part} reaches only {np.abs(values).max():g}; head it "
            f"'{quantity.part}_rad' if it is in radians, or '{quantity.part}_deg'"
        )
    # Radians printed to a few digits should still land on whole degrees.
    return np.round(values * (180 / np.pi), 2) if quantity.unit == "rad" else values


def _cuts_named_by_axis(columns: Columns) -> dict[tuple[tuple[str, str], ...], Columns]:
    """Beside one angle, an azimuth or horizontal column is a cut and not a polarisation."""
    if {quantity.component for quantity in columns} != {"horizontal", "vertical"}:
        return {(): columns}
    return {
        (("phi", phi),): {
            replace(q, component="total"): values
            for q, values in columns.items()
            if q.component == name
        }
        for name, phi in (("horizontal", "0"), ("vertical", "90"))
    }


def _with_settings(axes: dict[str, Reals], settings: dict[str, str]) -> dict[str, Reals]:
    count = len(next(iter(axes.values())))
    fixed = {
        name: parse_frequency_hz(text) if name == "frequency" else float(text.rstrip("deg°"))
        for name, text in settings.items()
    }
    return {"phi": np.zeros(count), **axes, **{n: np.full(count, v) for n, v in fixed.items()}}


def _blocks(source: Source, axes: dict[str, Reals], columns: Columns) -> list[Samples]:
    by_az_el = "theta" not in axes
    names = ("elevation", "azimuth") if by_az_el else ("theta", "phi")
    if not set(names) <= set(axes):
        raise source.error(
            f"its angles are neither theta and phi nor azimuth and elevation; {EXAMPLES}"
        )
    first, second = axes[names[0]], axes[names[1]]
    field, basis = _field(source, columns)
    on_face = by_az_el and not is_over_ground(second, first)
    phi_deg = direction(second, first)[1] if on_face else second
    if basis == "co":
        source.note("co- and cross-polar are taken as Ludwig's third, with co-polar along x")
        field = from_ludwig3(field, phi_deg)
    elif basis == "right":
        field = from_circular(field, phi_deg)
    elif basis == "horizontal" and not by_az_el:
        source.note("horizontal and vertical are taken as Ludwig's third, along x and y")
        field = from_ludwig3(field, phi_deg)
    realised = {quantity: values for quantity, values in columns.items() if quantity.realised}
    gains = total(_field(source, realised)[0])[0].real ** 2 if realised else None
    blocks = []
    frequencies = axes.get("frequency", np.zeros(len(first)))
    for frequency_hz in np.unique(frequencies):
        own = frequencies == frequency_hz
        # The fields beside a realised gain may be in volts; one factor relates the two.
        scale = (
            None if gains is None else gains[own].max() / np.abs(total(field[:, own])).max() ** 2
        )
        block = Samples(first[own], second[own], field[:, own], float(frequency_hz) or None, scale)
        _check_whole(source, block, names)
        if by_az_el:
            block = from_az_el(source, block, basis)
        elif basis == "theta":
            block = _continuous_through_pole(block)
        blocks.append(block)
    return blocks


def _field(source: Source, columns: Columns) -> tuple[Fields, str]:
    """The field as [component, row], and the name of its first component."""
    found = {name: _component(source, columns, name) for name in {q.component for q in columns}}
    known = {name: component for name, component in found.items() if component is not None}
    pairs = [pair for pair in _PAIRS if set(pair) <= set(known)]
    for first, second in pairs:
        if known[first][1] and known[second][1]:
            return np.array([known[first][0], known[second][0]]), first
    if "total" in known:
        return known["total"][0][None], "total"
    if pairs:
        return total(np.array([known[name][0] for name in pairs[0]])), "total"
    if len(known) != 1:
        raise source.error(f"it has no column of gain, and no whole field; {EXAMPLES}")
    name, (values, _) = known.popitem()
    source.note(f"it has only the {name} component, which is taken as the whole field")
    return values[None], "total"


def _component(source: Source, columns: Columns, name: str) -> tuple[Fields, bool] | None:
    """One component's values, and whether they have a phase."""
    own = sorted((q for q in columns if q.component == name), key=lambda q: q.realised)
    parts = {quantity.part: quantity for quantity in own}

    def volts(quantity: Quantity) -> Reals:
        return columns[quantity] * AMPLITUDE_SCALES.get(quantity.unit or "", 1.0)

    if "real" in parts and "imaginary" in parts:
        return volts(parts["real"]) + 1j * volts(parts["imaginary"]), True
    if "real" in parts or "imaginary" in parts:
        raise source.error(f"the {name} field needs both its real and its imaginary column")
    level = parts.get("power") or parts.get("magnitude")
    if level is None:
        return None
    values, is_power = volts(level), level.part == "power" and level.unit not in AMPLITUDE_SCALES
    if level.unit is None and values.min() < 0:
        source.note("the levels have no unit and some are negative, so they are taken as dB")
    elif level.unit is None and is_power:
        raise source.error("the levels may be in dB or not; end their heading in _db or _linear")
    elif level.unit != "db" and values.min() < 0:
        raise source.error("a level is negative, yet its heading says that it is not in dB")
    if level.unit == "db" or values.min() < 0:
        values = 10 ** (values / 20)
    elif is_power:
        values = np.sqrt(values)
    if (phase := parts.get("phase")) is None:
        return values.astype(complex), False
    if phase.unit is None and 0 < np.abs(columns[phase]).max() <= 6.3:
        raise source.error(
            "the phases may be in degrees or radians; end their heading in _deg or _rad"
        )
    phase_rad = columns[phase] if phase.unit == "rad" else np.radians(columns[phase])
    return np.asarray(values * np.exp(1j * phase_rad), complex), True


def _check_whole(source: Source, block: Samples, names: tuple[str, str]) -> None:
    """A table states no counts, so a gap in its grid is the only sign that it is cut off."""
    first, second = block.theta_deg, block.phi_deg
    by_theta = names[0] == "theta"
    if not by_theta and ((first == 0) | (second == 0)).all():
        return
    # A pole may be listed once.
    keep = first % 180 != 0 if by_theta else np.ones(len(first), bool)
    firsts, row = np.unique(first[keep], return_inverse=True)
    seconds, column = np.unique(second[keep], return_inverse=True)
    if by_theta and len(seconds) <= _MAX_CUTS:
        spans = {(first[second == phi].min(), first[second == phi].max()) for phi in seconds}
        if len(spans) <= 1:
            return
    present = np.unique(row * len(seconds) + column)
    if len(present) < len(firsts) * len(seconds):
        gap = int(np.searchsorted(present - np.arange(len(present)), 1))
        raise source.error(
            f"it has no row for {names[0]} = {firsts[gap // len(seconds)]:g}, {names[1]} = "
            f"{seconds[gap % len(seconds)]:g} degrees; either it is not a grid, or {CUT_OFF}"
        )


def _continuous_through_pole(block: Samples) -> Samples:
    """Some tools write, at a negative theta, the components of the opposite phi."""
    theta_deg = block.theta_deg
    if theta_deg.min() >= 0 or theta_deg.max() <= 0:
        return block
    cut = block.phi_deg == block.phi_deg[0]
    step = theta_deg[theta_deg > 0].min()
    nearby = [block.field[:, cut & np.isclose(theta_deg, angle)] for angle in (-step, 0, step)]
    if any(values.shape[1] != 1 for values in nearby):
        return block
    before, pole, after = nearby
    # A smooth field has E(-d) E(d) near E(0)^2, however fast its phase turns.
    agreement = np.sum(before * after * pole.conj() ** 2).real
    if agreement > -0.5 * np.sum(np.abs(before * after) ** 2):
        return block
    return replace(block, field=block.field * np.where(theta_deg < 0, -1, 1))
