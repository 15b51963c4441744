import numpy as np
import pytest

from arraysmith import InvalidInputError, Layout
from arraysmith_server.arrays import geometry
from arraysmith_server.arrays.directions import to_uv
from arraysmith_server.arrays.tiles import equal_pieces, near_equal_tiles, regular_tiles
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.feed import Look
from arraysmith_server.pattern.one_beam import BeamPattern
from arraysmith_server.pattern.partitioned import Beamforming, PartitionedArray, Weighting
from arraysmith_server.requirement.requirement import Requirement
from arraysmith_server.tasks.subarrays.neighbours import neighbour_graph
from tests.support import oracle
from tests.support.arrays import jittered, on_uneven_ground


@pytest.mark.parametrize(
    ("options", "psl_db"),
    [
        ({"weighting": "matched"}, -17.6),
        ({"weighting": "taper"}, -22.9),
        ({"weighting": "steer", "offset_deg": 3}, -18.0),
    ],
)
def test_near_equal_tiles_have_their_known_levels(client, options, psl_db):
    positions = geometry.rectangle(30, 32)
    tiled = Layout(positions, unit="wl", subarray=near_equal_tiles(positions, 64))
    found = client.evaluate(tiled, taper="taylor:40,5", main_lobe_deg=14, **options)
    assert found.metrics.psl_db == pytest.approx(psl_db, abs=0.06)
    assert len(found.subarrays) == 64


def test_effective_weights_follow_their_definitions(client):
    g = client.evaluate("rect:7x5", taper="taylor:30,3").design.amplitude
    own = np.exp(1j * np.arange(6) / 9) * np.linspace(1, 2, 6)
    for options, rule in (
        ({"weighting": "matched"}, lambda total, size, label: g * total[label]),
        ({"weighting": "taper"}, lambda total, size, label: (total / size)[label]),
        ({"subarray_weights": own}, lambda total, size, label: g * own[label]),
    ):
        found = client.evaluate("rect:7x5", taper="taylor:30,3", tiles=(3, 3), **options)
        label = found.design.subarray
        expected = rule(np.bincount(label, g), np.bincount(label), label)
        weights = found.design.weights
        np.testing.assert_allclose(weights / abs(weights).max(), expected / abs(expected).max())
    assert [subarray.size for subarray in found.subarrays] == [9, 9, 3, 6, 6, 2]
    centre = np.average(found.design.positions[label == 0], axis=0, weights=g[label == 0])
    assert (found.subarrays[0].x_wl, found.subarrays[0].y_wl) == pytest.approx(centre[:2])


def test_steer_gives_the_worst_beam_with_its_quantisation_lobe_and_loss(client):
    found = client.evaluate("rect:48x48", tiles=(4, 4), weighting="steer", offset_deg=8).metrics

    def subarray_factor(u):
        return abs(np.sin(2 * np.pi * u) / (4 * np.sin(np.pi * u / 2)))

    u = np.sin(np.radians(8))
    assert (found.worst_beam.theta_deg, (found.worst_beam.phi_deg + 1) % 90) == pytest.approx(
        (8, 1), abs=0.5
    )
    assert found.gain_loss_db == pytest.approx(-20 * np.log10(subarray_factor(u)), abs=1e-3)
    # The lobe's peak lies a little off the lattice of subarrays, and so a little higher.
    assert 0 <= found.psl_db - 20 * np.log10(subarray_factor(u - 0.5) / subarray_factor(u)) < 0.2


def test_steer_about_a_steered_analogue_beam_matches_a_direct_sum(client):
    found = client.evaluate(
        "rect:8x6", tiles=(3, 2), weighting="steer", offset_deg=5, steer_deg=(25, 40)
    )
    positions, beam = found.design.positions, found.metrics.worst_beam
    outputs = np.exp(1j * np.radians([subarray.phase_deg for subarray in found.subarrays]))
    analogue = np.exp(-2j * np.pi * positions @ oracle.directions(to_uv(25, 40)))
    lobe = found.metrics.psl_direction
    points = [complex(lobe.u, lobe.v), complex(beam.u, beam.v)]
    level, reference = oracle.power(positions, analogue * outputs[found.design.subarray], points)
    assert found.metrics.psl_db == pytest.approx(10 * np.log10(level / reference), abs=1e-4)


@pytest.mark.parametrize(
    ("array", "options", "words"),
    [
        ("rect:4x4", {"weighting": "taper"}, "needs subarrays"),
        ("rings:4", {"tiles": (2, 2)}, "rows and columns"),
        ("rect:4x4", {"tiles": (2, 2), "weighting": "steer"}, "offset"),
        ("rect:4x4", {"tiles": (2, 2), "subarray_weights": [1, 1]}, "2 given for 4"),
        (
            Layout([0, 1, 2], unit="wl", subarray=[0, -1, 1]),
            {"weighting": "taper"},
            "element 1 is on but in no",
        ),
    ],
)
def test_a_weighting_that_cannot_apply_is_refused(client, array, options, words):
    with pytest.raises(InvalidInputError, match=words):
        client.evaluate(array, **options)


def test_tiles_on_a_triangular_lattice_count_elements_along_a_row():
    assert np.bincount(regular_tiles(geometry.hexagon(6), 3, 2)).max() == 6


@pytest.mark.parametrize(
    ("positions", "corners", "most"),
    [
        (geometry.rectangle(6, 5), False, 4),
        (geometry.rectangle(6, 5) * [1, 2.5, 1], False, 4),
        (jittered(geometry.rectangle(6, 5), most_wl=0.004), False, 4),
        (geometry.rectangle(6, 5), True, 8),
        (geometry.hexagon(3), False, 6),
        (geometry.hexagon(3), True, 6),
        (geometry.rectangle(9, 1), True, 2),
    ],
)
def test_inner_elements_have_the_neighbours_of_their_lattice(positions, corners, most):
    degrees = np.diff(neighbour_graph(positions, corners).first)
    inner = np.argsort(np.linalg.norm(positions, axis=1))[:4]
    assert degrees.max() == most and (degrees[inner] == most).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_no_digital_beam_of_an_uneven_array_is_worse_than_the_one_reported(seed):
    positions = on_uneven_ground(geometry.rectangle(10, 9), 0.4)
    rng = np.random.default_rng(seed)
    labels = equal_pieces(positions[:, :2], rng.random(90), 7, rng.random())
    steer = Beamforming(Weighting.STEER, 6.0)
    parts = PartitionedArray(AntennaArray.uniform(positions), labels, steer, Requirement())
    array, requirement = parts.effective
    beams = (
        BeamPattern(array, requirement, Look(to_uv(6, phi), 1.0, 0j)) for phi in range(0, 360, 20)
    )
    others_db = max(beam.own_sidelobe(None, False).level_db for beam in beams)
    assert parts.measurement().psl_db >= others_db - 0.02
