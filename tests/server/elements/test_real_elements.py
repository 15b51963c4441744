import re

import numpy as np
import pytest

from arraysmith import InvalidInputError, Layout
from arraysmith.radiation import FarFields, SMatrix
from arraysmith_server.arrays import geometry
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.table import Table
from arraysmith_server.pattern.following import Follower
from arraysmith_server.pattern.gain import scan_loss_db
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.pattern.sweep import beams_to_show
from arraysmith_server.requirement.regions import Cone
from arraysmith_server.requirement.requirement import Requirement
from tests.support import patterns
from tests.support.looks import Pattern, steering
from tests.support.oracle import directions

GRID, ARRAY = geometry.rectangle(8, 8), "rect:8x8"
S = patterns.scattering(GRID)
VALUES = patterns.embedded_values(GRID)
LONE = FarFields(patterns.grid_fields(patterns.lone_field)[None, None], 90.0, name="lone.ffd")
RADIUS = np.sin(np.radians(14))


def embedded(values=VALUES, **others):
    return FarFields(values[None], 90.0, name="ports.npz", **others)


def moved(values, positions):
    """With each port's phases referred to a point that much nearer."""
    theta, phi = np.radians(np.mgrid[0:90.1:3, 0:360:3])
    k = directions(np.sin(theta) * np.exp(1j * phi))
    return values * np.exp(-2j * np.pi * np.moveaxis(k @ positions.T, -1, 0))[:, None]


def solved(on, beam=0j):
    drive = on * steering(GRID, beam)
    return Pattern(GRID, drive - S @ drive, patterns.lone_field)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"embedded": embedded()}, "the origin"),
        ({"embedded": embedded(moved(VALUES, GRID))}, "each element"),
        ({"embedded": embedded(moved(VALUES, np.tile([-4.0, 2.5, 0], (64, 1))))}, "the origin"),
        ({"element": LONE, "coupling": SMatrix(S[None])}, "approximate"),
    ],
)
def test_coupled_dipoles_measure_as_they_are_solved(client, options, said):
    on = np.random.default_rng(2).random(64) < 0.8
    found = client.evaluate(
        Layout(GRID, unit="wl", active=on), steer_deg=(30, 0), main_lobe_deg=24, **options
    )
    radius = np.sin(np.radians(12))
    assert found.metrics.psl_db == pytest.approx(solved(on, 0.5).level_db(0.5, radius), abs=0.02)
    assert any(said in note for note in found.notes)
    ideal = Pattern(GRID, on * steering(GRID, 0.5))
    assert found.ideal_elements.psl_db == pytest.approx(ideal.level_db(0.5, radius), abs=0.02)


def test_gain_scan_loss_and_active_reflection_follow_their_definitions(client):
    options = {
        "embedded": embedded(),
        "coupling": SMatrix(S[None]),
        "scan_az_el_deg": (0, 50, 0, 0),
    }
    metrics, on = client.evaluate(ARRAY, **options).metrics, np.ones(64)
    theta, phi = np.radians(np.mgrid[0.125:90:0.25, 0:360:4])
    mean = (solved(on).power(np.sin(theta) * np.exp(1j * phi)) * np.sin(theta)).mean() * np.pi / 4
    directivity_dbi = 10 * np.log10(solved(on).power(0j) / mean)
    assert metrics.directivity_dbi == pytest.approx(directivity_dbi, abs=0.01)
    mismatch_db = 10 * np.log10(1 - np.mean(abs(S @ on) ** 2))
    assert metrics.realised_gain_dbi == pytest.approx(directivity_dbi + mismatch_db, abs=0.01)
    edge = solved(on, np.sin(np.radians(50)))
    loss_db = 10 * np.log10(solved(on).power(0j) / edge.power(edge.peak(np.sin(np.radians(50)))))
    assert metrics.scan_loss_db == pytest.approx(loss_db, abs=0.02)
    drives = np.array([steering(GRID, u) for u in np.sin(np.radians(np.linspace(0, 50, 501)))])
    worst = metrics.active_reflection
    assert worst.level_db == pytest.approx(20 * np.log10(abs(drives @ S.T).max()), abs=0.01)
    own = abs(S @ steering(GRID, worst.beam.u))[worst.port]
    assert worst.level_db == pytest.approx(20 * np.log10(own), abs=1e-3)


def test_a_dipole_has_its_textbook_directivity_and_ludwigs_cross_polar_level(client):
    assert client.evaluate("line:1", element="dipole").metrics.directivity_dbi == pytest.approx(
        2.151, abs=0.002
    )
    metrics = client.evaluate("rect:60x60", element="dipole:0.25", steer_deg=(45, 45)).metrics
    cosine = np.cos(np.radians(45))
    cross, co = (1 - cosine) / 2, (1 + cosine) / 2
    assert metrics.cross_polar_db == pytest.approx(
        10 * np.log10(cross**2 / (co**2 + cross**2)), abs=0.03
    )


def test_elements_on_a_cylinder_each_face_their_own_way(client):
    around, along = np.mgrid[-60:60:9j, -1:1:5j].reshape(2, -1)
    normals = directions(np.sin(np.radians(around)))
    positions = 2 * normals + np.outer(along, [0, 1, 0])
    layout = Layout(positions, unit="wl", orientations_deg=np.outer(around, [0, 1, 0]))
    found = client.evaluate(layout, element="cos:1.5", steer_deg=(20, 0), main_lobe_deg=20).metrics

    def own(k):
        return np.maximum(k @ normals.T, 0)[..., None] ** 1.5

    beam = np.sin(np.radians(20))
    pattern = Pattern(positions, steering(positions, beam), own, each_its_own=True)
    assert found.psl_db == pytest.approx(pattern.level_db(beam, np.sin(np.radians(10))), abs=0.02)


def test_sequentially_turned_dipoles_make_a_circular_beam(client):
    gamma_deg = np.tile([[0, 90], [270, 180]], (3, 3)).ravel()
    positions = geometry.rectangle(6, 6)
    layout = Layout(
        positions, unit="wl", phase_deg=-gamma_deg, orientations_deg=np.outer(gamma_deg, [0, 0, 1])
    )
    metrics = client.evaluate(layout, element="dipole:0.25").metrics
    assert metrics.beam.theta_deg == pytest.approx(0, abs=0.01)
    assert metrics.hpbw_deg == pytest.approx(17.3, abs=0.5)
    assert metrics.array_gain_db == pytest.approx(10 * np.log10(36), abs=0.01)
    assert -40 < metrics.cross_polar_db < -5


@pytest.mark.parametrize("kind", ["embedded", "turned", "shared"])
def test_steering_in_the_phases_gives_the_figures_of_steering_asked_for(client, kind):
    gamma_deg = np.tile([[0, 90], [270, 180]], (4, 4)).ravel() * (kind == "turned")
    options = {"embedded": embedded()} if kind == "embedded" else {"element": "dipole:0.25"}
    # This beam has a null at broadside, which says nothing of its polarisation.
    beam = 0.5 + 0.5j

    def measured(phase_deg, **more):
        turns = np.outer(gamma_deg, [0, 0, 1])
        layout = Layout(GRID, unit="wl", phase_deg=phase_deg - gamma_deg, orientations_deg=turns)
        return client.evaluate(layout, main_lobe_deg=28, **options, **more).metrics

    asked = measured(np.zeros(64), steer_deg=(45, 45))
    held = measured(np.angle(steering(GRID, beam), deg=True))
    for name in ("psl_db", "cross_polar_db", "array_gain_db", "taper_loss_db"):
        assert getattr(held, name) == pytest.approx(getattr(asked, name), abs=0.15), name


def test_ports_that_radiate_from_elsewhere_are_warned_of(client):
    assert not client.evaluate(ARRAY, embedded=embedded()).warnings
    order = np.r_[:20, 21, 20, 22:64]
    (swapped,) = client.evaluate(ARRAY, embedded=embedded(VALUES[order])).warnings
    assert re.search(
        r"ports.npz, the pattern of element 2[01] radiates from 0\.(49|5[01])", swapped
    )
    (wider,) = client.evaluate(ARRAY, embedded=embedded(), spacing_wl=0.6).warnings
    assert "Check the array's spacing" in wider


def test_a_pattern_that_ends_early_is_warned_of_and_must_cover_the_phases_own_beam(client):
    short = FarFields(LONE.values[..., :11, :], 30.0, name="near.ffd")
    (warning,) = client.evaluate(ARRAY, element=short).warnings
    assert "near.ffd ends at theta = 30 degrees" in warning
    steered = Layout(GRID, unit="wl", phase_deg=np.angle(steering(GRID, 0.5 + 0.5j), deg=True))
    with pytest.raises(InvalidInputError, match="does not cover the beams, which reach 45"):
        client.evaluate(steered, element=short)


def test_thinning_on_embedded_patterns_beats_thinning_on_ideal_ones(client):
    options = {"active": 44, "main_lobe_deg": 40, "steer_deg": (30, 0), "generations": 4, "seed": 1}
    real = client.thin(ARRAY, embedded=embedded(), **options).result()
    ideal = client.thin(ARRAY, **options).result()
    built = client.evaluate(ideal.design, embedded=embedded(), main_lobe_deg=40, steer_deg=(30, 0))
    assert real.metrics.psl_db < built.metrics.psl_db - 1
    assert real.baselines["ideal_elements"].psl_db > real.metrics.psl_db


@pytest.mark.parametrize(
    ("array", "options", "words"),
    [
        ("rect:8x7", {"embedded": embedded()}, "ports.npz has 64 ports, but the array has 56"),
        ("rect:8x7", {"coupling": SMatrix(S[None], name="a.s64p")}, "a.s64p has 64 ports"),
        (
            ARRAY,
            {"embedded": embedded(frequency_hz=[1e9]), "band": (0.9, 1.1)},
            "ports.npz holds only 1 GHz, but the band asked for is 0.9 to 1.1 GHz",
        ),
        (ARRAY, {"embedded": embedded(VALUES.conj())}, "opposite way"),
        (
            ARRAY,
            {"embedded": embedded(VALUES[np.random.default_rng(0).permutation(64)])},
            "unclear",
        ),
        (
            ARRAY,
            {"element": FarFields(LONE.values[..., :11, :], 30.0, name="near.ffd"), "scan_deg": 45},
            "near.ffd ends at",
        ),
    ],
)
def test_data_that_does_not_fit_is_refused_by_name(client, array, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.evaluate(array, **options)


def test_a_narrow_blind_spot_sets_the_scan_loss_and_is_among_the_beams_shown():
    theta, phi = np.radians(np.mgrid[0:90.1:0.5, 0:360:1])
    blind = np.sin(np.radians(35)) * np.exp(1j * np.radians(10))
    notch = 1 - 0.8 * np.exp(-(abs(np.sin(theta) * np.exp(1j * phi) - blind) ** 2) / 0.05**2)
    element = Table(patterns.far_fields((notch * np.cos(theta) ** 0.5)[None, None, None]))
    # So wide an array's beam is too narrow for the spot to push it aside.
    array = AntennaArray.uniform(geometry.rectangle(12, 12, 8.0), element)
    found = Measurement(array, Requirement(scan=Cone(0, 0, 50)))
    loss_db = -20 * np.log10(0.2 * np.cos(np.radians(35)) ** 0.5)
    assert scan_loss_db(Follower(found, 0j)) == pytest.approx(loss_db, abs=0.1)
    assert abs(beams_to_show(found) - blind).min() < 0.005
