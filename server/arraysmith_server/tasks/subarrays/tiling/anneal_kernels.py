"""Anneals a tiling on its pattern. A move lifts a few tiles and lays them again."""

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.tools import random_below, random_exponential, scratch
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.subarrays.pricing_kernels import (
    DOUBT,
    ELEMENT_WORK,
    MOMENTS,
    PAIR,
    ROW_WORK,
    Ledger,
    Products,
    Run,
    Watch,
    accept,
    begin_trial,
    block_at,
    changed,
    element,
    enter,
    no_products,
    plus,
    put,
    review,
    weights,
)
from arraysmith_server.tasks.subarrays.tiling.board import HOLE, Placements
from arraysmith_server.tasks.subarrays.tiling.cover_kernels import (
    Patch,
    holes_among,
    put_down,
    relay,
)

# What finding a move costs, in the units of a run's budget.
_RELAY_WORK = 400


@uncounted
@inlined
def _drive(
    w: Watch, tiles: Placements, placement: int, sums: Floats, drives: Floats, slot: int
) -> None:
    """From `slot` on, fill drives [element, re/im, view] with a tile's weight times each feed."""
    size, views = tiles.size[placement], w.levers.shape[1]
    for k in range(MOMENTS):
        sums[0, k] = 0.0
        for member in range(size):
            sums[0, k] += w.moments[tiles.cells[placement, member], k]
    driven = np.float32(tiles.lie[placement] != HOLE)
    for view in range(0, views, LANES):
        re, im = weights(w, sums, 0, view)
        for member in range(size):
            n, at = tiles.cells[placement, member], 2 * views * (slot + member) + view
            feed_re, feed_im = w.feed[n, 0] * driven, w.feed[n, 1] * driven
            simd.store(drives, at, re * feed_re - im * feed_im)
            simd.store(drives, at + views, re * feed_im + im * feed_re)


@uncounted
@inlined
def _spread(w: Watch, members: Ints, count: int, block: int, patterns: Floats) -> None:
    for k in range(count):
        re, im = element(w, members[k], block)
        simd.store(patterns, k * PAIR, re)
        simd.store(patterns, k * PAIR + LANES, im)


@uncounted
@inlined
def _products(w: Watch, view: int, patterns: Floats, mix: Floats, count: int) -> Products:
    sums = no_products()
    for k in range(count):
        x, y = simd.load(patterns, k * PAIR), simd.load(patterns, k * PAIR + LANES)
        sums = plus(w, sums, x, y, mix, 2 * w.levers.shape[1] * k + view)
    return sums


@inlined
def _build(
    w: Watch, tiles: Placements, tiling: Ints, ledger: Ledger, sums: Floats, drives: Floats
) -> None:
    views, count = w.levers.shape[1], len(tiling)
    own, members = scratch(2 * views * tiles.cells.shape[1]), np.arange(count)
    patterns = scratch(count * PAIR)
    for n in range(count):
        if tiles.cells[tiling[n], 0] == n:
            _drive(w, tiles, tiling[n], sums, own, 0)
            for member in range(tiles.size[tiling[n]]):
                for k in range(2 * views):
                    at = 2 * views * tiles.cells[tiling[n], member] + k
                    drives[at] = own[2 * views * member + k]
    for block in range(len(w.offsets)):
        _spread(w, members, count, block, patterns)
        view, products = -1, no_products()
        for row in range(w.first_row[block], w.first_row[block + 1]):
            if w.row_view[row] != view:
                view = w.row_view[row]
                products = _products(w, view, patterns, drives, count)
            re, im = changed(w, ledger, 0, row, products)
            put(w, ledger, 0, row, re, im)


@kernel
def anneal(
    w: Watch,
    tiles: Placements,
    hold_count: bool,
    price: Floats,
    cells: Ints,
    tiling: Ints,
    patch: Patch,
    ledger: Ledger,
    run: Run,
    best: Ints,
) -> None:
    """Cool `tiling` in place, by moves about these cells, and keep the lowest design in `best`.

    A hole on a cell has that cell's `price`, in units of the temperature.
    """
    views, blocks = w.levers.shape[1], len(w.offsets)
    most = len(patch.cells)
    drives, sums = scratch(2 * views * len(tiling)), np.zeros((1, MOMENTS))
    after, mix, patterns = (
        scratch(2 * views * most),
        scratch(2 * views * most),
        scratch(most * PAIR),
    )
    members, random, now = np.zeros(most, np.int64), np.full(1, run.seed), ledger.figures[0]
    _build(w, tiles, tiling, ledger, sums, drives)
    review(w, ledger, run)
    while now.spent < run.budget:
        now.spent += _RELAY_WORK
        cell = cells[random_below(random, len(cells))]
        going, coming = relay(tiles, tiling, patch, cell, random)
        opened, cost = holes_among(tiles, patch.new, coming, price)
        closed, saving = holes_among(tiles, patch.old, going, price)
        if not coming or opened != closed or (hold_count and going != coming):
            continue
        count, squares = 0, simd.splat(0)
        for k in range(coming):
            _drive(w, tiles, patch.new[k], sums, after, count)
            for member in range(tiles.size[patch.new[k]]):
                n = members[count] = tiles.cells[patch.new[k], member]
                for lane in range(0, 2 * views, LANES):
                    at = 2 * views * count + lane
                    step = simd.load(after, at) - simd.load(drives, 2 * views * n + lane)
                    simd.store(mix, at, step)
                    squares += step * step
                count += 1
        begin_trial(w, ledger, run)
        size = np.sqrt(simd.lane_sum(squares) * ledger.norms[0] * now.unit) + 1e-3
        allowed = now.cost * now.temperature * (random_exponential(random) + saving - cost)
        margin = DOUBT * now.typical * size * now.cost
        side, unit = now.side, np.float32(now.unit)
        change, top, work = 0.0, simd.splat(0), 0
        for turn in range(blocks):
            block, tally = block_at(w, ledger, turn), (simd.splat(0), top)
            _spread(w, members, count, block, patterns)
            view, products = -1, no_products()
            for row in range(w.first_row[block], w.first_row[block + 1]):
                if w.row_view[row] != view:
                    view, work = w.row_view[row], work + count
                    products = _products(w, view, patterns, mix, count)
                tally = enter(w, ledger, side, unit, row, products, tally)
                work += ROW_WORK
            work += ELEMENT_WORK * count
            ledger.costs[1 - side, block], top = simd.lane_sum(tally[0]), tally[1]
            change += ledger.costs[1 - side, block] - ledger.costs[side, block]
            if change > allowed + margin * ledger.left[turn]:
                break
        now.spent += work
        if change > allowed:
            continue
        put_down(tiles, tiling, patch, coming)
        for k in range(count):
            for lane in range(0, 2 * views, LANES):
                simd.store(
                    drives, 2 * views * members[k] + lane, simd.load(after, 2 * views * k + lane)
                )
        if accept(ledger, change, size, top):
            for n in range(len(tiling)):
                best[n] = tiling[n]
