"""The tiling that needs no pattern: regular where it can be, with the fewest cells left out."""

from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from arraysmith_server.errors import BadRequestError
from arraysmith_server.interruption import yield_point
from arraysmith_server.jit.tools import kernel_seed
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.subarrays.tiling import cover_kernels as kernels
from arraysmith_server.tasks.subarrays.tiling.board import HOLE, Board
from arraysmith_server.tasks.subarrays.tiling.obstacles import (
    Obstacle,
    find_obstacle,
    most_dominoes,
)

# Every effort is counted in steps, so that all machines lay the same tiling. Each of these limits
# comes to about a second.
_BLOCK_SIDE, _MOST_BLOCKS, _BLOCK_WORK = 16, 60, 2_000_000
_EXHAUSTIVE_WORK, _MOST_EXHAUSTIVE_CELLS = 400_000_000, 4096
_MOST_MENDING_MOVES, _FRUITLESS_GATHERINGS = 1_500_000, 8
# Holes move, so they are looked up afresh after so many moves about each.
_MOVES_PER_HOLE = 24
_COUNTING_SWEEPS = 400
_SHUFFLING_SWEEPS, _MOST_SHUFFLING_MOVES, _SHUFFLING_ROUNDS = 40, 200_000, 20
# What a hole pays, in units of the temperature, for each cell further from where it is wanted.
_PULL = 1.5


@dataclass(frozen=True, eq=False)
class Laid:
    """`obstacle` holds the fewest holes that there could be, which the tiling may not reach."""

    tiling: Ints
    obstacle: Obstacle


def lay(board: Board, numbers: Ints, leave_out: bool) -> Laid:
    """Refuses, unless `leave_out`, a board that it cannot cover. `numbers` name the cells."""
    tiling = _repeated_block(board)
    if not board.left_out(tiling).any():
        return Laid(tiling, Obstacle())
    obstacle, matched = find_obstacle(board, numbers), None
    if board.sizes == [2] and not board.is_triangular:
        matched = most_dominoes(board)
        if (holes := _holes(board, matched)) > obstacle.holes:
            pairs = (len(board) - holes) // 2
            obstacle = Obstacle(holes, f"the {len(board)} elements make at most {pairs} pairs")
    if leave_out or not obstacle.holes:
        _mend(board, tiling, obstacle.holes)
        if matched is not None and _holes(board, tiling) > obstacle.holes:
            tiling = matched
        tiling, obstacle = _settle(board, tiling, obstacle, leave_out)
    names = " and ".join(dict.fromkeys(lie.shape.name for lie in board.lies))
    if board.left_out(tiling).all() and obstacle.holes == len(board):
        raise BadRequestError(
            f"shapes: no {names} fits anywhere on this array; give a smaller shape"
        )
    if obstacle.holes and not leave_out:
        raise BadRequestError(
            f"shapes: no exact tiling by {names} exists: {obstacle.reason}. Set leave_out to turn "
            f"off the fewest elements that allow one (at least {obstacle.holes}), or add a shape"
        )
    if board.left_out(tiling).any() and not leave_out:
        raise BadRequestError(
            f"shapes: a bounded search found no exact tiling by {names}, though one may exist. Set "
            f"leave_out to turn off {_holes(board, tiling)} elements, or add a shape"
        )
    _draw_holes(board, tiling, outward_prices(board), np.random.default_rng(0), kernels.KEEP_HOLES)
    return Laid(tiling, obstacle)


def with_count(board: Board, tiling: Ints, count: int) -> Ints:
    """The same cells in `count` tiles, by trading large ones for small."""
    covered, sizes = len(board) - _holes(board, tiling), board.sizes
    fewest, most = -(-covered // sizes[-1]), covered // sizes[0]
    if not fewest <= count <= most:
        made = f"{most}" if fewest == most else f"{fewest} to {most}"
        raise BadRequestError(
            f"subarrays is {count}, but tiles of these shapes make {made} subarrays of {covered} "
            "elements; ask for that, or leave subarrays unset"
        )
    tiling, cells = tiling.copy(), np.arange(len(board))
    if surplus := int(board.labels(tiling).max()) + 1 - count:
        moves = min(_COUNTING_SWEEPS * len(board), _MOST_MENDING_MOVES)
        _stir(board, tiling, cells, outward_prices(board), kernels.KEEP_COUNT, moves, 0, surplus)
    if (reached := board.labels(tiling).max() + 1) != count:
        raise BadRequestError(
            f"subarrays is {count}, but the nearest tiling found by these shapes has {reached}; "
            "ask for that, or leave subarrays unset"
        )
    return tiling


def shuffle(
    board: Board,
    tiling: Ints,
    hold_count: bool,
    rng: np.random.Generator,
    until_moved: bool = False,
) -> bool:
    """Melt a tiling into a random one, in place; False if no tile could be laid another way."""
    moves = max(min(_SHUFFLING_SWEEPS * len(board), _MOST_SHUFFLING_MOVES), 2 * len(board))
    aim = kernels.KEEP_COUNT if hold_count else kernels.KEEP_HOLES
    cells = np.arange(len(board))
    made, prices = 0, outward_prices(board)
    for _ in range(_SHUFFLING_ROUNDS):
        made += _stir(
            board, tiling, cells, prices, aim, moves // _SHUFFLING_ROUNDS + 1, kernel_seed(rng)
        )
        if made and until_moved:
            break
    return made > 0


def _holes(board: Board, tiling: Ints) -> int:
    return int(board.left_out(tiling).sum())


def _stir(
    board: Board,
    tiling: Ints,
    cells: Ints,
    price: Floats,
    aim: int,
    moves: int,
    seed: int,
    surplus: int = 0,
) -> int:
    yield_point()
    patch = kernels.Patch.for_board(board.placements)
    return kernels.stir(board.placements, tiling, patch, cells, price, aim, surplus, moves, seed)


def _distances(board: Board, site: Floats) -> Floats:
    return np.hypot(*(board.sites - site).T)


def outward_prices(board: Board) -> Floats:
    """Each cell's price as a hole: least at the rim, where a taper is lowest."""
    return -_PULL * _distances(board, board.sites.mean(axis=0))


def _repeated_block(board: Board) -> Ints:
    """The smallest rectangle that the shapes tile, repeated; one that fits the outline if any does."""
    tiling, sides = board.bare.copy(), board.sites.max(axis=0) + 1
    blocks = sorted(
        product(*(range(1, min(side, _BLOCK_SIDE) + 1) for side in sides)),
        key=lambda block: ((sides % block).any(), block[0] * block[1], block[1]),
    )
    step = np.gcd.reduce(board.sizes)
    for block in islice((b for b in blocks if b[0] * b[1] % step == 0), _MOST_BLOCKS):
        small = Board(np.argwhere(np.ones(block, bool)), board.lies, board.is_triangular)
        status, pattern = _exhaust(small, 0, _BLOCK_WORK)
        if status == kernels.FOUND:
            break
    else:
        return tiling
    # [column, row] within the block: how the tile that starts there lies.
    starts = small.placements.cells[pattern, 0] == np.arange(len(small))
    lies = np.where(starts, small.placements.lie[pattern], len(board.lies)).reshape(block)
    tiles = board.placements
    origins = board.sites[tiles.cells[:, 0]]
    laid = max(
        (lies[tuple(((origins + shift) % block).T)] == tiles.lie for shift in _shifts(block)),
        key=lambda chosen: tiles.size[chosen].sum(),
    )
    tiling[tiles.cells[laid]] = np.flatnonzero(laid)[:, None]
    return tiling


def _shifts(block: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Where a block may start, tried so that the outline cuts the fewest tiles."""
    return list(product(*(range(min(side, 4)) for side in block)))


def _mend(board: Board, tiling: Ints, fewest: int) -> None:
    """Close holes, in place: first where they are, and then by gathering them at one after another."""
    rng = np.random.default_rng(0)
    price: Floats = np.zeros(len(board))
    spent = fruitless = 0
    while (holes := _holes(board, tiling)) > fewest:
        if spent > _MOST_MENDING_MOVES or fruitless == _FRUITLESS_GATHERINGS:
            return
        spent += _draw_holes(board, tiling, price, rng, kernels.CLOSE_HOLES, fewest)
        fruitless = 0 if _holes(board, tiling) < holes else fruitless + 1
        price = _PULL * _distances(board, board.sites[rng.integers(len(board))])


def _draw_holes(
    board: Board, tiling: Ints, price: Floats, rng: np.random.Generator, aim: int, fewest: int = 0
) -> int:
    """Let holes drift down their price for long enough to cross the board; returns the moves tried."""
    spent = 0
    for _ in range(3 * int(np.ptp(board.sites, axis=0).sum()) + 20):
        holes = np.flatnonzero(board.left_out(tiling))
        if len(holes) <= fewest or spent > _MOST_MENDING_MOVES // 4:
            break
        spent += _MOVES_PER_HOLE * len(holes)
        _stir(board, tiling, holes, price, aim, _MOVES_PER_HOLE * len(holes), kernel_seed(rng))
    return spent


def _settle(
    board: Board, tiling: Ints, obstacle: Obstacle, leave_out: bool
) -> tuple[Ints, Obstacle]:
    """Close the gap between the holes found and those proved, where trying every tiling can."""
    while len(board) <= _MOST_EXHAUSTIVE_CELLS and obstacle.holes < _holes(board, tiling):
        # Each hole more multiplies the tilings to try, so the work for all rounds stays bounded.
        work = _EXHAUSTIVE_WORK // (1 + obstacle.holes)
        status, found = _exhaust(board, obstacle.holes, work)
        if status == kernels.FOUND:
            return found, obstacle
        if status == kernels.UNDECIDED:
            break
        step = int(np.gcd.reduce(board.sizes))
        holes = obstacle.holes + 1 + (len(board) - obstacle.holes - 1) % step
        obstacle = Obstacle(holes, obstacle.reason or "every way of laying the tiles leaves a gap")
        if not leave_out:
            break
    return tiling, obstacle


def _exhaust(board: Board, holes: int, work: int) -> tuple[int, Ints]:
    yield_point()
    tiles = board.placements
    placement, member = np.nonzero(np.arange(tiles.cells.shape[1]) < tiles.size[:, None])
    cell = tiles.cells[placement, member]
    order = np.lexsort((tiles.lie[placement], tiles.lie[placement] == HOLE, cell))
    place = np.arange(len(cell)) - np.searchsorted(cell[order], cell[order])
    over = np.full((len(board), place.max() + 1), -1)
    over[cell[order], place] = placement[order]
    tiling = board.bare.copy()
    return kernels.exhaust(tiles, over, holes, work, tiling), tiling
