"""Plain partitions: regular tiles, and compact pieces of equal weight."""

import numpy as np

from arraysmith_server.arrays.lattice import distinct_levels
from arraysmith_server.errors import BadRequestError
from arraysmith_server.ndarrays import Floats, Ints


def regular_tiles(positions_wl: Floats, x_elements: int, y_elements: int) -> Ints:
    """Tiles of so many columns by so many rows, from the lowest corner; the last may be ragged."""
    (xs, column), (ys, row) = (distinct_levels(axis) for axis in positions_wl.T[:2])
    if len(xs) * len(ys) > 4 * len(positions_wl):
        raise BadRequestError(
            "tiles: the elements do not lie in rows and columns; give each element's subarray instead"
        )
    # On a triangular lattice a row holds only every other column.
    steps = np.diff(np.sort(row * 4 * len(xs) + column))
    stride = 2 if len(steps) and len(ys) > 1 and not (steps % 2)[steps < len(xs)].any() else 1
    tile = row // y_elements * len(xs) + column // (stride * x_elements)
    return np.unique(tile, return_inverse=True)[1]


def near_equal_tiles(positions_wl: Floats, count: int) -> Ints | None:
    """A full rectangular grid cut into `count` tiles, as square as can be; None if it will not go."""
    (xs, column), (ys, row) = (distinct_levels(axis) for axis in positions_wl.T[:2])
    splits = [
        (n, count // n) for n in range(1, len(xs) + 1) if count % n == 0 and count // n <= len(ys)
    ]
    if len(xs) * len(ys) != len(positions_wl) or not splits:
        return None

    def elongation(split: tuple[int, int]) -> float:
        return abs(np.log(len(xs) / split[0] * split[1] / len(ys)))

    across, up = min(splits, key=elongation)
    if len(ys) > 1 and elongation((across, up)) > np.log(4):
        return None
    return row * up // len(ys) * across + column * across // len(xs)


def equal_pieces(xy: Floats, weight: Floats, count: int, angle_rad: float = 0.0) -> Ints:
    """Cut the points in two along their longer side, again and again, sharing out the weight."""
    turned = xy @ [[np.cos(angle_rad), -np.sin(angle_rad)], [np.sin(angle_rad), np.cos(angle_rad)]]
    turned = np.round(turned, 6)
    labels = np.empty(len(xy), np.int64)
    pending = [(np.arange(len(xy)), 0, count)]
    while pending:
        members, first, parts = pending.pop()
        if parts == 1:
            labels[members] = first
            continue
        spread = np.cov(turned[members].T, aweights=weight[members], bias=True).diagonal()
        axis = int(spread[1] > spread[0])
        members = members[np.lexsort((turned[members, 1 - axis], turned[members, axis]))]
        running, lower = np.cumsum(weight[members]), parts // 2
        cut = int(np.abs(running - running[-1] * lower / parts).argmin()) + 1
        cut = min(max(cut, lower), len(members) - (parts - lower))
        pending += [(members[:cut], first, lower), (members[cut:], first + lower, parts - lower)]
    return labels
