"""The short names of geometries, tapers, elements, masks and symmetries, to messages and back."""

import re
from typing import Any

from arraysmith.errors import InvalidInputError
from arraysmith_api.v1 import array_pb2, thinning_pb2

_EXAMPLES = {
    "rings": "rings:10, or radii in wavelengths with counts, as in rings:0,0.5/6,1.1/14",
    "hex": "hex:18",
    "rect": "rect:30x32",
    "tri": "tri:16x18",
    "line": "line:200",
    "disc": "disc:25",
}
_TAPERS = {
    "uniform": array_pb2.TAPER_KIND_UNIFORM,
    "taylor": array_pb2.TAPER_KIND_TAYLOR,
    "circular-taylor": array_pb2.TAPER_KIND_CIRCULAR_TAYLOR,
    "chebyshev": array_pb2.TAPER_KIND_CHEBYSHEV,
    "hamming": array_pb2.TAPER_KIND_HAMMING,
    "hann": array_pb2.TAPER_KIND_HANN,
    "kaiser": array_pb2.TAPER_KIND_KAISER,
    "bayliss": array_pb2.TAPER_KIND_BAYLISS,
}
# How many numbers may follow a taper's name; the others take a level and perhaps n-bar.
_TAPER_NUMBERS = {"uniform": (0,), "hamming": (0,), "hann": (0,), "chebyshev": (1,)}
# A beta of 20 would mean sidelobes of -155 dB, so from here on a bare number is a level.
_KAISER_LEVELS_FROM = 20


def is_geometry_name(text: str) -> bool:
    return text.partition(":")[0].lower() in _EXAMPLES and ":" in text


def geometry_from_name(name: str) -> array_pb2.Geometry:
    kind, _, size = name.lower().partition(":")
    try:
        if kind in ("rect", "tri"):
            x_elements, y_elements = map(int, size.split("x"))
            grid: Any = {kind: {"x_elements": x_elements, "y_elements": y_elements}}
            return array_pb2.Geometry(**grid)
        if kind == "rings" and not size.lstrip("-").isdigit():
            return array_pb2.Geometry(rings=_explicit_rings(size))
        field = {"rings": "count", "hex": "rings", "line": "elements", "disc": "diameter_wl"}[kind]
        return array_pb2.Geometry(**{kind: {field: float(size) if kind == "disc" else int(size)}})  # type: ignore[arg-type]
    except ValueError:
        raise InvalidInputError(
            f"the array {name!r} has no valid size; write it like {_EXAMPLES[kind]}"
        ) from None


def _explicit_rings(text: str) -> array_pb2.Rings:
    rings = [ring.partition("/") for ring in text.split(",")]
    if len(rings) == 1 and not rings[0][2]:
        raise ValueError  # more likely a mistyped count than one radius
    radii_wl, counts = [float(radius) for radius, _, _ in rings], [count for _, _, count in rings]
    if not any(counts):
        return array_pb2.Rings(radii_wl=radii_wl)
    elements = [
        1 if not count and not radius else int(count)
        for radius, count in zip(radii_wl, counts, strict=True)
    ]
    return array_pb2.Rings(radii_wl=radii_wl, elements=elements)


def name_of_geometry(geometry: array_pb2.Geometry) -> str:
    rings, kind = geometry.rings, geometry.WhichOneof("kind")
    counts = [f"/{count}" for count in rings.elements] or [""] * len(rings.radii_wl)
    explicit = ",".join(
        f"{radius!r}{count}" for radius, count in zip(rings.radii_wl, counts, strict=True)
    )
    sizes = {
        "rings": explicit or rings.count,
        "hex": geometry.hex.rings,
        "rect": f"{geometry.rect.x_elements}x{geometry.rect.y_elements}",
        "tri": f"{geometry.tri.x_elements}x{geometry.tri.y_elements}",
        "line": geometry.line.elements,
        "disc": f"{geometry.disc.diameter_wl:.15g}",
    }
    return f"{kind}:{sizes[str(kind)]}"


def taper_from_name(name: str) -> array_pb2.Taper:
    kind, _, arguments = str(name).lower().replace("_", "-").partition(":")
    kind = {"hanning": "hann"}.get(kind, kind)
    numbers = arguments.split(",") if arguments else []
    try:
        if kind == "kaiser":
            return _kaiser(arguments)
        if kind in _TAPERS and len(numbers) in _TAPER_NUMBERS.get(kind, (1, 2)):
            nbar = int(numbers[1]) if len(numbers) == 2 else None
            level_db = float(numbers[0].removesuffix("db")) if numbers else 0
            return array_pb2.Taper(kind=_TAPERS[kind], sidelobe_db=level_db, nbar=nbar)
    except ValueError:
        pass
    raise InvalidInputError(
        f"the taper {name!r} is not known; use uniform, taylor:40,5, circular-taylor:35,5, "
        "chebyshev:40, hamming, hann, kaiser:40dB, kaiser:beta=5 or bayliss:30,5"
    )


def _kaiser(text: str) -> array_pb2.Taper:
    value = float(text.removeprefix("beta=").removesuffix("db"))
    if text.startswith("beta=") or (0 <= value < _KAISER_LEVELS_FROM and not text.endswith("db")):
        return array_pb2.Taper(kind=_TAPERS["kaiser"], beta=value)
    return array_pb2.Taper(kind=_TAPERS["kaiser"], sidelobe_db=value)


def name_of_taper(taper: array_pb2.Taper) -> str:
    kind = next(name for name, value in _TAPERS.items() if value == taper.kind)
    level = f"{abs(taper.sidelobe_db):.15g}"
    if kind == "kaiser":
        return f"kaiser:beta={taper.beta:.15g}" if taper.HasField("beta") else f"kaiser:{level}dB"
    nbar = f",{taper.nbar}" if taper.HasField("nbar") else ""
    return kind if _TAPER_NUMBERS.get(kind) == (0,) else f"{kind}:{level}{nbar}"


def is_element_name(text: object) -> bool:
    """Anything else names a file, such as dipole.ffd."""
    return isinstance(text, str) and bool(re.match(r"(?i)(isotropic|cos|dipole)($|[:^])", text))


def element_from_name(name: str) -> array_pb2.ElementPattern:
    kind, _, number = name.lower().replace("^", ":").partition(":")
    try:
        value = float(number) if number else None
        if kind == "cos":
            return array_pb2.ElementPattern(cosine_exponent=1 if value is None else value)
        if kind == "dipole":
            return array_pb2.ElementPattern(dipole=array_pb2.Dipole(height_wl=value))
        if value is None:
            return array_pb2.ElementPattern()
    except ValueError:
        pass
    raise InvalidInputError(
        f"the element {name!r} is not known; use isotropic, cos:1.5, dipole, dipole:0.25 or a file"
    )


def keywords_of_element(pattern: array_pb2.ElementPattern) -> dict[str, Any]:
    """Empty for an isotropic element, and for one that comes from a file."""
    if pattern.HasField("cosine_exponent"):
        return {"cosine_exponent": pattern.cosine_exponent}
    if not pattern.HasField("dipole"):
        return {}
    height = f":{pattern.dipole.height_wl:.15g}" if pattern.dipole.HasField("height_wl") else ""
    return {"element": f"dipole{height}"}


def mask_from_text(text: str) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [point.split(":") for point in text.split(",")]
        return tuple((float(angle_deg), float(level_db)) for angle_deg, level_db in pairs)
    except ValueError:
        raise InvalidInputError(
            f"mask: {text[:60]!r} is neither a file nor points ANGLE:DB; write it like 25:-31.5,40:-20.5"
        ) from None


def symmetry_from_name(name: str) -> thinning_pb2.Symmetry:
    name = str(name).lower()
    if name in ("none", "mirror", "full"):
        return thinning_pb2.Symmetry(mirror=name == "mirror", full=name == "full")
    if match := re.fullmatch(r"rot([1-9]\d{0,3})(\+mirror)?", name):
        return thinning_pb2.Symmetry(rotations=int(match[1]), mirror=bool(match[2]))
    raise InvalidInputError(
        f"the symmetry {name!r} is not known; use none, mirror, rot3, rot6+mirror or full"
    )


def name_of_symmetry(symmetry: thinning_pb2.Symmetry) -> str:
    parts = [f"rot{symmetry.rotations}"] * (symmetry.rotations > 1) + ["mirror"] * symmetry.mirror
    return "full" if symmetry.full else "+".join(parts) or "none"
