"""Finds the way that a file's array faces, and the rotation that makes that +z."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.rows import is_one_row
from arraysmith.formats.source import Source
from arraysmith.formats.spacing import typical_spacing

Floats = NDArray[np.float64]

# Rows are the new axes. Both are rotations, so nothing is mirrored, and the file's z becomes y.
_UPRIGHT = {
    "yz": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "xz": np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]),
}
# An array this thin, against its smaller side, is a plane with errors in its positions.
_FLATNESS = 0.05
# After a rotation, heights under this share of the spacing are the file's rounding.
_ROUNDING = 2e-3
# Ground may slope up to the second of these under an array that still looks at the zenith.
_NOTICED_TILT_DEG, _LEVELLED_TILT_DEG, _UPRIGHT_TILT_DEG = 1.0, 5.0, 85.0
# A slope that rises this many times the roughness on it is worth a warning.
_NOTICED_RISE = 3
# The mean of the elements' normals is at least this long where they share a side.
_ONE_SIDED = 0.3
# From the earth's centre to the lowest and highest ground, with a margin.
_GROUND_RADII_M = 6.34e6, 6.40e6
_WGS84_SQUARED_AXIS_RATIO = (1 - 1 / 298.257223563) ** 2


@dataclass(frozen=True, eq=False)
class Turn:
    """What to do with a file's coordinates, and what to tell the user. No rotation leaves them."""

    rotation: Floats | None = None
    note: str = ""
    warning: str = ""
    about_centre: bool = False


def face_forward(source: Source, positions: Floats, turn: Turn) -> Floats:
    if turn.note:
        source.note(turn.note)
    if turn.warning:
        source.warn(turn.warning)
    if turn.rotation is None:
        return positions
    if not turn.about_centre:
        return positions @ turn.rotation.T + 0.0
    positions = (positions - positions.mean(axis=0)) @ turn.rotation.T
    if np.ptp(positions[:, 2]) < _ROUNDING * (typical_spacing(positions) or 0):
        positions[:, 2] = 0
    return positions


def turn_from(plane: str) -> Turn:
    if plane == "xy":
        return Turn()
    return Turn(
        _UPRIGHT[plane],
        f"turned the array from the {plane[0]}-z plane to face +z: the file's {plane[0]} and z "
        "are now x and y; --plane xy leaves it as it is",
    )


def find_turn(
    positions: Floats, normals: Floats | None, *, in_metres: bool, may_level: bool = True
) -> Turn:
    """`normals` are the elements' own, where the file has them."""
    level = np.ptp(positions[:, 2]) <= 1e-9 * np.ptp(positions, axis=0).max()
    if in_metres and not level and (turn := _from_earth_centred(positions)):
        return turn
    if normals is not None and np.linalg.norm(facing := normals.mean(axis=0)) > _ONE_SIDED:
        # A level field of elements that all look one way, as Yagis may, is no wall; an arc is.
        is_field = level and np.allclose(normals, facing)
        return Turn() if is_field else _by_normals(facing / np.linalg.norm(facing), may_level)
    return Turn() if level else _from_upright(positions) or _from_tilted(positions, may_level)


def _tilt_deg(normal: Floats) -> float:
    return float(np.degrees(np.arccos(np.clip(normal[2], -1, 1))))


def _levelling(normal: Floats) -> Floats:
    """The shortest turn that takes `normal` to +z; for a wall, the one that takes up to +y."""
    if _UPRIGHT_TILT_DEG < _tilt_deg(normal) < 180 - _UPRIGHT_TILT_DEG:
        across = np.cross((0, 0, 1), normal)
        across /= np.linalg.norm(across)
        return np.array([across, np.cross(normal, across), normal])
    x, y, z = normal
    if z < 1e-9 - 1:
        return np.diag([1.0, -1, -1])
    shared = x * y / (1 + z)
    return np.array(
        [[1 - x * x / (1 + z), -shared, -x], [-shared, 1 - y * y / (1 + z), -y], [x, y, z]]
    )


def _levelled(normal: Floats) -> Turn:
    phi_deg = round(float(np.degrees(np.arctan2(normal[1], normal[0]))), 1) % 360
    return Turn(
        _levelling(normal),
        warning=f"the array is tilted: its normal is at theta {_tilt_deg(normal):.1f}, phi "
        f"{phi_deg:.1f} degrees. It was turned to face +z, and angles count from that normal; "
        "--plane xy leaves it as it is",
        about_centre=True,
    )


def _by_normals(facing: Floats, may_level: bool) -> Turn:
    """A dome or an arc may lean without being meant to look that way, so only a wall is turned."""
    for plane, rotation in _UPRIGHT.items():
        if may_level and _tilt_deg(rotation @ facing) < 45 / 2:
            return turn_from(plane)
    return _levelled(facing) if may_level and _tilt_deg(facing) > 45 else Turn()


def _from_upright(positions: Floats) -> Turn | None:
    x, y, z = np.ptp(positions, axis=0)
    for plane, depth, width, across in (("yz", x, y, 1), ("xz", y, x, 0)):
        flat = depth <= max(1e-9 * max(x, y, z), _FLATNESS * min(width, z))
        # A row on slightly uneven ground is thin too.
        if not flat or z <= 0.45 * (typical_spacing(positions) or 0):
            continue
        if not is_one_row(positions[:, (across, 2)]):
            return turn_from(plane)
        if _plane_of(positions)[2] > 0:
            return Turn(
                warning="took the elements as one curved row that faces +z; if they are a flat "
                f"array that stands upright, give --plane {plane}, and otherwise --plane xy"
            )
    return None


def _plane_of(positions: Floats) -> tuple[Floats, float, float]:
    """The best plane's upward normal, the array's depth along it, and its smaller side.

    A straight line has no smaller side, and gets the normal that is nearest to +z.
    """
    offsets = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T
    depth, width, length = np.ptp(offsets @ axes.T, axis=0)
    normal = axes[0]
    if width < 0.1 * (typical_spacing(positions) or length) and abs(axes[2, 2]) < 1 - 1e-9:
        normal = (0, 0, 1) - axes[2, 2] * axes[2]
        normal, depth, width = normal / np.linalg.norm(normal), 0.0, 0.0
    # A wall faces +x rather than -x, or else -y, as the upright planes do.
    side = next(value for value in (*normal[[2, 0]], -normal[1]) if abs(value) > 1e-6)
    return normal * np.sign(side), float(depth), float(width)


def _from_tilted(positions: Floats, may_level: bool) -> Turn:
    normal, depth, width = _plane_of(positions)
    tilt_deg = _tilt_deg(normal)
    # Any three points lie in a plane.
    if len(positions) <= 3 or tilt_deg < _NOTICED_TILT_DEG:
        return Turn()
    flat = depth <= _FLATNESS * width
    if flat and tilt_deg > _UPRIGHT_TILT_DEG:
        wall = (positions @ _levelling(normal).T)[:, :2]
        if np.ptp(wall[:, 1]) < 0.45 * (typical_spacing(positions) or 0) or is_one_row(wall):
            return Turn()
    if flat and may_level and tilt_deg > _LEVELLED_TILT_DEG:
        return _levelled(normal)
    if np.ptp(positions[:, 2]) < _NOTICED_RISE * depth:
        return Turn()
    return Turn(
        warning=f"the array lies on a plane that is tilted by {tilt_deg:.1f} degrees. Angles "
        "count from the file's z; give --plane fit to count them from the plane's normal, or "
        "--plane xy to confirm this"
    )


def fitted_turn(positions: Floats) -> Turn:
    normal = _plane_of(positions)[0]
    note = f"turned the array by {_tilt_deg(normal):.1f} degrees, so that its best plane faces +z"
    return Turn(_levelling(normal), note, about_centre=True)


def _from_earth_centred(positions_m: Floats) -> Turn | None:
    centre = positions_m.mean(axis=0)
    if not _GROUND_RADII_M[0] < np.linalg.norm(centre) < _GROUND_RADII_M[1]:
        return None
    longitude = np.arctan2(centre[1], centre[0])
    latitude = np.arctan2(centre[2], np.hypot(*centre[:2]) * _WGS84_SQUARED_AXIS_RATIO)
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array([*np.cos(latitude) * np.array([east[1], -east[0]]), np.sin(latitude)])
    rotation = np.array([east, np.cross(up, east), up])
    local = (positions_m - centre) @ rotation.T
    # A map grid's northing can be as great as the earth's radius, but its heights are small.
    if abs(centre[2]) < 1e4 and np.ptp(local[:, 2]) > np.ptp(positions_m[:, 2]):
        return None
    note = (
        f"took the positions as earth-centred, at latitude {np.degrees(latitude):.3f} and longitude "
        f"{np.degrees(longitude):.3f}: x, y and z are now east, north and up from the array's "
        "centre; --plane xy leaves them as they are"
    )
    normal, depth, _ = _plane_of(local)
    if depth < _ROUNDING * (typical_spacing(local) or 0) and _tilt_deg(normal) < _NOTICED_TILT_DEG:
        rotation = _levelling(normal) @ rotation
    warning = _from_tilted(local, may_level=False).warning
    return Turn(rotation, note, warning.partition(", or --plane xy")[0], about_centre=True)
