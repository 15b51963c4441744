"""The highest level that any look puts into a keep-out region."""

import numpy as np

from arraysmith_server.arrays.directions import in_plane, power_to_db
from arraysmith_server.arrays.shape import extent_wl
from arraysmith_server.pattern.following import Follower, Lobes
from arraysmith_server.pattern.one_beam import Sidelobe
from arraysmith_server.pattern.responses import fixed_direction_powers
from arraysmith_server.pattern.sidelobes import distinct
from arraysmith_server.pattern.worst import WorstSidelobes
from arraysmith_server.requirement.keep_outs import Exposure
from arraysmith_server.requirement.regions import Region
from arraysmith_server.requirement.requirement import Requirement

_RADIUS_STEP, _LEAST_RADIUS = 1.04, 1e-3
_SAMPLES_PER_LOBE, _FOLLOWED, _HALVINGS = 3.0, 24, 7
_MOST_BEAMS, _MOST_PRODUCT_TERMS = 1500, 3e9


def exposure_of(requirement: Requirement, region: Region, main_lobe_radius: float) -> Exposure:
    """A beam is excused if its main lobe reaches in: out to the limit, or with none to this radius."""
    radius = requirement.main_lobe_radius
    if not np.isfinite(radius):
        # In steps, so that most of a search's designs share their pairs.
        radius = _RADIUS_STEP ** np.ceil(
            np.log(max(main_lobe_radius, _LEAST_RADIUS)) / np.log(_RADIUS_STEP)
        )
    return Exposure(requirement, region, float(radius / requirement.band[0]))


def keep_out_lobes(worst: WorstSidelobes, follower: Follower, most: int = _FOLLOWED) -> Lobes:
    """The highest of many pairs of a look and a direction, one for each offset."""
    nominal, exposure = follower.nominal, follower.exposure
    assert exposure is not None
    # The whole aperture sets the step, so that a search's designs all share their pairs.
    sides_wl = extent_wl(nominal.array.positions_wl) * nominal.look.ratio
    step = 1 / (_SAMPLES_PER_LOBE * max(float(np.linalg.norm(sides_wl)), 1.0))
    if follower.reads_one_factor:
        depth = 0.5 / (_SAMPLES_PER_LOBE * sides_wl[2]) if worst.factor.has_height else np.inf
        pairs = exposure.pairs(nominal.array.element, step, depth)
        power = worst.factor.sum_power(pairs.offsets) * pairs.scale**2
        offsets, coordinates = in_plane(pairs.offsets), pairs.coordinates.astype(float)
        lobes = Lobes(offsets, coordinates, power, np.zeros(len(power), bool))
    else:
        lobes = _by_products(follower, exposure, step)
    lobes = lobes.pick(np.argsort(-lobes.power, kind="stable")[: 100 * most])
    return lobes.pick(distinct(lobes.offsets, lobes.power, 2 * step)[:most])


def worst_in_region(worst: WorstSidelobes, follower: Follower) -> Sidelobe | None:
    """None if every beam is excused."""
    lobes = keep_out_lobes(worst, follower)
    if not lobes.power.any():
        return None
    top = follower.climb(lobes, _HALVINGS).pick(slice(1))
    looks = follower.nominal.requirement.looks(top.coordinates)
    direction = follower.directions(looks, follower.peaks(looks)[0], top.offsets)[0, 0]
    return Sidelobe(power_to_db(top.power[0]), complex(direction), looks.pick(0), top.offsets[0])


def _by_products(follower: Follower, exposure: Exposure, step: float) -> Lobes:
    nominal, region = follower.nominal, exposure.region
    requirement, sides = nominal.requirement, nominal.requirement.sides
    beams = np.prod(sides[:2] / step + 1) * np.prod(sides[3:] / step + 1)
    frequencies = int(np.clip(2 * sides[2] / step, 3, 15)) if requirement.has_band else 1
    coordinates = requirement.cover(
        int(min(beams + 24, _MOST_BEAMS / frequencies**0.5)), frequencies
    )
    coordinates = coordinates[exposure.counts(requirement.looks(coordinates).beam)]
    if not len(coordinates):
        return Lobes(np.empty(0, complex), coordinates, np.empty(0), np.empty(0, bool))
    looks = requirement.looks(coordinates)
    terms = len(coordinates) * len(nominal.array) * np.prod(np.array(region.sides_rad) / step + 1)
    step *= max(1.0, np.sqrt(terms / _MOST_PRODUCT_TERMS))
    directions = region.points(*np.concatenate([region.border(step), region.interior(step)]).T)
    peaks, references = follower.peaks(looks)
    power = fixed_direction_powers(nominal.array, looks, directions) / references[:, None]
    highest = np.argsort(-power, axis=None)[:20_000]
    rows, columns = np.unravel_index(highest, power.shape)
    offsets = (directions[columns] - peaks[rows]) * looks.ratio[rows] / nominal.look.ratio
    return Lobes(offsets, coordinates[rows], power[rows, columns], np.zeros(len(rows), bool))
