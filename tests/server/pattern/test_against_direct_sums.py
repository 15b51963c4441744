import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arraysmith_server.arrays import geometry
from arraysmith_server.arrays.directions import to_uv
from arraysmith_server.pattern import grid
from arraysmith_server.pattern.direct import array_factor
from arraysmith_server.pattern.measure import Measurement, measure
from arraysmith_server.requirement.regions import Cone, KeepOut, Sector
from arraysmith_server.requirement.requirement import Requirement
from tests.support import oracle
from tests.support.arrays import jittered, on_uneven_ground, weighted

LAYOUTS = {
    "rings": geometry.rings(4),
    "hex": geometry.hexagon(4, 0.6),
    "rect": geometry.rectangle(11, 5),
    "irregular": jittered(geometry.rectangle(8, 7, 0.6)),
    "uneven": on_uneven_ground(geometry.rings(4), 0.7),
}
seeds = st.integers(0, 10_000)
steerings = st.one_of(st.just(0j), st.builds(to_uv, st.floats(1, 65), st.floats(0, 360)))


def random_mask(positions, seed):
    rng = np.random.default_rng(seed)
    return (rng.random(len(positions)) < rng.uniform(0.4, 0.95)).astype(float)


@settings(max_examples=40)
@given(
    st.sampled_from(list(LAYOUTS)),
    seeds,
    steerings,
    st.sampled_from([None, 20, 40]),
    st.sampled_from([None, 1.5]),
)
def test_psl_is_within_two_hundredths_of_a_dense_direct_sum(
    layout, seed, steer, main_lobe_deg, exponent
):
    positions = LAYOUTS[layout]
    mask = random_mask(positions, seed)
    found = measure(
        weighted(positions, mask, exponent), Requirement(steer, main_lobe_deg=main_lobe_deg)
    )
    expected = oracle.psl_db(positions, mask, steer, main_lobe_deg, exponent or 0)
    assert found.psl_db == pytest.approx(expected, abs=0.02)
    there, beam = oracle.power(
        positions, mask, [found.psl_direction, found.beam], steer, exponent or 0
    )
    assert found.psl_db == pytest.approx(10 * np.log10(there / beam), abs=1e-4)


@given(seeds, steerings, st.floats(0, 180))
def test_a_cut_matches_a_direct_sum(seed, steer, phi_deg):
    positions = LAYOUTS["rings"]
    mask = random_mask(positions, seed)
    found = measure(weighted(positions, mask), Requirement(steer, cuts_deg=(phi_deg,)))
    expected = oracle.psl_db(positions, mask, steer, azimuths=np.radians([phi_deg, phi_deg + 180]))
    assert found.psl_db == pytest.approx(expected, abs=0.005)


@settings(max_examples=10)
@given(seeds, st.floats(0, 180))
def test_turning_and_moving_an_array_changes_no_figure(seed, degrees):
    positions = geometry.rectangle(30, 3)
    mask = random_mask(positions, seed)
    points = (positions[:, 0] + 1j * positions[:, 1]) * np.exp(1j * np.radians(degrees)) + 1e3
    moved = np.column_stack([points.real, points.imag, np.full(len(points), 7.0)])
    before, after = (measure(weighted(each, mask), Requirement()) for each in (positions, moved))
    for name in ("psl_db", "hpbw_deg", "narrowest_hpbw_deg", "directivity_dbi"):
        assert getattr(after, name) == pytest.approx(getattr(before, name), abs=0.02)


@pytest.mark.parametrize(
    ("layout", "exponent"), [("hex", None), ("rect", 1.0), ("uneven", None), ("uneven", 1.0)]
)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_scan_reports_a_real_beam_that_no_other_exceeds(layout, exponent, seed):
    positions = LAYOUTS[layout]
    mask = random_mask(positions, seed)
    array = weighted(positions, mask, exponent)
    found = measure(array, Requirement(scan=Cone(0, 0, 40)))
    assert abs(found.worst_beam) <= np.sin(np.radians(40)) + 1e-9
    assert found.psl_db == pytest.approx(
        oracle.psl_db(positions, mask, found.worst_beam, None, exponent or 0), abs=0.02
    )
    others = [to_uv(theta, phi) for theta in (15, 30, 40) for phi in range(0, 360, 24)]
    assert max(Measurement(array, Requirement(uv)).psl_db for uv in others) <= found.psl_db + 0.02


@pytest.mark.parametrize("layout", ["rings", "uneven"])
@pytest.mark.parametrize("exponent", [None, 0.0, 0.7, 2.0])
def test_directivity_matches_integration_over_the_sphere(layout, exponent):
    positions, steer = LAYOUTS[layout], to_uv(30, 70)
    mask = random_mask(positions, 3)
    found = measure(weighted(positions, mask, exponent), Requirement(steer))
    assert found.directivity_dbi == pytest.approx(
        oracle.directivity_dbi(positions, mask, steer, exponent), abs=2e-3
    )


@pytest.mark.parametrize("height_wl", [0, 0.3])
def test_directivity_of_a_dense_array_matches_the_sum_over_pairs(height_wl):
    positions = on_uneven_ground(geometry.rectangle(64, 64, 0.03), height_wl)
    pairs = sum(
        np.sinc(2 * np.linalg.norm(positions - each, axis=1))
        @ np.cos(2 * np.pi * (positions - each)[:, 2])
        for each in positions
    )
    found = measure(weighted(positions, np.ones(len(positions))), Requirement())
    assert found.directivity_dbi == pytest.approx(
        10 * np.log10(len(positions) ** 2 / pairs), abs=1e-4
    )


@pytest.mark.parametrize("region", [Cone(50, 300, 12), Cone(85, 10, 20), Sector(40, 70, 330, 30)])
def test_a_keep_out_level_is_the_highest_in_its_region(region):
    positions = LAYOUTS["uneven"]
    mask = random_mask(positions, 5)
    (found,) = measure(
        weighted(positions, mask), Requirement(keep_outs=(KeepOut(region, -30),))
    ).keep_outs
    theta, phi = np.mgrid[0:90.01:0.2, -70:40:0.2]
    uv = np.sin(np.radians(theta)) * np.exp(1j * np.radians(phi))
    if isinstance(region, Cone):
        centre = oracle.directions(to_uv(region.theta_deg, region.phi_deg))
        inside = oracle.directions(uv) @ centre >= np.cos(np.radians(region.radius_deg))
    else:
        inside = (abs(theta - 55) <= 15.001) & (abs(phi) <= 30.001)
    expected = 10 * np.log10(oracle.power(positions, mask, uv[inside]).max() / mask.sum() ** 2)
    assert expected - 1e-3 <= found.level_db <= expected + 0.1


@pytest.mark.parametrize(
    "positions",
    [geometry.hexagon(6), geometry.rings(6), geometry.rectangle(3000, 1)],
    ids=["lattice", "nodes", "nufft"],
)
@pytest.mark.parametrize(
    "v", [grid.Axis(-1, 2 / 12, 13), grid.Axis(-1, 2 / 11, 12), grid.Axis(-0.4, 0.1, 12)]
)
def test_every_way_to_a_grid_matches_a_direct_sum(positions, v):
    rng = np.random.default_rng(0)
    weights = rng.random(len(positions)) * np.exp(1j * rng.random(len(positions)))
    u = grid.Axis(-1.2, 0.004, 500)
    found = grid.array_factor_grid(positions[:, :2], weights, u, v)
    along_u, along_v = (
        np.exp(2j * np.pi * np.outer(axis.values, x))
        for axis, x in zip((u, v), positions.T, strict=False)
    )
    assert abs(found - (along_v * weights) @ along_u.T).max() < 3e-6 * abs(weights).sum()


def test_the_direct_sum_kernel_is_good_to_double_precision():
    rng = np.random.default_rng(0)
    positions, offsets, weights = (
        rng.normal(0, 30, (77, 3)),
        rng.normal(size=(9, 3)),
        rng.normal(size=77) + 0.5j,
    )
    expected = np.exp(2j * np.pi * offsets @ positions.T) @ weights
    np.testing.assert_allclose(array_factor(positions, weights, offsets), expected, atol=1e-9)
