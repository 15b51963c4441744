"""Anneals free shapes on the pattern. A move hands an element to a neighbour, or trades two."""

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.tools import random_below, random_exponential, scratch
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.subarrays.graph_kernels import (
    Bounds,
    can_leave,
    overreach,
    random_neighbour,
)
from arraysmith_server.tasks.subarrays.pricing_kernels import (
    DOUBT,
    ELEMENT_WORK,
    MOMENTS,
    PAIR,
    ROW_WORK,
    Ledger,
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

# What a proposal, setting up its trial and checking its shapes cost, in the units of a run's budget.
_PROPOSAL_WORK, _TRIAL_WORK, _CHECKING_WORK = 25, 80, 300
# Most moves fail on the first few blocks, which is quicker than checking their shapes.
_BLOCKS_BEFORE_CHECKING = 12
# One move in so many is a trade, where the sizes do not force one.
_TRADE_ODDS = 4
_WALK_STEPS = 24
# Columns of a subarray's sums: the watch's moments, and then the outline's.
_COUNT, _X, _Y, _SQUARE = range(MOMENTS, MOMENTS + 4)


@uncounted
@inlined
def _fed(w: Watch, n: int, block: int) -> tuple[simd.Vector, simd.Vector]:
    re, im = element(w, n, block)
    return re * w.feed[n, 0] - im * w.feed[n, 1], im * w.feed[n, 0] + re * w.feed[n, 1]


@uncounted
@inlined
def _add(patterns: Floats, at: int, re: simd.Vector, im: simd.Vector) -> None:
    simd.store(patterns, at, simd.load(patterns, at) + re)
    simd.store(patterns, at + LANES, simd.load(patterns, at + LANES) + im)


@uncounted
@inlined
def _moment(w: Watch, outline: Floats, n: int, k: int) -> float:
    return w.moments[n, k] if k < _COUNT else outline[n, k - _COUNT]


@uncounted
@inlined
def _sprawl(sums: Floats, row: int) -> float:
    """The mean square distance from the centre. For a disc it is in proportion to the size, so
    that moving an element changes the total only through the shapes.
    """
    count = sums[row, _COUNT]
    return (sums[row, _SQUARE] - (sums[row, _X] ** 2 + sums[row, _Y] ** 2) / count) / count


@uncounted
@kernel
def add_patterns(w: Watch, labels: Ints, parts: Floats) -> None:
    """Add each element's pattern to its subarray's, in parts [subarray, block]; -1 is in none."""
    blocks = len(w.offsets)
    for n in range(len(labels)):
        for block in range(blocks if labels[n] >= 0 else 0):
            re, im = _fed(w, n, block)
            _add(parts, (labels[n] * blocks + block) * PAIR, re, im)


@uncounted
@inlined
def _build(w: Watch, ledger: Ledger, sums: Floats, parts: Floats, held: Floats) -> None:
    views, blocks = w.levers.shape[1], len(w.offsets)
    for s in range(len(sums)):
        for view in range(0, views, LANES):
            re, im = weights(w, sums, s, view)
            simd.store(held, 2 * views * s + view, re)
            simd.store(held, 2 * views * s + views + view, im)
        for block in range(blocks):
            at = (s * blocks + block) * PAIR
            x, y = simd.load(parts, at), simd.load(parts, at + LANES)
            for row in range(w.first_row[block], w.first_row[block + 1]):
                products = plus(w, no_products(), x, y, held, 2 * views * s + w.row_view[row])
                re, im = changed(w, ledger, 0, row, products)
                put(w, ledger, 0, row, re, im)


@uncounted
@inlined
def _propose(bounds: Bounds, labels: Ints, sums: Floats, random: Ints) -> tuple[int, int, int, int]:
    """An element and its neighbour in the subarray that it joins; then the same for one that moves
    the other way, or -1s. All are -1 if there is no move.
    """
    n = random_below(random, len(labels))
    beside = random_neighbour(bounds.graph, n, random)
    source, sink = labels[n], labels[beside]
    if source == sink:
        return -1, -1, -1, -1
    is_forced = (
        sums[source, _COUNT] < bounds.min_size + 0.5 or sums[sink, _COUNT] > bounds.max_size - 0.5
    )
    if not is_forced and random_below(random, _TRADE_ODDS):
        return n, beside, -1, -1
    # Walk the sink at random until it meets the source again.
    back = beside
    for _ in range(_WALK_STEPS):
        other = random_neighbour(bounds.graph, back, random)
        if labels[other] == sink or other == n:
            back = other
        elif labels[other] == source and back != n:
            return n, beside, back, other
    return -1, -1, -1, -1


@uncounted
@kernel
def _is_allowed(bounds: Bounds, labels: Ints, move: tuple[int, int, int, int], work: Ints) -> bool:
    """True if both subarrays stay in one piece, and within the span."""
    n, beside, back, back_beside = move
    if not can_leave(bounds.graph, labels, n, work) or overreach(bounds, labels, n, beside, work):
        return False
    if back < 0:
        return True
    source, labels[n] = labels[n], labels[beside]
    is_allowed = can_leave(bounds.graph, labels, back, work) and not overreach(
        bounds, labels, back, back_beside, work
    )
    labels[n] = source
    return is_allowed


@uncounted
@inlined
def _mix(w: Watch, after: Floats, held: Floats, source: int, sink: int, mix: Floats) -> None:
    """Fill mix [term, re/im, view]: what the source's, the sink's and the moving pattern are each
    multiplied by to give a move's change, and then the two new weights.
    """
    views = w.levers.shape[1]
    for view in range(0, views, LANES):
        giver, taker = weights(w, after, 0, view), weights(w, after, 1, view)
        for part in range(2):
            at = part * views + view
            simd.store(mix, at, giver[part] - simd.load(held, 2 * views * source + at))
            simd.store(mix, 2 * views + at, taker[part] - simd.load(held, 2 * views * sink + at))
            simd.store(mix, 4 * views + at, taker[part] - giver[part])
            simd.store(mix, 6 * views + at, giver[part])
            simd.store(mix, 8 * views + at, taker[part])


@kernel
def anneal(
    w: Watch,
    bounds: Bounds,
    outline: Floats,
    tidiness: float,
    labels: Ints,
    ledger: Ledger,
    run: Run,
    best: Ints,
) -> None:
    """Cool `labels` in place, and keep the lowest design in `best`.

    outline: [element, 1/x/y/x^2 + y^2], in element spacings. `tidiness` is what a unit of sprawl
    adds to the cost, as a share of it.
    """
    views, blocks = w.levers.shape[1], len(w.offsets)
    parts, moving = scratch(bounds.subarrays * blocks * PAIR), scratch(blocks * PAIR)
    held, mix = scratch(bounds.subarrays * 2 * views), scratch(5 * 2 * views)
    sums, after = np.zeros((bounds.subarrays, _SQUARE + 1)), np.zeros((2, _SQUARE + 1))
    work, random = np.zeros((2, len(labels) + 1), np.int64), np.full(1, run.seed)
    for n in range(len(labels)):
        for k in range(_SQUARE + 1):
            sums[labels[n], k] += _moment(w, outline, n, k)
    add_patterns(w, labels, parts)
    _build(w, ledger, sums, parts, held)
    review(w, ledger, run)
    now, checking_turn = ledger.figures[0], min(w.references + _BLOCKS_BEFORE_CHECKING, blocks - 1)
    while now.spent < run.budget:
        now.spent += _PROPOSAL_WORK
        move = _propose(bounds, labels, sums, random)
        n, beside, back, _ = move
        if n < 0:
            continue
        source, sink = labels[n], labels[beside]
        for k in range(_SQUARE + 1):
            moved = _moment(w, outline, n, k) - (_moment(w, outline, back, k) if back >= 0 else 0.0)
            after[0, k], after[1, k] = sums[source, k] - moved, sums[sink, k] + moved
        sprawl = _sprawl(after, 0) + _sprawl(after, 1) - _sprawl(sums, source) - _sprawl(sums, sink)
        _mix(w, after, held, source, sink, mix)
        begin_trial(w, ledger, run)
        steps, strength = simd.splat(0), w.feed[n, 0] ** 2 + w.feed[n, 1] ** 2
        for at in range(4 * views, 6 * views, LANES):
            steps += simd.load(mix, at) * simd.load(mix, at)
        size = np.sqrt(simd.lane_sum(steps) * strength * ledger.norms[0] * now.unit) + 1e-3
        allowed = now.cost * (now.temperature * random_exponential(random) - tidiness * sprawl)
        margin = DOUBT * now.typical * size * now.cost
        side, unit = now.side, np.float32(now.unit)
        change, top, spent = 0.0, simd.splat(0), 0
        for turn in range(blocks):
            block, tally = block_at(w, ledger, turn), (simd.splat(0), top)
            x, y = _fed(w, n, block)
            if back >= 0:
                back_x, back_y = _fed(w, back, block)
                x, y = x - back_x, y - back_y
            simd.store(moving, block * PAIR, x)
            simd.store(moving, block * PAIR + LANES, y)
            giver, taker = (source * blocks + block) * PAIR, (sink * blocks + block) * PAIR
            giver_x, giver_y = simd.load(parts, giver), simd.load(parts, giver + LANES)
            taker_x, taker_y = simd.load(parts, taker), simd.load(parts, taker + LANES)
            view, products = -1, no_products()
            for row in range(w.first_row[block], w.first_row[block + 1]):
                if w.row_view[row] != view:
                    view, spent = w.row_view[row], spent + 3
                    products = plus(w, no_products(), giver_x, giver_y, mix, view)
                    products = plus(w, products, taker_x, taker_y, mix, 2 * views + view)
                    products = plus(w, products, x, y, mix, 4 * views + view)
                tally = enter(w, ledger, side, unit, row, products, tally)
                spent += ROW_WORK
            spent += 2 * ELEMENT_WORK
            ledger.costs[1 - side, block], top = simd.lane_sum(tally[0]), tally[1]
            change += ledger.costs[1 - side, block] - ledger.costs[side, block]
            if change > allowed + margin * ledger.left[turn]:
                break
            if turn == checking_turn:
                spent += _CHECKING_WORK
                if not _is_allowed(bounds, labels, move, work):
                    change = np.inf
                    break
        now.spent += spent + _TRIAL_WORK
        if change > allowed:
            continue
        for block in range(blocks):
            x, y = simd.load(moving, block * PAIR), simd.load(moving, block * PAIR + LANES)
            _add(parts, (source * blocks + block) * PAIR, x * -1.0, y * -1.0)
            _add(parts, (sink * blocks + block) * PAIR, x, y)
        now.spent += blocks * ELEMENT_WORK
        labels[n] = sink
        if back >= 0:
            labels[back] = source
        for k in range(_SQUARE + 1):
            sums[source, k], sums[sink, k] = after[0, k], after[1, k]
        for k in range(2 * views):
            held[2 * views * source + k] = mix[6 * views + k]
            held[2 * views * sink + k] = mix[8 * views + k]
        if accept(ledger, change, size, top):
            for k in range(len(labels)):
                best[k] = labels[k]
