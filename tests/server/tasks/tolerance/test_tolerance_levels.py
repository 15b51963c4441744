"""Each trial's level, beside a plain direct sum and beside the exact measure."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal.windows import taylor

from arraysmith_server.arrays import geometry
from arraysmith_server.elements.feed import Feed
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.regions import AzElSector, Cone, KeepOut
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks import search
from arraysmith_server.tasks.tolerance.built import Design
from arraysmith_server.tasks.tolerance.errors import Errors
from arraysmith_server.tasks.tolerance.exact import exact_figures
from arraysmith_server.tasks.tolerance.gauge import Gauge
from arraysmith_server.tasks.tolerance.problem import ToleranceProblem
from arraysmith_server.tasks.tolerance.search import AutoTolerance
from tests.support import oracle
from tests.support.arrays import jittered, on_uneven_ground, weighted
from tests.support.patterns import coupling

ACCURACY_DB = 0.1
SQUARE, LINE = geometry.rectangle(8, 8, 0.5), geometry.rectangle(24, 1, 0.5)
TAPER = np.outer(taylor(8, 3, 28), taylor(8, 3, 28)).ravel()
USUAL = Errors(amplitude_error_db=0.5, phase_error_deg=5, failure_fraction=0.02)
MOVED = replace(USUAL, position_error_wl=0.02)


def levels_and_faults(array, requirement, errors, trials, labels=None):
    problem = ToleranceProblem(array, requirement, errors, trials, labels=labels)
    best = search.best_of(search.run(AutoTolerance(problem, AutoTolerance.Parameters()), 1, 1000))
    subarray = np.zeros(len(array), int) if labels is None else labels
    faults = errors.draw(int(best.design["key"]), range(trials), subarray)
    return problem.conclude(best).extras["tolerance"].trial_psl_db, faults


def direct_psl_db(positions, weights, steer, exponent=0.0, **options):
    """About the trial's own peak, which its phase errors move."""
    options = {"exponent": exponent, **options}
    if not exponent:
        # The oracle seeks the peak only for an element with a pattern, and this one is flat.
        options["exponent"] = 1e-9
    return oracle.psl_db(positions, weights, steer or 1e-9, **options)


@pytest.mark.parametrize(
    ("positions", "steer", "exponent", "errors"),
    [
        pytest.param(SQUARE, 0j, None, USUAL, id="lattice"),
        pytest.param(SQUARE, 0.3 + 0.2j, 1.0, MOVED, id="steered, moved, cosine"),
        pytest.param(on_uneven_ground(jittered(SQUARE), 0.2), 0.2j, None, USUAL, id="uneven"),
    ],
)
def test_each_trial_is_within_a_tenth_of_a_decibel_of_a_direct_sum(
    positions, steer, exponent, errors
):
    array = weighted(positions, TAPER, exponent)
    levels_db, faults = levels_and_faults(array, Requirement(steer), errors, 2)
    for trial, level_db in enumerate(levels_db):
        shifts = 0 * positions if faults.shifts_wl is None else faults.shifts_wl[trial].T
        # The beamformer steers for the design's positions, and the oracle for the true ones.
        weights = (
            TAPER * faults.gains[trial] * np.exp(2j * np.pi * shifts @ oracle.directions(steer))
        )
        wanted_db = direct_psl_db(positions + shifts, weights, steer, exponent)
        assert level_db == pytest.approx(wanted_db, abs=ACCURACY_DB)


def test_a_line_with_subarray_errors_agrees_with_a_direct_sum():
    weights, labels = taylor(24, 4, 30), np.arange(24) // 4
    errors = replace(USUAL, subarray_phase_error_deg=4, subarray_amplitude_error_db=0.4)
    levels_db, faults = levels_and_faults(
        weighted(LINE, weights), Requirement(), errors, 40, labels
    )
    u = np.linspace(-1, 1, 4001)
    for level_db, gains in zip(levels_db, faults.gains, strict=True):
        power = oracle.power(LINE, weights * gains, u)
        peak = power.argmax()
        sides = [side[np.argmax(np.diff(side) > 0) :] for side in (power[peak:], power[peak::-1])]
        wanted_db = 10 * np.log10(np.concatenate(sides).max() / power[peak])
        assert level_db == pytest.approx(wanted_db, abs=ACCURACY_DB)


def test_errors_come_after_the_phase_shifters_steps():
    array, steer = replace(weighted(SQUARE, TAPER), feed=Feed(phase_bits=3)), 0.34 + 0.1j
    levels_db, faults = levels_and_faults(array, Requirement(steer), USUAL, 2)
    wanted_turns = -SQUARE @ oracle.directions(steer)
    rounding = np.exp(2j * np.pi * (np.rint(8 * wanted_turns) / 8 - wanted_turns))
    for level_db, gains in zip(levels_db, faults.gains, strict=True):
        wanted_db = direct_psl_db(SQUARE, TAPER * rounding * gains, steer)
        assert level_db == pytest.approx(wanted_db, abs=ACCURACY_DB)


PLAIN = weighted(SQUARE, TAPER)
SUBJECTS = {
    "main lobe": (PLAIN, Requirement(main_lobe_deg=44), USUAL),
    "cuts": (PLAIN, Requirement(0.2 + 0j, cuts_deg=(0.0, 45.0)), MOVED),
    "scan": (weighted(SQUARE, TAPER, 1.0), Requirement(scan=Cone(0.0, 0.0, 30.0)), USUAL),
    "sector and band": (
        PLAIN,
        Requirement(scan=AzElSector(-20.0, 20.0, 0.0, 10.0), band=(0.9, 1.1)),
        USUAL,
    ),
    "mask and keep-out": (
        PLAIN,
        Requirement(
            mask=Mask((25.0, 60.0), (-20.0, -26.0)),
            keep_outs=(KeepOut(Cone(55.0, 20.0, 6.0), -25.0),),
        ),
        USUAL,
    ),
    "coupled": (replace(PLAIN, coupling=coupling(SQUARE)), Requirement(0.3 + 0j), USUAL),
}


@pytest.mark.parametrize(("array", "requirement", "errors"), SUBJECTS.values(), ids=SUBJECTS)
def test_the_quick_figures_are_those_of_the_exact_measure(array, requirement, errors):
    nominal = ToleranceProblem(array, requirement, errors).nominal
    design, faults = Design(nominal.array), errors.draw(5, range(6), np.zeros(len(array), int))
    figures, is_doubtful = Gauge(design, nominal, errors.shift_wl).figures(faults)
    assert is_doubtful.mean() < 0.5
    for trial in np.flatnonzero(~is_doubtful):
        wanted = exact_figures(design, nominal.requirement, faults, trial)
        assert figures[trial] == pytest.approx(wanted, abs=ACCURACY_DB)


def test_grating_lobes_at_the_horizon_neither_hide_other_lobes_nor_raise_doubts():
    taper = np.outer(taylor(16, 5, 35), taylor(16, 5, 35)).ravel()
    array = weighted(geometry.rectangle(16, 16, 0.5), taper, 1.0)
    nominal = ToleranceProblem(array, Requirement(scan=Cone(0.0, 0.0, 60.0)), USUAL).nominal
    design, faults = Design(nominal.array), USUAL.draw(7, range(3), np.zeros(len(array), int))
    figures, is_doubtful = Gauge(design, nominal, 0.0).figures(faults)
    wanted = [exact_figures(design, nominal.requirement, faults, trial) for trial in range(3)]
    assert not is_doubtful.any() and figures == pytest.approx(np.array(wanted), abs=ACCURACY_DB)


def test_a_keep_outs_level_is_found_where_its_border_meets_the_scans():
    taper = np.outer(taylor(16, 5, 35), taylor(16, 5, 35)).ravel()
    array, keep_out = weighted(geometry.rectangle(16, 16, 0.5), taper, 1.0), Cone(50.0, 20.0, 6.0)
    requirement = Requirement(
        scan=Cone(0.0, 0.0, 15.0), main_lobe_deg=30, keep_outs=(KeepOut(keep_out, -25.0),)
    )
    design, faults = Design(array), USUAL.draw(7, range(2, 6), np.zeros(len(array), int))
    gauge = Gauge(design, ToleranceProblem(array, requirement, USUAL).nominal, 0.0)
    figures, is_doubtful = gauge.figures(faults)
    wanted = [exact_figures(design, requirement, faults, trial) for trial in range(4)]
    assert not is_doubtful.any() and figures == pytest.approx(np.array(wanted), abs=ACCURACY_DB)
