"""Where to watch: the sampler's grid at first, then the lobes that each design shows."""

from dataclasses import replace

import numpy as np

from arraysmith_server.elements.feed import Look
from arraysmith_server.ndarrays import Bools, Complexes, Floats, Ints
from arraysmith_server.pattern.following import Follower, Lobes
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.scene import Scene
from arraysmith_server.pattern.sidelobes import distinct
from arraysmith_server.requirement.requirement import BAND, DIMENSIONS, SCAN, Requirement
from arraysmith_server.requirement.sampler import Sampler
from arraysmith_server.tasks.weights.watch import SIDELOBE, Points, Watch

# Enough that no pattern can hide between the points; the lobes then add the precision.
_PER_LOBE, _KEEP_OUT_PER_LOBE = 2.0, 4.0
_BEAMS_BY_WEIGHT, _LOOKS_BY_SUM = 60, 10
# Lobes within this share of a lobe of each other, or of each other's images, are one.
_SAME_LOBE = 0.01
_NEAR_SHARE = 0.9
# Of direct sums, for following lobes to their very tops: in all, and about for one look at a lobe.
_CLIMBING_TERMS, _SUMS_PER_CLIMB, _SUMS_PER_PEAK = 6e7, 100, 7


def _sampler(watch: Watch, found: Measurement) -> Sampler:
    outlook = Scene(found).outlook(np.zeros(1), np.full(1, watch.limit))
    envelope = replace(outlook.envelope, main_lobe_radius=0.0)
    # A copy of a point a period away is only sure to be in view if the beams are round.
    basis_wl = outlook.basis_wl if envelope.is_round and found.array.has_one_factor else None
    outlook = replace(outlook, envelope=envelope, is_even=False, basis_wl=basis_wl, keep_outs=())
    return Sampler(outlook, _PER_LOBE, watch.symmetry)


def expected_count(watch: Watch) -> float:
    """Of the first points, without making them."""
    found = Measurement(watch.array, watch.requirement)
    step = found.beam.lobe / _KEEP_OUT_PER_LOBE
    regions = (keep_out.region for keep_out in watch.requirement.keep_outs)
    exposures = (found.exposure(region) for region in regions)
    inside = sum(2 * exposure.expected_cells(step) for exposure in exposures)
    return _sampler(watch, found).expected_count() + inside


def first_points(watch: Watch, found: Measurement) -> Points:
    return Points.join(_first_sidelobe_points(watch, found), *first_keep_out_points(watch, found))


def _first_sidelobe_points(watch: Watch, found: Measurement) -> Points:
    requirement, sampler = watch.requirement, _sampler(watch, found)
    # The last sample stands for no direction.
    offsets = np.unique(sampler.build(sampler.patches(0.5j)[0]).points[:-1])
    lobes = Lobes(offsets, np.zeros((len(offsets), DIMENSIONS)), 0 * offsets.real, offsets == 0)
    follower = Follower(found, 0j, masked=True)
    if not requirement.is_single and len(offsets):
        if watch.is_flat and follower.reads_one_factor:
            lobes = follower.placed_by_weight(lobes, requirement.cover(_BEAMS_BY_WEIGHT))
        else:
            lobes = follower.placed(lobes, requirement.spread(_LOOKS_BY_SUM))
    return Points.of(requirement.looks(lobes.coordinates), offsets, SIDELOBE)


def first_keep_out_points(watch: Watch, found: Measurement) -> list[Points]:
    requirement, points = watch.requirement, []
    for k, keep_out in enumerate(requirement.keep_outs):
        exposure = found.exposure(keep_out.region)
        pairs = exposure.pairs(watch.array.element, found.beam.lobe / _KEEP_OUT_PER_LOBE)
        looks = requirement.looks(np.clip(pairs.coordinates.astype(float), 0, 1))
        offsets = pairs.offsets[:, :2] @ [1, 1j] * requirement.nominal.ratio / looks.ratio
        points.append(Points.of(looks, keep_out.region.nearest(looks.beam + offsets), k))
    return points


def sidelobe_points(
    watch: Watch, found: Measurement, floor_db: float, near: Points, precisely: bool = False
) -> Points:
    """The design's lobes above a level, the highest first, with any that are uphill from `near`."""
    top, requirement = found.objective, watch.requirement
    if top is None:
        return Points.of(found.look, np.empty(0, complex), SIDELOBE)
    most = len(watch.unknowns) * len(watch.unknowns.folds) * 4 + 64
    high = found.high_lobes(max(top.level_db - floor_db, 0.0), most)
    offsets = (high.directions - high.peaks) * high.looks.ratio / requirement.nominal.ratio
    points = Points.of(high.looks, offsets, SIDELOBE)
    power = high.power
    if _reads_own_field(found):
        # Optimum lobes run together in ridges, whose tops a grid does not tell apart.
        offsets, heights = found.field.climb(near.place.copy())
        is_new = (heights > 10 ** (floor_db / 10)) & (np.abs(offsets) > found.limit)
        points = Points.join(points, Points.of(found.look, offsets[is_new], SIDELOBE))
        power = np.append(power, heights[is_new])
    points = points.pick(_one_of_each(watch, found, points, power))
    if precisely:
        points = _climbed(watch, found, points)
    return Points.join(Points.of(top.look, np.array([top.offset]), SIDELOBE), points)


def is_unwatched(
    watch: Watch, found: Measurement, lobes: Points, watched: Points, gap: float
) -> Bools:
    """False for a lobe so near a point that it stands above it by under half of `gap`, a share."""
    from scipy.spatial import KDTree

    is_new = np.ones(len(lobes.role), bool)
    if _offsets_suffice(watch):
        old, new = (
            _folded(watch, each.place) for each in (watched.pick(watched.role == SIDELOBE), lobes)
        )
        near = found.beam.lobe * np.sqrt(gap) / np.pi
        distances = KDTree(old.view(float).reshape(-1, 2), balanced_tree=False).query(
            new.view(float).reshape(-1, 2), distance_upper_bound=near
        )[0]
        # The highest may lie on an edge, where the level is steep.
        is_new[1:] = np.isinf(distances[1:])
    return is_new


def keep_out_points(watch: Watch, found: Measurement, aim: float) -> tuple[list[Points], float]:
    """The design's lobes in each keep-out that come near `aim`, a share of what it allows, and the
    share by which the highest passes that.
    """
    points, highest = [], aim
    for k, keep_out in enumerate(watch.requirement.keep_outs):
        high = found.keep_out_lobes(keep_out, len(watch.unknowns) // 2 + 16)
        levels = np.sqrt(np.maximum(high.power, 0))
        points.append(Points.of(high.looks, high.directions, k).pick(levels > _NEAR_SHARE * aim))
        highest = levels.max(initial=highest)
    return points, highest / aim - 1


def _reads_own_field(found: Measurement) -> bool:
    """True if the level is that of the nominal look's whole field, with no weights."""
    return found.requirement.is_single and found.cuts_rad is None and not found.requirement.mask


def _offsets_suffice(watch: Watch) -> bool:
    """True if lobes at one offset are one lobe, whichever look shows it."""
    return watch.requirement.is_single or (watch.array.has_one_factor and watch.is_flat)


def _one_of_each(watch: Watch, found: Measurement, points: Points, power: Floats) -> Ints:
    if not _offsets_suffice(watch):
        return np.argsort(-power, kind="stable")
    return distinct(_folded(watch, points.place), power, _SAME_LOBE * found.beam.lobe)


def _folded(watch: Watch, offsets: Complexes) -> Complexes:
    """The same one of each offset's images, whichever of them it is."""
    images = np.array([fold(offsets) for fold in watch.unknowns.folds])
    # A heading off the axes of symmetry has no ties.
    return images[(images * np.exp(-0.1j)).real.argmax(axis=0), np.arange(len(offsets))]


def _climbed(watch: Watch, found: Measurement, points: Points) -> Points:
    """The measure places only the highest lobe exactly, on an edge or among the looks."""
    requirement = watch.requirement
    follower = Follower(found, found.lean, True, found.cuts_rad is not None)
    radii = np.abs(points.place)
    is_loose = radii >= watch.limit * (1 - 1e-6)
    if _reads_own_field(found):
        on_rim = np.abs(found.beam.uv + points.place) > 1 - 1e-6
        is_loose &= on_rim | (radii < watch.limit * (1 + 1e-6))
    sums = _SUMS_PER_CLIMB * (1 + _SUMS_PER_PEAK * follower.is_pulled) * len(found.beam.weights)
    is_loose &= np.cumsum(is_loose) <= _CLIMBING_TERMS / sums
    if not is_loose.any():
        return points
    loose = points.pick(is_loose)
    coordinates = _coordinates(requirement, Look.at(loose.beam, loose.ratio))
    starts = Lobes(loose.place, coordinates, 0 * loose.ratio, loose.ratio < 0)
    lobes = follower.climb(starts, all_the_way=True)
    tops = Points.of(requirement.looks(lobes.coordinates), lobes.offsets, SIDELOBE)
    return Points.join(tops.pick(lobes.power > 0), points.pick(~is_loose))


def _coordinates(requirement: Requirement, looks: Look) -> Floats:
    coordinates, (low, high) = np.zeros((len(looks.beam), DIMENSIONS)), requirement.band
    if requirement.scan:
        coordinates[:, SCAN] = np.column_stack(requirement.scan.coordinates(looks.beam))
    coordinates[:, BAND] = (looks.ratio - low) / (high - low or 1.0)
    return requirement.confine(coordinates)
