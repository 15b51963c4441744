"""What every thinning algorithm must do."""

from dataclasses import replace

import numpy as np
import pytest

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.pattern.measure import measure
from arraysmith_server.requirement.regions import Cone, KeepOut
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.sessions import checkpoint
from arraysmith_server.tasks import search
from arraysmith_server.tasks.thinning.problem import SymmetryChoice, ThinningProblem
from arraysmith_server.tasks.thinning.task import ALGORITHMS

pytestmark = pytest.mark.parametrize("name", ALGORITHMS)

RINGS, HEXAGON = AntennaArray.uniform(geometry.rings(4)), AntennaArray.uniform(geometry.hexagon(5))
_RNG = np.random.default_rng(0)
_SCATTER = _RNG.uniform(-2, 2, (40, 3)) * [1, 1, 0]


def problem_of(array, requirement=None, on=(), off=(), **limits):
    pins = (np.isin(np.arange(len(array)), indices) for indices in (on, off))
    problem = ThinningProblem(array, requirement or Requirement(), *pins, **limits)
    problem.check()
    return problem


def build(name, problem):
    algorithm = ALGORITHMS[name]
    # One island keeps `auto` quick.
    parameters = algorithm.Parameters(**({"islands": 1} if name == "auto" else {}))
    assert algorithm.appraise(problem, parameters) > 0
    return algorithm(problem, parameters)


def solve(name, problem, seed=1, share=0.1):
    """Runs that share of an algorithm's usual length."""
    generations = max(1, round(share * min(ALGORITHMS[name].default_generations or 10, 300)))
    return search.best_of(search.run(build(name, problem), seed, generations))


def measured(problem, best):
    return measure(replace(problem.array, active=best.design), problem.requirement)


@pytest.mark.parametrize("active", [2, 37, 60])
def test_the_count_is_exact(name, active):
    best = solve(name, problem_of(HEXAGON, active=active))
    assert best.design.sum() == best.active == active


def test_pins_hold_and_dead_elements_stay_off(name):
    array = replace(HEXAGON, active=np.arange(len(HEXAGON)) != 20)
    best = solve(name, problem_of(array, on=[0, 7], off=[45, 46], active=50))
    assert best.design[[0, 7]].all() and not best.design[[20, 45, 46]].any()
    assert best.active == 50


@pytest.mark.parametrize(
    ("choice", "images"),
    [
        (SymmetryChoice(rotations=3), [lambda z: z * np.exp(2j * np.pi / 3)]),
        (SymmetryChoice(full=True), [lambda z: z * np.exp(1j * np.pi / 3), np.conj]),
    ],
)
def test_symmetry_holds_with_a_count(name, choice, images):
    best = solve(name, problem_of(HEXAGON, symmetry=choice, active=55))
    points = HEXAGON.positions_wl[best.design, :2] @ [1, 1j]
    assert len(points) == 55
    for image in images:
        assert np.abs(image(points)[:, None] - points).min(axis=1).max() < 1e-9


@pytest.mark.parametrize(("figure", "share"), [("hpbw_deg", 0.99), ("fnbw_deg", 1.05)])
def test_a_width_limit_is_kept(name, figure, share):
    limit_deg = share * getattr(measure(RINGS, Requirement()), figure)
    problem = problem_of(RINGS, active=40, **{f"max_{figure}": limit_deg})
    best = solve(name, problem, share=0.6)
    assert best.feasible and getattr(measured(problem, best), figure) <= limit_deg


def test_the_default_hold_is_kept(name):
    problem = problem_of(RINGS, active=20)
    best = solve(name, problem, share=0.5)
    assert best.feasible
    assert measured(problem, best).hpbw_deg <= 1.151 * measure(RINGS, Requirement()).hpbw_deg


def test_a_keep_out_is_kept(name):
    problem = problem_of(
        RINGS, Requirement(keep_outs=(KeepOut(Cone(45, 60, 6), -27.0),)), active=40
    )
    best = solve(name, problem, share=0.6)
    assert best.feasible and measured(problem, best).keep_outs[0].level_db <= -27


def test_an_impossible_limit_is_admitted(name):
    assert not solve(name, problem_of(RINGS, active=40, max_hpbw_deg=2.0)).feasible


@pytest.mark.parametrize(
    ("array", "requirement"),
    [
        (AntennaArray.uniform(geometry.rectangle(24, 1)), Requirement(steer=0.5 + 0j)),
        (AntennaArray.uniform(geometry.rectangle(1, 16)), Requirement(steer=1j)),
        (AntennaArray.uniform(geometry.rectangle(2, 2)), Requirement()),
        (AntennaArray.uniform(_SCATTER), Requirement(scan=Cone(0, 0, 30), main_lobe_deg=35)),
        (AntennaArray.uniform(_SCATTER + _RNG.uniform(0, 0.2, (40, 3))), Requirement(steer=0.3j)),
        (replace(RINGS, element=Cosine(1.5)), Requirement(steer=0.4 + 0.2j, cuts_deg=(10.0, 70.0))),
        (replace(RINGS, amplitude=np.linspace(1, 0.3, len(RINGS))), Requirement(main_lobe_deg=30)),
        (replace(RINGS, phase_deg=60 * RINGS.positions_wl[:, 0]), Requirement()),
    ],
    ids=["line", "endfire", "tiny", "scanned", "uneven", "elements", "tapered", "phased"],
)
def test_any_array_gets_its_exact_psl(name, array, requirement):
    problem = problem_of(array, requirement)
    best = solve(name, problem, share=0.02)
    assert best.psl_db == pytest.approx(measured(problem, best).psl_db, abs=0.02)
    assert np.isfinite([best.cost, best.fitness]).all()


@pytest.mark.parametrize(
    ("pins", "active"), [({"on": range(62)}, None), ({}, 62), ({"off": range(1, 62)}, None)]
)
def test_a_problem_with_one_design_is_solved_at_the_start(name, pins, active):
    problem = problem_of(AntennaArray.uniform(geometry.rectangle(31, 2)), active=active, **pins)
    assert problem.has_one_design
    best = search.best_of(search.run(build(name, problem), 1, 0))
    assert np.array_equal(best.design, ~problem.pinned_off)


def test_one_free_gene_is_enough(name):
    assert solve(name, problem_of(RINGS, on=range(1, len(RINGS)))).design[1:].all()


def test_the_seed_alone_decides_the_design(name):
    problem = problem_of(AntennaArray.uniform(geometry.rings(5)), active=55)
    first, again, other = (solve(name, problem, seed).design for seed in (5, 5, 6))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_checkpoint_resumes_to_the_same_state(name):
    problem = problem_of(RINGS, active=40)
    straight = search.run(build(name, problem), 3, 4)
    saved = checkpoint.Checkpoint(search.run(build(name, problem), 3, 2))
    islands = checkpoint.load(checkpoint.dump(saved)).islands
    resumed = build(name, problem)
    for generation in (3, 4):
        islands = [search.advance(resumed, 3, *pair, generation) for pair in enumerate(islands)]
        resumed.exchange(islands, generation)
    assert np.array_equal(search.best_of(islands).design, search.best_of(straight).design)
    np.testing.assert_equal(islands[0].state, straight[0].state)


def test_it_beats_random_search_with_as_many_evaluations(name):
    # On a line, every method's own measure is the whole pattern. Coarse samples flatter the rival.
    array, active, edge = AntennaArray.uniform(geometry.rectangle(100, 1)), 76, 0.024
    requirement = Requirement(main_lobe_deg=2 * np.degrees(np.arcsin(edge)))
    built = build(name, problem_of(array, requirement, active=active, max_fnbw_deg=10.0))
    islands = search.run(built, 1, min(built.default_generations or 1, 300))
    phases = 2 * np.pi * np.outer(array.positions_wl[:, 0], np.linspace(edge, 1, 150))
    table, rng = np.exp(1j * phases).astype(np.complex64), np.random.default_rng(1)
    lowest, left = np.inf, islands[0].evaluations
    while left > 0:
        keys = rng.random((min(left, 2000), 100), np.float32)
        masks = keys < np.sort(keys, axis=1)[:, [active]]
        lowest, left = min(lowest, np.abs(masks @ table).max(axis=1).min()), left - len(masks)
    assert search.best_of(islands).psl_db < 20 * np.log10(lowest / active)


def test_a_core_stays_full_and_the_parameters_come_back(name, client):
    result = client.thin(
        "hex:5", algorithm=name, core_rings=2, active=61, generations=2, seed=1
    ).result()
    assert result.design.active[geometry.hexagon_ring_numbers(5) <= 2].all()
    assert result.metrics.active == 61
    assert result.settings["algorithm"] == name and result.settings["parameters"]


def test_cancelling_keeps_the_best_so_far(name, client):
    session = client.thin("rings:5", algorithm=name, active=60, time_s=600, seed=1)
    seen = next(progress for progress in session.watch() if progress.generation >= 1)
    session.cancel()
    result = session.result(timeout_s=60)
    assert result.stop_reason == "cancelled" and result.progress.generation >= seen.generation
    assert result.metrics.active == 60
    assert result.metrics.psl_db == pytest.approx(result.progress.best_psl_db, abs=0.02)


def test_a_method_says_if_its_fitness_leaves_out_the_band(name, client):
    result = client.thin("rings:3", algorithm=name, band=(0.9, 1.1), generations=1, seed=1).result()
    assert any("does not look at the band" in note for note in result.notes) == (name != "auto")
