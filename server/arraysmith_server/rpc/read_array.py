"""From the Array message to an array that is known to be sound and within the limits."""

from dataclasses import dataclass

import numpy as np

from arraysmith_api.v1 import array_pb2 as pb
from arraysmith_server.arrays import geometry, tapers
from arraysmith_server.arrays.shape import extent_wl
from arraysmith_server.arrays.tiles import regular_tiles
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Feed
from arraysmith_server.errors import BadRequestError
from arraysmith_server.limits import Limits
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.rpc.read_elements import ElementReader
from arraysmith_server.rpc.validation import index_mask, optional_within, per_element, within
from arraysmith_server.sessions.data import DataStore

SPEED_OF_LIGHT_M_S = 299_792_458.0
_SAME_PLACE_WL = 1e-6
_DEFAULT_NBAR = 5


@dataclass(frozen=True, eq=False)
class ParsedArray:
    array: AntennaArray
    labels: Ints | None
    notes: tuple[str, ...] = ()
    # A Bayliss taper makes a difference beam, split along this heading.
    split: complex | None = None


def read_array(message: pb.Array, limits: Limits, data: DataStore) -> ParsedArray:
    positions_wl = _read_positions(message.geometry, limits)
    count = len(positions_wl)
    active = per_element("active", message.active, count, True)
    amplitude = per_element("amplitude", message.amplitude, count, 1.0)
    phase_deg = per_element("phase_deg", message.phase_deg, count, 0.0)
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
    failed = index_mask("failed", message.failed, count) & active
    if not (active * amplitude)[~failed].any():
        raise BadRequestError("failed: every element that radiates has failed; name fewer")
    elements = ElementReader(message, positions_wl, data)
    bits = optional_within(message, "phase_bits", 1, 24)
    array = AntennaArray(
        positions_wl,
        active & ~failed,
        amplitude,
        phase_deg,
        elements.element(),
        elements.coupling(),
        Feed(
            None if bits is None else int(bits),
            optional_within(message, "attenuator_step_db", 1e-3, 20),
        ),
        failed if failed.any() else None,
        *(_read_difference(message, name, count) for name in ("diff_az", "diff_el")),
    )
    # A lattice has no two elements in one place, and checking a large one would delay its refusal.
    if message.geometry.WhichOneof("kind") in ("positions", "rings"):
        elements.notes += _coincidence_notes(positions_wl, array.weights != 0)
    split = tapers.first_axis(positions_wl) if message.taper.kind == pb.TAPER_KIND_BAYLISS else None
    return ParsedArray(array, _read_labels(message, positions_wl), tuple(elements.notes), split)


def _read_difference(message: pb.Array, name: str, count: int) -> Floats | None:
    if not getattr(message, name):
        return None
    weights = per_element(name, getattr(message, name), count, 0.0)
    within(f"the largest {name}", float(np.abs(weights).max()), 0, 1e12)
    return weights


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


def _read_positions(message: pb.Geometry, limits: Limits) -> Floats:
    kind = message.WhichOneof("kind")
    frequency_hz = optional_within(message, "frequency_hz", 1e-3, 1e18)
    spacing_wl = optional_within(message, "spacing_wl", 1e-3, 1e12)
    y_spacing_wl = optional_within(message, "y_spacing_wl", 1e-3, 1e12)
    speed_m_s = optional_within(message, "wave_speed_m_s", 1e-3, 1e12) or SPEED_OF_LIGHT_M_S
    if kind is None:
        raise BadRequestError(
            "geometry is missing; give rings, hex, rect, tri, line, disc or positions"
        )
    if y_spacing_wl is not None and kind in ("rings", "line", "positions"):
        raise BadRequestError(f"spacing_wl: {kind} has no rows to space; give one spacing at most")
    if kind == "positions":
        if spacing_wl is not None:
            raise BadRequestError(
                "spacing_wl is for named geometries; positions bring their own, so drop it"
            )
        positions_wl = _read_explicit(message.positions, frequency_hz and speed_m_s / frequency_hz)
    else:
        positions_wl = _build_named(message, kind, spacing_wl or 0.5, y_spacing_wl, limits)
    if not len(positions_wl):
        raise BadRequestError(f"geometry.{kind} has no elements; give at least one")
    limits.check("max_aperture_wl", float(extent_wl(positions_wl).max()), "wavelengths of aperture")
    return positions_wl


def _build_named(
    message: pb.Geometry, kind: str, spacing_wl: float, y_spacing_wl: float | None, limits: Limits
) -> Floats:
    def admit(count: float) -> None:
        limits.check("max_elements", count, "elements")

    if kind == "hex":
        admit(3 * message.hex.rings * (message.hex.rings + 1) + 1)
        return geometry.hexagon(message.hex.rings, spacing_wl, y_spacing_wl)
    if kind == "disc":
        diameter_wl = within("disc.diameter_wl", message.disc.diameter_wl, spacing_wl, 1e15)
        admit(
            np.pi / 4 * diameter_wl**2 / (spacing_wl * min(y_spacing_wl or spacing_wl, diameter_wl))
        )
        return geometry.disc(diameter_wl, spacing_wl, y_spacing_wl)
    if kind != "rings":
        rect = message.tri if kind == "tri" else message.rect
        sides = (message.line.elements, 1) if kind == "line" else (rect.x_elements, rect.y_elements)
        admit(sides[0] * sides[1])
        build = geometry.triangular if kind == "tri" else geometry.rectangle
        return build(*sides, spacing_wl, y_spacing_wl) if all(sides) else np.empty((0, 3))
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


def _read_explicit(message: pb.Positions, wavelength_m: float | None) -> Floats:
    count = len(message.x)
    if len(message.y) != count:
        raise BadRequestError(
            f"positions has {count} x and {len(message.y)} y; give both for every element"
        )
    xyz = np.column_stack([message.x, message.y, per_element("positions.z", message.z, count, 0.0)])
    if not count:
        return xyz
    if message.unit == pb.LENGTH_UNIT_UNSPECIFIED:
        raise BadRequestError(
            "positions.unit is missing; say whether they are wavelengths or metres"
        )
    within("the largest coordinate", float(np.abs(xyz).max()), 0, 1e15)
    if message.unit == pb.LENGTH_UNIT_WAVELENGTHS:
        return xyz
    if wavelength_m is None:
        raise BadRequestError(
            "the positions are lengths and frequency_hz is missing; give it, as in --frequency 46.5MHz"
        )
    return xyz / wavelength_m


def _coincidence_notes(positions_wl: Floats, radiating: Bools) -> list[str]:
    elements = np.flatnonzero(radiating)
    cells = np.rint((positions_wl[elements] - positions_wl[0]) / _SAME_PLACE_WL)
    # Sorting one mixed key is much quicker than sorting by three.
    order = np.argsort(cells @ [1.0, np.pi, np.e * 7], kind="stable")
    same = np.flatnonzero((cells[order[1:]] == cells[order[:-1]]).all(axis=1))
    if not len(same):
        return []
    first, second = sorted(elements[order[same[0] : same[0] + 2]])
    return [
        f"{len(same)} of the elements repeat another's position, as {second} does {first}'s (counting "
        "from 0). Their weights add, as in overlapped subarrays."
    ]


def _read_taper(message: pb.Taper, positions_wl: Floats) -> Floats:
    kind = pb.TaperKind.Name(message.kind).removeprefix("TAPER_KIND_").lower()
    if kind == "unspecified":
        raise BadRequestError("taper.kind is missing; choose one, such as Taylor")
    has_nbar = kind in ("taylor", "circular_taylor", "bayliss")
    if message.HasField("nbar") and not has_nbar:
        raise BadRequestError("taper.nbar belongs to the Taylor and Bayliss tapers; drop it")
    if message.HasField("beta") and (kind != "kaiser" or message.sidelobe_db):
        raise BadRequestError(
            "taper.beta belongs to the Kaiser taper, in place of a level; drop one"
        )
    if kind == "uniform":
        return np.ones(len(positions_wl))
    if kind in ("hamming", "hann"):
        return getattr(tapers, kind)(positions_wl)
    if message.HasField("beta"):
        return tapers.kaiser(positions_wl, within("taper.beta", message.beta, 0, 40))
    least, most = tapers.BAYLISS_LEVELS_DB if kind == "bayliss" else (10, 100)
    level_db = within("taper.sidelobe_db", abs(message.sidelobe_db), least, most)
    if kind == "kaiser":
        return tapers.kaiser(positions_wl, tapers.kaiser_beta(level_db))
    if not has_nbar:
        return tapers.chebyshev(positions_wl, level_db)
    nbar = optional_within(message, "nbar", 1, 50) or _DEFAULT_NBAR
    return getattr(tapers, kind)(positions_wl, level_db, int(nbar))


def _read_labels(message: pb.Array, positions_wl: Floats) -> Ints | None:
    if not message.HasField("tiles"):
        return (
            per_element("subarray", message.subarray, len(positions_wl), 0)
            if message.subarray
            else None
        )
    if message.subarray:
        raise BadRequestError("tiles: the array already has subarrays; give one or the other")
    x_elements = int(within("tiles.x_elements", message.tiles.x_elements, 1))
    return regular_tiles(
        positions_wl, x_elements, int(within("tiles.y_elements", message.tiles.y_elements, 1))
    )
