"""From the Array message to an array that is known to be sound and within the limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from arraysmith_api.v1 import array_pb2 as pb
from arraysmith_server.arrays import geometry, tapers
from arraysmith_server.arrays.shape import extent_wl
from arraysmith_server.arrays.tiles import regular_tiles
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.errors import BadRequestError
from arraysmith_server.limits import Limits
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.rpc.validation import optional_within, within

SPEED_OF_LIGHT_M_S = 299_792_458.0
_SAME_PLACE_WL = 1e-6
_DEFAULT_NBAR = 5


@dataclass(frozen=True, eq=False)
class ParsedArray:
    array: AntennaArray
    labels: Ints | None


def read_array(message: pb.Array, limits: Limits) -> ParsedArray:
    positions_wl = _read_positions(message.geometry, limits)
    count = len(positions_wl)
    active = _per_element("active", message.active, count, True)
    amplitude = _per_element("amplitude", message.amplitude, count, 1.0)
    phase_deg = _per_element("phase_deg", message.phase_deg, count, 0.0)
    if len(message.names) not in (0, count):
        raise BadRequestError(
            f"names has {len(message.names)} entries; give one for each of {count} elements"
        )
    for name, values in (("amplitude", amplitude), ("phase_deg", phase_deg)):
        within(f"the largest {name}", float(np.abs(values).max()), 0, 1e12)
    amplitude[np.abs(amplitude) < 1e-30] = 0
    if message.HasField("taper"):
        # An amplitude of 0 is how many files say that an element is off.
        active = active & (amplitude != 0)
        amplitude = _read_taper(message.taper, positions_wl)
    if not (active * amplitude).any():
        raise BadRequestError("active: no element radiates; turn one on and give it an amplitude")
    # A lattice has no two elements in one place, and checking a large one would delay its refusal.
    if message.geometry.WhichOneof("kind") not in ("hex", "rect", "line", "disc"):
        _refuse_coincident(positions_wl, active & (amplitude != 0))
    exponent = optional_within(message.element_pattern, "cosine_exponent", 0, 50)
    array = AntennaArray(positions_wl, active, amplitude, phase_deg, exponent)
    return ParsedArray(array, _read_labels(message, positions_wl))


def ring_numbers(message: pb.Geometry, positions_wl: Floats) -> Ints:
    """Each element's ring, the centre being ring 0."""
    if message.HasField("hex"):
        return geometry.hexagon_ring_numbers(message.hex.rings)
    if not message.HasField("rings"):
        raise BadRequestError(
            "core_rings needs a rings or hex geometry; give core_radius_wl instead"
        )
    radii_wl, ring = np.unique(np.round(np.hypot(*positions_wl.T[:2]), 6), return_inverse=True)
    return ring + (radii_wl[0] > 0)


def _per_element(name: str, values: Any, count: int, default: Any) -> Any:
    if len(values) not in (0, count):
        raise BadRequestError(
            f"{name} has {len(values)} entries; give one for each of {count} elements"
        )
    return np.array(values, type(default)) if len(values) else np.full(count, default)


def _read_positions(message: pb.Geometry, limits: Limits) -> Floats:
    kind = message.WhichOneof("kind")
    frequency_hz = optional_within(message, "frequency_hz", 1e-3, 1e18)
    spacing_wl = optional_within(message, "spacing_wl", 1e-3, 1e12)
    if kind is None:
        raise BadRequestError("geometry is missing; give rings, hex, rect, line, disc or positions")
    if kind == "positions":
        if spacing_wl is not None:
            raise BadRequestError(
                "spacing_wl is for named geometries; positions bring their own, so drop it"
            )
        positions_wl = _read_explicit(message.positions, frequency_hz)
    else:
        positions_wl = _build_named(message, kind, spacing_wl or 0.5, limits)
    if not len(positions_wl):
        raise BadRequestError(f"geometry.{kind} has no elements; give at least one")
    limits.check("max_aperture_wl", float(extent_wl(positions_wl).max()), "wavelengths of aperture")
    return positions_wl


def _build_named(message: pb.Geometry, kind: str, spacing_wl: float, limits: Limits) -> Floats:
    def admit(count: float) -> None:
        limits.check("max_elements", count, "elements")

    if kind == "hex":
        admit(3 * message.hex.rings * (message.hex.rings + 1) + 1)
        return geometry.hexagon(message.hex.rings, spacing_wl)
    if kind == "disc":
        diameter_wl = within("disc.diameter_wl", message.disc.diameter_wl, spacing_wl, 1e15)
        admit(np.pi / 4 * (diameter_wl / spacing_wl) ** 2)
        return geometry.disc(diameter_wl, spacing_wl)
    if kind != "rings":
        rect = message.rect
        sides = (message.line.elements, 1) if kind == "line" else (rect.x_elements, rect.y_elements)
        admit(sides[0] * sides[1])
        return geometry.rectangle(*sides, spacing_wl) if all(sides) else np.empty((0, 3))
    rings = message.rings
    if not rings.radii_wl and not rings.elements:
        admit(np.pi * rings.count * (rings.count + 1.0))
        return geometry.rings(rings.count, spacing_wl)
    if rings.count or len(rings.elements) not in (0, len(rings.radii_wl)):
        raise BadRequestError(
            "rings: give a count alone, or radii with one element count for each or none"
        )
    radii_wl = [within("a ring's radius", radius, 0, 1e15) for radius in rings.radii_wl]
    counts = [int(within("a ring's element count", count, 1)) for count in rings.elements]
    counts = counts or geometry.ring_counts(radii_wl, spacing_wl)
    admit(sum(counts))
    return geometry.explicit_rings(radii_wl, counts)


def _read_explicit(message: pb.Positions, frequency_hz: float | None) -> Floats:
    count = len(message.x)
    if len(message.y) != count:
        raise BadRequestError(
            f"positions has {count} x and {len(message.y)} y; give both for every element"
        )
    xyz = np.column_stack(
        [message.x, message.y, _per_element("positions.z", message.z, count, 0.0)]
    )
    if not count:
        return xyz
    if message.unit == pb.LENGTH_UNIT_UNSPECIFIED:
        raise BadRequestError(
            "positions.unit is missing; say whether they are wavelengths or metres"
        )
    within("the largest coordinate", float(np.abs(xyz).max()), 0, 1e15)
    if message.unit == pb.LENGTH_UNIT_WAVELENGTHS:
        return xyz
    if frequency_hz is None:
        raise BadRequestError(
            "the positions are lengths and frequency_hz is missing; give it, as in --frequency 46.5MHz"
        )
    return xyz / (SPEED_OF_LIGHT_M_S / frequency_hz)


def _refuse_coincident(positions_wl: Floats, radiating: Bools) -> None:
    elements = np.flatnonzero(radiating)
    cells = np.rint((positions_wl[elements] - positions_wl[0]) / _SAME_PLACE_WL)
    # Sorting one mixed key is much quicker than sorting by three.
    order = np.argsort(cells @ [1.0, np.pi, np.e * 7], kind="stable")
    same = np.flatnonzero((cells[order[1:]] == cells[order[:-1]]).all(axis=1))
    if len(same):
        first, second = sorted(elements[order[same[0] : same[0] + 2]])
        raise BadRequestError(
            f"positions: elements {first} and {second} (counting from 0) are in one place; remove one "
            "or turn it off"
        )


def _read_taper(message: pb.Taper, positions_wl: Floats) -> Floats:
    if message.kind == pb.TAPER_KIND_UNSPECIFIED:
        raise BadRequestError(
            "taper.kind is missing; choose uniform, Taylor, circular Taylor or Chebyshev"
        )
    is_taylor = message.kind in (pb.TAPER_KIND_TAYLOR, pb.TAPER_KIND_CIRCULAR_TAYLOR)
    if message.HasField("nbar") and not is_taylor:
        raise BadRequestError("taper.nbar belongs to the Taylor tapers; drop it")
    if message.kind == pb.TAPER_KIND_UNIFORM:
        return np.ones(len(positions_wl))
    level_db = within("taper.sidelobe_db", abs(message.sidelobe_db), 10, 100)
    if not is_taylor:
        return tapers.chebyshev(positions_wl, level_db)
    nbar = (
        int(within("taper.nbar", message.nbar, 1, 50))
        if message.HasField("nbar")
        else _DEFAULT_NBAR
    )
    taper = tapers.taylor if message.kind == pb.TAPER_KIND_TAYLOR else tapers.circular_taylor
    return taper(positions_wl, level_db, nbar)


def _read_labels(message: pb.Array, positions_wl: Floats) -> Ints | None:
    if not message.HasField("tiles"):
        return (
            _per_element("subarray", message.subarray, len(positions_wl), 0)
            if message.subarray
            else None
        )
    if message.subarray:
        raise BadRequestError("tiles: the array already has subarrays; give one or the other")
    x_elements = int(within("tiles.x_elements", message.tiles.x_elements, 1))
    return regular_tiles(
        positions_wl, x_elements, int(within("tiles.y_elements", message.tiles.y_elements, 1))
    )
