"""Proofs, by counting, that a board cannot be tiled without leaving cells out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Bools, Ints
from arraysmith_server.tasks.subarrays.tiling.board import HOLE, Board

# Colourings repeat after at most so many cells; longer periods seldom prove more.
_LONGEST_PERIOD = 6


@dataclass(frozen=True)
class Obstacle:
    """At least `holes` cells stay uncovered; `reason` says why, for the user."""

    holes: int = 0
    reason: str = ""


def find_obstacle(board: Board, numbers: Ints) -> Obstacle:
    """`numbers` are what the user calls the cells."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    tiles = board.placements.cells[board.placements.lie != HOLE]
    links = np.repeat(tiles[:, 0], tiles.shape[1]), tiles.ravel()
    count, piece = connected_components(
        coo_array((np.ones(tiles.size), links), (len(board), len(board))), directed=False
    )
    found = []
    for cells, own in zip(_grouped(piece, count), _grouped(piece[tiles[:, 0]], count), strict=True):
        yield_point()
        if not len(own):
            found.append(Obstacle(1, f"element {numbers[cells[0]]} fits in no tile"))
            continue
        subject = f"the {len(cells)} elements" + (
            f" that tiles can join to element {numbers[cells[0]]}" if count > 1 else ""
        )
        proofs = [_by_count(board, len(cells), subject)]
        if len(board.sizes) == 1:
            proofs += _by_colour(board, cells, tiles[own], subject)
        found.append(max(proofs, key=lambda proof: proof.holes))
    reasons = (each.reason for each in found if each.holes)
    return Obstacle(sum(each.holes for each in found), next(reasons, ""))


def most_dominoes(board: Board) -> Ints:
    """A tiling of a rectangular board by as many dominoes as can be: a maximum matching."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    placements = np.flatnonzero(board.placements.lie != HOLE)
    pairs = board.placements.cells[placements]
    is_black = board.sites[pairs[:, 0]].sum(axis=1) % 2 == 0
    black, white = np.where(is_black[:, None], pairs, pairs[:, ::-1]).T
    joined = csr_matrix((np.ones(len(pairs)), (black, white)), (len(board), len(board)))
    chosen = maximum_bipartite_matching(joined, perm_type="column")[black] == white
    tiling = board.bare.copy()
    tiling[pairs[chosen]] = placements[chosen, None]
    return tiling


def _grouped(keys: Ints, count: int) -> list[Ints]:
    return np.split(
        np.argsort(keys, kind="stable"), np.bincount(keys, minlength=count).cumsum()[:-1]
    )


def _by_count(board: Board, cells: int, subject: str) -> Obstacle:
    # Bit n says that whole tiles can cover n cells. Shifts that double take any number of a size.
    totals, every = 1, (2 << cells) - 1
    for size in board.sizes:
        for doubling in range(cells.bit_length()):
            totals |= (totals << (size << doubling)) & every
    sizes = " or ".join(map(str, board.sizes))
    return Obstacle(
        cells + 1 - totals.bit_length(), f"{subject} cannot be shared out among tiles of {sizes}"
    )


def _by_colour(board: Board, cells: Ints, tiles: Ints, subject: str) -> Iterator[Obstacle]:
    """The tiles cover no more black cells than there are, and no more white ones."""
    size = board.sizes[0]
    laid = np.arange(len(cells) // size + 1)
    is_black = np.zeros(len(board), bool)
    for name, colours in _colourings(board.sites[cells], size):
        is_black[cells] = colours
        black, covers = int(colours.sum()), np.unique(is_black[tiles].sum(axis=1))
        stride = max(1, int(np.gcd.reduce(covers - covers[0])))
        highest = np.minimum(laid * covers[-1], black)
        highest -= (highest - laid * covers[0]) % stride
        lowest = np.maximum(laid * covers[0], laid * size - (len(cells) - black))
        each = " or ".join(map(str, covers))
        yield Obstacle(
            len(cells) - size * int(laid[lowest <= highest].max()),
            f"coloured {name}, {black} of {subject} are black, but each tile covers {each} of "
            f"those, so {laid[-1]} tiles cannot cover {black}",
        )


def _colourings(sites: Ints, size: int) -> Iterator[tuple[str, Bools]]:
    column, row = sites.T
    yield "like a chessboard", (column + row) % 2 == 0
    lines = {
        "column": column,
        "row": row,
        "falling diagonal": column + row,
        "rising diagonal": column - row,
    }
    for period in range(2, min(size, _LONGEST_PERIOD) + 1):
        for start in range(period):
            for name, line in lines.items():
                yield f"on one {name} in {period}", line % period == start
            dots = (column % period == start) & (row % period == start)
            yield f"where one row in {period} meets one column in {period}", dots
