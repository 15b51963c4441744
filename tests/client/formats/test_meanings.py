"""Tables whose columns and first rows could be taken for something else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arraysmith.errors import InvalidInputError
from tests.client.formats.builders import grid, table, workbook

XYZ = grid(5, 4)
XY = XYZ[:, :2]
NUMBERS = np.delete(np.arange(1, 23), [7, 15])


@pytest.mark.parametrize(
    "content",
    [
        table("0,1", XY),
        table("0,1,2", XYZ, style="{}"),
        table("0\t1", XY, delimiter="\t"),
        ",0,1\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in enumerate(XY)),
        "   0   1\n" + "".join(f"{n} {x} {y}\n" for n, (x, y) in enumerate(XY)),
        table(",".join(map(str, range(20))), XY.T, style="{}"),
        table("Var1,Var2", XY),
        table("Array 7\n0,1", XY) + "the end",
        workbook(A=[[0, 1], *XY.tolist()]),
        workbook(A=[[None, 0, 1], *([n, *row] for n, row in enumerate(XY.tolist()))]),
    ],
    ids=range(10),
)
def test_the_header_of_unnamed_columns_is_no_element(read, content):
    assert_allclose(read(content, units="wl").positions, XYZ)


def test_pandas_header_over_one_column(read):
    assert len(read("0\n-0.5\n0.0\n0.5\n", units="wl")) == 3
    assert len(read("0\n0.0\n0.5\n1.0\n", units="wl")) == 3
    assert len(read("0\n0.5\n1.0\n1.5\n", units="wl")) == 4


def test_a_first_element_at_0_1_stays_with_a_warning(read):
    angles = np.arange(12) * np.pi / 6
    layout = read(table("", np.sin(angles), np.cos(angles)), units="wl")
    assert len(layout) == 12
    assert "as an element" in layout.warnings[0]


@pytest.mark.parametrize("numbers", [NUMBERS, NUMBERS + 100, NUMBERS[::-1], NUMBERS * 10])
def test_element_numbers_are_not_taken_for_x(read, numbers):
    assert_allclose(read(table("", numbers, XYZ), units="wl").positions, XYZ)
    for columns, remedy in ((XY, "name,x,y or"), (np.arange(20) / 2, "name,x or")):
        with pytest.raises(InvalidInputError, match=f"first column.*--columns {remedy}"):
            read(table("", numbers, columns), units="wl")


@pytest.mark.parametrize(
    "header",
    [
        "x (lambda/2),y (lambda/2)",
        "x [λ/2],y [λ/2]",
        "x/(λ/2),y/(λ/2)",
        "x (0.5λ),y (0.5 lambda)",
        "x_half_wavelengths,y_half_wl",
        "X in half-wavelengths,Y in half wavelengths",
        "x_lambda_2,y_lambda_over_2",
        "x,y\nlambda/2,lambda/2",
        "# units: half wavelengths\nx,y",
        "# Positions in lambda/2, as built\nx,y",
        "Coordinates are in units of half a wavelength\nx,y",
    ],
)
def test_half_wavelengths(read, header):
    assert_allclose(read(table(header, 2 * XY)).positions_wl, XYZ)


def test_numbers_that_start_again_in_each_panel_are_warned_of(read):
    layout = read(table("", np.arange(20) % 10, XY), units="wl")
    assert "--columns name,x,y" in layout.warnings[0]


def test_other_parts_of_a_wavelength(read):
    assert_allclose(read(table("x,y", 4 * XY), units="wl/4").positions_wl, XYZ)
    with pytest.raises(InvalidInputError, match=r"in 0\.5wl, but --units says wl"):
        read(table("x (λ/2),y (λ/2)", XY), units="wl")


@pytest.mark.parametrize(
    ("header", "up"),
    [("E,N,U", 1), ("e (m),n (m),h (m)", 1), ("dE,dN,dU", 1), ("East,North,U", 1), ("E,N,D", -1)],
)
def test_a_surveys_headings(read, header, up):
    positions = XYZ + np.outer(np.arange(20) % 3, (0, 0, 0.01))
    assert_allclose(read(table(header, positions * (1, 1, up)), units="m").positions, positions)


def test_initials_mean_nothing_beside_x_and_y(read):
    assert_allclose(read(table("n,x,y,u,e", NUMBERS, XY, XY), units="wl").positions, XYZ)


@pytest.mark.parametrize(
    "header", ["azimuth,elevation", "other,elevation", "other,Elevation (deg)"]
)
def test_an_elevation_that_is_an_angle_is_no_height(read, header):
    layout = read(table(f"x_wl,y_wl,{header}", XY, 40 * XY + 30))
    assert_allclose(layout.positions, XYZ)


def test_an_elevation_that_may_be_a_height_is_one(read):
    heights = 12 + np.arange(20) % 3 / 10
    layout = read(table("x_m,y_m,elevation", 8 * XY, heights), units="m")
    assert_allclose(layout.positions[:, 2], heights)
    assert "taken as a height" in layout.warnings[0]
    assert read(table("x_m,y_m,elevation_m", 8 * XY, heights)).warnings == ()


@pytest.mark.parametrize("header", ["x y weight\n", "x y c\n", ""])
@pytest.mark.parametrize("delimiter", [",", ";", " "])
@pytest.mark.parametrize(
    "weight",
    ["0-2i", "-2j", "(0.0-2e0J)", "0 - 2.0im", "0-j2", "0-2*I", "(0+-2j)", "(0,-2)", "2∠-90°"],
)
def test_complex_weights_as_text(read, header, delimiter, weight):
    text = header + "".join(f"{x} {y} W\n" for x, y in XY)
    layout = read(text.replace(" ", delimiter).replace("W", weight), units="wl")
    assert_allclose(layout.positions, XYZ)
    assert_allclose(layout.weights, -2j, atol=1e-15)


def test_a_matrix_that_is_complex_throughout(read, tmp_path):
    weights = np.exp(1j * np.arange(20))
    np.savetxt(tmp_path / "saved", np.column_stack([XY, weights]))
    layout = read((tmp_path / "saved").read_bytes(), units="wl")
    assert_allclose(layout.positions, XYZ)
    assert_allclose(layout.weights, weights)


@pytest.mark.parametrize("line", ["# speed of sound: 1500 m/s", "wave_speed_m_s,1500"])
def test_a_stated_wave_speed(read, line):
    text = table(f"{line}\n# frequency: 15 kHz\nx_m,y_m", XY / 10)
    assert_allclose(read(text).positions_wl, XYZ)
    assert_allclose(read(text, wave_speed_m_s=750).positions_wl, 2 * XYZ)
