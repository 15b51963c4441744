import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arraysmith_server.arrays import geometry
from arraysmith_server.arrays.directions import angle_between_deg, to_uv
from arraysmith_server.arrays.symmetry import Symmetry
from arraysmith_server.pattern.transforms import LatticeTransform, grid_transform
from arraysmith_server.requirement.regions import Cone, KeepOut, Sector
from arraysmith_server.tasks import search
from arraysmith_server.tasks.thinning.auto import feedback
from arraysmith_server.tasks.thinning.auto.relax import Relaxation
from arraysmith_server.tasks.thinning.auto.search import AutoThinning
from arraysmith_server.tasks.thinning.auto.swap_kernels import search_swaps
from arraysmith_server.tasks.thinning.auto.swaps import SwapTables
from arraysmith_server.tasks.thinning.auto.target import Target
from arraysmith_server.tasks.thinning.genes import Genes
from tests.support.arrays import jittered, on_uneven_ground, thinning_problem

PROBLEMS = {
    "rings": lambda: thinning_problem(geometry.rings(6), main_lobe_deg=25),
    "steered lattice": lambda: thinning_problem(
        geometry.hexagon(7), steer=to_uv(40, 20), main_lobe_deg=22
    ),
    "scan": lambda: thinning_problem(geometry.hexagon(7), scan=Cone(0, 0, 60), main_lobe_deg=22),
    "element in a scan": lambda: thinning_problem(
        geometry.rectangle(12, 12), 1.0, scan=Cone(0, 0, 30), main_lobe_deg=24
    ),
    "uneven ground": lambda: thinning_problem(
        on_uneven_ground(geometry.rings(6), 0.6), main_lobe_deg=25
    ),
    "line": lambda: thinning_problem(geometry.rectangle(90, 1), main_lobe_deg=3),
    "cuts": lambda: thinning_problem(geometry.rings(6), cuts_deg=(0.0, 70.0), main_lobe_deg=25),
}


def thin(problem, generations, islands=1, seed=1):
    return search.best_of(
        search.run(AutoThinning(problem, AutoThinning.Parameters(islands)), seed, generations)
    )


@given(st.floats(0, 80), st.floats(0, 360), st.floats(0.1, 120))
def test_a_width_limit_lies_where_the_true_angle_reaches_it(theta_deg, phi_deg, width_deg):
    uv = to_uv(theta_deg, phi_deg)
    problem = thinning_problem(geometry.rings(3), steer=uv, max_hpbw_deg=width_deg)
    azimuths_rad = np.radians(np.arange(0, 180, 15))
    radii = Target(problem).half_power_limit(azimuths_rad)
    trials = np.linspace(0, 1, 2001)[:, None] * np.exp(1j * azimuths_rad)
    in_view = np.maximum(abs(uv + trials), abs(uv - trials)) <= 1
    is_wider = in_view & (angle_between_deg(uv + trials, uv - trials) > width_deg)
    assert np.isfinite(radii[is_wider.any(axis=0)]).all()
    offsets = radii[np.isfinite(radii)] * np.exp(1j * azimuths_rad[np.isfinite(radii)])
    assert angle_between_deg(uv + offsets, uv - offsets) == pytest.approx(width_deg, rel=1e-6)


@pytest.mark.parametrize("name", PROBLEMS)
def test_both_methods_see_the_level_that_is_measured_under_every_symmetry(name):
    problem = PROBLEMS[name]()
    target = Target(problem)
    margins = feedback.first_margins(target, coarse=False)
    for symmetry in target.symmetries[:5]:
        genes = problem.genes(symmetry)
        on = np.random.default_rng(2).random(len(genes)) < 0.75
        swaps = SwapTables(target, genes, 6.0)
        threshold = feedback.thresholds(swaps.role, swaps.threshold, margins)
        start = on.astype(np.float32)
        tabled = search_swaps(swaps.tables, threshold, start, 0 * threshold, -1, start.copy())[0]
        relaxation = Relaxation(
            target, genes, grid_transform(target, target.whole.envelope, 6.0), 6.0
        )
        relaxed = relaxation.score(
            on, feedback.thresholds(relaxation.role, relaxation.threshold, margins)
        )[0]
        exact_db = problem.judge(genes.mask(on)).found.psl_db
        assert 20 * np.log10([tabled, relaxed]) == pytest.approx([exact_db, exact_db], abs=0.35), (
            symmetry
        )


@pytest.mark.parametrize("name", ["scan", "steered lattice", "uneven ground", "line"])
def test_a_transform_and_its_adjoint_agree(name):
    target, rng = Target(PROBLEMS[name]()), np.random.default_rng(0)
    transform = grid_transform(target, target.whole.envelope, 3.5)
    shares = rng.normal(size=len(target.weights)).astype(np.float32)
    pattern = transform.forward(shares, {})
    probe = (pattern + rng.normal(size=pattern.shape)).astype(np.complex64)
    assert np.vdot(probe, pattern).real == pytest.approx(
        transform.adjoint(probe.copy(), {}) @ shares, rel=2e-3
    )


@given(st.integers(2, 45), st.integers(2, 45), st.sampled_from([2.0, 3.5, 5.0]))
def test_the_lattice_fft_matches_a_direct_sum_at_any_length(along_x, along_y, per_lobe):
    target = Target(thinning_problem(geometry.rectangle(along_x, along_y)))
    transform, rng = LatticeTransform(target, target.lattice, per_lobe), np.random.default_rng(0)
    shares = rng.random(along_x * along_y, np.float32)
    indices = rng.integers(-300, 300, (40, 2))
    places = transform.locate(*indices.T)
    stored = np.maximum(places, ~places)
    centred_wl = target.positions_wl[:, :2] - transform.origin_wl
    waves = np.exp(2j * np.pi * indices @ transform.steps @ centred_wl.T) * target.weights
    waves[places < 0] = waves[places < 0].conj()
    grid = transform.forward(shares, {})
    np.testing.assert_allclose(grid[0, stored], waves @ shares, atol=1e-5 * len(shares))
    probe, values = np.zeros_like(grid), np.exp(2j * np.pi * rng.random(len(indices)))
    np.add.at(probe[0], stored, values)
    np.testing.assert_allclose(
        transform.adjoint(probe, {}), (values.conj() @ waves).real, atol=1e-4
    )


@given(
    st.lists(st.sampled_from([1, 3, 6, 12]), min_size=1, max_size=12),
    st.integers(0, 80),
    st.integers(0, 99),
)
def test_genes_meet_a_count_exactly_whenever_it_can_be_met(sizes, wanted, seed):
    of_element = np.repeat(np.arange(len(sizes)), sizes)
    genes = Genes(Symmetry(), of_element, np.zeros(len(of_element), bool), wanted)
    reachable = {0}
    for size in sizes:
        reachable |= {total + size for total in reachable}
    assert genes.can_meet_count == (wanted in reachable)
    if genes.can_meet_count:
        assert (
            genes.mask(genes.choose(np.random.default_rng(seed).random(len(sizes)))).sum() == wanted
        )


def test_ten_rings_beat_the_published_design_by_a_decibel():
    best = thin(
        thinning_problem(geometry.rings(10), active=190, max_hpbw_deg=6.36, main_lobe_deg=17), 6
    )
    assert best.feasible and best.active == 190 and best.psl_db < -24.9


@pytest.mark.parametrize(
    "positions", [geometry.disc(44), jittered(geometry.disc(36, 0.6))], ids=["lattice", "irregular"]
)
def test_arrays_too_large_for_tables_get_far_under_a_random_density_taper(positions):
    problem = thinning_problem(positions, active=len(positions) // 2)
    assert not AutoThinning(problem, AutoThinning.Parameters()).plans[0].tabling
    best = thin(problem, 9)
    assert best.feasible and best.psl_db < thin(problem, 0).psl_db - 4


def test_a_longer_run_continues_a_shorter_one_and_keeps_gaining():
    problem = thinning_problem(geometry.disc(44), active=2500)
    levels_db = [thin(problem, generations).psl_db for generations in (5, 25)]
    assert levels_db[1] < levels_db[0] - 0.1


@pytest.mark.parametrize("region", [Cone(30, 40, 3), Sector(60, 90, 80, 100)])
def test_a_keep_out_is_met_at_little_cost_elsewhere(region):
    free = thin(thinning_problem(geometry.rings(8), active=130), 10)
    problem = thinning_problem(geometry.rings(8), active=130, keep_outs=(KeepOut(region, -36),))
    assert problem.judge(free.design).unmet
    best = thin(problem, 20)
    assert problem.conclude(best).metrics.keep_outs[0].level_db <= -36
    assert best.feasible and best.psl_db < free.psl_db + 2


def test_knowing_the_ground_beats_assuming_it_flat():
    flat = geometry.rings(7)
    uneven = thinning_problem(on_uneven_ground(flat, 0.8), active=100)
    assert (
        thin(uneven, 6).psl_db
        < uneven.judge(thin(thinning_problem(flat, active=100), 6).design).found.psl_db - 1
    )


def test_with_no_limit_a_fan_beam_is_held_in_every_azimuth():
    problem = thinning_problem(geometry.rectangle(40, 6), active=150)
    thinned, full = problem.conclude(thin(problem, 4)).metrics, problem.baselines()["full"]
    assert thinned.psl_db < full.psl_db - 4
    assert thinned.hpbw_deg <= 1.15 * full.hpbw_deg
    assert thinned.narrowest_hpbw_deg <= 1.1501 * full.narrowest_hpbw_deg
    assert "15%" in problem.notes[0]


def test_an_impossible_limit_is_named_and_approached():
    problem = thinning_problem(geometry.rings(6), active=100, max_hpbw_deg=4.0)
    (unmet,) = problem.conclude(thin(problem, 3)).unmet_limits
    assert (unmet.name, unmet.limit) == ("max_hpbw_deg", 4.0)
    assert 4.0 < unmet.reached < problem.baselines()["full"].hpbw_deg


@pytest.mark.parametrize("shape", [(2, 1), (2, 2), (3, 1), (3, 3)])
@pytest.mark.parametrize("active", [None, 1, 2])
def test_the_smallest_arrays_get_an_answer(shape, active):
    problem = thinning_problem(geometry.rectangle(*shape), active=active)
    built = AutoThinning(problem, AutoThinning.Parameters(1))
    best = search.best_of(search.run(built, 0, 0 if problem.has_one_design else 2))
    assert problem.conclude(best).metrics.active == (active or best.active) >= 1


def test_generation_0_of_a_small_problem_keeps_its_limits_and_beats_the_full_array():
    problem = thinning_problem(geometry.rings(8), active=130, max_hpbw_deg=7.8, main_lobe_deg=21)
    first = thin(problem, 0)
    assert (first.feasible, first.active) == (True, 130)
    assert first.psl_db < problem.baselines()["full"].psl_db - 3
