"""Patterns to look at: a u-v grid, or cuts."""

from dataclasses import dataclass

import numpy as np

from arraysmith_server.arrays.directions import unit_vectors
from arraysmith_server.arrays.shape import diameter_wl, is_flat
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.grid import Axis, array_factor_grid
from arraysmith_server.pattern.one_beam import BeamPattern

# Single precision says nothing below this.
FLOOR_DB = -140.0


@dataclass(frozen=True, eq=False)
class Picture:
    """Levels are relative to the beam, and NaN outside visible space."""

    rows: Floats
    columns: Floats
    level_db: Floats
    mask_db: Floats | None = None


def resolving_points(array: AntennaArray, is_grid: bool) -> int:
    """An odd number of points across visible space that shows every lobe."""
    lobes = 2 * diameter_wl(array.positions_wl)
    return int(np.clip(5 * lobes, 256, 2048) if is_grid else np.clip(24 * lobes, 1440, 20_000)) | 1


def grid_picture(found: BeamPattern, points: int) -> Picture:
    beam, axis = found.beam, np.linspace(-1, 1, points)
    if not beam.is_shift_invariant and (
        found.field.surface.ports or not is_flat(beam.positions_wl)
    ):
        return Picture(axis, axis, np.array([_levels_db(found, axis + 1j * v) for v in axis]))
    u, v = (Axis(-1 - centre, 2 / (points - 1), points) for centre in (beam.uv.real, beam.uv.imag))
    power = np.abs(array_factor_grid(beam.positions_wl[:, :2], beam.weights, u, v)) ** 2
    cosine2 = (1 - axis**2).astype(np.float32) - (axis**2).astype(np.float32)[:, None]
    if not beam.is_shift_invariant:
        for row, across in zip(power, axis, strict=True):
            row *= beam.element.power(unit_vectors(axis + 1j * across), beam.ratio)
    return Picture(
        axis, axis, _to_db(np.where(cosine2 >= 0, power * found.field.surface.scale, -1))
    )


def cuts_picture(found: BeamPattern, cuts_deg: tuple[float, ...], points: int) -> Picture:
    angles_deg, headings = np.linspace(-90, 90, points), np.exp(1j * np.radians(cuts_deg))
    along = np.sin(np.radians(angles_deg))
    cuts = [(along + 1j * (found.beam.uv / heading).imag) * heading for heading in headings]
    level_db = np.array([_levels_db(found, cut) for cut in cuts])
    mask_db = np.array([found.allowed_db(cut) for cut in cuts]) if found.requirement.mask else None
    return Picture(np.array(cuts_deg), angles_deg, level_db, mask_db)


def _levels_db(found: BeamPattern, uv: Complexes) -> Floats:
    return _to_db(found.field.power(uv - found.beam.uv))


def _to_db(power: Floats) -> Floats:
    level_db = 10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10)), dtype=np.float32)
    level_db[power < 0] = np.nan
    return level_db
