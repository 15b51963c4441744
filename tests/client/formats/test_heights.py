"""Phases on uneven ground, judged by the field that a plain sum over the file's own rows gives."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from arraysmith.formats import read_layout, write_layout
from arraysmith.formats.focus import best_focus
from arraysmith.layout import SPEED_OF_LIGHT_M_S, Layout
from tests.client.formats.builders import grid, table

RNG = np.random.default_rng(3)
ROUGH = grid(8, 6) + np.outer(RNG.uniform(-0.3, 0.3, 48), (0, 0, 1)) + (3.1, 0.7, 2.2)
DOME = grid(7, 7) - np.outer((grid(7, 7) ** 2).sum(axis=1) / 5, (0, 0, 1))
BEAM = np.array([0.5 * np.cos(np.radians(40)), 0.5 * np.sin(np.radians(40)), np.sqrt(0.75)])
HEADER = "x_wl,y_wl,z_wl,amplitude,phase_deg"
DESIGN_HEADER = "x_wl,y_wl,z_wl,active,amplitude,phase_deg,subarray"


def assert_same_phases(phase_deg, wanted_deg):
    """Up to one phase that all share."""
    turns = np.exp(1j * np.radians(phase_deg - wanted_deg))
    assert_allclose(turns, turns[0], atol=1e-7)


def driven_deg(layout):
    """What the server drives the elements with when it is asked for no beam."""
    return layout.phase_deg - 360 * layout.positions_wl[:, 2]


def design_file(positions, phase_deg):
    ones = np.ones(len(positions))
    return table(DESIGN_HEADER, positions, ones, ones, phase_deg, -ones, style="{}")


@pytest.mark.parametrize("positions", [ROUGH, DOME])
@pytest.mark.parametrize("toward", [(0, 0, 1), BEAM])
def test_phases_that_make_up_for_heights_are_not_doubled(read, positions, toward):
    phase_deg = -360 * positions @ toward
    for text in (
        table(HEADER, positions, np.ones(len(positions)), phase_deg % 360),
        design_file(positions, phase_deg),
    ):
        layout = read(text)
        assert_same_phases(driven_deg(layout), phase_deg)
        assert "already make up" in layout.notes[-1]
        assert layout.warnings == ()
        assert_same_phases(read(text, phases="relative").phase_deg, phase_deg)


def test_a_file_with_no_phases_is_a_geometry(read):
    zeros = table(HEADER, DOME, np.ones(49), np.zeros(49))
    signed = table("x_wl,y_wl,z_wl,amplitude", DOME, np.sign(DOME[:, 0] + 0.1))
    for text in (table("x_wl,y_wl,z_wl", DOME), zeros, signed):
        layout = read(text)
        assert not (layout.phase_deg % 180).any()
        assert layout.warnings == ()
    assert_same_phases(driven_deg(read(zeros, phases="absolute")), 0)


def test_phases_that_leave_the_heights_out_or_leave_it_unclear_are_warned_of(read):
    errors_deg, noise_deg = RNG.normal(0, 5, 48), RNG.uniform(-180, 180, 48)
    layout = read(table(HEADER, ROUGH, np.ones(48), errors_deg))
    assert_same_phases(layout.phase_deg, errors_deg)
    assert "--phases absolute" in layout.warnings[0]
    layout = read(table(HEADER, ROUGH, np.ones(48), noise_deg))
    assert_same_phases(driven_deg(layout), noise_deg)
    assert "unclear" in layout.warnings[0]
    for phase_deg in (errors_deg, noise_deg):
        layout = read(design_file(ROUGH, phase_deg))
        assert layout.phase_deg.tolist() == phase_deg.tolist()
        assert layout.notes == layout.warnings == ()


def test_phases_and_heights_with_no_wavelength_are_warned_of(read):
    text = table(HEADER.replace("_wl", "_m"), ROUGH, np.ones(48), -360 * ROUGH[:, 2])
    assert "--frequency" in read(text).warnings[0]


@pytest.mark.parametrize("steer_deg", [None, (30, 40)])
@pytest.mark.parametrize("format", ["hfss", "cst", "feko", "mat"])
def test_a_solver_gets_the_phases_that_form_the_beam(tmp_path, format, steer_deg):
    path = tmp_path / f"dome.{format}"
    write_layout(Layout(DOME, unit="wl", frequency_hz=1e9), path, steer_deg=steer_deg)
    if format == "mat":
        phase_deg = np.angle(scipy.io.loadmat(path)["taper"][:, 0], deg=True)
    else:
        rows = [line.split() for line in path.read_text().splitlines()[-49:]]
        phase_deg = np.array([float(r[5 if format == "cst" else 4].strip("deg")) for r in rows])
    assert_same_phases(phase_deg, -360 * DOME @ (BEAM if steer_deg else (0, 0, 1)))


@pytest.mark.parametrize("steer_deg", [None, (30, 40)])
@pytest.mark.parametrize("format", ["csv", "xlsx", "json", "npz", "mat", "hfss"])
@pytest.mark.parametrize(
    "own_deg", [RNG.uniform(-180, 180, 48), -360 * ROUGH[:, 2], 360 * ROUGH[:, 2]]
)
def test_our_files_say_which_phases_they_hold(tmp_path, format, steer_deg, own_deg):
    design = Layout(ROUGH, unit="wl", frequency_hz=SPEED_OF_LIGHT_M_S, phase_deg=own_deg)
    write_layout(design, tmp_path / "out", format=format, steer_deg=steer_deg)
    back = read_layout(tmp_path / "out")
    assert_same_phases(driven_deg(back), own_deg - 360 * ROUGH @ (BEAM if steer_deg else (0, 0, 1)))
    assert back.warnings == ()


def test_a_design_stays_on_its_phase_steps(tmp_path):
    steering_deg = -360 * (ROUGH - (ROUGH.min(axis=0) + ROUGH.max(axis=0)) / 2) @ BEAM
    whole_deg = 45 * np.round(steering_deg / 45)
    design = replace(Layout(ROUGH, unit="wl"), phase_deg=whole_deg - steering_deg)
    write_layout(design, tmp_path / "out.csv", steer_deg=(30, 40), phase_bits=3)
    written = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)["phase_deg"]
    assert not ((written - whole_deg) % 360).any()


@pytest.mark.parametrize(("count", "width_wl"), [(3, 1), (40, 4), (60, 40), (3000, 60)])
def test_a_plane_wave_is_found_on_any_array(count, width_wl):
    rng = np.random.default_rng(count)
    positions = rng.uniform(0, 1, (count, 3)) * (width_wl, width_wl, 1)
    assert best_focus(positions, np.exp(-2j * np.pi * positions @ BEAM)) > 0.999
