"""The method of multipliers, for a program whose fields are only known as an operator.

Each round lowers the augmented Lagrangian with L-BFGS, then moves the multipliers. It needs no
step size, and at the end of a round the gradient is exactly what the proof has to pay for.
"""

from collections.abc import Callable

import numpy as np

from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Floats
from arraysmith_server.tasks.weights.nulls import NullSamples, StiffAxes
from arraysmith_server.tasks.weights.program import KEEP_OUT_PRICE, Program, Solution, sizes

_Map = Callable[[Floats], Floats]
_MEMORY = 12
# A sample's spring stiffens by this share of its multiplier. The few on the main lobe's edge carry
# most of the load, and would take many rounds to get it with springs like the rest.
_LOAD_SHARE = 0.05
# A deep null's field is scaled far up, so its spring is eased by this power of that. A square would
# level the springs, but leave its multiplier too slow; `StiffAxes` deals with the rest.
_EASING = 0.6
# What is left outside the range is clipped off, which fills nulls in; so its spring is stiffer.
_RANGE_STIFFNESS = 4.0
_FIRST_STEP_SHARE, _ENOUGH_DESCENT = 1e-3, 1e-4


def solve_by_multipliers(
    program: Program,
    before: Solution,
    emphasis: Floats,
    stiffness: float,
    evaluations: int,
    nulls: NullSamples | None = None,
) -> Solution:
    """One round. Stiffer springs move the multipliers further, but leave a larger gradient.

    `emphasis` is about the factor that each sample's field holds.
    """
    lagrangian = _Lagrangian(program, before.normalised(program), emphasis, stiffness)
    axes = StiffAxes(nulls, lagrangian.null_curvatures, program.allowed) if nulls else None
    evaluate = lagrangian.evaluate
    eased: _Map = axes.eased if axes else np.asarray
    value, slope, found = evaluate(before.x)
    moves: list[tuple[Floats, Floats, float]] = []
    size = _FIRST_STEP_SHARE * float(np.linalg.norm(found.x) / (np.linalg.norm(slope) + 1e-300))
    step, heading = 1.0, -size * eased(slope)
    for _ in range(evaluations):
        if not (descent := slope @ heading) < 0:
            break
        new_value, new_slope, new = evaluate(found.x + step * heading)
        turn = new_slope - slope
        # The slope is asked too, since the transforms' error can hide a small fall in the value.
        if new_value > value + _ENOUGH_DESCENT * step * descent and new_slope @ heading > 0:
            step *= float(np.clip(-descent / (turn @ heading), 0.05, 0.7))
            continue
        if (curvature := step * float(turn @ heading)) > 0:
            moves = [*moves[1 - _MEMORY :], (step * heading, turn, curvature)]
            size = curvature / float(turn @ eased(turn))
        value, slope, found = new_value, new_slope, new
        step, heading = 1.0, _quasi_newton(slope, moves, size, eased)
    return axes.balanced(found, slope) if axes else found


class _Lagrangian:
    """With the level and the keep-outs' overrun already minimised out."""

    def __init__(
        self, program: Program, before: Solution, emphasis: Floats, stiffness: float
    ) -> None:
        self._program, self._before = program, before
        self._scale = program.scales
        self._y = before.y / self._scale[:, None]
        self._springs = stiffness * (1 / len(before.x) + _LOAD_SHARE * sizes(self._y))
        gains = emphasis * self._scale
        self._springs *= np.minimum(1, np.median(gains[~program.is_keep_out]) / gains) ** _EASING
        curvatures = self._springs * gains**2
        usual = np.median(curvatures[~program.is_keep_out])
        self.null_curvatures = curvatures * program.is_keep_out / usual
        self._kinds = np.flatnonzero(~program.is_keep_out), np.flatnonzero(program.is_keep_out)
        self._ball_spring = stiffness
        self._range_spring = _RANGE_STIFFNESS * stiffness / float(program.about @ program.about)

    def evaluate(self, x: Floats) -> tuple[float, Floats, Solution]:
        """Its value and gradient, and the multipliers that x calls for."""
        yield_point()
        program, allowed, springs = self._program, self._program.allowed, self._springs
        pulled = self._y + program.fields.forward(x) * (self._scale * springs)[:, None]
        lengths = sizes(pulled)
        excess = lengths / springs - (program.linear_peaks @ x)[program.beam_of]
        sidelobes, keep_outs = self._kinds
        rise = _water_line(excess[sidelobes], springs[sidelobes], 1.0)
        excess[sidelobes] -= rise
        value = rise
        if len(keep_outs):
            overrun = max(_water_line(excess[keep_outs], springs[keep_outs], KEEP_OUT_PRICE), 0.0)
            excess[keep_outs] -= overrun
            value += KEEP_OUT_PRICE * overrun
        strength = springs * np.maximum(excess, 0)
        value += float(strength @ excess) / 2
        y = pulled * (strength * self._scale / lengths)[:, None]
        slope = program.fields.adjoint(y)
        slope -= (
            np.bincount(program.beam_of, strength, len(program.linear_peaks)) @ program.linear_peaks
        )
        out = x - allowed.centre
        distance = np.linalg.norm(out) + 1e-300
        ball = max(self._before.ball + self._ball_spring * (distance / allowed.slack - 1), 0.0)
        value += ball**2 / (2 * self._ball_spring)
        slope += out * (ball / (distance * allowed.slack))
        push = self._before.push
        if allowed.range is not None:
            shifted = x - push / self._range_spring
            push = self._range_spring * (allowed.range.nearest(shifted) - shifted)
            value += float(push @ push) / (2 * self._range_spring)
            slope -= push
        return float(value), allowed.along(slope), Solution(x, y, push, ball)


def _quasi_newton(
    slope: Floats, moves: list[tuple[Floats, Floats, float]], size: float, eased: _Map
) -> Floats:
    heading, shares = -slope, []
    for move, turn, curvature in reversed(moves):
        shares.append(move @ heading / curvature)
        heading -= shares[-1] * turn
    heading = size * eased(heading)
    for (move, turn, curvature), share in zip(moves, reversed(shares), strict=True):
        heading += (share - turn @ heading / curvature) * move
    return heading


def _water_line(heights: Floats, widths: Floats, volume: float) -> float:
    """The line above which columns of these heights and widths hold `volume`."""
    while True:
        line = (widths @ heights - volume) / widths.sum()
        above = heights > line
        if above.all():
            return float(line)
        heights, widths = heights[above], widths[above]
