"""The solvers and their proofs, on programs that the tests build themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize_scalar

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.weights.allowed import Allowed, Range
from arraysmith_server.tasks.weights.certificate import proven_level, proven_mask_level
from arraysmith_server.tasks.weights.factor import Factor, FactorTransform
from arraysmith_server.tasks.weights.interior import solve_dense
from arraysmith_server.tasks.weights.lagrangian import solve_by_multipliers
from arraysmith_server.tasks.weights.program import DenseFields, Program, Solution
from arraysmith_server.tasks.weights.unknowns import find_unknowns
from tests.support.arrays import jittered, on_uneven_ground

COUNT = 10
SINES = np.linspace(0.16, 1, 80)
# The real pattern of a symmetric line, from its outer half.
ROWS = np.cos(np.pi * np.outer(SINES, np.arange(COUNT) + 0.5))
seeds = st.integers(0, 10**6)


def line_program(share=None, null_level=None, loss_db=20.0):
    ones, is_null = np.ones(COUNT), (abs(SINES - 0.55) < 0.06) & (null_level is not None)
    span = None if share is None else Range(ones, share * ones)
    allowed = Allowed(ones, np.zeros((0, COUNT)), np.sqrt(10 ** (loss_db / 10) / COUNT), span)
    rows = ROWS / np.where(is_null, null_level or 1, 1)[:, None]
    beams = np.zeros(len(rows), int)
    return Program(
        DenseFields(rows[:, None]), is_null, beams, ones[None, None], allowed, ones / COUNT
    )


def cold(program):
    x = program.about
    return Solution(x, np.zeros(program.fields.forward(x).shape), 0 * x, 0.0)


def by_simplex(program):
    """The variables are the weights, the level and the highest weight."""
    rows, is_null, span = program.fields.rows[:, 0], program.is_keep_out, program.allowed.range
    upper = [np.column_stack([sign * rows, is_null - 1.0, 0 * SINES]) for sign in (1, -1)]
    limits = [1.0 * is_null] * 2
    if span is not None:
        eye, zeros = np.eye(COUNT), np.zeros(COUNT)
        upper += [
            np.column_stack([eye, zeros, zeros - 1]),
            np.column_stack([-eye, zeros, span.shares]),
        ]
        limits += [zeros] * 2
    cost, total = np.eye(COUNT + 2)[COUNT], [[1] * COUNT + [0, 0]]
    return linprog(cost, np.vstack(upper), np.concatenate(limits), total, [1], (None, None)).fun


def by_multipliers(program):
    found = cold(program)
    for _ in range(25):
        program = Program(*list(vars(program).values())[:5], found.x)
        found = solve_by_multipliers(program, found, np.ones(len(SINES)), 10.0, 60)
    return found


@pytest.mark.parametrize("limits", [{}, {"share": 0.4}, {"null_level": 1e-3}])
@pytest.mark.parametrize(
    "solve",
    [lambda program: solve_dense(program, cold(program), 1.0, 1e-6, np.inf), by_multipliers],
)
def test_each_solver_meets_the_simplex_optimum_from_above_and_its_proof_from_below(solve, limits):
    program = line_program(**limits)
    least, found = by_simplex(program), solve(program)
    assert program.level(found.x) == pytest.approx(least, rel=5e-3)
    assert program.ratios(found.x)[program.is_keep_out].max(initial=0) < 1.01
    assert 0.98 * least < proven_level(program, found) <= least * (1 + 1e-7)


@given(seeds, st.sampled_from([None, 0.3]), st.booleans())
def test_no_multipliers_prove_more_than_an_allowed_design_reaches(seed, share, peaks_vary):
    rng, program = np.random.default_rng(seed), line_program(share, loss_db=0.6)
    if peaks_vary:
        peaks = [1, 0] * np.ones((3, COUNT, 2)) + 0.2 * rng.normal(size=(3, COUNT, 2))
        beams = rng.integers(3, size=len(SINES))
        fields, allowed, x = program.fields, program.allowed, program.about
        program = Program(fields, program.is_keep_out, beams, peaks.transpose(0, 2, 1), allowed, x)
    found = cold(program)
    for gap in (1.0, 0.01, 0.01):
        program = Program(*list(vars(program).values())[:5], found.x)
        found = solve_dense(program, found, gap, 1e-6, np.inf)
    reached = program.level(program.allowed.repaired(found.x))
    assert proven_level(program, found) > 0.97 * reached
    for size in (0, 1e-3, 0.1, 3):
        y, push, ball = (v * (1 + size * rng.normal(size=np.shape(v))) for v in found[1:])
        assert proven_level(program, Solution(found.x, y, push, ball)) <= reached * (1 + 1e-9)


@given(seeds, st.sampled_from([None, 4, 7]))
def test_the_proof_for_masks_is_the_least_that_any_mask_gives_those_multipliers(seed, count):
    rng, ones = np.random.default_rng(seed), np.ones(COUNT)
    pins, slope = 1.0 * (rng.random(COUNT) < 0.15), rng.uniform(0.1, 1, COUNT)
    pins[4:] = 0
    allowed = Allowed(ones, np.zeros((0, COUNT)), 1.0, Range(ones, pins))
    fields, one = DenseFields(slope[None, None]), np.zeros(1, int)
    program = Program(fields, one > 0, one, ones[None, None], allowed, ones)
    masks = np.arange(1, 2**COUNT)[:, None] >> np.arange(COUNT) & 1
    masks = masks[(masks >= pins).all(axis=1) & ((masks.sum(axis=1) == count) | (count is None))]
    proven = proven_mask_level(program, np.ones((1, 1)), ones.astype(int), count)
    assert proven == pytest.approx((masks @ slope / masks.sum(axis=1)).min())


@given(seeds)
def test_the_nearest_point_of_a_range_is_the_nearest(seed):
    rng = np.random.default_rng(seed)
    units, x, share = rng.uniform(0.5, 2, 12), rng.normal(1, 1, 12), rng.uniform(0.05, 1)

    def distance(highest):
        return np.linalg.norm(x - np.clip(x, share * highest * units, highest * units))

    nearest = Range(units, np.full(12, share)).nearest(x)
    least = minimize_scalar(distance, bounds=(0, 20), options={"xatol": 1e-10}).fun
    assert (nearest / units).min() >= share * (nearest / units).max() * (1 - 1e-12)
    assert np.linalg.norm(x - nearest) == pytest.approx(least, abs=1e-7)


@given(seeds)
def test_the_least_ratio_over_a_range_is_that_of_its_best_corner(seed):
    rng = np.random.default_rng(seed)
    (units, bottom), top, share = rng.uniform(0.5, 2, (2, 6)), rng.normal(size=6), rng.random()
    corners = units * np.where(np.arange(64)[:, None] >> np.arange(6) & 1, 1, share)
    least = Range(units, np.full(6, share)).least_ratio(top, bottom)
    assert least == pytest.approx((corners @ top / (corners @ bottom)).min())


@pytest.mark.parametrize("steer", [0j, 0.3 + 0.1j])
@pytest.mark.parametrize(
    "positions",
    [
        geometry.hexagon(3),
        geometry.rectangle(6, 5)[3:],
        geometry.rectangle(9, 1),
        geometry.rectangle(9, 1, 150.0),
        on_uneven_ground(jittered(geometry.rectangle(5, 4)), 0.6),
    ],
)
def test_the_matrix_and_the_transforms_give_the_direct_sum(positions, steer):
    rng, array = np.random.default_rng(0), AntennaArray.uniform(positions)
    unknowns = find_unknowns(array, Requirement(steer), np.arange(len(array)), only_real=False)
    offsets, scales = rng.uniform(-1.5, 1.5, (40, 3)), rng.uniform(0.5, 2, 40)
    factor, x = Factor(positions, unknowns), rng.normal(size=len(unknowns))
    phasors = np.exp(2j * np.pi * offsets @ (positions - positions.mean(axis=0)).T)
    direct = scales * (phasors @ (unknowns.basis @ x))
    matrix, transform = (
        factor.matrix(offsets, scales),
        FactorTransform(factor, offsets, scales, 1e-4),
    )
    assert matrix.forward(x) @ [1, 1j][: factor.parts] == pytest.approx(direct, abs=1e-9)
    assert transform.forward(x) == pytest.approx(matrix.forward(x), abs=1e-4)
    y = rng.normal(size=(40, factor.parts))
    assert transform.adjoint(y) == pytest.approx(matrix.adjoint(y), abs=1e-4)
    assert transform.exact_adjoint(y) == pytest.approx(matrix.adjoint(y), abs=1e-9)
    assert np.linalg.norm(unknowns.basis @ x) == pytest.approx(np.linalg.norm(x))
