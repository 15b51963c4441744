"""Requirements as a client states them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arraysmith import InvalidInputError, KeepOutCone, Layout
from arraysmith_server.arrays import geometry
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.requirement.envelope import Envelope
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.regions import AzElSector, Cone, Sector
from arraysmith_server.requirement.requirement import Requirement
from tests.support import oracle

SECTOR = AzElSector(-40, 25, -5, 15)
shares = st.floats(0.01, 0.99)


@given(
    st.sampled_from([Cone(0, 0, 40), Cone(35, 200, 20), Sector(20, 70, 300, 40), SECTOR]),
    shares,
    shares,
)
def test_a_region_finds_the_coordinates_of_its_own_points(region, outward, around):
    point = region.points(np.array([outward]), np.array([around]))
    assert np.ravel(region.coordinates(point)) == pytest.approx([outward, around], abs=1e-6)
    assert not region.holds(region.points(np.array([1.05]), np.array([around])))[0]


def test_an_envelope_gives_each_offset_the_weight_of_its_worst_look():
    requirement = Requirement(scan=SECTOR, band=(0.9, 1.1), mask=Mask((20.0, 40.0), (-30.0, -20.0)))
    offsets = np.random.default_rng(0).uniform(-1.3, 1.3, (60, 2)) @ [1, 1j]
    az, el, ratio = np.mgrid[-40:25:66j, -5:15:21j, 0.9:1.1:11j].reshape(3, -1, 1)
    beams = np.cos(np.radians(el)) * np.sin(np.radians(az)) + 1j * np.sin(np.radians(el))
    toward, beam = oracle.directions(beams + offsets / ratio), oracle.directions(beams)
    angle = np.degrees(np.arccos(np.clip((toward * beam).sum(-1), -1, 1)))
    weight = toward[..., 2] / beam[..., 2] * 10 ** (-np.interp(angle, (20, 40), (-30, -20)) / 20)
    _, found = Envelope(requirement, Cosine(1.0)).view(offsets)
    np.testing.assert_allclose(found, weight.max(axis=0), rtol=0.03, atol=0.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"band": (1.1, 0.9)}, "backwards"),
        ({"band": (9e9, 10e9)}, "multiples of the design frequency"),
        ({"scan_az_el_deg": (-100, 40, 0, 10)}, "visible space"),
        ({"scan_az_el_deg": (40, -40, 0, 10)}, "backwards"),
        ({"scan_az_el_deg": (-90, 90, 0, 0), "element": "cos:1"}, "no gain"),
        ({"scan_az_el_deg": (-9, 9, 0, 0), "scan_deg": 20}, "give one"),
        ({"scan_az_el_deg": (-9, 9, 0, 0), "steer_deg": (20, 0)}, "give one"),
        ({"mask": ((30, -20), (10, -30))}, "must rise"),
        ({"scan_deg": 5, "keep_outs": [KeepOutCone(0, 0, 20, -30)]}, "every beam"),
        ({"element": "dipole:0.5"}, "does not cover"),
        ({"failed": range(37)}, "every element"),
    ],
)
def test_what_has_no_meaning_is_refused_before_any_search(client, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.thin("hex:3", **options)


def test_beams_that_point_into_a_keep_out_are_excused_and_named(client):
    options = {
        "scan_az_el_deg": (0, 40, 0, 0),
        "main_lobe_deg": 20,
        "keep_outs": [KeepOutCone(40, 0, 2, -30)],
    }
    (region,) = client.evaluate("rect:16x16", **options).metrics.keep_outs
    first_deg = np.degrees(np.arcsin(np.sin(np.radians(38)) - np.sin(np.radians(10))))
    assert region.excused_beams.azimuth_from_deg == pytest.approx(first_deg, abs=0.3)
    assert region.excused_fraction == pytest.approx(1 - first_deg / 40, abs=0.02)
    assert region.level_db == pytest.approx(-13.147, abs=0.02)


@pytest.mark.parametrize(
    ("array", "spacing_wl", "options", "largest"),
    [
        ("line:20", 0.7, {"scan_deg": 30}, "0.666"),
        (
            "rect:8x8",
            (0.6, 0.7),
            {"scan_az_el_deg": (-45, 45, 0, 0), "band": (0.9, 1.1)},
            "0.532,0.621",
        ),
        ("tri:8x8", 0.8, {"scan_deg": 30}, "0.769"),
    ],
)
def test_a_lattice_that_is_too_wide_is_named_with_one_that_is_not(
    client, array, spacing_wl, options, largest
):
    found = client.evaluate(array, spacing_wl=spacing_wl, **options)
    assert found.metrics.psl_db == pytest.approx(0, abs=0.01)
    assert any(f"keeps its peak out is {largest}." in warning for warning in found.warnings)
    sides = tuple(map(float, largest.split(",")))
    mended = client.evaluate(array, spacing_wl=sides if len(sides) == 2 else sides[0], **options)
    assert not any("lattice" in warning for warning in mended.warnings)


def test_every_other_row_of_a_triangular_grid_is_shifted(client):
    x, y, _ = client.evaluate("tri:3x2", spacing_wl=(0.6, 0.4)).design.positions.T
    assert x == pytest.approx([-0.75, -0.15, 0.45, -0.45, 0.15, 0.75])
    assert y == pytest.approx([-0.2] * 3 + [0.2] * 3)


def test_a_result_says_what_the_design_is_not_good_for(client):
    options = {"active": 70, "main_lobe_deg": 26, "generations": 4, "seed": 1}
    result = client.thin("rings:6", **options).result()
    wider = [{"scan_deg": deg} for deg in (2, 5, 10)] + [
        {"band": (1 - x, 1 + x)} for x in (0.02, 0.05)
    ]
    expected = [
        client.evaluate(result.design, main_lobe_deg=26, **each).metrics.psl_db for each in wider
    ]
    assert [level.psl_db for level in result.outside] == pytest.approx(expected, abs=0.01)
    assert sum("--scan" in warning or "--band" in warning for warning in result.warnings) == 2
    robust = client.thin("rings:6", scan_deg=10, band=(0.95, 1.05), **options).result()
    assert robust.metrics.psl_db < expected[2] - 3
    assert not robust.warnings


def test_a_search_minimises_the_excess_and_an_unmet_mask_is_a_limit(client):
    options = {"active": 90, "main_lobe_deg": 28, "generations": 4, "seed": 1}
    mask = (30, -30), (50, -15)
    plain = client.thin("rect:12x12", **options).result().design
    shaped = client.thin("rect:12x12", mask=mask, **options).result()
    plain_db = client.evaluate(plain, mask=mask, main_lobe_deg=28).metrics.mask_excess_db
    assert shaped.metrics.mask_excess_db < plain_db - 2
    (unmet,) = client.thin("rect:12x12", mask=((0, -60),), **options).result().unmet_limits
    assert unmet.name == "mask"
    assert unmet.reached > 30


def test_pins_symmetry_and_a_keep_out_hold_under_a_sector_and_a_band(client):
    keep_out = KeepOutCone(60, 90, 3, -27)
    options = {"scan_az_el_deg": (-20, 20, 0, 0), "band": (0.97, 1.03), "main_lobe_deg": 26}
    result = client.thin(
        "rect:14x14",
        active=120,
        symmetry="mirror",
        pinned_on=[0],
        keep_outs=[keep_out],
        generations=8,
        seed=1,
        **options,
    ).result()
    on = result.design.active.reshape(14, 14)
    assert on[0, 0]
    assert (on == on[::-1]).all()
    assert not result.unmet_limits
    assert result.metrics.psl_db < -19


def test_a_spoiled_beam_and_an_endfire_beam_have_widths(client):
    x = geometry.rectangle(32, 1)[:, 0]
    angles = np.linspace(-90, 90, 180_001)
    for phase_deg, theta_deg in ((3.2 * x**2, 0), (-360 * x, 90)):
        metrics = client.evaluate(Layout(x * 0.8, unit="wl", phase_deg=0.8 * phase_deg)).metrics
        weights = np.exp(1j * np.radians(0.8 * phase_deg))
        power = (
            abs(np.exp(2j * np.pi * np.outer(np.sin(np.radians(angles)), 0.8 * x)) @ weights) ** 2
        )
        width_deg = np.ptp(angles[power >= power.max() / 2]) * (2 if theta_deg else 1)
        assert metrics.hpbw_deg == pytest.approx(width_deg, abs=0.02)
        assert metrics.beam.theta_deg == pytest.approx(theta_deg, abs=0.01)


@pytest.mark.parametrize("taper", ["taylor:35,4", "chebyshev:30", "hamming"])
def test_a_taper_follows_a_turned_grid(client, taper):
    grid = geometry.rectangle(12, 7)
    turned = (grid[:, 0] + 1j * grid[:, 1]) * np.exp(0.5j)
    layout = Layout(np.column_stack([turned.real, turned.imag]).round(4), unit="wl")
    straight, found = (client.evaluate(each, taper=taper).design for each in ("rect:12x7", layout))
    np.testing.assert_allclose(found.amplitude, straight.amplitude, atol=1e-3)


def test_windows_are_the_usual_ones(client):
    from scipy.signal import windows

    for taper, window in {
        "hamming": windows.hamming(21),
        "hann": windows.hann(21),
        "kaiser:beta=5": windows.kaiser(21, 5),
    }.items():
        np.testing.assert_allclose(
            client.evaluate("line:21", taper=taper).design.amplitude, window, atol=1e-12
        )
    assert client.evaluate("line:200", taper="kaiser:45dB").metrics.psl_db == pytest.approx(
        -45, abs=0.4
    )


@pytest.mark.parametrize(("count", "level_db"), [(16, -29.33), (32, -30.14), (64, -30.31)])
def test_bayliss_known_answers(client, count, level_db):
    found = client.evaluate(f"line:{count}", taper="bayliss:30,5")
    assert found.metrics.psl_db == pytest.approx(level_db, abs=0.01)


def test_three_phase_bits_known_answer_and_the_design_keeps_its_steps(client):
    options = {"main_lobe_deg": 24, "steer_deg": (20, 0)}
    found = client.evaluate(
        "rect:32x32", taper="taylor:40,5", phase_bits=3, attenuator_step_db=1e-3, **options
    )
    assert found.metrics.psl_db == pytest.approx(-16.62, abs=0.01)
    whole_deg = found.design.phase_deg - 360 * found.design.positions[:, 0] * np.sin(np.radians(20))
    assert abs((whole_deg + 22.5) % 45 - 22.5).max() < 1e-6
    assert client.evaluate(found.design, **options).metrics.psl_db == pytest.approx(
        -16.62, abs=0.01
    )
    stepped = client.evaluate("line:16", taper="taylor:30,4", attenuator_step_db=2).design.amplitude
    assert 10 * np.log10(stepped) == pytest.approx(np.rint(10 * np.log10(stepped)))


def test_repeated_positions_add_and_sound_has_its_own_speed(client):
    x = np.array([0, 0.5, 0.5, 1, 1.5]) * 343 / 4000
    found = client.evaluate(Layout(x, unit="m"), frequency_hz=4000, wave_speed_m_s=343)
    summed = client.evaluate(Layout([0, 0.5, 1, 1.5], unit="wl", amplitude=[1, 2, 1, 1]))
    assert found.metrics.psl_db == pytest.approx(summed.metrics.psl_db, abs=1e-6)
    assert any("repeat" in note for note in found.notes)
