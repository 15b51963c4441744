"""The way that each element faces, from whichever columns a file gives it in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from arraysmith.formats.cells import ANGLE_UNITS
from arraysmith.formats.columns import Column
from arraysmith.formats.headings import NORMAL
from arraysmith.formats.source import Source, quoted
from arraysmith.formats.values import Values

Floats = NDArray[np.float64]

_ROUNDING = 1e-9
# Normals whose mean has this much of +z belong to a surface with a top, such as a dome.
_HAS_A_TOP = 0.05


@dataclass(frozen=True, eq=False)
class Facing:
    """In the file's own axes. `angles_deg` are phi, theta and gamma; with `bare_normals`, the file
    does not say where each element's x axis starts from, and gamma counts from a natural choice."""

    angles_deg: Floats
    bare_normals: bool = False
    # MATLAB gives every array normals, even where they only repeat the way that it faces.
    matlab: bool = False

    @property
    def normals(self) -> Floats:
        return rotations(self.angles_deg)[:, :, 2]

    def turned(self, rotation: Floats | None) -> Floats | None:
        """Phi, theta and gamma once the array is turned; None if they all come to nothing."""
        if rotation is None and not self.bare_normals and not self.matlab:
            return self.angles_deg
        matrices = (np.eye(3) if rotation is None else rotation) @ rotations(self.angles_deg)
        angles_deg = euler_angles_deg(matrices)
        if self.matlab and np.allclose(matrices[:, 2, 2], 1, rtol=0, atol=_ROUNDING):
            return None
        if self.bare_normals:
            # Tilting by the shortest way keeps neighbours' polarisations alike across the top.
            shortest = matrices[:, 2, 2].mean() > _HAS_A_TOP
            angles_deg[:, 2] = self.angles_deg[:, 2] - shortest * angles_deg[:, 0]
        return angles_deg if angles_deg.any() else None


def read_facing(source: Source, roles: dict[str, Column], values: Values) -> Facing | None:
    """None where the file has no such columns, or only zeros in them."""
    count = len(next(iter(roles.values())).cells)

    def angle_deg(role: str) -> Floats:
        return _angles_deg(source, roles[role], values) if role in roles else np.zeros(count)

    spin_deg = angle_deg("gamma")
    if "theta" in roles or not roles.keys() & {"nx", "normal_az"}:
        angles_deg = np.column_stack([angle_deg("phi"), angle_deg("theta"), spin_deg])
        return Facing(angles_deg) if angles_deg.any() else None
    if "normal_az" in roles:
        # MATLAB keeps an element's x level, along rising azimuth.
        angles = angle_deg("normal_az"), 90 - angle_deg("normal_el"), 90 + spin_deg
        return Facing(np.column_stack(angles), matlab=not spin_deg.any())
    x, y, z = (values.bare_numbers(roles[role]) for role in NORMAL)
    if not (lengths := np.sqrt(x**2 + y**2 + z**2)).all():
        raise values.error(
            roles["nz"], int(lengths.argmin()), " like the rest of its normal; give it a direction"
        )
    angles = np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(np.hypot(x, y), z)), spin_deg
    return Facing(np.column_stack(angles), bare_normals=True)


def _angles_deg(source: Source, column: Column, values: Values) -> Floats:
    numbers, suffixes = values.angles(column)
    unit = column.heading.unit
    fractional = (numbers != numbers.round()).any() and not any(suffixes)
    if unit is None and fractional and np.abs(numbers).max() < 2 * np.pi + 0.01:
        source.warn(
            f"took {quoted(column.heading.text)} as degrees, though it stays under 2 pi; for "
            f"radians give --columns {column.heading.role}_rad=HEADING"
        )
    radians = [ANGLE_UNITS.get(suffix, unit) == "rad" for suffix in suffixes]
    return np.where(radians, np.degrees(numbers), numbers)


def rotations(angles_deg: Floats) -> Floats:
    """Rz(phi) Ry(theta) Rz(gamma) for each element: its columns are the element's own axes."""
    phi, theta, gamma = np.radians(angles_deg).T
    sin, cos = np.sin, np.cos
    down = np.column_stack([cos(theta) * cos(phi), cos(theta) * sin(phi), -sin(theta)])
    around = np.column_stack([-sin(phi), cos(phi), np.zeros_like(phi)])
    own_x = cos(gamma)[:, None] * down + sin(gamma)[:, None] * around
    own_y = cos(gamma)[:, None] * around - sin(gamma)[:, None] * down
    return np.stack([own_x, own_y, np.cross(down, around)], axis=-1)


def euler_angles_deg(matrices: Floats) -> Floats:
    """The inverse of `rotations`, with phi 0 for an element that faces along z."""
    x, y, z = matrices[:, :, 2].T
    phi = np.where(np.hypot(x, y) > _ROUNDING, np.arctan2(y, x), 0)
    angles = np.degrees(np.column_stack([phi, np.arctan2(np.hypot(x, y), z), np.zeros_like(z)]))
    unspun = rotations(angles)
    along, across = np.einsum("ni,nij->jn", matrices[:, :, 0], unspun[:, :, :2])
    angles[:, 2] = np.degrees(np.arctan2(across, along))
    return angles.round(10) + 0.0
