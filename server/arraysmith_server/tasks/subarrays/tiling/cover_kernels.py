"""Kernels that lay tiles: again within a small patch, or over a whole board by exhaustion."""

from typing import NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel
from arraysmith_server.jit.tools import random_below, random_exponential
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Bools, Floats, Ints
from arraysmith_server.tasks.subarrays.tiling.board import HOLE, Placements

_MOST_LIFTED = 12
CLOSE_HOLES, KEEP_HOLES, KEEP_COUNT = range(3)
FOUND, IMPOSSIBLE, UNDECIDED = range(3)
# A patch of a dozen tiles is nearly always settled in far fewer tries.
_MOST_TRIES = 1500
# The chance, in sixteenths, of lifting one tile more.
_LIFT_MORE = 10


class Patch(NamedTuple):
    """Working space. A move takes up the placements `old` and lays `new`."""

    old: Ints
    new: Ints
    cells: Ints
    free: Bools
    tried: Ints
    opening: Ints
    position: Ints

    @classmethod
    def for_board(cls, tiles: Placements) -> "Patch":
        old, new, cells, *stack = np.zeros((6, _MOST_LIFTED * tiles.cells.shape[1] + 1), np.int64)
        return cls(old, new, cells, np.zeros(len(tiles.rank), bool), *stack)


@uncounted
@inlined
def _mark(tiles: Placements, placement: int, free: Bools, value: bool) -> None:
    for k in range(tiles.size[placement]):
        free[tiles.cells[placement, k]] = value


@uncounted
@inlined
def _lift(
    tiles: Placements, tiling: Ints, patch: Patch, cell: int, random: Ints
) -> tuple[int, int, int]:
    """Free a few neighbouring tiles, the first on `cell`; how many tiles, cells and holes."""
    wanted = 2
    while wanted < _MOST_LIFTED and random_below(random, 16) < _LIFT_MORE:
        wanted += 1
    lifted = area = holes = 0
    for _ in range(12 * wanted):
        if cell >= 0 and not patch.free[cell]:
            placement = patch.old[lifted] = tiling[cell]
            for k in range(tiles.size[placement]):
                patch.cells[area + k] = tiles.cells[placement, k]
            _mark(tiles, placement, patch.free, True)
            lifted, area = lifted + 1, area + tiles.size[placement]
            holes += tiles.lie[placement] == HOLE
        if lifted in (0, wanted):
            break
        # Favouring the first cells keeps the patch round, and round patches have more tilings.
        near = patch.cells[min(random_below(random, area), random_below(random, area))]
        cell = tiles.beside[near, random_below(random, tiles.beside.shape[1])]
    for k in range(1, area):
        cell, at = patch.cells[k], k
        while at and tiles.rank[patch.cells[at - 1]] > tiles.rank[cell]:
            patch.cells[at], at = patch.cells[at - 1], at - 1
        patch.cells[at] = cell
    return lifted, area, holes


@uncounted
@inlined
def _lay(tiles: Placements, tiling: Ints, patch: Patch, area: int, holes: int, random: Ints) -> int:
    """Cover the free cells in a random new way, with up to so many holes; how many pieces, or 0."""
    depth = patch.position[0] = patch.tried[0] = 0
    for _ in range(_MOST_TRIES):
        cell = patch.cells[patch.position[depth]]
        choices = tiles.first[cell + 1] - tiles.first[cell] - (holes == 0)
        if patch.tried[depth] < choices:
            if patch.tried[depth] == 0:
                patch.opening[depth] = random_below(random, choices)
            choice = patch.opening[depth] + patch.tried[depth]
            placement = tiles.first[cell] + choice - choices * (choice >= choices)
            patch.tried[depth] += 1
            fits = True
            for k in range(1, tiles.cells.shape[1]):
                fits &= patch.free[tiles.cells[placement, k]]
            if not fits:
                continue
            _mark(tiles, placement, patch.free, False)
            holes -= tiles.lie[placement] == HOLE
            patch.new[depth], position = placement, patch.position[depth]
            while position < area and not patch.free[patch.cells[position]]:
                position += 1
            depth += 1
            patch.position[depth], patch.tried[depth] = position, 0
            if position < area:
                continue
            for k in range(depth):
                if tiling[tiles.cells[patch.new[k], 0]] != patch.new[k]:
                    return depth
        if depth == 0:
            break
        depth -= 1
        _mark(tiles, patch.new[depth], patch.free, True)
        holes += tiles.lie[patch.new[depth]] == HOLE
    return 0


@uncounted
@kernel
def relay(
    tiles: Placements, tiling: Ints, patch: Patch, cell: int, random: Ints
) -> tuple[int, int]:
    """Find another way to tile around `cell`, with no more holes, and leave it in `patch`.

    Returns how many pieces go and how many come, those that stay left out; zeros if there is no way.
    """
    lifted, area, holes = _lift(tiles, tiling, patch, cell, random)
    laid = 0
    if lifted > 1:
        # Holes vanish far sooner if the patch is sometimes made to do with fewer.
        spared = holes > 0 and random_below(random, 2) == 0
        laid = _lay(tiles, tiling, patch, area, holes - spared, random)
    for k in range(area):
        patch.free[patch.cells[k]] = False
    going = coming = 0
    for k in range(laid):
        first_cell = tiles.cells[patch.new[k], 0]
        if tiling[first_cell] == patch.new[k]:
            patch.free[first_cell] = True
        else:
            patch.new[coming], coming = patch.new[k], coming + 1
    for k in range(lifted if laid else 0):
        first_cell = tiles.cells[patch.old[k], 0]
        if not patch.free[first_cell]:
            patch.old[going], going = patch.old[k], going + 1
        patch.free[first_cell] = False
    return going, coming


@uncounted
@inlined
def put_down(tiles: Placements, tiling: Ints, patch: Patch, coming: int) -> None:
    for k in range(coming):
        for member in range(tiles.size[patch.new[k]]):
            tiling[tiles.cells[patch.new[k], member]] = patch.new[k]


@uncounted
@inlined
def holes_among(tiles: Placements, pieces: Ints, count: int, price: Floats) -> tuple[int, float]:
    """How many of the first so many pieces are holes, and their cells' price together."""
    holes, total = 0, 0.0
    for k in range(count):
        if tiles.lie[pieces[k]] == HOLE:
            holes, total = holes + 1, total + price[tiles.cells[pieces[k], 0]]
    return holes, total


@kernel
def stir(
    tiles: Placements,
    tiling: Ints,
    patch: Patch,
    cells: Ints,
    price: Floats,
    aim: int,
    surplus: int,
    moves: int,
    seed: int,
) -> int:
    """Lay tiles again at random around these cells, in place; how many moves were made.

    A hole on a cell has that cell's `price`, in units of the temperature. With KEEP_COUNT, no move
    takes the `surplus` of tiles further from 0, and one that ends the surplus ends the stirring.
    """
    random, made = np.full(1, seed), 0
    for _ in range(moves):
        going, coming = relay(tiles, tiling, patch, cells[random_below(random, len(cells))], random)
        opened, cost = holes_among(tiles, patch.new, coming, price)
        closed, saving = holes_among(tiles, patch.old, going, price)
        after = surplus + coming - going
        if not coming or (aim == KEEP_COUNT and abs(after) > abs(surplus)):
            continue
        if aim == CLOSE_HOLES if opened < closed else cost - saving < random_exponential(random):
            put_down(tiles, tiling, patch, coming)
            made += 1
            if aim == KEEP_COUNT and surplus and not after:
                break
            surplus = after
    return made


@uncounted
@inlined
def _block(
    tiles: Placements, over: Ints, placement: int, sign: int, blocks: Ints, options: Ints
) -> int:
    """Rule out (sign 1), or back in (-1), all that overlap a placement; returns the work done."""
    work = 0
    for k in range(tiles.size[placement]):
        for rival in over[tiles.cells[placement, k]]:
            if rival < 0:
                break
            blocks[rival] += sign
            work += 1
            if blocks[rival] == (sign > 0):
                for member in range(tiles.size[rival]):
                    options[tiles.cells[rival, member]] -= sign
    return work


@kernel
def exhaust(tiles: Placements, over: Ints, holes: int, work: int, tiling: Ints) -> int:
    """Try every tiling with up to so many holes, the cell with the fewest choices first.

    `over` is [cell, k]: the placements that cover a cell, the hole last, and then -1. Returns FOUND,
    with `tiling` filled in, IMPOSSIBLE, or UNDECIDED once about `work` steps are spent.
    """
    count = len(tiling)
    blocks, options = np.zeros(len(tiles.size), np.int64), np.zeros(count, np.int64)
    chosen, tried = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    for cell in range(count):
        for placement in over[cell]:
            options[cell] += placement >= 0
    depth = 0
    while work > 0:
        if tried[depth] == 0:
            # A covered cell has no options, and an open one has at least its hole.
            cell, fewest, stranded = -1, len(blocks) + 1, 0
            for other in range(count):
                stranded += options[other] == 1
                if 0 < options[other] < fewest:
                    cell, fewest = other, options[other]
            work -= count
            if cell < 0:
                return FOUND
            chosen[depth], tried[depth] = cell, over.shape[1] if stranded > holes else 0
        cell, placement = chosen[depth], -1
        while placement < 0 and tried[depth] < over.shape[1]:
            placement, tried[depth] = over[cell, tried[depth]], tried[depth] + 1
            if placement >= 0 and (
                blocks[placement] or (tiles.lie[placement] == HOLE and not holes)
            ):
                placement = -1
        if placement >= 0:
            for k in range(tiles.size[placement]):
                tiling[tiles.cells[placement, k]] = placement
            sign, depth = 1, depth + 1
            tried[depth] = 0
        elif depth == 0:
            return IMPOSSIBLE
        else:
            sign, depth = -1, depth - 1
            placement = over[chosen[depth], tried[depth] - 1]
        holes -= sign * (tiles.lie[placement] == HOLE)
        work -= 4 * _block(tiles, over, placement, sign, blocks, options)
    return UNDECIDED
