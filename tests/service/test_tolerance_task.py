"""The tolerance task, and rounded weights, through a real server."""

import numpy as np
import pytest

from arraysmith import InvalidInputError

ERRORS = {"amplitude_error_db": 0.5, "phase_error_deg": 5, "failure_fraction": 0.02}


def test_a_taylor_array_has_its_known_percentiles(client):
    design = {"taper": "taylor:40,5", "main_lobe_deg": 20}
    session = client.tolerance("rect:32x32", trials=2000, seed=1, **design, **ERRORS)
    history, result = list(session.watch(timeout_s=120)), session.result()
    found = result.tolerance
    assert result.stop_reason == "finished" and len(found.trial_psl_db) == found.trials == 2000
    known_db = -33.31, -31.88, -30.71
    assert tuple(vars(found.psl_db).values()) == pytest.approx(known_db, abs=0.2)
    assert found.mean_floor_db == pytest.approx(found.formula_floor_db, abs=0.2)
    assert found.sources[0].name == "failure_fraction"
    assert found.sources[0].p90_cost_db > found.sources[0].cost_db
    assert history[-1].best_psl_db == pytest.approx(found.psl_db.p50, abs=1e-4)


def test_three_bit_shifters_have_their_known_level_and_loss(client):
    design = {"taper": "taylor:40,5", "main_lobe_deg": 24, "steer_deg": (20, 0)}
    ideal, rounded = (client.evaluate("rect:32x32", phase_bits=b, **design) for b in (None, 3))
    assert rounded.metrics.psl_db == pytest.approx(-16.62, abs=0.01)
    loss_db = ideal.metrics.array_gain_db - rounded.metrics.array_gain_db
    assert loss_db == pytest.approx(0.223, abs=0.02)


def test_whole_tiles_can_fail(client):
    options = {"tiles": (4, 4), "subarray_failure_fraction": 0.1, "trials": 40, "seed": 1}
    found = client.tolerance("rect:8x8", **options).result().tolerance
    # Each dead tile takes a quarter of the elements, and so of the gain.
    losses_db = -10 * np.log10([1, 3 / 4, 2 / 4])
    assert found.gain_loss_db.p50 == pytest.approx(0, abs=1e-3)
    assert np.abs(losses_db[1:] - found.gain_loss_db.p90).min() < 1e-3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"phase_error_deg": -5}, "cannot be negative"),
        ({"amplitude_error_db": float("nan")}, "finite"),
        ({"position_error_wl": 3}, "from 0 to 1"),
        ({"failure_fraction": 1}, "fails every element"),
        ({"failure_fraction": 5}, "not a count or percentage"),
        ({"failed": range(36)}, "every element"),
        ({"subarray_phase_error_deg": 3}, "needs subarrays"),
        ({"tiles": (3, 3), "monopulse": True}, "no diff_az or diff_el"),
        ({"trials": 0}, "from 1 to 100000"),
    ],
)
def test_bad_errors_are_refused_with_their_cause(client, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.tolerance("rect:6x6", **options)
