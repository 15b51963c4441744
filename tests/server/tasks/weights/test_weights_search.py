"""Whole searches for weights, against known answers and a measure that shares no code with them."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

from arraysmith_server.arrays import geometry
from arraysmith_server.arrays.directions import to_uv
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.elements.dipole import Dipole
from arraysmith_server.elements.embedded import Embedded
from arraysmith_server.elements.feed import Feed
from arraysmith_server.elements.oriented import Oriented
from arraysmith_server.errors import BadRequestError
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.regions import AzElSector, Cone, KeepOut
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.sessions import checkpoint
from arraysmith_server.sessions.records import Job
from arraysmith_server.sessions.shipment import Shipment
from arraysmith_server.tasks.search import advance, run
from arraysmith_server.tasks.weights import exchange
from arraysmith_server.tasks.weights.problem import WeightsProblem
from arraysmith_server.tasks.weights.search import AutoParameters, AutoWeights
from arraysmith_server.tasks.weights.thinning_bound import thinning_bound
from tests.support import oracle, patterns
from tests.support.arrays import jittered, on_uneven_ground

SQUARE = geometry.rectangle(6, 6)
NULL = KeepOut(Cone(50.0, 20.0, 4.0), -55.0)


def problem_of(array, width_deg=None, loss_db=None, range_db=None, labels=None, **requirement):
    array = array if isinstance(array, AntennaArray) else AntennaArray.uniform(array)
    wanted = Requirement(main_lobe_deg=width_deg, **requirement)
    problem = WeightsProblem(array, wanted, loss_db, range_db, labels).with_defaults()
    problem.check()
    return problem


def solved(problem):
    search = AutoWeights(problem, AutoParameters())
    islands = run(search, 0, 60)
    assert search.is_finished(islands)
    return islands[0].best


def assert_meets_its_bound(best):
    assert best.feasible
    assert -0.002 <= best.fitness - best.bound_db <= 0.02


@pytest.mark.parametrize(("count", "width_deg"), [(8, 40), (15, 20), (32, 12), (64, 9), (200, 1.5)])
def test_a_line_reaches_the_dolph_chebyshev_level(count, width_deg):
    best = solved(problem_of(geometry.rectangle(count, 1), width_deg))
    stretch = 1 / np.cos(np.pi / 2 * np.sin(np.radians(width_deg / 2)))
    level_db = -20 * np.log10(np.cosh((count - 1) * np.arccosh(stretch)))
    assert level_db - 0.02 <= best.bound_db <= level_db <= best.fitness + 1e-4 <= level_db + 0.02


@pytest.mark.parametrize(
    ("positions", "steer", "exponent"),
    [
        (jittered(SQUARE), 0j, 0),
        (geometry.hexagon(3), to_uv(25, 10), 1),
        (on_uneven_ground(SQUARE, 0.3), to_uv(15, 40), 0),
    ],
)
def test_the_level_is_the_true_one_and_the_taper_loss_is_kept(positions, steer, exponent):
    array = AntennaArray.uniform(positions, *[Cosine(exponent)] * exponent)
    best = solved(problem_of(array, 48, 0.8, steer=steer))
    assert_meets_its_bound(best)
    weights = best.design
    assert oracle.psl_db(positions, weights, steer, 48, exponent) == pytest.approx(
        best.fitness, abs=0.02
    )
    assert 10 * np.log10(len(weights) * np.sum(abs(weights) ** 2) / abs(weights.sum()) ** 2) <= 0.8


@pytest.mark.parametrize(
    "requirement",
    [{}, {"steer": 0.3 + 0j}, {"cuts_deg": (0.0, 30.0)}, {"keep_outs": (NULL,)}],
)
def test_symmetry_and_real_weights_lose_nothing(requirement):
    # So slight a change alters no level, but leaves every weight free and complex.
    shaken = SQUARE + np.random.default_rng(0).normal(0, 1e-6, SQUARE.shape)
    problems = [problem_of(positions, 50, 2.0, **requirement) for positions in (SQUARE, shaken)]
    assert len(problems[0].watch.unknowns) <= len(SQUARE) < len(problems[1].watch.unknowns)
    folded, free = map(solved, problems)
    assert folded.bound_db <= free.fitness + 1e-3 and free.bound_db <= folded.fitness + 1e-3
    assert_meets_its_bound(folded)


@pytest.mark.parametrize(
    ("array", "requirement"),
    [
        (AntennaArray.uniform(SQUARE), {"scan": Cone(0.0, 0.0, 20.0), "band": (0.95, 1.05)}),
        (AntennaArray.uniform(SQUARE, Cosine(1.0)), {"scan": AzElSector(-25.0, 25.0, 0.0, 10.0)}),
        (AntennaArray.uniform(SQUARE), {"mask": Mask((25.0, 60.0), (-20.0, -32.0))}),
        (AntennaArray.uniform(SQUARE), {"scan": Cone(0.0, 0.0, 5.0), "keep_outs": (NULL,)}),
        (
            replace(AntennaArray.uniform(SQUARE, Dipole(0.25)), coupling=patterns.coupling(SQUARE)),
            {},
        ),
    ],
)
def test_every_kind_of_requirement_meets_its_bound(array, requirement):
    problem = problem_of(array, 50, **requirement)
    best = solved(problem)
    assert_meets_its_bound(best)
    found = Measurement(array.with_weights(best.design), problem.requirement)
    assert found.level_db == pytest.approx(best.fitness, abs=0.005)
    assert all(region.level_db <= region.max_level_db for region in found.keep_outs())


def test_embedded_patterns_give_what_their_coupling_does():
    positions = geometry.rectangle(4, 4)
    fields = patterns.far_fields(patterns.embedded_values(positions)[None])
    array = AntennaArray.uniform(positions, Embedded(fields, positions))
    best = solved(problem_of(array, 76))
    assert_meets_its_bound(best)
    blind = solved(problem_of(positions, 76)).design
    assert (
        best.fitness
        < Measurement(array.with_weights(blind), Requirement(main_lobe_deg=76)).psl_db - 1
    )


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"range_db": 9, "keep_outs": (NULL,)},
        {"keep_outs": (replace(NULL, max_level_db=-70.0),)},
    ],
)
def test_the_first_order_method_brackets_the_same_level(monkeypatch, limits):
    problem = problem_of(geometry.rectangle(8, 8)[2:], 38, 1.5, **limits)
    dense = solved(problem)
    monkeypatch.setattr(exchange, "_LARGEST_ITERATION_FLOPS", 0)
    monkeypatch.setattr(exchange, "_ENTRY_COST", np.inf)
    # In earlier rounds a deep null's gap swings by 0.1 dB with the processor's rounding.
    best = run(AutoWeights(problem, AutoParameters()), 0, 24)[0].best
    assert best.feasible
    assert dense.bound_db <= best.fitness < best.bound_db + 0.1 <= dense.fitness + 0.1


def test_a_range_gives_plain_attenuator_settings_within_it():
    problem = problem_of(SQUARE, 50, range_db=6)
    best = solved(problem)
    array = problem.conclude(best).array
    assert_meets_its_bound(best)
    assert 5.9 < -20 * np.log10(array.amplitude.min()) <= 6
    assert array.amplitude.max() == 1 and not array.phase_deg.any()


def test_a_narrow_range_has_a_bound_where_the_peak_varies_with_the_weights():
    turns_deg = np.random.default_rng(0).uniform(-15, 15, (len(SQUARE), 3))
    array = AntennaArray.uniform(SQUARE, Oriented(Cosine(1.0), turns_deg))
    best = solved(problem_of(array, 50, range_db=2, steer=0.3 + 0j))
    assert best.fitness - 0.1 < best.bound_db < best.fitness


def test_the_default_guard_bars_superdirective_weights():
    positions = geometry.rectangle(12, 1, 0.25)
    guarded, free = (problem_of(positions, 24, loss_db) for loss_db in (None, 30))
    outcome = guarded.conclude(best := solved(guarded))
    assert outcome.metrics.taper_loss_db == pytest.approx(3, abs=0.01)
    assert "all the taper loss" in outcome.notes[0]
    assert solved(free).fitness < best.fitness - 1


def test_lobes_inside_a_wide_limit_are_held_down_but_kept_out_of_the_bound():
    problem = problem_of(geometry.rectangle(16, 1), 40, 0.4)
    best = solved(problem)
    assert oracle.psl_db(problem.array.positions_wl, best.design, 0j, 40, 0, [0]) == pytest.approx(
        best.fitness, abs=0.01
    )
    narrower = solved(problem_of(problem.array, 17, 0.4))
    assert best.bound_db + 1 < best.fitness <= narrower.fitness + 0.02
    assert "a narrower main_lobe_deg" in problem.conclude(best).notes[-1]


def test_subarray_weights_scale_the_element_taper_and_skip_a_dead_subarray():
    labels, taper = (
        np.arange(36) % 6 // 2 + np.arange(36) // 12 * 3,
        np.exp(-(SQUARE**2).sum(1) / 4),
    )
    array = replace(
        AntennaArray.uniform(SQUARE), amplitude=taper, active=labels > 0, failed=labels == 0
    )
    problem = problem_of(array, 50, labels=labels)
    outcome = problem.conclude(best := solved(problem))
    settings = np.array([subarray.weight for subarray in outcome.subarrays])
    assert settings[0] == 0 and outcome.array.weights == pytest.approx(taper * settings[labels])
    assert outcome.metrics.psl_db == pytest.approx(best.fitness, abs=0.005)
    assert best.bound_db <= best.fitness < problem.baselines()["failed"].psl_db
    with pytest.raises(BadRequestError, match="no subarray weights lose less than"):
        problem_of(array, 50, 0.01, labels=labels)


def test_steering_in_the_given_phases_is_kept():
    array = replace(AntennaArray.uniform(SQUARE), phase_deg=-360 * 0.3 * SQUARE[:, 0])
    problem = problem_of(array, 50)
    metrics = problem.conclude(solved(problem)).metrics
    assert metrics.beam == pytest.approx(0.3, abs=1e-4)
    assert metrics.psl_db == pytest.approx(
        solved(problem_of(SQUARE, 50, steer=0.3 + 0j)).fitness, abs=0.02
    )


def test_the_result_is_measured_as_rounded_and_stays_within_the_range():
    array = replace(AntennaArray.uniform(SQUARE), feed=Feed(attenuator_step_db=2.0))
    problem = problem_of(array, 50, range_db=7.5)
    outcome = problem.conclude(best := solved(problem))
    assert -20 * np.log10(abs(outcome.array.weights).min()) <= 7.5
    assert outcome.metrics.psl_db > best.fitness + 0.05
    assert "rounded" in outcome.notes[0]


@pytest.mark.parametrize("limits", [{"loss_db": 0}, {"range_db": 0}])
def test_limits_with_no_room_leave_equal_weights(limits):
    best = solved(problem_of(SQUARE, **limits))
    assert best.design == pytest.approx(np.full(36, 1 / 36)) and best.bound_db == best.fitness


def test_a_search_goes_on_the_same_from_a_checkpoint_on_another_machine():
    problem = problem_of(jittered(SQUARE), 50, keep_outs=(NULL,))
    search = AutoWeights(problem, AutoParameters())
    stored = checkpoint.dump(checkpoint.Checkpoint(run(search, 0, 2)))
    job = pickle.loads(Shipment(Job(problem, AutoWeights, AutoParameters(), 0)).pickled_job)
    there = advance(job.build(), 0, 0, checkpoint.load(stored).islands[0], 3)
    here = run(search, 0, 3)[0]
    assert there.state["x"].tolist() == here.state["x"].tolist()
    assert there.best.bound_db == here.best.bound_db


def test_no_mask_beats_the_thinning_bound_and_pins_raise_it():
    array, requirement = (
        AntennaArray.uniform(geometry.rectangle(12, 1)),
        Requirement(main_lobe_deg=20),
    )
    masks = np.array([np.isin(np.arange(12), on) for on in itertools.combinations(range(12), 9)])
    sines = np.linspace(np.sin(np.radians(10)), 1, 2000)
    fields = masks @ np.exp(2j * np.pi * np.outer(array.positions_wl[:, 0], sines))
    levels_db = 20 * np.log10(abs(fields).max(axis=1) / 9)
    thinned = Measurement(replace(array, active=masks[0]), requirement)
    none, ends = np.zeros(12, bool), np.isin(np.arange(12), [0, 1, 10, 11])
    free, pinned = (thinning_bound(array, thinned, pins, none, 9) for pins in (none, ends))
    # Dolph's weights fit between off and on here, and the proof stops within 1% of their level.
    dolph = 1 / np.cosh(11 * np.arccosh(1 / np.cos(np.pi / 2 * sines[0])))
    assert 0.99 * dolph < 10 ** (free.bound_db / 20) <= dolph
    assert free.bound_db < pinned.bound_db - 1
    assert (
        free.bound_db <= levels_db.min()
        and pinned.bound_db <= levels_db[masks[:, ends].all(1)].min()
    )
    assert "may be loose" in free.note
