"""A primal-dual interior-point method for a program whose fields fit in a matrix.

It is Mehrotra's predictor and corrector under Nesterov-Todd scaling. Every sample touches every
unknown, so the normal matrix is one dense product, which a general sparse solver cannot exploit.
The variables are x, the level's rise, the keep-outs' overrun and the highest attenuator setting.
"""

from typing import NamedTuple

import numpy as np

from arraysmith_server.interruption import yield_point
from arraysmith_server.ndarrays import Floats
from arraysmith_server.tasks.weights import cone_kernels as cones
from arraysmith_server.tasks.weights.program import (
    KEEP_OUT_PRICE,
    DenseFields,
    Program,
    Solution,
    sizes,
)

_RISE, _OVERRUN, _HIGHEST = -3, -2, -1
# How much of the way to the cones' surface a step goes.
_STEP_SHARE = 0.98
# Added to the normal matrix's diagonal, as a share of it, so that rounding leaves it definite.
_RIDGE = 1e-14
# A start lies this share of the last gap inside the cones; nearer, and the first steps jam.
_START_ROOM = 0.5
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 4, 40


class _Iterate(NamedTuple):
    """`unmet` is what the point's infeasibility could add to the gap."""

    variables: Floats
    slack: Floats
    dual: Floats
    unmet: float


def solve_dense(
    program: Program, before: Solution, gap: float, aim: float, flops: float
) -> Solution:
    """From a solution about `gap` short of the best, as a share of the level, toward `aim` short.

    It stops early after about `flops` of work.
    """
    method = _InteriorPoint(program)
    point = method.start(before.normalised(program), gap)
    for _ in range(int(np.clip(flops / method.flops, _FEWEST_ITERATIONS, _MOST_ITERATIONS))):
        point = (advanced := method.advanced(point)) or point
        if advanced is None or method.gap(point) <= aim:
            break
    return method.solution(point)


class _InteriorPoint:
    """The cones are the samples, the ball, then the inequalities; slack = offset + G variables.

    Sidelobe rows are scaled by the level at the start, so that every slack is of order 1.
    """

    def __init__(self, program: Program) -> None:
        assert isinstance(program.fields, DenseFields)
        self._program, allowed = program, program.allowed
        self._count, self._parts, self._width = program.fields.rows.shape
        self._scale = program.scales
        self._rows = DenseFields(program.fields.rows * self._scale[:, None, None])
        kinds, self._head_of = np.unique(
            2 * program.beam_of + program.is_keep_out, return_inverse=True
        )
        self._heads = np.zeros((len(kinds), self._width + 3))
        self._heads[:, :_RISE] = program.linear_peaks[kinds // 2]
        self._heads[np.arange(len(kinds)), _RISE + kinds % 2] = 1.0
        self._cost = np.append(np.zeros(self._width), [1.0, KEEP_OUT_PRICE, 0.0])
        self._normals = np.pad(allowed.normals, ((0, 0), (0, 3)))
        self._ball = self._count * (self._parts + 1)
        self._plain = self._ball + self._width + 1
        inequalities = 2 if allowed.range is None else 1 + 2 * self._width
        self._starts = np.concatenate(
            [
                np.arange(0, self._ball + 1, self._parts + 1),
                self._plain + np.arange(inequalities + 1),
            ]
        )
        self._offset = np.zeros(self._starts[-1])
        self._offset[self._ball] = 1.0
        if allowed.range is not None:
            # From x to settings of order 1.
            self._gain = allowed.total @ allowed.range.units / allowed.range.units
        self._scaled = np.empty((self._count, self._parts, self._width + 3))

    @property
    def flops(self) -> float:
        """Of one iteration."""
        return float(self._count * self._parts + self._width / 3) * self._width**2

    def start(self, before: Solution, gap: float) -> _Iterate:
        """The old point, lifted clear of every cone's surface, plus a point of the central path."""
        program, heads, x = self._program, self._starts[:-1], self._program.about
        room = np.full(len(heads), _START_ROOM * gap)
        room[self._count + 1] = gap / (KEEP_OUT_PRICE * self._count)
        variables = np.append(x, [room[0], 0.0, 0.0])
        if program.allowed.range is not None:
            variables[_HIGHEST] = (x * self._gain).max()
        slack = self._offset + self._forward(variables)
        squares = slack**2
        squares[heads] = 0.0
        tails = np.sqrt(np.add.reduceat(squares, heads))
        slack[heads] = np.maximum(slack[heads], tails + room)
        central = -slack
        central[heads] = slack[heads]
        central /= np.repeat(slack[heads] ** 2 - tails**2, np.diff(self._starts))
        dual = self._old_dual(before, slack) + central * gap / self._count
        residual = program.allowed.along(self._adjoint(dual)[:_RISE])
        unmet = gap + program.allowed.slack * float(np.linalg.norm(residual))
        return _Iterate(variables, slack, dual, unmet)

    def _old_dual(self, before: Solution, slack: Floats) -> Floats:
        dual, ball = np.zeros(len(slack)), slice(self._ball + 1, self._plain)
        samples = dual[: self._ball].reshape(self._count, -1)
        samples[:, 1:] = -before.y / self._scale[:, None]
        samples[:, 0] = sizes(samples)
        dual[self._ball], dual[ball] = before.ball, -before.ball * slack[ball] / slack[self._ball]
        if self._program.allowed.range is not None:
            push = before.push / self._gain
            dual[self._plain + 1 :] = np.maximum(np.append(push, -push), 0)
        return dual

    def gap(self, point: _Iterate) -> float:
        """About how far the level is from the least, as a share of it."""
        level = max(1 + point.variables[_RISE], 1e-9)
        return float(point.slack @ point.dual + point.unmet) / level

    def solution(self, point: _Iterate) -> Solution:
        y = -point.dual[: self._ball].reshape(self._count, -1)[:, 1:] * self._scale[:, None]
        push = np.zeros(self._width)
        if self._program.allowed.range is not None:
            lower, upper = point.dual[self._plain + 1 :].reshape(2, -1)
            push = (lower - upper) * self._gain
        ball = float(np.linalg.norm(point.dual[self._ball + 1 : self._plain]))
        return Solution(point.variables[:_RISE], y, push, ball)

    def advanced(self, point: _Iterate) -> _Iterate | None:
        """None once rounding leaves no step to take."""
        from scipy.linalg import cho_solve, lapack

        yield_point()
        starts, (variables, slack, dual, unmet) = self._starts, point
        boost, stretch = cones.scaling(starts, slack, dual)
        factor, failed = lapack.dpotrf(self._normal_matrix(boost, stretch).T, overwrite_a=True)
        if failed or not np.isfinite(factor[-1, -1]):
            return None
        bent = cho_solve((factor, False), self._normals.T, check_finite=False)
        onto_plane = bent @ np.linalg.inv(self._normals @ bent)

        def unscaled(vector: Floats) -> Floats:
            return cones.unscaled(starts, boost, stretch, vector)

        middle = unscaled(slack)
        missing = self._offset + self._forward(variables) - slack
        scaled_missing = unscaled(missing)

        def direction(aim: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """The moves of the variables, the slack, and the scaled slack and dual."""
            right = self._adjoint(dual + unscaled(aim - scaled_missing)) - self._cost
            right -= right @ self._normals.T @ self._normals
            move = cho_solve((factor, False), right, check_finite=False)
            move -= onto_plane @ (self._normals @ move)
            slack_move = self._forward(move) + missing
            scaled = unscaled(slack_move)
            return move, slack_move, scaled, aim - scaled

        def reach(*moves: Floats) -> float:
            return min(cones.longest_step(starts, middle, move) for move in moves)

        _, _, a, b = direction(-middle)
        target = (1 - min(reach(a, b), 1.0)) ** 2 * float(slack @ dual) / len(stretch)
        move, slack_move, a, b = direction(cones.centring(starts, middle, a, b, target) - middle)
        step = min(_STEP_SHARE * reach(a, b), 1.0)
        if not step > 1e-6:
            return None
        return _Iterate(
            variables + step * move,
            slack + step * slack_move,
            dual + step * unscaled(b),
            unmet * (1 - step),
        )

    def _forward(self, variables: Floats) -> Floats:
        x, allowed = variables[:_RISE], self._program.allowed
        samples = np.empty((self._count, self._parts + 1))
        samples[:, 0] = (self._heads @ variables)[self._head_of]
        samples[:, 1:] = self._rows.forward(x)
        highest = variables[_HIGHEST:]
        rest = [highest]
        if allowed.range is not None:
            settings = x * self._gain
            rest = [settings - highest * allowed.range.shares, highest - settings]
        ball = allowed.along(x) / allowed.slack
        return np.concatenate([samples.ravel(), [0.0], ball, [variables[_OVERRUN]], *rest])

    def _adjoint(self, dual: Floats) -> Floats:
        allowed, samples = self._program.allowed, dual[: self._ball].reshape(self._count, -1)
        out: Floats = np.bincount(self._head_of, samples[:, 0]).astype(float) @ self._heads
        out[:_RISE] += self._rows.adjoint(samples[:, 1:])
        out[:_RISE] += allowed.along(dual[self._ball + 1 : self._plain]) / allowed.slack
        out[_OVERRUN] += dual[self._plain]
        if allowed.range is None:
            out[_HIGHEST] += dual[-1]
        else:
            lower, upper = dual[self._plain + 1 :].reshape(2, -1)
            out[:_RISE] += (lower - upper) * self._gain
            out[_HIGHEST] += upper.sum() - lower @ allowed.range.shares
        return out

    def _normal_matrix(self, boost: Floats, stretch: Floats) -> Floats:
        """G' G under the scaling; right only along the equalities, where the steps lie."""
        allowed, heads = self._program.allowed, self._heads
        weights = cones.scale_rows(
            self._rows.rows, heads, self._head_of, boost, stretch, self._scaled
        )
        rows = self._scaled.reshape(-1, self._width + 3)
        ball = 1 / (stretch[self._count] * allowed.slack)
        lean = np.sqrt(2) * ball * allowed.along(boost[self._ball + 1 : self._plain])
        few = np.vstack([heads * np.sqrt(weights)[:, None], np.append(lean, np.zeros(3))])
        matrix = rows.T @ rows
        matrix += few.T @ few
        diagonal, plain = matrix.reshape(-1)[:: len(matrix) + 1], stretch[self._count + 1 :] ** -2
        diagonal[:_RISE] += ball**2
        diagonal[_OVERRUN] += plain[0]
        if allowed.range is None:
            diagonal[_HIGHEST] += plain[1]
        else:
            lower, upper = plain[1:].reshape(2, -1)
            gain, shares = self._gain, allowed.range.shares
            diagonal[:_RISE] += (lower + upper) * gain**2
            diagonal[_HIGHEST] += lower @ shares**2 + upper.sum()
            matrix[_HIGHEST, :_RISE] = matrix[:_RISE, _HIGHEST] = -(lower * shares + upper) * gain
        diagonal *= 1 + _RIDGE
        return matrix
