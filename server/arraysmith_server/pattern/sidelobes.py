"""The highest level outside the main lobe.

It lies at a peak of the plane, on the rim, on the circle of the main-lobe limit, or on a shoulder.
Each is searched in turn, and what was found so far puts most of the rest out of the running.
"""

from collections.abc import Callable, Sequence

import numpy as np

from arraysmith_server.ndarrays import Bools, Complexes, Floats
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.field_kernels import FIRST_NULL, local_maxima
from arraysmith_server.pattern.main_lobe import FINE_STEPS, MainLobe, Peak, highest
from arraysmith_server.pattern.zoom import crests, zoom_in
from arraysmith_server.requirement.regions import Region

# A closed curve: the offsets at angles around it.
Curve = Callable[[Floats], Complexes]
# A peak can be at most about 2.5 dB above the nearest point of the grid.
_GRID_LOSS = 0.5
# Points this close to the best are climbed even if a neighbour is higher: a ridge can hide a peak.
_RIDGE_SHARE = 0.85
_SAMPLES_PER_LOBE = 12
_MOST_ZOOMS, _ZOOMED_SHARE = 48, 0.9
_FIRST_ASKED = 32
# Such as an element pattern has at the horizon.
_EXACT_NULL = 1e-13


def peak_sidelobe(
    lobe: MainLobe, field: Field, grid_power: Floats | None = None, ridges: Sequence[Curve] = ()
) -> Peak | None:
    """Over the whole of `field`: the main lobe's own, or that with weights, which may have ridges."""
    best = _highest_above(lobe, field, lobe.first_sidelobes(), _on_curve(lobe, field, field.rim))
    best = highest(best, *(_on_curve(lobe, field, curve) for curve in (*_limit(lobe), *ridges)))
    power = field.grid_power() if grid_power is None else grid_power
    best = _highest_above(lobe, field, grid_peaks(field, power, _GRID_LOSS * _power_of(best)), best)
    if best:
        best = _highest_above(lobe, field, _near_horizon(field, _GRID_LOSS * best.power), best)
    if best:
        near = np.flatnonzero(power > _RIDGE_SHARE * best.power)
        # A small array's grid is far finer than its lobes, and its near-flat tops hold many points.
        most = int(min(20_000, 12 / field.lobe**2))
        offsets = field.grid_offsets(near[:: 1 + len(near) // most])
        best = _highest_above(lobe, field, offsets[~lobe.roughly_holds(offsets)], best)
    if field is lobe.field:
        return highest(best, lobe.highest_shoulder(_power_of(best)))
    marks = _beside_main_lobe(lobe)
    power = field.power(marks)
    return highest(best, Peak(float(power.max()), marks[power.argmax()]) if len(marks) else None)


def high_lobes(
    lobe: MainLobe, field: Field, cuts_rad: Floats | None, share: float, most: int
) -> tuple[Complexes, Floats, Bools]:
    """The lobes within a share of the highest power, highest first: their offsets and powers, and
    which are held in place by the main lobe's edge, being no peaks of the plane.
    """
    if cuts_rad is not None:
        headings = np.exp(1j * np.concatenate([cuts_rad, cuts_rad + np.pi]))
        rays = [_along_ray(lobe.field, field, heading, lobe.limit) for heading in headings]
        tops = [radii[crests(power, most)] for radii, power in rays]
        found = [radii * heading for radii, heading in zip(tops, headings, strict=True)]
        held = np.empty(0, complex)
    else:
        found = [_curve_crests(lobe, field, c, share, most) for c in (field.rim, *_limit(lobe))]
        held = _beside_main_lobe(lobe)
        held = held[np.argsort(-field.power(held))[:1]]
        floor = _GRID_LOSS * share * field.power(np.concatenate(found)).max(initial=0)
        starts = grid_peaks(field, field.grid_power(), floor)
        starts = starts[~lobe.roughly_holds(starts)][: 4 * most]
        starts = np.concatenate(
            [starts, lobe.first_sidelobes(), _near_horizon(field, floor)[:most]]
        )
        peaks, _ = field.climb(starts)
        peaks = peaks[~lobe.holds(peaks)]
        found += [peaks, -peaks] if field.is_symmetric else [peaks]
    offsets = np.concatenate([*found, held])
    power, is_held = field.power(offsets), np.arange(len(offsets)) >= len(offsets) - len(held)
    order = distinct(offsets, power, field.lobe / 6)
    order = order[power[order] >= share * power[~is_held].max(initial=0)][:most]
    return offsets[order], power[order], is_held[order]


def distinct(offsets: Complexes, power: Floats, cell: float) -> np.ndarray:
    """Indices of the highest in each cell, highest first."""
    order = np.argsort(-power, kind="stable")
    return order[np.sort(np.unique(np.round(offsets[order] / cell), return_index=True)[1])]


def grid_peaks(field: Field, power: Floats, floor: float) -> Complexes:
    """The grid's local maxima above `floor`, highest first; one of each symmetric pair."""
    found = np.empty(power.size // 2 + 1, np.int64)
    rows = len(power) // 2 + 2 if field.is_symmetric else len(power)
    found = found[: local_maxima(power[:rows], floor, found)]
    return field.grid_offsets(found[np.argsort(-power.ravel()[found], kind="stable")])


def cut_sidelobe(raw: Field, field: Field, azimuth_rad: float, limit: float) -> Peak | None:
    """On the straight line through the beam at one azimuth. `raw` shows where the main lobe ends."""
    heading = np.exp(1j * azimuth_rad)
    return highest(*(_ray_sidelobe(raw, field, way * heading, limit) for way in (1, -1)))


def region_peaks(field: Field, region: Region, most: int = 256) -> tuple[Complexes, Floats]:
    """The offsets and powers of the highest levels in a region of one beam's field, main lobe or not."""

    def powers(outward: Floats, around: Floats) -> Floats:
        return field.power(region.points(outward, around) + field.centre)

    outward, around = region.axes(field.lobe / 5)
    coarse = np.array(
        [powers(np.full(len(around), share), around) for share in outward], np.float32
    )
    padded = np.pad(coarse, 1, constant_values=-2.0)
    found = np.empty(padded.size // 2 + 1, np.int64)
    found = found[: local_maxima(padded, -2.0, found)]
    rows, columns = np.divmod(found[np.argsort(-padded.ravel()[found])[:most]], padded.shape[1])
    a, b = outward[rows - 1, None], around[columns - 1, None]
    steps_a, steps_b = np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1)
    for gap in 3.0 ** -np.arange(5):
        a = np.clip(a + steps_a * gap / max(1, len(outward) - 1), 0, 1)
        b = np.clip(b + steps_b * gap / max(1, len(around) - 1), 0, 1)
        values = powers(a, b)
        a, b = (np.take_along_axis(x, values.argmax(axis=1)[:, None], 1) for x in (a, b))
    return region.points(a, b)[:, 0] + field.centre, values.max(axis=1)


def _power_of(peak: Peak | None) -> float:
    return peak.power if peak else 0.0


def _highest_above(
    lobe: MainLobe, field: Field, starts: Complexes, best: Peak | None
) -> Peak | None:
    # A fan beam has no safe radius, so the first batch settles a bound for the others.
    for batch in (starts[:64], *np.array_split(starts[64:], 1 + len(starts) // 20_000)):
        if not len(batch):
            continue
        offsets, power = field.climb(batch, _power_of(best), lobe.reach)
        higher = np.flatnonzero(power > _power_of(best))
        higher = higher[~lobe.holds(offsets[higher])]
        if len(higher):
            top = higher[power[higher].argmax()]
            best = Peak(float(power[top]), complex(offsets[top]))
    return best


def _limit(lobe: MainLobe) -> list[Curve]:
    def circle(angles_rad: Floats) -> Complexes:
        return lobe.limit * (1 + 1e-9) * np.exp(1j * angles_rad)

    return [circle] if np.isfinite(lobe.limit) else []


def _beside_main_lobe(lobe: MainLobe) -> Complexes:
    """Weights can put the highest level on a shoulder, or on the first minimum itself."""
    shoulder = lobe.highest_shoulder(0.0)
    return np.append(lobe.marks(), [shoulder.offset] if shoulder else [])


def _powers_outside(lobe: MainLobe, field: Field, offsets: Complexes, share: float = 0.0) -> Floats:
    """-1 in the main lobe; but points under `share` of the highest outside it may be left unasked.

    Asking costs a ray for each point, as far out as a spiky main lobe might reach.
    """
    power, floor = field.power(offsets), -np.inf
    if share and np.isinf(lobe.reach):
        top = np.argsort(-power)[:_FIRST_ASKED]
        floor = share * power[top[~lobe.holds(offsets[top])]].max(initial=0)
    is_held = power >= floor
    is_held[is_held] = lobe.holds(offsets[is_held])
    return np.where(is_held, -1.0, power)


def _around(field: Field, curve: Curve) -> Floats:
    """Angles that sample a curve finely, its longest stretch too."""
    fastest = np.abs(np.diff(curve(np.linspace(0, 2 * np.pi, 65)))).max() * 64
    count = int(fastest / field.lobe * _SAMPLES_PER_LOBE) + 90
    return np.linspace(0, 2 * np.pi, count, endpoint=False)


def _curve_crests(lobe: MainLobe, field: Field, curve: Curve, share: float, most: int) -> Complexes:
    offsets = curve(_around(field, curve))
    power = _powers_outside(lobe, field, offsets, share)
    return offsets[crests(power, most, floor=max(share * power.max(), _EXACT_NULL))]


def _on_curve(lobe: MainLobe, field: Field, curve: Curve) -> Peak | None:
    def powers(angles_rad: Floats) -> Floats:
        return _powers_outside(lobe, field, curve(angles_rad))

    angles_rad = _around(field, curve)
    coarse = _powers_outside(lobe, field, curve(angles_rad), _ZOOMED_SHARE)
    tops = crests(coarse, _MOST_ZOOMS, floor=max(_ZOOMED_SHARE * coarse.max(), _EXACT_NULL))
    if not len(tops):
        return None
    angle_rad, power = zoom_in(powers, angles_rad[tops], float(angles_rad[1]), rounds=3)
    return Peak(power, complex(curve(np.array([angle_rad]))[0]))


def _near_horizon(field: Field, floor: float) -> Complexes:
    """Starts that the u-v grid misses: height makes lobes crowd toward the horizon."""
    height_wl = field.extent_wl[2]
    if field.envelope or not (
        field.has_height or field.surface.ports or field.beam.element.is_measured
    ):
        return np.empty(0, complex)
    # A solver's pattern may itself change quickly there.
    height_wl = max(height_wl, 1.0) if not field.has_height else height_wl
    step_rad = field.lobe / 3
    narrowest_wl = max(float(field.extent_wl[:2].min()), 1.0)
    first_rad = np.arctan(0.3 * narrowest_wl / height_wl)
    around = np.exp(1j * np.arange(0, 2 * np.pi, step_rad))
    starts = []
    for theta_rad in np.arange(np.pi / 2, first_rad - step_rad, -step_rad):
        offsets = field.centre + np.sin(theta_rad) * around
        starts.append(offsets[crests(field.power(offsets), len(around), floor)])
    return np.concatenate(starts)


def _along_ray(raw: Field, field: Field, heading: complex, limit: float) -> tuple[Floats, Floats]:
    """Radii from the main lobe's edge to the rim, and the power at each."""
    start = np.fmin(raw.trace(np.angle([heading]), FINE_STEPS)[0, FIRST_NULL], limit)
    end = float(field.ray_ends(np.array(heading)))
    count = int((end - start) / field.lobe * 2 * _SAMPLES_PER_LOBE) + 16 if start < end else 0
    radii = np.linspace(min(start, end), end, count)
    return radii, field.power(radii * heading)


def _ray_sidelobe(raw: Field, field: Field, heading: complex, limit: float) -> Peak | None:
    radii, coarse = _along_ray(raw, field, heading, limit)
    if not len(radii):
        return None

    def powers(trials: Floats) -> Floats:
        return field.power(np.clip(trials, radii[0], radii[-1]) * heading)

    tops = crests(coarse, 8 * _MOST_ZOOMS, floor=0.95 * coarse.max() - 1e-30)
    radius, power = zoom_in(powers, radii[tops], float(radii[1] - radii[0]), rounds=2)
    return Peak(power, float(np.clip(radius, radii[0], radii[-1])) * heading)
