"""Arrays that do not lie flat in x and y, and elements that face their own way."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from arraysmith.errors import InvalidInputError
from arraysmith.formats import read_layout, write_layout
from arraysmith.layout import Layout
from tests.client.formats.builders import grid, saved, table

FLAT = grid(5, 4)
XYZ = "x_wl,y_wl,z_wl"


def arc(span_deg, count=16, radius=4):
    angles = np.radians(np.linspace(-span_deg / 2, span_deg / 2, count))
    return radius * np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])


def axes_of(layout):
    return Rotation.from_euler("ZYZ", layout.orientations_deg, degrees=True).as_matrix()


@pytest.mark.parametrize(("latitude", "longitude"), [(52.9, 6.9), (-26.7, 116.7), (0, 0), (0, -90)])
@pytest.mark.parametrize("roughness_m", [0, 0.4])
def test_an_earth_centred_station_becomes_east_north_up(read, latitude, longitude, roughness_m):
    local = 6 * FLAT + np.outer(np.arange(20) * 7 % 3 - 0.95, (0, 0, roughness_m))
    to_earth = Rotation.from_euler("ZX", [longitude + 90, 90 - latitude], degrees=True)
    up = to_earth.apply((0, 0, 1))
    centre = 6378137 / np.sqrt(1 - 0.00669438 * up[2] ** 2) * up * (1, 1, 1 - 0.00669438)
    layout = read(table("x_m,y_m,z_m", centre + to_earth.apply(local), style="{:.4f}"))
    assert_allclose(layout.positions, local, atol=1e-3)
    assert layout.positions[:, 2].any() == bool(roughness_m)
    assert "earth-centred" in layout.notes[0]


def test_a_map_grid_as_far_north_as_the_earths_radius_is_left(read):
    positions = 6 * FLAT + (4e5, 6.36e6, 90) + np.outer(np.arange(20) * 7 % 3, (0, 0, 0.1))
    assert_allclose(read(table("x_m,y_m,z_m", positions, style="{}")).positions, positions)


@pytest.mark.parametrize("turn", [(15, 0, 0), (0, -40, 0), (50, 50, 0)])
@pytest.mark.parametrize("flat", [FLAT, grid(9, 1)])
def test_a_tilted_array_is_levelled_with_a_warning(read, turn, flat):
    tilted = Rotation.from_rotvec(turn, degrees=True).apply(flat)
    layout = read(table(XYZ, tilted, style="{:.5f}"))
    assert not layout.positions[:, 2].any()
    assert_allclose(pdist(layout.positions), pdist(flat), atol=1e-4)
    if flat is FLAT:
        assert_allclose(layout.positions, FLAT, atol=1e-4)
        assert "tilted" in layout.warnings[0]
    assert_allclose(read(table(XYZ, tilted), plane="xy").positions, tilted, atol=1e-9)


def test_a_wall_at_any_bearing_keeps_up_as_y(read):
    wall = Rotation.from_euler("ZX", [30, 90], degrees=True).apply(FLAT)
    assert_allclose(read(table(XYZ, wall)).positions, FLAT, atol=1e-9)


def test_a_gentle_slope_stays_unless_it_is_fitted(read):
    slope = Rotation.from_rotvec((3, 0, 0), degrees=True).apply(FLAT)
    layout = read(table(XYZ, slope))
    assert_allclose(layout.positions, slope, atol=1e-9)
    assert "tilted by 3.0 degrees" in layout.warnings[0]
    assert_allclose(read(table(XYZ, slope), plane="fit").positions, FLAT, atol=1e-9)


def test_a_tilted_design_file_keeps_its_coordinates(tmp_path):
    tilted = Rotation.from_rotvec((20, 0, 0), degrees=True).apply(FLAT)
    write_layout(Layout(tilted, unit="wl"), tmp_path / "a.csv")
    assert_allclose(read_layout(tmp_path / "a.csv").positions, tilted)


@pytest.mark.parametrize(
    "row",
    [
        arc(110),
        arc(180),
        arc(120, 4, 1),
        arc(250, 30),
        arc(110)[:, (1, 0, 2)],
        arc(120, 30)[[0, 1, 2, 7, 8, 15, 16, 17, 25, 29]],
        grid(11, 1) - np.outer(abs(np.arange(11) - 5), (0, 0, 0.3)),
        grid(24, 1) + np.outer(np.random.default_rng(0).uniform(0, 0.5, 24), (0, 0, 1)),
    ],
)
def test_a_curved_row_is_left_facing_up(read, row):
    layout = read(table(XYZ, row))
    assert_allclose(layout.positions, row, atol=1e-8)
    assert "--plane" in layout.warnings[0]


@pytest.mark.parametrize(
    "flat",
    [
        arc(337.5)[:, (0, 2, 1)],
        np.random.default_rng(0).uniform(0, 4, (20, 3)) * (1, 1, 0),
        grid(12, 1) + np.outer(np.arange(12) % 2, (0, 0.8, 0)),
        np.vstack([grid(6, 1), grid(1, 6)]),
    ],
)
def test_a_sparse_upright_array_is_still_turned(read, flat):
    assert_allclose(read(table(XYZ, flat[:, (0, 2, 1)])).positions, flat, atol=1e-8)


def test_plain_normals_keep_the_polarisation_along_an_arc(read):
    positions = arc(110)
    layout = read(table(f"{XYZ},nx,ny,nz", positions, positions))
    assert_allclose(axes_of(layout)[:, :, 2], positions / 4, atol=1e-9)
    assert_allclose(axes_of(layout)[:, :, 1], np.tile((0, 1, 0), (16, 1)), atol=1e-9)
    assert layout.warnings == ()
    with pytest.raises(InvalidInputError, match=r"line 2.*normal"):
        read(table(f"{XYZ},nx,ny,nz", FLAT, 0 * FLAT))


@pytest.mark.parametrize(("heading", "step"), [("rotation", 90), ("Rotation (rad)", np.pi / 2)])
def test_sequential_rotation(read, heading, step):
    layout = read(table(f"{XYZ},{heading}", FLAT, np.arange(20) % 4 * step))
    assert_allclose(layout.orientations_deg, np.outer(np.arange(20) % 4, (0, 0, 90)))


@pytest.mark.parametrize("header", ["r,phi,theta", "other,gamma,more", "az,el,other"])
def test_other_angles_are_no_orientation(read, header):
    assert read(table(f"{XYZ},{header}", FLAT, FLAT + 9)).orientations_deg is None


def test_matlabs_normals_turn_with_its_y_z_plane(read):
    """An arc in MATLAB's x-y plane that bulges along +x, its broadside."""
    azimuths_deg = np.linspace(-55, 55, 16)
    for heights in ([0], [0, 0.5]):
        ours = np.vstack([arc(110) + np.array([0, height, 0]) for height in heights])
        normals = [np.tile(azimuths_deg, len(heights)), np.zeros(len(ours))]
        content = saved(scipy.io.savemat, {"pos": ours[:, (2, 0, 1)].T, "ElementNormal": normals})
        layout = read(content, units="wl")
        assert_allclose(layout.positions, ours, atol=1e-12)
        assert_allclose(axes_of(layout)[:, :, 2], ours * (1, 0, 1) / 4, atol=1e-9)
        assert_allclose(axes_of(layout)[:, 1, 1], 1)
    flat = {"pos": FLAT[:, (2, 0, 1)].T, "normals": np.zeros((2, 20))}
    layout = read(saved(scipy.io.savemat, flat), units="wl")
    assert_allclose(layout.positions, FLAT)
    assert layout.orientations_deg is None


@pytest.mark.parametrize("format", ["csv", "tsv", "xlsx", "json", "npz", "mat", "cst", "hfss"])
def test_orientations_and_difference_weights_are_written_back(design, tmp_path, format):
    rng = np.random.default_rng(2)
    design = replace(
        design,
        orientations_deg=rng.uniform(0, 1, (12, 3)) * (360, 30, 360),
        diff_az=rng.normal(size=12),
        diff_el=rng.normal(size=12),
        wave_speed_m_s=343.0,
    )
    notes = " ".join(write_layout(design, tmp_path / "out", format=format))
    back = read_layout(tmp_path / "out", wave_speed_m_s=343 if format in ("cst", "hfss") else None)
    assert_allclose(back.positions_wl, design.positions_wl, atol=1e-9)
    if format == "hfss":
        assert "no room for the elements' orientations" in notes
    else:
        assert_allclose(back.orientations_deg, design.orientations_deg)
    if format in ("cst", "hfss"):
        assert "difference beams" in notes
    else:
        assert_allclose([back.diff_az, back.diff_el], [design.diff_az, design.diff_el])
        assert back.notes == ()
