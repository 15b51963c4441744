"""The real unknowns behind a design's complex weights, as few as provably lose nothing.

If a map of the plane leaves the array and the requirement as they are, then it turns any weights
into others that are as good, and their mean is no worse. So the best weights share the symmetry.
On a flat array conjugating the weights turns the pattern half round, which gives more such maps:
it is why real weights serve a broadside beam.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from arraysmith_server.arrays.symmetry import SymmetryFinder
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.dipole import Dipole
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.requirement.regions import Region
from arraysmith_server.requirement.requirement import Requirement

# A symmetry that is off by this much moves no field by more than -150 dB.
_EXACT_WL = 4e-9
_OUTLINE_STEP_RAD = 0.05


class Map(NamedTuple):
    """A turn about the normal, after a reflection in the x axis if `flips`."""

    turn: complex
    flips: bool

    def __call__(self, points: Complexes) -> Complexes:
        return self.turn * (np.conj(points) if self.flips else points)

    @property
    def opposite(self) -> "Map":
        return Map(-self.turn, self.flips)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Each channel (an element or a subarray) has one complex setting, `settings` @ x.

    The elements' weights are `basis` @ x, and as long as x. Both are sparse matrices. `folds` are
    the maps of offsets that leave the pattern's level as it is. `has_real_factor` says that the
    array factor about the array's centre is real.
    """

    settings: Any
    basis: Any
    folds: tuple[Map, ...]
    has_real_factor: bool

    def __len__(self) -> int:
        return int(self.basis.shape[1])

    @property
    def units(self) -> Floats:
        """The x at which every real setting is 1."""
        return 1 / abs(self.settings).max(axis=0).toarray().ravel()

    def nearest(self, weights: Complexes) -> Floats:
        return np.asarray((self.basis.conj().T @ weights).real)


def find_unknowns(
    array: AntennaArray,
    requirement: Requirement,
    channels: Ints,
    only_real: bool,
    traits: Floats | None = None,
) -> Unknowns:
    """`array` carries the fixed taper. `channels` numbers each element's from 0, or is -1.

    A symmetry must also keep `traits`, one for each element.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    on = np.flatnonzero(channels >= 0)
    taper, count = array.weights[on], int(channels.max()) + 1
    marks = taper if traits is None else taper + 10 * traits[on] * np.abs(taper).max()
    symmetries = list(_symmetries(array, requirement, on, channels[on], marks))
    # Nodes are the real parts, the imaginary parts, and those negated; a symmetry ties them in pairs.
    own = np.arange(3 * count)
    tied = [
        np.concatenate([image, image + count * (1 + mirrors), image + count * (2 - mirrors)])
        for _, image, mirrors in symmetries
    ]
    ties = sparse.coo_array(
        (np.ones(len(tied) * len(own)), (np.tile(own, len(tied)), np.ravel(tied)))
    )
    real, plus, minus = connected_components(ties, directed=False)[1].reshape(3, count)
    free = np.flatnonzero((plus != minus) & (not only_real))
    columns = np.unique(np.append(real, np.minimum(plus, minus)[free]), return_inverse=True)[1]
    values = np.append(np.ones(count), 1j * np.sign(minus - plus)[free])
    settings = sparse.csr_array((values, (np.append(np.arange(count), free), columns)))
    spread = sparse.csr_array((taper, (on, channels[on])), shape=(len(array), count))
    lengths = np.sqrt((abs(spread @ settings) ** 2).sum(axis=0))
    settings = settings @ sparse.diags_array(1 / lengths)
    folds = {_rounded(g.opposite if mirrors else g): None for g, _, mirrors in symmetries}
    has_real_factor = any(mirrors and _rounded(g) == Map(-1, False) for g, _, mirrors in symmetries)
    return Unknowns(settings, spread @ settings, tuple(folds), has_real_factor)


def _symmetries(
    array: AntennaArray, requirement: Requirement, on: Ints, channels: Ints, marks: Complexes
) -> Iterator[tuple[Map, Ints, bool]]:
    """Each one's map of the array, where that takes the channels, and whether it conjugates."""
    from scipy.spatial import KDTree

    yield Map(1, False), np.arange(channels.max() + 1), False
    if not array.has_one_factor or marks.imag.any():
        return
    xyz_wl = array.positions_wl[on] - array.positions_wl[on].mean(axis=0)
    points, tree = xyz_wl[:, 0] + 1j * xyz_wl[:, 1], KDTree(xyz_wl, balanced_tree=False)
    is_flat, keeps = np.ptp(xyz_wl[:, 2]) < _EXACT_WL, _requirement_test(array, requirement)
    group = SymmetryFinder(xyz_wl).groups()[-1]
    turns = np.exp(2j * np.pi * np.arange(group.rotations) / group.rotations)
    maps = [Map(turn, False) for turn in turns]
    if group.mirror_rad is not None:
        maps += [Map(turn * np.exp(2j * group.mirror_rad), True) for turn in turns]
    for g in maps:
        moved = np.column_stack([g(points).real, g(points).imag, xyz_wl[:, 2]])
        distance_wl, image = tree.query(moved, distance_upper_bound=_EXACT_WL)
        if np.isinf(distance_wl).any() or not np.allclose(marks[image], marks, 1e-9, 0):
            continue
        channel_image = np.zeros(channels.max() + 1, int)
        channel_image[channels] = channels[image]
        if (channel_image[channels] == channels[image]).all():
            if keeps(g):
                yield g, channel_image, False
            if is_flat and keeps(g.opposite):
                yield g, channel_image, True


def _requirement_test(array: AntennaArray, requirement: Requirement) -> Callable[[Map], bool]:
    """Whether a map of the sky leaves the element, the beams, the cuts and the keep-outs alone."""
    cuts = np.exp(1j * np.radians(requirement.cuts_deg))

    def outline(region: Region) -> Complexes:
        places = [region.border(_OUTLINE_STEP_RAD), region.interior(4 * _OUTLINE_STEP_RAD)]
        return region.points(*np.concatenate(places).T)

    def lands_in(g: Map, region: Region, other: Region) -> bool:
        return bool(np.abs(other.nearest(g(outline(region))) - g(outline(region))).max() < 1e-7)

    def keeps(g: Map) -> bool:
        is_along_axes = isinstance(array.element, Dipole) and abs(g.turn.imag) < 1e-12
        if not (array.element.is_axial or is_along_axes or _rounded(g) == Map(1, False)):
            return False
        if len(cuts) and np.abs(g(cuts)[:, None] ** 2 - cuts**2).min(axis=1).max() > 1e-9:
            return False
        scan, steer = requirement.scan, np.array(requirement.steer)
        if not (lands_in(g, scan, scan) if scan else abs(g(steer) - steer) < 1e-12):
            return False
        return all(
            any(
                one.max_level_db == other.max_level_db and lands_in(g, one.region, other.region)
                for other in requirement.keep_outs
            )
            for one in requirement.keep_outs
        )

    return keeps


def _rounded(g: Map) -> Map:
    return Map(complex(np.round(g.turn, 12)), g.flips)
