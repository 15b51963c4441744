"""Patterns to look at: a u-v grid, or cuts."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.arrays.shape import diameter_wl, is_flat
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.grid import Axis, array_factor_grid
from arraysmith_server.pattern.measure import Measurement

# Single precision says nothing below this.
FLOOR_DB = -140.0


@dataclass(frozen=True, eq=False)
class Picture:
    """Levels are relative to the beam, and NaN outside visible space."""

    rows: Floats
    columns: Floats
    level_db: Floats


def resolving_points(array: AntennaArray, is_grid: bool) -> int:
    """An odd number of points across visible space that shows every lobe."""
    lobes = 2 * diameter_wl(array.positions_wl)
    return int(np.clip(5 * lobes, 256, 2048) if is_grid else np.clip(24 * lobes, 1440, 20_000)) | 1


def grid_picture(found: Measurement, points: int) -> Picture:
    beam, axis = found.beam, np.linspace(-1, 1, points)
    if not is_flat(beam.positions_wl):
        return Picture(axis, axis, np.array([_levels_db(found, axis + 1j * v) for v in axis]))
    u, v = (Axis(-1 - centre, 2 / (points - 1), points) for centre in (beam.uv.real, beam.uv.imag))
    power = np.abs(array_factor_grid(beam.positions_wl[:, :2], beam.weights, u, v)) ** 2
    cosine2 = (1 - axis**2).astype(np.float32) - (axis**2).astype(np.float32)[:, None]
    if beam.cosine_exponent:
        power *= np.maximum(cosine2, 0) ** beam.cosine_exponent
    return Picture(
        axis, axis, _to_db(np.where(cosine2 >= 0, power * found.field.surface.scale, -1))
    )


def cuts_picture(found: Measurement, cuts_deg: tuple[float, ...], points: int) -> Picture:
    angles_deg, rows = np.linspace(-90, 90, points), []
    for heading in np.exp(1j * np.radians(cuts_deg)):
        across = (found.beam.uv / heading).imag
        rows.append(_levels_db(found, (np.sin(np.radians(angles_deg)) + 1j * across) * heading))
    return Picture(np.array(cuts_deg), angles_deg, np.array(rows))


def _levels_db(found: Measurement, uv: Complexes) -> Floats:
    return _to_db(found.field.power(uv - found.beam.uv))


def _to_db(power: Floats) -> Floats:
    level_db = 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)), dtype=np.float32)
    level_db[power < 0] = np.nan
    return level_db
