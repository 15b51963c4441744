"""The weights task, through a real server."""

import numpy as np
import pytest

from arraysmith import InvalidInputError, KeepOutCone

DEAD = [20, 71, 96, 114, 126, 153, 160, 177, 216, 231, 233, 242, 243]


def test_a_repair_shows_three_levels_and_streams_a_bound_that_the_level_meets(client):
    options = {"taper": "taylor:35,4", "main_lobe_deg": 26, "max_taper_loss_db": 2.0}
    session = client.weights("rect:16x16", failed=DEAD, generations=40, **options)
    history, result = list(session.watch(timeout_s=120)), session.result()
    assert result.baselines["whole"].psl_db == pytest.approx(-33.64, abs=0.01)
    assert result.baselines["failed"].psl_db == pytest.approx(-27.78, abs=0.01)
    assert result.bound_db <= result.metrics.psl_db <= min(result.bound_db + 0.02, -36.2)
    assert result.metrics.taper_loss_db <= 2.0 and not result.design.active[DEAD].any()
    assert result.stop_reason == "finished"
    bounds = [progress.bound_db for progress in history[1:]]
    assert bounds == sorted(bounds) and bounds[-1] == result.bound_db


def test_it_says_which_main_lobe_and_guard_it_chose(client):
    result = client.weights("rings:3", generations=40).result(timeout_s=120)
    width_deg = result.settings["main_lobe_deg"]
    assert any(f"within {width_deg:g} degrees" in note for note in result.notes)
    assert any("superdirective" in note for note in result.notes)
    assert client.evaluate(result.design, main_lobe_deg=width_deg).metrics.psl_db == pytest.approx(
        result.metrics.psl_db, abs=0.001
    )


def test_each_tile_gets_one_weight(client):
    result = client.weights("rect:8x8", per="subarray", tiles=(2, 2), generations=40).result()
    amplitudes = np.array([subarray.amplitude for subarray in result.subarrays])
    assert result.design.amplitude == pytest.approx(amplitudes[result.design.subarray])
    assert result.metrics.psl_db < result.baselines["given"].psl_db - 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_taper_loss_db": -1}, "max_taper_loss_db"),
        ({"max_range_db": -3}, "max_range_db"),
        ({"per": "subarray"}, "no subarrays"),
        ({"failed": range(36)}, "every element"),
        ({"keep_outs": [KeepOutCone(15, 0, 5, -60)], "max_taper_loss_db": 0.5}, "too high there"),
    ],
)
def test_limits_that_cannot_hold_are_refused_with_their_cause(client, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.weights("rect:6x6", **options)
