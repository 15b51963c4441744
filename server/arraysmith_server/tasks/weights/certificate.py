"""Turns any multipliers into a level that no allowed weights can beat.

Weights of level t keep |field| <= t |peak| at every sample, so for any multipliers y
    sum(y . field) - sum over beams of (t Y + Z) |peak| <= 0,
where Y and Z add up |y| over a beam's sidelobe and keep-out samples. If the least that the left
side can be, over all allowed weights, is positive, then no weights reach t. That least value has
a closed form, so the proof holds however far the solver was from converging.
"""

import numpy as np

from arraysmith_server.ndarrays import Floats, Ints
from arraysmith_server.tasks.weights.allowed import Range
from arraysmith_server.tasks.weights.program import DenseFields, Program, Solution, sizes

# Taken off for rounding, as shares of the largest that a sum, and a sum of squares, could be.
_ROUNDING, _SQUARED_ROUNDING = 1e-11, 1e-15
# A transform may miss the error that it aims at by a few times.
_ERROR_MARGIN = 100
# The least weight on the taper loss, beside the level's; it bounds what no sample sees.
_LEAST_BALL = 1e-5
_TIGHT_SHARE = 0.9995


def proven_level(program: Program, found: Solution) -> float:
    """0 if nothing is proven."""
    if not found.y[~program.is_keep_out].any():
        return 0.0
    span = program.allowed.range
    found = found._replace(push=0 * found.push if span is None else span.supporting(found.push))
    if program.peaks.shape[:2] == (1, 1):
        level = _by_sums(program, found)
    else:
        level = 0.0 if span is None else _by_sizes(program, found.y, span)
    if isinstance(program.fields, DenseFields) and level < _TIGHT_SHARE * estimated_level(
        program, found
    ):
        level = max(level, _by_squares(program, found))
    return level


def estimated_level(program: Program, found: Solution) -> float:
    """What the multipliers would prove of the sidelobe samples, if they were exact."""
    counts, peaks = ~program.is_keep_out, sizes(program.peaks @ found.x)[program.beam_of]
    total = np.sum((found.y * program.fields.forward(found.x))[counts])
    return float(total / (sizes(found.y) @ (peaks * counts)))


def _by_sums(program: Program, found: Solution) -> float:
    """For one peak that the equalities hold at 1."""
    allowed, slope = program.allowed, program.fields.exact_adjoint(found.y)

    def least_in_ball(part: Floats) -> float:
        return float(part @ allowed.centre - allowed.slack * np.linalg.norm(allowed.along(part)))

    least = least_in_ball(slope - found.push)
    if allowed.range is not None:
        # What the multipliers leave unbalanced may cost less over the range than over the ball.
        out = found.x - allowed.centre
        pull = out * (found.ball / (allowed.slack * np.linalg.norm(out) + 1e-300))
        in_range = allowed.range.least_ratio(slope + pull, allowed.total)
        least = max(least, in_range + least_in_ball(-pull))
    sidelobes, keep_outs = (float(sums[0]) for sums in _sums_by_beam(program, found.y))
    return max((least - keep_outs - _rounding(program) * (sidelobes + keep_outs)) / sidelobes, 0.0)


def _by_sizes(program: Program, y: Floats, span: Range) -> float:
    """Settings in a range are positive, so no peak is higher than the sum of its terms' sizes."""
    terms = np.linalg.norm(program.peaks, axis=1)
    sidelobes, keep_outs = (sums @ terms for sums in _sums_by_beam(program, y))
    slope = program.fields.exact_adjoint(y) - keep_outs
    slope -= _rounding(program) * (sidelobes + keep_outs)
    return max(span.least_ratio(slope, np.maximum(sidelobes, 1e-12 * sidelobes.max())), 0.0)


def _by_squares(program: Program, found: Solution) -> float:
    """Dearer, but it forgives rough multipliers, and holds where the peaks vary with the weights.

    The squared constraints add up to x'Px <= t^2 x'Rx, so t^2 is at least the least eigenvalue of
    P against R.
    """
    from scipy.linalg import lapack, solve_triangular

    assert isinstance(program.fields, DenseFields)
    allowed, width, level = program.allowed, len(found.x), program.level(found.x)
    limits = np.where(program.is_keep_out, program.keep_out_share, level)
    y = found.y / (limits * sizes(program.peaks @ found.x)[program.beam_of])[:, None]
    sidelobes, keep_outs = _sums_by_beam(program, y)

    def weighted(rows: Floats, weights: Floats) -> Floats:
        return (rows[weights > 0] * np.sqrt(weights[weights > 0])[:, None, None]).reshape(-1, width)

    fields = weighted(program.fields.rows, np.linalg.norm(y, axis=1))
    peaks, allowances = weighted(program.peaks, sidelobes), weighted(program.peaks, keep_outs)
    ball = max(found.ball, _LEAST_BALL) / allowed.slack**2
    mixed = np.outer(found.push + ball * allowed.radius**2 / 2 * allowed.total, allowed.total)
    matrix = fields.T @ fields - allowances.T @ allowances - mixed - mixed.T
    size = np.sum(fields**2) + ball * width
    # Allowed weights have no part along these, so the form may be anything positive there.
    normals = allowed.zero_normals
    matrix -= normals.T @ (normals @ matrix)
    matrix -= (matrix @ normals.T - size / width * normals.T) @ normals
    matrix[np.diag_indices(width)] += ball - _SQUARED_ROUNDING * size
    factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    if failed:
        return 0.0
    whitened = solve_triangular(
        factor, (peaks - peaks @ normals.T @ normals).T, trans="T", check_finite=False
    )
    gram = whitened.T @ whitened if len(peaks) < width else whitened @ whitened.T
    return float(np.linalg.eigvalsh(gram)[-1] ** -0.5)


def proven_mask_level(program: Program, y: Floats, sizes_of: Ints, count: int | None) -> float:
    """The same for settings in the program's range with a highest of 1, which holds every mask.

    Unknown k stands for `sizes_of[k]` elements, whose settings add up to `count`, or to 1 or more.
    Each peak must be one row, and no smaller than the true peak of any mask.
    """
    span = program.allowed.range
    assert span is not None
    sidelobes, keep_outs = (sums @ program.peaks[:, 0] for sums in _sums_by_beam(program, y))
    slope = (
        program.fields.exact_adjoint(y) - keep_outs - _rounding(program) * (sidelobes + keep_outs)
    )
    pinned, room = span.shares * sizes_of, (1 - span.shares) * sizes_of

    def cheapest(level: float) -> Floats:
        costs = (slope - level * sidelobes) * span.units / sizes_of
        wanted = (
            max(room[costs < 0].sum(), 1 - pinned.sum()) if count is None else count - pinned.sum()
        )
        order, taken = np.argsort(costs), np.empty(len(costs))
        taken[order] = np.clip(wanted - np.cumsum(room[order]) + room[order], 0, room[order])
        return (pinned + taken) * span.units / sizes_of

    # Dinkelbach's method: the level falls until no settings give a lower one.
    x = cheapest(0.0)
    if not slope @ x > 0 or not sidelobes.any():
        return 0.0
    while True:
        level = float(slope @ x / (sidelobes @ x)) * (1 - _ROUNDING)
        x = cheapest(level)
        if (slope - level * sidelobes) @ x >= 0:
            return level


def _rounding(program: Program) -> float:
    return max(_ROUNDING, _ERROR_MARGIN * program.fields.exact_error)


def _sums_by_beam(program: Program, y: Floats) -> tuple[Floats, Floats]:
    """Y and Z."""
    strength, beams = np.linalg.norm(y, axis=1), len(program.peaks)
    keep_outs = strength * program.is_keep_out
    return (
        np.bincount(program.beam_of, strength - keep_outs, beams).astype(float),
        np.bincount(program.beam_of, keep_outs, beams).astype(float),
    )
