"""The statistics of a tolerance run, and what it must not depend on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal.windows import taylor
from scipy.stats import binomtest

from arraysmith_server.arrays import geometry
from arraysmith_server.errors import BadRequestError
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.sessions import checkpoint
from arraysmith_server.tasks import search
from arraysmith_server.tasks.tolerance.errors import Errors
from arraysmith_server.tasks.tolerance.problem import ToleranceProblem
from arraysmith_server.tasks.tolerance.search import AutoTolerance
from arraysmith_server.tasks.tolerance.statistics import yield_interval
from tests.support.arrays import weighted

USUAL = Errors(amplitude_error_db=0.5, phase_error_deg=5, failure_fraction=0.02)
TAPER = np.outer(taylor(12, 4, 30), taylor(12, 4, 30)).ravel()
SQUARE = weighted(geometry.rectangle(12, 12, 0.5), TAPER)
LINE = weighted(geometry.rectangle(24, 1, 0.5), taylor(24, 4, 30))


def problem_of(errors=USUAL, trials=300, array=LINE, **options):
    problem = ToleranceProblem(array, Requirement(), errors, trials, **options)
    problem.check()
    return problem


def build(problem, islands=None):
    return AutoTolerance(problem, AutoTolerance.Parameters(islands))


def record_of(problem, seed=1, islands=None):
    return search.best_of(search.run(build(problem, islands), seed, 1000)).design


def outcome_of(problem, generations=1000, islands=None):
    return problem.conclude(search.best_of(search.run(build(problem, islands), 1, generations)))


def study(*arguments, **options):
    return outcome_of(problem_of(*arguments, **options)).extras["tolerance"]


def test_draws_have_the_sizes_asked_for():
    errors = Errors(1.5, 8, 0.03, 0.1)
    gains, shifts_wl = errors.draw(3, range(200), np.zeros(200, int))
    alive = gains[gains != 0]
    assert 1 - alive.size / gains.size == pytest.approx(0.1, abs=0.005)
    assert np.std(20 * np.log10(abs(alive))) == pytest.approx(1.5, rel=0.02)
    assert np.std(np.angle(alive, deg=True)) == pytest.approx(8, rel=0.02)
    assert shifts_wl.std(axis=(0, 2)) == pytest.approx([0.03] * 3, rel=0.02)


def test_a_subarrays_elements_share_its_errors():
    errors = Errors(subarray_phase_error_deg=10, subarray_failure_fraction=0.3)
    gains = errors.draw(3, range(50), np.arange(24) // 4).gains.reshape(50, 6, 4)
    assert (gains == gains[..., :1]).all()
    assert (gains == 0).mean() == pytest.approx(0.3, abs=0.08)


def test_a_trial_is_the_same_whichever_others_are_drawn_with_it():
    subarray = np.zeros(24, int)
    whole, part = (USUAL.draw(3, trials, subarray) for trials in (range(100), range(30, 70)))
    assert (whole.gains[30:70] == part.gains).all()


def test_phase_errors_cost_the_textbooks_gain_floor_and_pointing():
    sigma = np.radians(10)
    found = study(Errors(phase_error_deg=10), 200, SQUARE)
    assert found.gain_loss_db.p50 == pytest.approx(10 * np.log10(np.e) * sigma**2, abs=0.01)
    floor_db = 10 * np.log10(sigma**2 * (TAPER**2).sum() / TAPER.sum() ** 2)
    assert found.formula_floor_db == pytest.approx(floor_db, abs=0.001)
    assert found.mean_floor_db == pytest.approx(floor_db, abs=0.25)
    # The peak follows the weighted least-squares slope of the phases, in each of two axes.
    x = SQUARE.positions_wl[:, 0]
    deviation = sigma * np.linalg.norm(TAPER * x) / (2 * np.pi * TAPER @ x**2)
    median_deg = np.degrees(deviation * np.sqrt(2 * np.log(2)))
    assert found.pointing_error_deg.p50 == pytest.approx(median_deg, rel=0.15)


def test_with_no_errors_every_trial_is_the_design():
    outcome = outcome_of(problem_of(Errors(), 20))
    found = outcome.extras["tolerance"]
    assert found.trial_psl_db == pytest.approx([outcome.metrics.psl_db] * 20, abs=1e-4)
    assert found.gain_loss_db.p99 == pytest.approx(0, abs=1e-4) and not found.sources


def test_the_envelopes_are_in_order_and_peak_at_the_beam():
    found = study(USUAL, 100, SQUARE)
    assert [cut.phi_deg for cut in found.envelopes] == [0, 90]
    for cut in found.envelopes:
        assert (cut.p50_db <= cut.p90_db).all() and (cut.p90_db <= cut.p99_db).all()
        assert found.envelope_angle_deg[cut.p50_db.argmax()] == 0
        assert cut.p50_db.max() == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(("passed", "trials"), [(0, 20), (20, 20), (7, 20), (1704, 2000)])
def test_the_yields_interval_is_clopper_and_pearsons(passed, trials):
    wanted = binomtest(passed, trials).proportion_ci(0.95, "exact")
    assert yield_interval(passed, trials) == pytest.approx(tuple(wanted), abs=1e-9)


def test_the_yield_counts_the_trials_and_the_allowed_errors_give_90_percent():
    errors = Errors(amplitude_error_db=0.3, phase_error_deg=8)
    found = study(errors, spec_db=-22.0)
    # Levels are kept in single precision, so one within 0.0001 dB of the limit is on it.
    assert found.yield_fraction == (found.trial_psl_db <= -21.9999).mean() < 0.8
    assert found.yield_low < found.yield_fraction < found.yield_high
    assert [source.name for source in found.sources] == ["phase_error_deg", "amplitude_error_db"]
    allowed = Errors(**{source.name: source.allowed for source in found.sources})
    assert study(allowed, spec_db=-22.0).yield_fraction == pytest.approx(0.9, abs=0.01)


def test_rare_failures_show_in_the_90th_percentile_and_not_in_the_median():
    phase, failures = study(Errors(phase_error_deg=2, failure_fraction=0.015)).sources
    assert failures.cost_db == pytest.approx(0, abs=0.01)
    assert failures.p90_cost_db > phase.p90_cost_db > phase.cost_db > 0


def test_a_design_that_fails_with_no_errors_says_so():
    outcome = outcome_of(problem_of(trials=20, spec_db=-40.0))
    found = outcome.extras["tolerance"]
    assert found.yield_fraction == 0 and found.error_scale_for_90 is None
    assert any("with no errors at all" in warning for warning in outcome.warnings)


def test_an_array_with_every_element_dead_fails():
    array = weighted(geometry.rectangle(4, 1, 0.5), np.ones(4))
    problem = problem_of(Errors(failure_fraction=0.9), 20, array)
    best = search.best_of(search.run(build(problem), 1, 1000))
    gains = problem.errors.draw(int(best.design["key"]), range(20), np.zeros(4, int)).gains
    is_dead = ~gains.any(axis=1)
    assert is_dead.any() and (best.design["figures"][is_dead] == 0).all()
    assert np.isfinite(best.design["beams"]).all()


def test_a_seed_gives_one_record_with_any_number_of_islands():
    problem = problem_of(trials=600, spec_db=-18.0)
    one, three = (record_of(problem, islands=count) for count in (1, 3))
    assert one.tobytes() == three.tobytes()
    other = record_of(replace(problem, spec_db=None), seed=2)
    assert (other["figures"][:600] != one["figures"][:600]).mean() > 0.9


def test_a_run_carried_on_from_a_checkpoint_ends_as_an_unbroken_one():
    problem = problem_of(trials=600)
    saved = checkpoint.dump(checkpoint.Checkpoint(search.run(build(problem, 1), 1, 1)))
    islands, again = checkpoint.load(saved).islands, build(replace(problem), 1)
    assert not again.is_finished(islands)
    for generation in range(2, 200):
        islands = [search.advance(again, 1, 0, islands[0], generation)]
        again.exchange(islands, generation)
    assert islands[0].best.design.tobytes() == record_of(problem).tobytes()


def test_a_run_that_is_cut_short_gives_its_first_trials_and_says_so():
    problem = problem_of(Errors(phase_error_deg=2, amplitude_error_db=0.1), 600)
    outcome = outcome_of(problem, generations=1, islands=1)
    found = outcome.extras["tolerance"]
    assert 0 < found.trials < 600 and not found.sources
    assert (found.trial_psl_db == record_of(problem)["figures"][: found.trials, 0]).all()
    assert any(f"{found.trials} of its 600 trials" in warning for warning in outcome.warnings)


def test_subarray_errors_need_every_element_in_a_subarray():
    with pytest.raises(BadRequestError, match="element 0 is on but in no subarray"):
        problem_of(Errors(subarray_phase_error_deg=3), labels=np.arange(24) - 1)
