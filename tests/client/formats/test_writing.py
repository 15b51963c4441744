"""Designs, patterns and histories on their way out."""

import csv
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from arraysmith import formats
from arraysmith.errors import InvalidInputError
from arraysmith.formats import read_layout, structured, write_layout
from arraysmith.layout import Layout
from arraysmith.results import PatternCuts, PatternGrid, Progress, Sweep, SweepPoint
from tests.client.formats.builders import saved
from tests.client.formats.records import metrics

U, V = np.meshgrid(np.linspace(-0.6, 0.6, 13), np.linspace(-0.6, 0.6, 13))


def field(layout):
    directions = np.stack([U, V, np.sqrt(1 - U**2 - V**2)], axis=-1)
    return np.exp(2j * np.pi * directions @ layout.positions_wl.T) @ layout.weights


@pytest.mark.parametrize("units", [None, "m", "in"])
@pytest.mark.parametrize("format", [name for name in formats.WRITE_FORMATS if "stk" not in name])
def test_every_format_reads_back_to_the_same_steered_pattern(design, tmp_path, format, units):
    write_layout(design, tmp_path / "out", format=format, units=units)
    options = {"units": units or "m"} if format == "feko" else {}
    if format in ("csv", "tsv", "feko"):
        options["frequency_hz"] = design.frequency_hz
    back = read_layout(tmp_path / "out", **options)
    assert_array_equal(back.active, design.active)
    assert_allclose(field(back), field(design), atol=1e-11)
    peak = np.abs(field(back)).argmax()
    assert (U.flat[peak], V.flat[peak]) == pytest.approx((0.4, -0.2))


@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize("format", formats.WRITE_FORMATS)
def test_tiny_arrays_read_back(tmp_path, format, count):
    positions = np.column_stack([np.arange(count) / 2, np.arange(count) % 2 + 0.5])
    layout = Layout(positions, unit="wl", frequency_hz=1e9)
    write_layout(layout, tmp_path / "out", format=format)
    options = {"format": "feko", "units": "m"} if format == "feko" else {}
    back = read_layout(tmp_path / "out", frequency_hz=1e9, **options)
    assert_allclose(back.positions_wl, layout.positions)
    assert back.subarray is None


def test_the_design_file_is_exact_and_plain(design, tmp_path):
    notes = write_layout(design, tmp_path / "design.csv")
    table = np.genfromtxt(tmp_path / "design.csv", delimiter=",", names=True)
    assert ",".join(table.dtype.names) == "x_wl,y_wl,z_wl,active,amplitude,phase_deg,subarray"
    back = read_layout(tmp_path / "design.csv")
    for name in ("active", "amplitude", "phase_deg", "subarray"):
        assert_array_equal(table[name], getattr(design, name))
        assert_array_equal(getattr(back, name), getattr(design, name))
    assert_array_equal(back.positions, design.positions)
    assert back.notes == ()
    assert "no room for element names or subarray names" in notes[0]


@pytest.mark.parametrize("format", ["json", "xlsx", "npz", "mat"])
def test_names_and_subarrays_survive(design, tmp_path, format):
    design = replace(design, names=("=1+1", "#2", "007", "😀", "", *design.names[5:]))
    assert write_layout(design, tmp_path / f"out.{format}") == ()
    back = read_layout(tmp_path / f"out.{format}")
    assert (back.names, back.subarray_names) == (design.names, design.subarray_names)
    assert_array_equal(back.subarray, design.subarray)


def test_a_name_never_becomes_a_formula(design, tmp_path):
    assert write_layout(replace(design, subarray=None, subarray_names=()), tmp_path / "a.cst")
    assert read_layout(tmp_path / "a.cst").names == design.names
    design = replace(design, names=("=1+1",) * 12, subarray_names=("=A1", "b", "c"))
    write_layout(design, tmp_path / "out.xlsx")
    row = openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]
    assert [(c.value, c.data_type) for c in row[6:8]] == [("=A1", "s"), ("=1+1", "s")]
    write_layout(design, tmp_path / "out.cst")
    assert "=" not in (tmp_path / "out.cst").read_text()


@pytest.mark.parametrize("sparse", [False, True])
def test_scipy_opens_the_mat_file(design, tmp_path, monkeypatch, sparse):
    if sparse:
        monkeypatch.setattr(structured, "_MAX_FULL_SELECTION", 0)
    write_layout(design, tmp_path / "out.mat")
    mat = scipy.io.loadmat(tmp_path / "out.mat")
    assert_allclose(mat["positions"], design.positions_m.T)
    heights_wl = design.positions[:, 2]
    middle_wl = (heights_wl.min() + heights_wl.max()) / 2
    driven = design.weights * np.exp(-2j * np.pi * (heights_wl - middle_wl))
    assert_allclose(mat["taper"], driven[:, None])
    selection = mat["SubarraySelection"].toarray() if sparse else mat["SubarraySelection"]
    assert_array_equal(selection, design.subarray == np.arange(3)[:, None])
    assert mat["names"][3, 0][0] == design.names[3]
    assert (mat["format_version"], mat["phase_has_heights"]) == (2, 1)


def test_stk_holds_the_elements_that_are_on_and_says_what_is_lost(design, tmp_path):
    notes = write_layout(design, tmp_path / "out.stk", units="m")
    assert "no room for z or amplitudes or phases" in notes[-1]
    back = read_layout(tmp_path / "out.stk")
    assert_allclose(back.positions[:, :2], design.positions_m[design.active, :2])


def test_lengths_convert_without_a_frequency(tmp_path):
    layout = Layout([[0, 0], [0.0254, 0]], unit="m")
    assert "in metres" in write_layout(layout, tmp_path / "a.csv")[0]
    write_layout(layout, tmp_path / "a.hfss", units="in")
    assert (tmp_path / "a.hfss").read_text().endswith("2\n0in 0in 0in 1 0deg\n1in 0in 0in 1 0deg\n")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("absent/a.csv", {}, "does not exist"),
        (".", {}, "is a folder"),
        ("a.txt", {}, "--out-format"),
        ("a.csv", {"format": "dxf"}, "use one of"),
        ("a.csv", {"units": "mm"}, "--frequency"),
        ("a.csv", {"units": "cubit"}, "not a unit"),
        ("a.hfss", {}, "--frequency"),
        ("a.cst", {"units": "wl"}, "not wl"),
        ("a" * 300 + ".csv", {}, "too long"),
    ],
)
def test_what_would_fail_is_found_beforehand(tmp_path, name, options, message):
    with pytest.raises(InvalidInputError, match=message):
        formats.check_writable(tmp_path / name, **options)
    with pytest.raises(InvalidInputError, match=message):
        write_layout(Layout([0, 0.5], unit="wl"), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), formats.atomic_write(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_permissions_and_links_are_as_a_plain_write_leaves_them(design, tmp_path):
    (tmp_path / "plain").touch()
    write_layout(design, tmp_path / "new")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "plain").chmod(0o600)
    (tmp_path / "link").symlink_to("plain")
    write_layout(design, tmp_path / "link")
    assert (tmp_path / "plain").read_text().startswith("x_wl")
    assert (tmp_path / "plain").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_and_not_replaced(design, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_layout(design, tmp_path / "pipe")
    assert os.read(reader, 4) == b"x_wl"
    os.close(reader)


def test_patterns(tmp_path):
    level = np.array([[np.nan, -3.5, -20], [0, -1, np.nan]], dtype=np.float32)
    grid = PatternGrid(np.array([-1.0, 0, 1]), np.array([0.0, 0.5]), level)
    formats.write_pattern(grid, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().split() == [
        "u,v,level_db",
        "0.0,0.0,-3.5",
        "1.0,0.0,-20.0",
        "-1.0,0.5,0.0",
        "0.0,0.5,-1.0",
    ]
    cuts = PatternCuts(np.array([0.0, 90]), np.array([-90.0, 0, 90]), level)
    formats.write_pattern(cuts, tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text().split()[::3] == [
        "phi_deg,angle_deg,level_db",
        "90.0,-90.0,0.0",
    ]
    formats.write_pattern(cuts, tmp_path / "b.npz")
    assert_array_equal(np.load(tmp_path / "b.npz")["level_db"], level)
    with pytest.raises(InvalidInputError, match=r"\.csv or \.npz"):
        formats.write_pattern(cuts, tmp_path / "b.png")


def test_history(tmp_path):
    history = [
        Progress(0, 1.0, 2.0, None, 9, 10, 0.1, False),
        Progress(1, 1, 2, -20.5, 9, 20, 1, True),
    ]
    formats.write_history(history, tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(r["generation"], r["best_psl_db"], r["feasible"]) for r in rows] == [
        ("0", "", "0"),
        ("1", "-20.5", "1"),
    ]
    formats.write_history(history, tmp_path / "a.npz")
    assert_array_equal(np.load(tmp_path / "a.npz")["best_psl_db"], [np.nan, -20.5])


def test_sweep(tmp_path):
    sweep = Sweep((SweepPoint(1.0, metrics()), SweepPoint(1.5, metrics(psl_db=-9.0))), 1.9, 2e9)
    formats.write_sweep(sweep, tmp_path / "a.csv")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert_array_equal(table["frequency_hz"], [2e9, 3e9])
    assert_array_equal(table["psl_db"], [np.nan, -9])
    formats.write_sweep(sweep, tmp_path / "a.npz")
    assert np.load(tmp_path / "a.npz")["grating_lobe_ratio"] == 1.9


def test_importing_and_checking_paths_loads_nothing_heavy(tmp_path):
    script = (
        "import sys; from arraysmith import formats, plots, report\n"
        "plots.check_figure_path('a.png'); formats.check_writable('a.xlsx')\n"
        "heavy = 'matplotlib openpyxl scipy numba h5py chardet python_calamine'\n"
        "print(set(heavy.split()) & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.strip() == "set()"


def test_stk_version_1_has_no_line_for_the_unit(tmp_path):
    write_layout(Layout([[0, 0], [0.5, 1]], unit="wl"), tmp_path / "a.txt", format="stk1")
    assert (tmp_path / "a.txt").read_text() == "AsciiDataElementPattern v1\n0 0\n0.5 1\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("antenna.cst", b"DE\x03\x04\x14\x00\x00\x00Model/3D"),
        ("antenna.CST", b"CST MICROWAVE STUDIO project\nVersion 2012\n"),
        ("antenna.hfss", b"$begin 'AnsoftProject'\n" + b"\tName='a'\n\tAt(1, 2)\n" * 9),
        ("antenna.aedt", b"$begin 'AnsoftProject'\n$end 'AnsoftProject'\n"),
        ("antenna.stk", b"stk.v.12.0\nBEGIN Scenario\nEND Scenario\n"),
        ("antenna.s2p", b"# GHz S RI R 50\n1 0 0 1 0 1 0 0 0\n2 0 0 1 0 1 0 0 0\n"),
        ("antenna.s1p", b"# GHz S RI R 50\n1.5 0.1 0.2\n2.5 0.3 0.1\n"),
        ("workspace.mat", saved(scipy.io.savemat, {"pos": np.ones((3, 9)), "runs": np.eye(4)})),
        ("result.mat", saved(scipy.io.savemat, {"gains": np.ones((3, 9))})),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_solvers_own_file_is_never_replaced(design, tmp_path, name, content):
    path = tmp_path / name
    path.write_bytes(content)
    for attempt in (
        lambda: formats.check_path(path),
        lambda: formats.check_writable(path, format="cst", frequency_hz=1e9),
        lambda: write_layout(design, path, format="cst"),
    ):
        with pytest.raises(InvalidInputError, match="would replace"):
            attempt()
    assert path.read_bytes() == content


@pytest.mark.parametrize("format", ["cst", "hfss", "feko", "stk", "mat"])
def test_an_array_table_is_replaced(design, tmp_path, format):
    path = tmp_path / f"a.{format}"
    path.touch()
    counted = Layout(np.column_stack([np.arange(6), np.arange(6) % 2]), unit="m", frequency_hz=1e8)
    for layout in (design, Layout([0, 0.5], unit="wl", frequency_hz=1e9), counted, design):
        before = path.read_bytes()
        write_layout(layout, path)
        assert path.read_bytes() != before
