"""What both annealers share: the watched pattern, its cost, and the rule that accepts a move.

A view is one beam at one frequency. Samples come in blocks of 16, and a row is one block as one
view sees it. Every view is a sum of the subarrays' own patterns, each times a weight that follows
from sums over its elements, so a move changes only a few terms. Patterns are float32
[..., re/im, lane].
"""

from typing import Any, NamedTuple

import numpy as np

from arraysmith_server.jit import inlined, kernel, simd
from arraysmith_server.jit.simd import LANES
from arraysmith_server.jit.uncounted import uncounted
from arraysmith_server.ndarrays import Floats, Ints

PAIR = 2 * LANES
# Where each kind of moment starts. A subarray's weight comes from its elements' sums of them, each
# times a view's lever: the amplitudes give its size, and the positions its lag, in turns.
DIVISOR, AMPLITUDES, POSITIONS, MOMENTS = 0, 1, 3, 6
# The unit of work is one pattern times one weight, on one block. In those units, these cost:
ELEMENT_WORK, ROW_WORK = 4, 4
_REVIEW_MOVES = 256
# Blocks are ordered by their share of the cost, in bins of a quarter of an octave.
_BINS, _BINS_PER_OCTAVE = 96, 4
# A move is dropped once it is this many typical changes from being accepted.
DOUBT = 0.7
# At each review, rows within 0.4 dB of the peak gain emphasis, at up to this rate, and the rest lose
# it. That frees the search from a few stubborn lobes, and makes a mild power act like the maximum.
_STRESS, _NEUTRAL_TERM, _MOST_EMPHASIS = 0.15, 0.25, 30.0
# Powers are held in this range about the peak, so that their high powers stay normal floats.
_LEAST_POWER, _MOST_POWER = 0.1, 10.0

_FIGURES = np.dtype(
    [(name, np.int64) for name in ("side", "priced", "made", "spent", "reviewed")]
    + [
        (name, np.float64)
        for name in ("unit", "cost", "peak", "peak_sum", "score", "typical", "temperature")
    ]
)


class Watch(NamedTuple):
    """The samples, and what each element gives them.

    An element's pattern is `table[element, block]`, or with no table, a phasor from
    xyz [element, 3] and offsets [block, 3, lane]. feed [element, re/im] multiplies it.
    Block b has the rows `first_row[b]` to `first_row[b + 1]`, each with its `row_view`; a `row_sign`
    of -1 reads the opposite offsets. scale [row, lane] multiplies the power, and one under `floor`, if
    there is one, earns nothing. The first `references` blocks do not count: they have a row for each
    of the `views`, whose scale picks out the beam itself. moments: [element, moment].
    levers: [moment, view], padded to whole vectors. If `is_polarised`, a sample is two lanes.
    """

    xyz: Floats
    feed: Floats
    offsets: Floats
    table: Floats
    first_row: Ints
    row_view: Ints
    row_sign: Floats
    scale: Floats
    floor: Floats
    references: int
    views: int
    moments: Floats
    levers: Floats
    divides: bool
    is_steered: bool
    is_polarised: bool


class Run(NamedTuple):
    """The cost is the sum of power^8, and `heat`, first and last, is a share of it.

    The run ends once about `budget` units of work are spent.
    """

    heat: tuple[float, float]
    budget: int
    seed: int


class Ledger(NamedTuple):
    """totals [side, row] and costs [side, block] hold the design on one side and the move on trial
    on the other. Blocks are priced in `order`; `left` is the root of the share of the cost still to come.
    """

    totals: Floats
    costs: Floats
    order: Ints
    left: Floats
    norms: Floats
    emphasis: Floats
    row_peaks: Floats
    bins: Ints
    figures: Any

    @classmethod
    def for_watch(cls, watch: Watch, emphasis: Floats | None = None) -> "Ledger":
        rows, blocks = len(watch.row_view), len(watch.offsets)
        return cls(
            simd.aligned_zeros(2, rows, PAIR),
            np.zeros((2, blocks), np.float32),
            np.arange(watch.references, blocks),
            np.zeros(blocks, np.float32),
            np.zeros(watch.levers.shape[1], np.float32),
            np.ones(rows, np.float32) if emphasis is None else emphasis,
            np.zeros(rows, np.float32),
            np.zeros(_BINS + 1, np.int64),
            np.zeros(1, _FIGURES),
        )


@uncounted
@inlined
def element(w: Watch, n: int, block: int) -> tuple[simd.Vector, simd.Vector]:
    """Less its feed."""
    if len(w.table):
        at = (n * len(w.offsets) + block) * PAIR
        return simd.load(w.table, at), simd.load(w.table, at + LANES)
    at = 3 * LANES * block
    turns = simd.load(w.offsets, at) * w.xyz[n, 0] + simd.load(w.offsets, at + LANES) * w.xyz[n, 1]
    return simd.cos_sin(turns + simd.load(w.offsets, at + PAIR) * w.xyz[n, 2])


@uncounted
@inlined
def weights(w: Watch, sums: Floats, row: int, first_view: int) -> tuple[simd.Vector, simd.Vector]:
    """The weight, in 16 views, of the subarray whose moments add up to `sums[row]`."""
    views, size, lag = w.levers.shape[1], simd.splat(0), simd.splat(0)
    share = 1 / sums[row, DIVISOR] if w.divides else 1.0
    for k in range(AMPLITUDES, POSITIONS):
        size += simd.load(w.levers, k * views + first_view) * (sums[row, k] * share)
    if not w.is_steered:
        return size, lag
    for k in range(POSITIONS, MOMENTS):
        lag += simd.load(w.levers, k * views + first_view) * (sums[row, k] * share)
    cosine, sine = simd.cos_sin(lag * -1.0)
    return size * cosine, size * sine


# A complex sum kept as four real ones, which give it at the opposite offsets too: patterns x + jy
# times weights a + jb, as the sums of xa, ya, xb and yb.
Products = tuple[simd.Vector, simd.Vector, simd.Vector, simd.Vector]


@uncounted
@inlined
def no_products() -> Products:
    return simd.splat(0), simd.splat(0), simd.splat(0), simd.splat(0)


@uncounted
@inlined
def plus(
    w: Watch, sums: Products, x: simd.Vector, y: simd.Vector, mix: Floats, at: int
) -> Products:
    """Add a pattern times the weight whose real part is `mix[at]`, in mix [..., re/im, view]."""
    a, b = mix[np.uint64(at)], mix[np.uint64(at + w.levers.shape[1])]
    return sums[0] + x * a, sums[1] + y * a, sums[2] + x * b, sums[3] + y * b


@uncounted
@inlined
def changed(
    w: Watch, ledger: Ledger, side: int, row: int, sums: Products
) -> tuple[simd.Vector, simd.Vector]:
    at, sign = (side * len(w.row_view) + row) * PAIR, w.row_sign[np.uint64(row)]
    return (
        simd.load(ledger.totals, at) + sums[0] - sums[3] * sign,
        simd.load(ledger.totals, at + LANES) + sums[2] + sums[1] * sign,
    )


@uncounted
@inlined
def put(w: Watch, ledger: Ledger, side: int, row: int, re: simd.Vector, im: simd.Vector) -> None:
    simd.store(ledger.totals, (side * len(w.row_view) + row) * PAIR, re)
    simd.store(ledger.totals, (side * len(w.row_view) + row) * PAIR + LANES, im)


@uncounted
@inlined
def _term(power: simd.Vector) -> simd.Vector:
    term = simd.minimum(simd.maximum(power, _LEAST_POWER), _MOST_POWER)
    term = term * term
    term = term * term
    return term * term


@uncounted
@inlined
def _power(w: Watch, re: simd.Vector, im: simd.Vector, row: int, norm: float) -> simd.Vector:
    power = re * re + im * im
    if w.is_polarised:
        power += simd.swap_pairs(power)
    power = power * (simd.load(w.scale, row * LANES) * norm)
    return simd.maximum(power, simd.load(w.floor, row * LANES)) if len(w.floor) else power


@uncounted
@inlined
def _norm(w: Watch, re: simd.Vector, im: simd.Vector, row: int) -> float:
    return 1 / (simd.lane_sum((re * re + im * im) * simd.load(w.scale, row * LANES)) + 1e-20)


@uncounted
@inlined
def enter(
    w: Watch,
    ledger: Ledger,
    side: int,
    unit: float | np.float32,
    row: int,
    sums: Products,
    tally: tuple[simd.Vector, simd.Vector],
) -> tuple[simd.Vector, simd.Vector]:
    """Put a row with this change on trial, and add it to the tally: the terms, and the top power."""
    re, im = changed(w, ledger, side, row, sums)
    put(w, ledger, 1 - side, row, re, im)
    view = np.uint64(w.row_view[np.uint64(row)])
    if row < w.views:
        ledger.norms[view] = _norm(w, re, im, row)
        return tally
    power = _power(w, re, im, row, ledger.norms[view])
    term = _term(power * unit) * ledger.emphasis[np.uint64(row)]
    return tally[0] + term, simd.maximum(tally[1], power)


@uncounted
@inlined
def block_at(w: Watch, ledger: Ledger, turn: int) -> int:
    return turn if turn < w.references else ledger.order[turn - w.references]


@uncounted
@kernel
def _survey(w: Watch, ledger: Ledger) -> None:
    """Find each row's peak, and cost the design afresh against the highest."""
    now, rows = ledger.figures[0], len(w.row_view)
    first, peak = now.side * rows * PAIR, 1e-30
    for row in range(rows):
        at = first + row * PAIR
        re, im = simd.load(ledger.totals, at), simd.load(ledger.totals, at + LANES)
        if row < w.views:
            ledger.norms[w.row_view[row]] = _norm(w, re, im, row)
        else:
            ledger.row_peaks[row] = simd.lane_max(
                _power(w, re, im, row, ledger.norms[w.row_view[row]])
            )
            peak = max(peak, ledger.row_peaks[row])
    now.peak, now.unit, now.cost = peak, 1 / peak, 0.0
    for block in range(w.references, len(w.offsets)):
        terms = simd.splat(0)
        for row in range(w.first_row[block], w.first_row[block + 1]):
            at = first + row * PAIR
            re, im = simd.load(ledger.totals, at), simd.load(ledger.totals, at + LANES)
            power = _power(w, re, im, row, ledger.norms[w.row_view[row]])
            terms += _term(power * now.unit) * ledger.emphasis[row]
        ledger.costs[now.side, block] = simd.lane_sum(terms)
        now.cost += ledger.costs[now.side, block]


@uncounted
@inlined
def _order_blocks(w: Watch, ledger: Ledger) -> None:
    """A counting sort, costliest first; `left` holds each block's bin meanwhile."""
    now, bins = ledger.figures[0], ledger.bins
    for k in range(len(bins)):
        bins[k] = 0
    for block in range(w.references, len(w.offsets)):
        depth = _BINS_PER_OCTAVE * np.log2(np.float32(now.cost / ledger.costs[now.side, block]))
        ledger.left[block] = int(depth) if 0 <= depth < _BINS else (_BINS - 1) * (depth > 0)
        bins[int(ledger.left[block]) + 1] += 1
    for k in range(_BINS):
        bins[k + 1] += bins[k]
    for block in range(w.references, len(w.offsets)):
        ledger.order[bins[int(ledger.left[block])]] = block
        bins[int(ledger.left[block])] += 1


@uncounted
@kernel
def review(w: Watch, ledger: Ledger, run: Run) -> None:
    """Cool, shift the emphasis toward the rows that hold the peak, and put costly blocks first."""
    now = ledger.figures[0]
    now.temperature = run.heat[0] * (run.heat[1] / run.heat[0]) ** (now.spent / run.budget)
    if now.priced:
        for row in range(len(w.row_view)):
            share = np.float32(ledger.row_peaks[row] * now.unit) ** 4
            growth = ledger.emphasis[row] * (share**4 - _NEUTRAL_TERM) + _NEUTRAL_TERM
            ledger.emphasis[row] = min(ledger.emphasis[row] + _STRESS * growth, _MOST_EMPHASIS)
    _survey(w, ledger)
    if not now.priced:
        now.typical, now.score, now.peak_sum = 1.0, now.peak, now.peak
    _order_blocks(w, ledger)
    remaining = now.cost
    for turn in range(len(ledger.order)):
        remaining -= ledger.costs[now.side, ledger.order[turn]]
        ledger.left[w.references + turn] = np.sqrt(max(remaining, 0.0) / now.cost)
    for turn in range(w.references):
        ledger.left[turn] = 1e6
    now.reviewed = now.priced
    now.spent += 2 * ROW_WORK * len(w.row_view)


@uncounted
@inlined
def begin_trial(w: Watch, ledger: Ledger, run: Run) -> None:
    now = ledger.figures[0]
    has_drifted = not 0.7 < now.peak * now.unit < 1.4
    if has_drifted or now.priced - now.reviewed >= _REVIEW_MOVES:
        review(w, ledger, run)
    now.priced += 1
    now.peak_sum += now.peak


@uncounted
@inlined
def accept(ledger: Ledger, change: float, size: float, top: simd.Vector) -> bool:
    """Make the move on trial, of this size, the design. True if that is the best so far."""
    now = ledger.figures[0]
    now.typical += 0.02 * ((abs(change) / now.cost + now.temperature) / size - now.typical)
    now.side, now.made = 1 - now.side, now.made + 1
    now.cost, now.peak = now.cost + change, simd.lane_max(top)
    # Of designs that the floor holds level, the last is the coolest.
    is_best = now.peak <= now.score
    now.score = min(now.peak, now.score)
    return is_best
