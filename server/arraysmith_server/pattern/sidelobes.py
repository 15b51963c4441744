"""The highest level outside the main lobe.

It lies at a peak of the plane, on the rim, on the circle of the main-lobe limit, or on a shoulder.
Each is searched in turn, and what was found so far puts most of the rest out of the running.
"""

import numpy as np

from arraysmith_server.ndarrays import Complexes, Floats
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.field_kernels import FIRST_NULL, local_maxima
from arraysmith_server.pattern.main_lobe import FINE_STEPS, MainLobe, Peak, highest
from arraysmith_server.pattern.zoom import crests, zoom_in
from arraysmith_server.requirement.regions import KeepOut

# A peak can be at most about 2.5 dB above the nearest point of the grid.
_GRID_LOSS = 0.5
# Points this close to the best are climbed even if a neighbour is higher: a ridge can hide a peak.
_RIDGE_SHARE = 0.85
_SAMPLES_PER_LOBE = 12
_MOST_ZOOMS = 48


def peak_sidelobe(lobe: MainLobe, grid_power: Floats | None = None) -> Peak | None:
    """Over the whole field."""
    field = lobe.field
    best = _highest_above(
        lobe, lobe.first_sidelobes(), _on_circle(lobe, field.centre, field.radius)
    )
    if np.isfinite(lobe.limit):
        best = highest(best, _on_circle(lobe, 0j, lobe.limit * (1 + 1e-9)))
    power = field.grid_power() if grid_power is None else grid_power
    best = _highest_above(lobe, grid_peaks(field, power, _GRID_LOSS * _power_of(best)), best)
    if best:
        best = _highest_above(lobe, _near_horizon(field, _GRID_LOSS * best.power), best)
    if best:
        near = np.flatnonzero(power > _RIDGE_SHARE * best.power)
        # A small array's grid is far finer than its lobes, and its near-flat tops hold many points.
        most = int(min(20_000, 12 / field.lobe**2))
        offsets = field.grid_offsets(near[:: 1 + len(near) // most])
        best = _highest_above(lobe, offsets[~lobe.roughly_holds(offsets)], best)
    return highest(best, lobe.highest_shoulder(_power_of(best)))


def grid_peaks(field: Field, power: Floats, floor: float) -> Complexes:
    """The grid's local maxima above `floor`, highest first; one of each symmetric pair."""
    found = np.empty(power.size // 2 + 1, np.int64)
    rows = len(power) // 2 + 2 if field.is_symmetric else len(power)
    found = found[: local_maxima(power[:rows], floor, found)]
    return field.grid_offsets(found[np.argsort(-power.ravel()[found], kind="stable")])


def cut_sidelobe(field: Field, azimuth_rad: float, limit: float) -> Peak | None:
    """On the straight line through the beam at one azimuth."""
    return highest(*(_ray_sidelobe(field, azimuth_rad + turn, limit) for turn in (0, np.pi)))


def keep_out_peak(field: Field, keep_out: KeepOut) -> Peak:
    """The highest level in a region of one beam's field, main lobe or not."""

    def powers(outward: Floats, around: Floats) -> Floats:
        return field.power(keep_out.region.points(outward, around) + field.centre)

    outward, around = keep_out.axes(field.lobe / 5)
    coarse = np.array([powers(np.full(len(around), share), around) for share in outward])
    padded = np.pad(coarse, 1, constant_values=-2.0).astype(np.float32)
    found = np.empty(padded.size, np.int64)
    found = found[: local_maxima(padded, -2.0, found)]
    rows, columns = np.divmod(found[np.argsort(-padded.ravel()[found])[:256]], padded.shape[1])
    a, b = outward[rows - 1, None], around[columns - 1, None]
    steps_a, steps_b = np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1)
    for gap in 3.0 ** -np.arange(5):
        a = np.clip(a + steps_a * gap / max(1, len(outward) - 1), 0, 1)
        b = np.clip(b + steps_b * gap / max(1, len(around) - 1), 0, 1)
        values = powers(a, b)
        a, b = (np.take_along_axis(x, values.argmax(axis=1)[:, None], 1) for x in (a, b))
    best = values.max(axis=1).argmax()
    return Peak(float(values.max()), complex(keep_out.region.points(a, b)[best, 0]) + field.centre)


def _power_of(peak: Peak | None) -> float:
    return peak.power if peak else 0.0


def _highest_above(lobe: MainLobe, starts: Complexes, best: Peak | None) -> Peak | None:
    # A fan beam has no safe radius, so the first batch settles a bound for the others.
    for batch in (starts[:64], *np.array_split(starts[64:], 1 + len(starts) // 20_000)):
        if not len(batch):
            continue
        offsets, power = lobe.field.climb(batch, _power_of(best), lobe.reach)
        higher = np.flatnonzero(power > _power_of(best))
        higher = higher[~lobe.holds(offsets[higher])]
        if len(higher):
            top = higher[power[higher].argmax()]
            best = Peak(float(power[top]), complex(offsets[top]))
    return best


def _on_circle(lobe: MainLobe, centre: complex, radius: float) -> Peak | None:
    def powers(angles_rad: Floats) -> Floats:
        offsets = centre + radius * np.exp(1j * angles_rad)
        return np.where(lobe.holds(offsets), -1.0, lobe.field.power(offsets))

    count = int(2 * np.pi * radius / lobe.field.lobe * _SAMPLES_PER_LOBE) + 90
    angles_rad, gap = np.linspace(0, 2 * np.pi, count, endpoint=False, retstep=True)
    coarse = powers(angles_rad)
    # The floor passes over exact nulls, such as an element pattern's at the horizon.
    tops = crests(coarse, _MOST_ZOOMS, floor=max(0.9 * coarse.max(), 1e-13))
    if not len(tops):
        return None
    angle_rad, power = zoom_in(powers, angles_rad[tops], float(gap), rounds=3)
    return Peak(power, centre + radius * np.exp(1j * angle_rad))


def _near_horizon(field: Field, floor: float) -> Complexes:
    """Starts that the u-v grid misses: height makes lobes crowd toward the horizon."""
    height_wl = field.extent_wl[2]
    if len(field.surface.planes) == 1 or field.surface.scan_sine:
        return np.empty(0, complex)
    step_rad = field.lobe / 3
    narrowest_wl = max(float(field.extent_wl[:2].min()), 1.0)
    first_rad = np.arctan(0.3 * narrowest_wl / height_wl)
    around = np.exp(1j * np.arange(0, 2 * np.pi, step_rad))
    starts = []
    for theta_rad in np.arange(np.pi / 2, first_rad - step_rad, -step_rad):
        offsets = field.centre + np.sin(theta_rad) * around
        starts.append(offsets[crests(field.power(offsets), len(around), floor)])
    return np.concatenate(starts)


def _ray_sidelobe(field: Field, azimuth_rad: float, limit: float) -> Peak | None:
    heading = np.exp(1j * azimuth_rad)
    start = np.fmin(field.trace(np.array([azimuth_rad]), FINE_STEPS)[0, FIRST_NULL], limit)
    end = float(field.ray_ends(heading))
    if start >= end:
        return None

    def powers(radii: Floats) -> Floats:
        return field.power(np.clip(radii, start, end) * heading)

    count = int((end - start) / field.lobe * 2 * _SAMPLES_PER_LOBE) + 16
    radii, gap = np.linspace(start, end, count, retstep=True)
    coarse = powers(radii)
    tops = crests(coarse, 8 * _MOST_ZOOMS, floor=0.95 * coarse.max() - 1e-30)
    radius, power = zoom_in(powers, radii[tops], float(gap), rounds=2)
    return Peak(power, float(np.clip(radius, start, end)) * heading)
