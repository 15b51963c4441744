import numpy as np
import pytest
from scipy.signal import windows

from arraysmith_server.arrays import geometry, tapers
from arraysmith_server.arrays.lattice import find_lattice
from arraysmith_server.arrays.symmetry import SymmetryFinder
from arraysmith_server.errors import BadRequestError
from arraysmith_server.pattern.measure import measure
from arraysmith_server.requirement.requirement import Requirement
from tests.support.arrays import jittered, weighted


def turned(positions, degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return positions @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])


def test_named_geometries_have_their_known_counts():
    built = (
        geometry.rings(9),
        geometry.rings(10),
        geometry.hexagon(18),
        geometry.hexagon(45),
        geometry.disc(100),
    )
    assert [len(positions) for positions in built] == [279, 341, 1027, 6211, 31428]


def test_a_hexagon_has_a_corner_on_the_x_axis_and_six_more_elements_per_ring():
    assert [1.5, 0, 0] in geometry.hexagon(3).tolist()
    assert np.bincount(geometry.hexagon_ring_numbers(3)).tolist() == [1, 6, 12, 18]


@pytest.mark.parametrize("shape", [(15, 1), (30, 32)])
def test_grid_tapers_match_scipy(shape):
    positions = geometry.rectangle(*shape, 0.6)
    for ours, window in (
        (tapers.taylor(positions, -40, 5), lambda n: windows.taylor(n, 5, 40)),
        (tapers.chebyshev(positions, 50), lambda n: windows.chebwin(n, 50)),
    ):
        expected = np.outer(window(shape[1]), window(shape[0])).ravel()
        np.testing.assert_allclose(ours, expected / expected.max(), atol=1e-12)


def test_circular_taylor_reaches_its_design_level_on_a_large_disc():
    positions = geometry.disc(60)
    found = measure(weighted(positions, tapers.circular_taylor(positions, 35, 5)), Requirement())
    assert found.psl_db == pytest.approx(-35, abs=0.5)


def test_chebyshev_refuses_rings():
    with pytest.raises(BadRequestError, match="evenly spaced"):
        tapers.chebyshev(geometry.rings(4), 30)


def test_a_hexagon_has_the_published_number_of_orbits_however_it_is_turned():
    finder = SymmetryFinder(turned(geometry.hexagon(18), 17) + np.array([3, -2, 0]))
    full = finder.groups()[-1]
    assert (full.name, finder.orbits(full).max() + 1) == ("rot6+mirror", 100)


def test_symmetry_is_found_only_where_it_is():
    def names(*arguments):
        return [group.name for group in SymmetryFinder(*arguments).groups()]

    assert names(geometry.rings(10)) == ["none", "mirror"]
    assert names(jittered(geometry.hexagon(4))) == ["none"]
    assert names(geometry.rectangle(4, 4), np.arange(16) + 0j) == ["none"]


def test_lattices_are_found_in_rounded_coordinates_but_not_in_rings():
    positions = np.round(turned(geometry.hexagon(9, 0.7), 23), 3)
    lattice = find_lattice(positions)
    assert np.ptp(lattice.indices @ lattice.basis_wl - positions[:, :2], axis=0).max() < 2e-3
    assert find_lattice(geometry.rings(8)) is None
    assert find_lattice(jittered(geometry.rectangle(9, 9))) is None
