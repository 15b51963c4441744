import subprocess
import sys

import numpy as np
import pytest

import arraysmith
from arraysmith import Client, InvalidInputError, KeepOutCone, KeepOutSector, Layout
from tests.support import oracle
from tests.support.servers import Server


def test_the_client_loads_nothing_of_the_server():
    code = (
        "import sys, arraysmith, arraysmith.cli.delivery\n"
        "[getattr(arraysmith, name) for name in arraysmith.__all__]\n"
        "print({'numba', 'scipy', 'arraysmith_server', 'matplotlib'} & set(sys.modules))"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
        == "set()\n"
    )


def test_help_loads_neither_numpy_nor_grpc():
    code = "import sys, arraysmith.cli; print({'numpy', 'grpc', 'rich'} & set(sys.modules))"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
        == "set()\n"
    )


def test_a_search_streams_every_generation_and_its_result_is_what_evaluate_says(client):
    session = client.thin("rings:5", active=60, generations=4, seed=3)
    history = list(session.watch())
    result = session.result()
    assert [progress.generation for progress in history] == [0, 1, 2, 3, 4]
    assert history[-1] == result.progress
    assert history[-1].best_psl_db == pytest.approx(result.metrics.psl_db, abs=0.005)
    assert list(session.watch(3)) == history[3:]
    assert result.design.active.sum() == 60
    assert result.metrics == client.evaluate(result.design).metrics
    assert result.baselines == {"full": client.evaluate("rings:5").metrics}
    assert (result.stop_reason, session.info().state) == ("generations", "completed")


@pytest.mark.parametrize(
    ("call", "array", "options"),
    [
        (
            "thin",
            "rings:0,0.6/7,1.2/14,1.9/20",
            {
                "taper": "circular-taylor:22,2",
                "cosine_exponent": 1,
                "steer_deg": (10, 0),
                "pinned_on": [0],
                "pinned_off": np.arange(42) == 41,
                "symmetry": "none",
                "keep_outs": [KeepOutCone(60, 0, 2, -20), KeepOutSector(80, 90, 0, 40, -20)],
            },
        ),
        (
            "partition",
            "rect:8x6",
            {
                "subarrays": 5,
                "spacing_wl": 0.55,
                "weighting": "steer",
                "offset_deg": 2,
                "corners": True,
            },
        ),
    ],
)
def test_a_results_settings_repeat_it(client, call, array, options):
    first = getattr(client, call)(
        array, generations=1, parameters={"islands": 2}, **options
    ).result()
    again = getattr(client, call)(first.array, **first.settings).result()
    assert set(options) < set(first.settings) and first.settings == again.settings
    assert (first.metrics, first.subarrays) == (again.metrics, again.subarrays)


def test_the_design_does_not_depend_on_the_number_of_workers(client):
    def designs(each):
        thinned = each.thin("hex:6", generations=2, seed=5).result().design
        parts = (
            each.partition(thinned, 6, taper="taylor:25,3", generations=1, seed=5).result().design
        )
        assert (parts.subarray >= 0).tolist() == thinned.active.tolist()
        return thinned.active.tolist(), parts.subarray.tolist()

    with Server("--workers", 1) as single, Client(single.address) as other:
        assert designs(other) == designs(client)


def test_a_target_or_a_single_possible_design_ends_the_search(client):
    reached = client.thin("rings:6", target_psl_db=20).result()
    assert reached.stop_reason == "target" and reached.metrics.psl_db <= -20
    assert client.thin("rings:2", active=19).result().stop_reason == "exhausted"
    assert client.thin("line:1").result().metrics.psl_db is None
    assert client.partition("rect:3x3", 1).result().stop_reason == "exhausted"


def test_cancelling_keeps_the_best_design_and_a_deadline_does_not_cancel(client):
    session = client.thin("rings:6", time_s=600)
    seen = next(session.watch(2))
    with pytest.raises(arraysmith.DeadlineExceededError):
        session.result(timeout_s=0.05)
    with pytest.raises(arraysmith.NoResultError, match="still running"):
        session.result(wait=False)
    assert session.cancel().state == "cancelled"
    assert session.result().metrics.psl_db <= seen.best_psl_db + 0.005
    session.delete()
    with pytest.raises(arraysmith.NotFoundError):
        session.info()


def test_names_and_frequency_come_back_and_dead_elements_stay_off(client):
    names = tuple(f"E{k}" for k in range(20))
    array = Layout(
        np.arange(20) * 0.5,
        unit="m",
        frequency_hz=299_792_458,
        names=names,
        active=np.arange(20) != 9,
    )
    design = client.thin(array, generations=1).result().design
    assert (design.names, design.frequency_hz, design.active[9]) == (names, 299_792_458, False)
    np.testing.assert_allclose(design.positions_m, array.positions)


@pytest.mark.parametrize("height_wl", [0.0, 0.2])
def test_a_large_pattern_arrives_whole_and_matches_a_direct_sum(client, height_wl):
    positions = client.evaluate("rings:2").design.positions + np.outer(
        np.arange(19) % 2, [0, 0, height_wl]
    )
    array, options = Layout(positions, unit="wl"), {"steer_deg": (30, 90), "cosine_exponent": 1}
    grid, beam = (
        client.pattern_grid(array, points=601, **options),
        client.evaluate(array, **options).metrics.beam,
    )

    def expected(uv):
        power = oracle.power(
            positions, np.ones(19), [*np.ravel(uv), complex(beam.u, beam.v)], 0.5j, 1
        )
        return np.where(abs(uv) <= 1, (power[:-1] / power[-1]).reshape(uv.shape), np.nan)

    uv = grid.u[1::7] + 1j * grid.v[1::7, None]
    np.testing.assert_allclose(10 ** (grid.level_db[1::7, 1::7] / 10), expected(uv), atol=2e-5)
    cuts = client.pattern_cuts(array, [90], points=90, **options)
    uv = beam.u + 1j * np.sin(np.radians(cuts.angle_deg[1:-1]))
    np.testing.assert_allclose(10 ** (cuts.level_db[0, 1:-1] / 10), expected(uv), atol=2e-5)


@pytest.mark.parametrize(
    ("array", "options", "words"),
    [
        (Layout([0, np.nan], unit="wl"), {}, r"x\[1\] is nan"),
        (Layout([], unit="wl"), {}, "no elements"),
        (Layout([0, 1], unit="m"), {}, "frequency"),
        (np.zeros((3, 2)), {}, "wrap positions"),
        ("ring:3", {}, "no file 'ring:3'"),
        ("rect:3", {}, "rect:30x32"),
        ("rings:3", {"active": 38}, "ask for 1 to 37"),
        ("rings:3", {"active": -1}, "active cannot be -1"),
        ("rings:3", {"max_hpbw": 9}, "did you mean max_hpbw_deg"),
        ("rings:3", {"taper": "bartlett"}, "taylor:40,5"),
        ("rings:3", {"algorithm": "magic"}, "use auto, de"),
        ("rings:3", {"parameters": {"inertia": 1}}, "belongs to sapso and pso"),
        ("rings:3", {"pinned_on": [1], "pinned_off": [1]}, "choose one"),
        ("rings:3", {"pinned_on": [37]}, "0 to 36"),
        ("rings:5", {"symmetry": "rot3"}, "it has none, mirror"),
        ("hex:3", {"symmetry": "rot6", "active": 20}, "change the count"),
        ("rings:3", {"steer_deg": (10, 0), "scan_deg": 10}, "cannot be combined"),
        ("rings:3", {"time_s": 0}, "time_s is 0"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(client, array, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.thin(array, **options)


@pytest.mark.parametrize("array", ["rect:6x6", "line:12"])
def test_a_beam_at_the_horizon_can_be_thinned_and_partitioned(client, array):
    options = {
        "steer_deg": (90, 0),
        "spacing_wl": 0.4,
        "generations": 1,
        "parameters": {"islands": 1},
    }
    assert client.thin(array, active=9, **options).result().metrics.active == 9
    assert len(client.partition(array, 3, **options).result().subarrays) == 3
